"""The failures a user can act on. The command line maps each to an exit status."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The input, a file or the environment cannot be used; the message names the cause."""


class ConvergenceError(RuntimeError):
    """A numerical method missed its tolerance, so there is no result."""


class Stopped(Exception):
    """The run ended early with its progress saved; running it again resumes."""


class FloqhpcWarning(UserWarning):
    """The numbers are as requested, but may not mean what the user expects."""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """A message for a misspelt name that offers the nearest known one."""
    names = list(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean '{nearest[0]}'? " if nearest else ""
    return f"unknown {kind} {name!r}; {hint}Known: {', '.join(names) or 'none'}"
