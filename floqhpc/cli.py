"""The command line: arguments in, exit status out. Heavy modules load only once a command needs them."""

import argparse
import os
import re
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

import floqhpc
from floqhpc.errors import ConvergenceError, FloqhpcWarning, InputError, Stopped
from floqhpc.parallel.failure import Failure
from floqhpc.parallel.stop import SIGNALS
from floqhpc.parallel.world import launched_rank, world

_STATUS = "Exit status: 0 done; 2 bad input or environment; 75 stopped early with progress saved; 1 anything else."


def _duration(text: str) -> float:
    match = re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]?\d):([0-5]?\d(?:\.\d+)?)", text.strip())
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form H:MM:SS or D-HH:MM:SS")
    return sum(float(part or 0) * unit for part, unit in zip(match.groups(), (86400, 3600, 60, 1), strict=True))


def _part(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d{1,9})/(\d{1,9})", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form K/N, as in 3/8")
    return int(match[1]), int(match[2])


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="floqhpc", description=(floqhpc.__doc__ or "").split("\n")[0], epilog=_STATUS)
    parser.add_argument("--version", action="version", version=f"floqhpc {floqhpc.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, purpose: str, first: str | None = None, epilog: str | None = None
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose, epilog=epilog, allow_abbrev=False)
        if first:
            sub.add_argument("file", metavar=first)
        return sub

    petsc = "Options with one dash, such as -mfn_type expokit or -log_view, go to PETSc."
    run = command("run", "run the tasks of an input; run again, it computes only what is missing", "INPUT.toml", petsc)
    check = command("check", "validate an input, and estimate its time and memory", "INPUT.toml")
    run.add_argument("-o", "--output", metavar="OUT.h5", help="default: INPUT.h5 in the current folder")
    for sub in (run, check):
        sub.add_argument("--set", action="append", default=[], metavar="TABLE.KEY=VALUE", help="override an input key")
    run.add_argument("--overwrite", action="store_true", help="discard an existing result and start again")
    run.add_argument("--time-limit", type=_duration, metavar="H:MM:SS", help="save and exit with 75 by then")
    run.add_argument("--save-every", type=_duration, default=300.0, metavar="H:MM:SS", help="default: 0:05:00")
    run.add_argument("--part", type=_part, metavar="K/N", help="do share K of N of the real-time runs, for job arrays")
    check.add_argument("--ranks", type=int, metavar="N", help="plan for N ranks (default: 1)")
    command("show", "what a result holds, how far each task got, and the heating times", "OUT.h5")
    plot = command("plot", "draw every plot that a result has data for", "OUT.h5")
    plot.add_argument("-o", "--output", metavar="DIR", help="default: OUT_plots beside the result")
    export = command("export", "write one table as CSV to standard output", "OUT.h5")
    export.add_argument("table", metavar="TABLE", help="such as crossings, rates, estimate, trace, fits or diagram")
    merge = command("merge", "join results of one model into one file", "OUT.h5")
    merge.add_argument("parts", nargs="+", metavar="PART.h5")
    command("doctor", "check MPI, PETSc, HDF5 and threads, and say what to fix")
    command("example", "print an example input")
    return parser


def _split_petsc_options(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """PETSc's options are words after one dash, each with perhaps a value. All of them hold an underscore."""
    ours: list[str] = []
    theirs: list[str] = []
    expecting = False
    for argument in arguments:
        option = bool(re.fullmatch(r"-([a-z]+_\w+|info)", argument)) and ours[:1] == ["run"]
        value = expecting and not re.match(r"-[-a-z]", argument) and not argument.lower().endswith(".toml")
        (theirs if option or value else ours).append(argument)
        expecting = option
    return ours, theirs


def _run(args: argparse.Namespace, petsc_options: list[str], comm: Any) -> int:
    from floqhpc.dynamics.slepc.library import pass_options

    pass_options(petsc_options)
    options = {key: getattr(args, key) for key in ("overwrite", "time_limit", "save_every", "part")}
    path = floqhpc.run(args.file, args.output, overrides=args.set, comm=comm, **options)
    if comm.rank == 0:
        print(floqhpc.show(path))
    return 0


def _report(args: argparse.Namespace) -> int:
    """The commands that one process does alone."""
    if args.command == "check":
        print(floqhpc.check(args.file, ranks=args.ranks, overrides=args.set))
    elif args.command == "show":
        print(floqhpc.show(args.file))
    elif args.command == "plot":
        print(*floqhpc.plot(args.file, args.output), sep="\n")
    elif args.command == "export":
        floqhpc.export(args.file, args.table, sys.stdout)
    elif args.command == "merge":
        print(floqhpc.show(floqhpc.merge(args.file, args.parts)))
    else:
        print(floqhpc.example(), end="")
    sys.stdout.flush()
    return 0


def _show_warnings_once() -> None:
    seen: set[str] = set()

    def show(message: Any, category: Any, filename: str, lineno: int, file: Any = None, line: Any = None) -> None:
        if str(message) not in seen and launched_rank() == 0:
            seen.add(str(message))
            origin = "" if category is FloqhpcWarning else f" ({category.__name__} at {filename}:{lineno})"
            print(f"floqhpc: warning: {message}{origin}", file=sys.stderr, flush=True)

    warnings.showwarning = show


def _explain(error: BaseException, args: argparse.Namespace) -> tuple[str, int]:
    if isinstance(error, InputError):
        return f"floqhpc: error: {error}", 2
    if isinstance(error, Stopped):
        again = "The same command without --overwrite" if args.overwrite else "The same command"
        return f"floqhpc: stopped by {error}, with the progress saved. {again} resumes", 75
    if isinstance(error, ConvergenceError | MemoryError):
        return f"floqhpc: error: {error or 'out of memory'}", 1
    return "".join(traceback.format_exception(error)).rstrip(), 1


def main(arguments: Sequence[str] | None = None) -> int:
    ours, petsc_options = _split_petsc_options(sys.argv[1:] if arguments is None else arguments)
    if launched_rank() and ours[:1] not in (["run"], ["doctor"]):
        return 0
    args, failure = _parser().parse_args(ours), None
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    _show_warnings_once()
    try:
        if args.command == "run":
            # A signal during start-up must end in a clean stop too, so it waits until the run listens.
            signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
            comm = world()
            failure = Failure(comm)
            return _run(args, petsc_options, comm)
        if args.command == "doctor":
            report, healthy = floqhpc.doctor()
            if launched_rank() == 0:
                print(report, flush=True)
            return 0 if healthy or launched_rank() else 2
        return _report(args)
    except BrokenPipeError:  # as in `floqhpc export … | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        message, status = _explain(error, args)
        if failure is not None:
            return failure.end(message, status)
        if launched_rank():
            return 0  # rank 0 reports it; a launcher that saw this rank fail first would cut it short
        print(message, file=sys.stderr)
        return status
