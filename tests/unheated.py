"""Models that do not thermalise, each with a half period at which it has resonances."""

import numpy as np

from floqhpc import Model


def _steps(*parts, **keys):
    timed = sum(not isinstance(part, list) for part in parts)
    return Model(
        steps=[{"kick": p[0]} if isinstance(p, list) else {"terms": p, "share": 1 / timed} for p in parts], **keys
    )


def _random(seed, low, high, count=10):
    return np.random.default_rng(seed).uniform(low, high, count).tolist()


_PAIR_HOPPING = dict.fromkeys(("xxxx", "yyyy", "xxyy", "yyxx", "xyxy", "yxyx"), 0.2) | {"xyyx": -0.2, "yxxy": -0.2}
_HEISENBERG = {"xx": 1, "yy": 1, "zz": 1, "xix": 0.4, "yiy": 0.4, "ziz": 0.4}
_LOCAL = {"zz": [1.01, 1.45, 0.64, 1.45, 0.81, 0.92], "z": [1.97, -0.54, 0.3, -2.83, 1.52, 0.23, -1.02]}

SEEN = {
    "transverse ising": (Model({"zz": 1, "x": 0.5}, {"x": 0.05}, boundary="open"), 1.7),
    "all to all": (Model({"zz": {"strength": 0.3, "power": 0}, "x": 0.5, "z": 0.3}, {"x": 0.5}), 1.0),
    "blockade": (Model({"ixi": 0.25, "zxi": -0.25, "ixz": -0.25, "zxz": 0.25}, {"z": 0.5}, operators="pauli"), 0.5),
    "localised": (_steps(_LOCAL, {"x": 0.3}, boundary="open", operators="pauli"), 0.6),
    "free spins": (Model({"z": 1.0}, {"x": 0.01}), np.pi),
    "heisenberg in a uniform drive": (Model(_HEISENBERG | {"z": 0.3}, {"x": 0.9}), 1.0),
    "dipole conserving": (Model(_PAIR_HOPPING | {"zz": 0.3}, {"ziz": 0.4}, operators="pauli"), 1.0),
}
"""These helped to set the guards."""

UNSEEN = {
    "kicked cluster chain": (_steps({"zxz": 3.0}, {"x": 1.1}), 1.3),
    "free fermions with a twist": (Model({"xx": 1, "yy": 0.3, "xy": 0.5, "xzx": 0.8, "z": 0.4}, {"z": 0.7}), 1.6),
    "kicked ising with a pi pulse": (_steps({"zz": 1.2}, [{"x": 0.85 * np.pi}]), 1.0),
    "sine-driven xy": (Model({"xx": 1, "yy": -0.4, "z": 0.6}, {"z": 0.8}, waveform="sine"), 2.0),
    "kicked top": (_steps({"zz": {"strength": 0.8, "power": 0}}, [{"y": 1.2}]), 1.0),
    "domain walls conserved": (Model({"ixi": 1, "zxz": -4, "z": 0.6}, {"ziz": 1.5, "z": 0.5}), 0.8),
    "folded xxz": (Model({"ixxi": 1, "iyyi": 1, "zxxz": 4, "zyyz": 4}, {"ziz": 1.0}), 0.9),
    "brickwork xxz": (
        _steps(*({"xx": [a, b] * 5, "yy": [a, b] * 5, "zz": [0.6 * a, 0.6 * b] * 5} for a, b in ((2, 0), (0, 2)))),
        1.0,
    ),
    "dimers": (Model({"zz": [1.5, 0] * 5, "x": 0.7, "z": 0.4}, {"x": 0.5}), 1.8),
    "localised time crystal": (_steps({"zz": _random(1, 1, 5), "z": _random(2, 0, 2)}, [{"x": 0.96 * np.pi}]), 0.5),
    "localised heisenberg": (Model({"xx": 1, "yy": 1, "zz": 1, "z": _random(3, -8, 8)}, {"zz": 0.3}), 0.4),
    "quasi-periodic": (Model({"xx": 1, "yy": 1, "z": (3 * np.cos(3.883 * np.arange(10))).tolist()}, {"xx": 0.3}), 1.0),
    "tilted": (
        Model({"xx": 1, "yy": 1, "zz": 1, "z": [4.3 * i for i in range(10)]}, {"zz": 0.4}, boundary="open"),
        0.3,
    ),
}
"""These were written once the guards were fixed."""
