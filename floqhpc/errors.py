"""The failures a user can act on. The command line maps each to an exit status."""

import difflib
import re
from collections.abc import Iterable

_OTHER_QUANTITIES = {
    r"t|w|f|freq": ("tau", "the drive is set by tau, period or omega, and tau is half the period: T/2 = pi/omega"),
    r"t_?(min|max)": ("tau_max", "tau_min and tau_max are half periods: tau = T/2"),
    r".*(entangle|neumann|renyi).*|s_?ent": (
        "entanglement",
        "'entanglement' and 'renyi2' are the entropies of a subsystem, and 'entropy' is the Shannon entropy along z",
    ),
    r"temp.*|t": ("beta", "beta is one over the temperature, and tau is half the period"),
}
"""Names whose nearest known one means something else: that known name, and what to say in its place."""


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
    for pattern, (known_name, remark) in _OTHER_QUANTITIES.items():
        if known_name in names and re.fullmatch(pattern, name.lower()):
            hint = f"{remark}. "
    return f"unknown {kind} {name!r}; {hint}Known: {', '.join(names) or 'none'}"
