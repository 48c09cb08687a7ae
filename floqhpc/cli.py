"""The command line: arguments in, exit status out. Heavy modules load only once a command needs them."""

import argparse
import atexit
import gc
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

import floqhpc
from floqhpc.commands.arguments import parser, split_petsc_options
from floqhpc.errors import ConvergenceError, FloqhpcWarning, InputError, Stopped
from floqhpc.parallel.failure import Failure
from floqhpc.parallel.launcher import launched_rank
from floqhpc.parallel.stop import SIGNALS
from floqhpc.parallel.world import world


def _run(args: argparse.Namespace, petsc_options: list[str], comm: Any) -> int:
    # What is imported lives to the end. Searching it for garbage, then and at the exit, is a third of a small run.
    gc.disable()
    from floqhpc.commands.run import run
    from floqhpc.dynamics.slepc.library import pass_options

    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)
    pass_options(petsc_options)
    options = {key: getattr(args, key) for key in ("overwrite", "time_limit", "save_every", "part", "checkpoints")}
    path = run(args.file, args.output, overrides=args.set, comm=comm, **options)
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


def _discard(stream: Any) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Lossy:
    """A stream whose reader may go away, as in `floqhpc run … | head`. That must not end the work."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except BrokenPipeError:
            _discard(self._stream)
        return len(text)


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
    ours, petsc_options = split_petsc_options(sys.argv[1:] if arguments is None else arguments)
    if launched_rank() and ours[:1] not in (["run"], ["doctor"]):
        return 0
    args, failure = parser().parse_args(ours), None
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    _show_warnings_once()
    try:
        if args.command == "run":
            # A signal during start-up must end in a clean stop too, so it waits until the run listens.
            signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
            sys.stdout, sys.stderr = _Lossy(sys.stdout), _Lossy(sys.stderr)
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
        _discard(sys.stdout)
        return 0
    except Exception as error:
        message, status = _explain(error, args)
        if failure is not None:
            return failure.end(message, status)
        if launched_rank():
            return 0  # rank 0 reports it; a launcher that saw this rank fail first would cut it short
        print(message, file=sys.stderr)
        return status
