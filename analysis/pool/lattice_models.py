"""Three drives on each of the seven lattices. No constant of floqhpc/heating was chosen on them."""

import math

from floqhpc import Model

NEIGHBOURS = {"chain": 2, "ladder": 3, "square": 4, "triangular": 6, "honeycomb": 3, "kagome": 4, "cubic": 6}
HOT_SIZE = {
    "chain": 24,
    "ladder": "12x2",
    "square": "6x4",
    "triangular": "6x4",
    "honeycomb": "4x3",
    "kagome": "4x2",
    "cubic": "3x3x3",
}
DRIVES = ("kicked", "smooth", "xxz")


def lattice_model(lattice: str, drive: str) -> Model:
    """The couplings shrink with the number of neighbours, so that all lattices heat at similar periods."""
    bond = math.sqrt(2 / NEIGHBOURS[lattice])
    if drive == "kicked":
        steps = {"zz": 2.2 * bond, "z": 0.9}, {"x": 1.5, "y": 0.4}
        return Model(steps=[{"terms": terms, "share": 0.5} for terms in steps], lattice=lattice)
    if drive == "smooth":
        average = {"zz": -1.2 * bond, "x": 0.75, "z": 0.45}
        return Model(average, {"x": 0.6, "z": 0.3}, waveform="sine", tolerance=0.01, lattice=lattice)
    # Without its further neighbours the chain would be integrable.
    further = {"ziz": 0.7} if lattice == "chain" else {}
    return Model({"xx, yy": 0.9 * bond, "zz": -0.5 * bond} | further, {"zz": 0.9 * bond}, lattice=lattice)


HOT_TAUS = {
    "kicked": {
        "chain": 0.85,
        "ladder": 0.74,
        "square": 0.7,
        "triangular": 0.66,
        "honeycomb": 0.74,
        "kagome": 0.68,
        "cubic": 0.66,
    },
    "smooth": {
        "chain": 0.98,
        "ladder": 0.83,
        "square": 0.81,
        "triangular": 0.8,
        "honeycomb": 0.84,
        "kagome": 0.81,
        "cubic": 0.8,
    },
    "xxz": {
        "chain": 0.77,
        "ladder": 0.76,
        "square": 0.69,
        "triangular": 0.75,
        "honeycomb": 0.75,
        "kagome": 0.73,
        "cubic": 0.72,
    },
}
"""Where `hot` lasts a few hundred periods, so that a direct autocorrelation can follow it."""

SLOW_TAUS = {
    "kicked": {
        "chain": 0.53,
        "ladder": 0.42,
        "square": 0.39,
        "triangular": 0.32,
        "honeycomb": 0.43,
        "kagome": 0.36,
        "cubic": 0.33,
    },
    "smooth": {
        "chain": 0.55,
        "ladder": 0.42,
        "square": 0.38,
        "triangular": 0.32,
        "honeycomb": 0.42,
        "kagome": 0.36,
        "cubic": 0.34,
    },
    "xxz": {
        "chain": 0.44,
        "ladder": 0.42,
        "square": 0.36,
        "triangular": 0.36,
        "honeycomb": 0.43,
        "kagome": 0.38,
        "cubic": 0.36,
    },
}
"""Where it lasts about 10⁸ to 10⁹ periods."""

STATE_RUNS = {
    "kicked": [
        ("ladder", [0.68, 0.74], ["x+", "x-", "z+", "z-"], "14x2"),
        ("square", [0.64, 0.7], ["x+", "x-", "z+", "z-"], "7x4"),
        ("triangular", [0.6, 0.66], ["x+", "x-", "z+", "z-"], "5x5"),
        ("honeycomb", [0.68, 0.74], ["x+", "x-", "z+", "z-"], "4x3"),
        ("kagome", [0.63, 0.68], ["x+", "x-", "z+", "z-"], "3x3"),
        ("cubic", [0.6], ["x+", "x-", "z+", "z-"], "3x3x3"),
    ],
    "smooth": [
        ("ladder", [0.77, 0.83], ["x+", "z+", "z-"], "12x2"),
        ("square", [0.74, 0.81], ["x+", "z+", "z-"], "6x4"),
        ("triangular", [0.72, 0.8], ["x+", "z+", "z-"], "6x4"),
    ],
    "xxz": [("square", [0.69], ["x+", "neel"], "6x4")],
}
"""The lattice, the half periods, the states and the size of the real-time runs."""
