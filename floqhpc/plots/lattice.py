"""The lattice with the bonds that the terms act on."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from floqhpc.base.text import counted
from floqhpc.model.lattice import Lattice
from floqhpc.model.model import placer_of, tables_of
from floqhpc.model.words import letters_of
from floqhpc.plots.style import colour, legend, literal
from floqhpc.results import Result, first_point

_VIEW = np.array([[1.0, 0.0], [0.0, 1.0], [0.42, 0.3]])
"""From three dimensions to the page."""
_STUB, _APART = 0.42, 0.045


def _segments(lattice: Lattice, spins: np.ndarray, first: int, second: int) -> list[np.ndarray]:
    """One line, or two stubs if the bond goes round the edge."""
    if lattice.kind in ("chain", "cluster"):
        return [spins[[first, second]]]
    turns = itertools.product(*((0, -1, 1) if wraps else (0,) for wraps in lattice.periodic))
    ways = [spins[second] - spins[first] + np.multiply(turn, lattice.shape) @ lattice.geometry.axes for turn in turns]
    shortest = int(np.argmin(np.linalg.norm(ways, axis=1).round(9)))
    if shortest == 0:
        return [spins[[first, second]]]
    return [
        np.array([spins[end], spins[end] + sign * _STUB * ways[shortest]]) for end, sign in ((first, 1), (second, -1))
    ]


def lattice(result: Result, axes: Axes, sites: int | str) -> None:
    """Each term on several spins has a colour, and the width of a line follows its coupling. A chain is bent round."""
    model = first_point(result).model
    placer = placer_of(model, sites)
    spins, count = placer.lattice.positions, placer.lattice.sites
    if model.positions:  # they are drawn with the nearest two spins a unit apart, as on a lattice
        spins = spins / min((pair.distance for pair in placer.lattice.pairs()), default=1.0)
    elif placer.lattice.kind == "chain":
        angles = 2 * np.pi * np.arange(count) / (count + (not placer.lattice.periodic[0]))
        spins = max(count / (2 * np.pi), 0.6) * np.column_stack((np.sin(angles), np.cos(angles)))
    view = _VIEW[: spins.shape[1]]
    bonds: dict[str, dict[tuple[int, int], float]] = {}
    for key, terms in tables_of(model).items():
        for term in placer.placed(terms, key):
            for place, value in zip(term.places, term.couplings, strict=True):
                acted = [
                    site for site, letter in zip(place.ways[0], letters_of(term.word), strict=True) if letter != "i"
                ]
                for pair in itertools.pairwise(acted) if value else ():
                    found = bonds.setdefault(term.word, {})
                    found[pair] = max(found.get(pair, 0.0), abs(value))
    for index, (word, found) in enumerate(bonds.items()):
        lines = [
            (line @ view, size) for pair, size in found.items() for line in _segments(placer.lattice, spins, *pair)
        ]
        offset = _APART * (index - (len(bonds) - 1) / 2) * np.array([1.0, 1.3])
        widths = [0.2 + 2.3 * size / max(found.values()) for _, size in lines]
        label = f"{literal(word)} ({counted(len(found), 'bond')})"
        axes.add_collection(
            LineCollection([line + offset for line, _ in lines], linewidths=widths, color=colour(index), label=label)
        )
    axes.scatter(spins @ view[:, 0], spins @ view[:, 1], s=190, c="white", edgecolors="black", zorder=3)
    for site, position in enumerate(spins @ view):
        axes.annotate(str(site), position, ha="center", va="center", fontsize=7, zorder=4)
    axes.set(aspect="equal", title=str(placer.lattice))
    axes.update_datalim([(spins @ view).min(axis=0) - 0.5, (spins @ view).max(axis=0) + 0.5])
    axes.autoscale_view()
    axes.set_axis_off()
    legend(axes, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)
