"""`floqhpc check`: validate an input and estimate its cost, without allocating anything large."""

from collections.abc import Sequence
from pathlib import Path

from floqhpc.base import values
from floqhpc.base.input_text import read_text
from floqhpc.commands.layout import aligned
from floqhpc.hilbert.symmetry import Symmetry
from floqhpc.input.parse import parse_input
from floqhpc.input.unused import warn_of_input
from floqhpc.model.arguments import reads
from floqhpc.model.description import drive_lines
from floqhpc.model.sample import Sample
from floqhpc.model.size import label
from floqhpc.model.symmetries import translation
from floqhpc.parallel.memory import available_memory, size_text
from floqhpc.parallel.progress import duration_text
from floqhpc.parallel.threads import own_cores
from floqhpc.runner.calibration import calibrated
from floqhpc.runner.input import Input
from floqhpc.runner.points import point_name
from floqhpc.runner.task import BASE_MEMORY, Resources
from floqhpc.sector.choice import default_sector
from floqhpc.tasks.plan import check_memory, plan, totals


@reads(input=values.path, ranks=values.optional(values.between(1, 10**7)), overrides=values.each(values.text, 0))
def check(input: str | Path, *, ranks: int | None = None, overrides: Sequence[str] = ()) -> str:
    """Check an input file, and forecast what it will need. Nothing large is computed.

    Args:
        input: The TOML file.
        ranks: The number of MPI ranks to plan for; 1 by default. With more ranks than this machine has cores, the plan
            is for another machine, and its memory is not held against this one.
        overrides: Keys that replace those of the file, each as `"table.key=value"`.

    Returns:
        A report on the symmetries, the dimensions, the engines, the memory and the time. The times are scaled by a
        brief trial of this machine.

    Raises:
        InputError: If `run` would refuse the input.

    Example:
        >>> check("ising.toml").splitlines()[0]
        'ising.toml is valid.'
    """
    ranks = 1 if ranks is None else ranks
    given = parse_input(read_text(Path(input)), overrides, Path(input).parent)
    memory, here = available_memory(), min(ranks, len(own_cores()))
    tasks = plan(given)
    warn_of_input(given)
    forecasts = [line for task in tasks for line in task.forecasts(Resources(ranks, memory / here))]
    for task in tasks:
        task.check_further()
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
            *([f"Checkpoints take up to {size_text(disk)} of disk."] if disk > 2**20 else []),
        ]
    )


def _system(given: Input, sites: int) -> list[str]:
    """The lattice, its group and the sector at one size. In a sweep, at the last point."""
    points = given.sweep.points()
    last = given.at(points[-1]) if given.sweep else given
    sample, timebase = last.model.sample(sites), given.own_terms
    lattice, axes = sample.lattice, range(len(sample.lattice.shape))
    along = [
        (f" along {'xyz'[axis]}" if len(axes) > 1 else "") + (f" by {sample.cell}" if sample.cell > 1 else "")
        for axis in axes
    ]
    moves = {
        f"translation{along[axis]}": translation(lattice, axis, sample.cell) for axis in axes if lattice.shape[axis] > 1
    }
    moves["reflection" if len(axes) == 1 else "inversion"] = Symmetry(lattice.inverted())
    if sample.site.has_spin:
        moves["spin flip"] = Symmetry(tuple(range(sites)), True)
    broken = {name: sample.symmetries.term_breaking(move) for name, move in moves.items()}
    broken |= {"particle number": sample.symmetries.particle_term} if sample.site.has_particles else {}
    broken |= {"Sz": sample.symmetries.magnetising_term} if sample.site.has_spin else {}
    has_sector = sample.hilbert.particles is None or sample.filling.fits(sites)
    verdicts = "; ".join(f"{name} {f'broken by {term}' if term else 'conserved'}" for name, term in broken.items())
    return [
        *([f"Sweep: {len(points)} point(s). The next lines are for {point_name(points[-1])}."] if given.sweep else []),
        *drive_lines(last.model, last.longest_tau, timebase),
        *([] if sample.site.is_qubit else [_sites_line(sample)]),
        f"Lattice: {lattice}. The terms couple {len(sample.coupled_pairs)} pairs.",
        f"Group: {len(sample.symmetries.permutations)} permutation(s) of the sites are used.",
        f"Symmetries at L={label(sites)}: {verdicts}.",
        *([f"Sector: {given.sector or default_sector(sample)}."] if given.sector or has_sector else []),
    ]


def _sites_line(sample: Sample) -> str:
    site = sample.site
    filling = f" The filling is {sample.filling.particles:g}." if sample.hilbert.particles is not None else ""
    return f"Sites: {site}, with the states {', '.join(site.labels)}.{filling}"
