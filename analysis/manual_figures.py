"""The figures of the manual. Give the names of those to make, as in `python analysis/manual_figures.py estimate`."""

import math
import sys
from pathlib import Path

import floqhpc
from floqhpc.plots.drawing import panel_grid

ROOT = Path(__file__).parents[1]
EXAMPLE, QUSPIN, DYNAMITE = "floqhpc/example.toml", "inputs/quspin_heating.toml", "inputs/dynamite_crystal.toml"
FIGURES = {
    "heating_curves": [(EXAMPLE, "heating_curves", {"tau": 1.3}), (EXAMPLE, "half_lives", {})],
    "estimate": [(EXAMPLE, "heating_times", {})],
    "nmr": [("inputs/nmr_pulses.toml", "lifetimes", {"observable": "x"})],
    "trotter": [("inputs/trotter_step.toml", "remaining", {})],
    "rydberg": [("inputs/rydberg_modulation.toml", name, {}) for name in ("heating_rate", "lifetimes")],
    "bose_hubbard": [("inputs/bose_hubbard.toml", "heating_rate", {})],
    "doublons": [
        ("inputs/doublons.toml", "observable_curves", {"tau": math.pi / 15, "observable": "pairs"}),
        ("inputs/doublon_crossings.toml", "gaps", {"sites": 8, "colour_by": "pairs"}),
    ],
    "hubbard_estimators": [
        (f"inputs/{kind}_estimators.toml", name, options)
        for kind in ("bose", "fermi")
        for name, options in (("heating_times", {}), ("estimator", {"method": "backtrack"}))
    ],
    "examples": [
        (QUSPIN, "trace", {"observable": "effective_energy"}),
        (QUSPIN, "trace", {"observable": "entanglement"}),
        (DYNAMITE, "trace", {"observable": "entanglement"}),
        (DYNAMITE, "profile", {"observable": "z"}),
    ],
}
"""For each panel of a figure: the input, the plot and its options."""

if __name__ == "__main__":
    for name in sys.argv[1:] or FIGURES:
        figure, grid = panel_grid(len(FIGURES[name]))
        for axes, (path, plot, options) in zip(grid, FIGURES[name], strict=True):
            result = floqhpc.run(ROOT / path, ROOT / "results" / f"{Path(path).stem}.h5")
            floqhpc.draw(result, plot, axes, **options)
        figure.savefig(ROOT / f"docs/{name}.png", dpi=100)
