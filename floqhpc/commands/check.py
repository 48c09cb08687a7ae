"""`floqhpc check`: validate an input and estimate its cost, without allocating anything large."""

from collections.abc import Sequence
from pathlib import Path

from floqhpc.commands.layout import aligned
from floqhpc.config.input import parse_input
from floqhpc.config.text import read_text
from floqhpc.jobs.calibration import calibrated
from floqhpc.jobs.task import BASE_MEMORY, Resources
from floqhpc.model import values
from floqhpc.model.arguments import reads
from floqhpc.model.symmetry import Symmetry, breaking_term
from floqhpc.parallel.memory import available_memory, size_text
from floqhpc.parallel.progress import duration_text
from floqhpc.parallel.threads import own_cores
from floqhpc.tasks.plan import check_memory, plan, totals


@reads(input=values.path, ranks=values.optional(values.between(1, 10**7)), overrides=values.each(values.text, 0))
def check(input: str | Path, *, ranks: int | None = None, overrides: Sequence[str] = ()) -> str:
    """A report on symmetries, dimensions, engines, memory and time. Raises InputError if `run` would.

    With more `ranks` than cores, the plan is for another machine, and its memory is not held against this one.
    Times are scaled by a brief trial of this machine.
    """
    ranks = 1 if ranks is None else ranks
    given = parse_input(read_text(Path(input)), overrides)
    memory, here = available_memory(), min(ranks, len(own_cores()))
    forecasts = [line for task in plan(given) for line in task.forecasts(Resources(ranks, memory / here))]
    if here == ranks:
        check_memory(forecasts, ranks, memory)
    forecasts, disk = calibrated(forecasts), sum(line.disk for line in forecasts)
    chain = given.model.chain(max(line.sites for line in forecasts))
    generators = {"translation": {"shift": 1}, "reflection": {"reflect": True}, "spin flip": {"flip": True}}
    broken = {name: breaking_term(chain, Symmetry(chain.sites, **how)) for name, how in generators.items()}  # type: ignore[arg-type]
    symmetries = "; ".join(f"{name} {f'broken by {term}' if term else 'conserved'}" for name, term in broken.items())
    rows = [
        [line.task, line.sites, size_text(BASE_MEMORY + line.bytes_per_rank), duration_text(line.seconds), line.what]
        for line in forecasts
    ]
    seconds, peak = totals(forecasts)
    return "\n".join(
        [
            f"{input} is valid.",
            f"Symmetries at L={chain.sites}: {symmetries}.",
            "",
            *aligned(["task", "sites", "memory per rank", "time", "space"], rows),
            "",
            f"In all: about {duration_text(seconds)} on {ranks} rank(s), and {size_text(peak)} per rank.",
            *[f"Checkpoints take up to {size_text(disk)} of disk."] * (disk > 2**20),
        ]
    )
