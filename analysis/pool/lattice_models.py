"""Three drives on each of the seven lattices. No constant of floqhpc/heating was chosen on them."""

import math

from floqhpc import Model

NEIGHBOURS = {"chain": 2, "ladder": 3, "square": 4, "triangular": 6, "honeycomb": 3, "kagome": 4, "cubic": 6}
TRUE_SIZE = {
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
