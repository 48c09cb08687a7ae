"""docs/examples.png, from the results of inputs/quspin_heating.toml and inputs/dynamite_crystal.toml."""

from pathlib import Path

import floqhpc
from floqhpc.plots.drawing import panel_grid

ROOT = Path(__file__).parents[1]
PANELS = [
    ("quspin_heating", "trace", "effective_energy"),
    ("quspin_heating", "trace", "entanglement"),
    ("dynamite_crystal", "trace", "entanglement"),
    ("dynamite_crystal", "profile", "z"),
]

if __name__ == "__main__":
    figure, grid = panel_grid(len(PANELS))
    for axes, (name, plot, observable) in zip(grid, PANELS, strict=True):
        result = floqhpc.run(ROOT / f"inputs/{name}.toml", ROOT / f"results/{name}.h5")
        floqhpc.draw(result, plot, axes, observable=observable)
    figure.savefig(ROOT / "docs/examples.png", dpi=80)
