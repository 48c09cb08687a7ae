"""The arguments of the command line."""

import argparse
import re
from collections.abc import Sequence

import floqhpc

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


def parser() -> argparse.ArgumentParser:
    whole = argparse.ArgumentParser(prog="floqhpc", description=(floqhpc.__doc__ or "").split("\n")[0], epilog=_STATUS)
    whole.add_argument("--version", action="version", version=f"floqhpc {floqhpc.__version__}")
    commands = whole.add_subparsers(dest="command", required=True, metavar="COMMAND")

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
    run.add_argument("--checkpoints", default=True, metavar="DIR|off", help="default: beside the result")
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
    return whole


def split_petsc_options(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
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
