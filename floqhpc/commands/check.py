"""`floqhpc check`: validate an input and estimate its cost, without allocating anything large."""

from collections.abc import Sequence
from pathlib import Path

from floqhpc.commands.layout import aligned
from floqhpc.config.input import Input, parse_input
from floqhpc.config.text import read_text
from floqhpc.config.unused import warn_of_input
from floqhpc.model import values
from floqhpc.model.arguments import reads
from floqhpc.model.conserved import breaking_term, lattice_symmetries, magnetising_term, translation
from floqhpc.model.size import label
from floqhpc.model.symmetry import Symmetry
from floqhpc.parallel.memory import available_memory, size_text
from floqhpc.parallel.progress import duration_text
from floqhpc.parallel.threads import own_cores
from floqhpc.runner.calibration import calibrated
from floqhpc.runner.points import point_name
from floqhpc.runner.task import BASE_MEMORY, Resources
from floqhpc.sector.choice import default_sector
from floqhpc.tasks.plan import check_memory, plan, totals
from floqhpc.tasks.sweep import SweepTask, warn_if_several


@reads(input=values.path, ranks=values.optional(values.between(1, 10**7)), overrides=values.each(values.text, 0))
def check(input: str | Path, *, ranks: int | None = None, overrides: Sequence[str] = ()) -> str:
    """A report on symmetries, dimensions, engines, memory and time. Raises InputError if `run` would.

    With more `ranks` than cores, the plan is for another machine, and its memory is not held against this one.
    Times are scaled by a brief trial of this machine.
    """
    ranks = 1 if ranks is None else ranks
    given = parse_input(read_text(Path(input)), overrides, Path(input).parent)
    memory, here = available_memory(), min(ranks, len(own_cores()))
    tasks = plan(given)
    warn_of_input(given)
    forecasts = [line for task in tasks for line in task.forecasts(Resources(ranks, memory / here))]
    for task in tasks:
        if isinstance(task, SweepTask):
            warn_if_several(task.validate(0, 1))
    if here == ranks:
        check_memory(forecasts, ranks, memory)
    forecasts, disk = calibrated(forecasts), sum(line.disk for line in forecasts)
    rows = [
        [
            line.task,
            label(line.sites),
            size_text(BASE_MEMORY + line.bytes_per_rank),
            duration_text(line.seconds),
            line.what,
        ]
        for line in forecasts
    ]
    seconds, peak = totals(forecasts)
    return "\n".join(
        [
            f"{input} is valid.",
            *_system(
                given, max(given.sizes or [forecasts[0].sites, *(line.sites for line in forecasts if line.dense)])
            ),
            "",
            *aligned(["task", "sites", "memory per rank", "time", "space"], rows),
            "",
            f"In all: about {duration_text(seconds)} on {ranks} rank(s), and {size_text(peak)} per rank.",
            *[f"Checkpoints take up to {size_text(disk)} of disk."] * (disk > 2**20),
        ]
    )


def _system(given: Input, sites: int) -> list[str]:
    """The lattice, its group and the sector at one size. In a sweep, at the last point."""
    points = given.sweep.points()
    sample = (given.at(points[-1]) if given.sweep else given).model.sample(sites)
    lattice, axes = sample.lattice, range(len(sample.lattice.shape))
    along = [f" along {'xyz'[axis]}" * (len(axes) > 1) + f" by {sample.cell}" * (sample.cell > 1) for axis in axes]
    moves = {
        f"translation{along[axis]}": translation(lattice, axis, sample.cell) for axis in axes if lattice.shape[axis] > 1
    }
    moves["reflection" if len(axes) == 1 else "inversion"] = Symmetry(lattice.inverted())
    moves["spin flip"] = Symmetry(tuple(range(sites)), True)
    broken = {name: breaking_term(sample, move) for name, move in moves.items()} | {"Sz": magnetising_term(sample)}
    verdicts = "; ".join(f"{name} {f'broken by {term}' if term else 'conserved'}" for name, term in broken.items())
    pairs = {x | z for total in sample.totals().values() for x, z in total.strings if (x | z).bit_count() == 2}
    return [
        *[f"Sweep: {len(points)} point(s). The next lines are for {point_name(points[-1])}."] * bool(given.sweep),
        f"Lattice: {lattice}. The terms couple {len(pairs)} pairs.",
        f"Group: {len(lattice_symmetries(sample))} permutation(s) of the sites are used.",
        f"Symmetries at L={label(sites)}: {verdicts}.",
        f"Sector: {given.sector or default_sector(sample)}.",
    ]
