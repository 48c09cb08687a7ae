"""Which engine each real-time run gets, and how many runs go side by side."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from floqhpc.base.cost import Cost, largest
from floqhpc.base.precision import DOUBLE
from floqhpc.base.text import counted
from floqhpc.dynamics.engines import ENGINES
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.problem import Problem
from floqhpc.hilbert.group import Group
from floqhpc.model.states import TypicalState


@dataclass(frozen=True)
class Batch:
    """Runs of one size and engine, for `groups` groups of ranks. `cost` is that of the costliest run."""

    runs: list[Evolution]
    engine: str
    groups: int
    cost: Cost
    description: str
    measurements: int
    """The numbers in the rows of one run."""

    @property
    def checkpoint_bytes(self) -> float:
        """Of one run."""
        return self.runs[0].precision.bytes * self.cost.entries + 8 * self.measurements + 4096


def examples(runs: list[Evolution]) -> Iterator[tuple[Evolution, list[Evolution]]]:
    """The runs of each size and state, and a copy of the one that stands for them: the largest τ costs the most."""

    def kind(run: Evolution) -> tuple[Any, ...]:
        return run.sites, tuple(run.readout.observables) if isinstance(run.state, TypicalState) else run.state.name

    for _, group in itertools.groupby(runs, kind):
        members = list(group)
        yield replace(members[-1]), members


def schedule(runs: list[Evolution], engine: str, solver: str | None, ranks: int, memory: float) -> list[Batch]:
    """`memory` is in bytes per rank."""
    kinds: dict[tuple[int, str], tuple[list[Evolution], list[tuple[Evolution, Problem]]]] = {}
    for run, members in examples(runs):
        problem = run.problem()
        alike, tried = kinds.setdefault((run.sites, run.fastest(problem, engine, solver, ranks, memory)), ([], []))
        alike += members
        tried.append((run, problem))
    return [_batch(name, *kind, ranks, memory) for (_, name), kind in kinds.items()]


def _space(group: Group, engine: str) -> str:
    if engine in ("kicked", "gates"):  # these keep every magnetisation
        group = Group.invariant(group.elements[: 1 if engine == "gates" else None], group.hilbert.whole)
    spin = f"{group.hilbert}, ".removeprefix(", ")
    symmetries = f"{len(group.elements)} symmetries" if len(group.elements) > 1 else "no symmetry of the sites"
    return f"{symmetries}, {spin}dimension {group.dimension}"


def _batch(
    engine: str, runs: list[Evolution], tried: list[tuple[Evolution, Problem]], ranks: int, memory: float
) -> Batch:
    def cost_on(size: int) -> Cost:
        return largest([run.cost(problem, ENGINES[engine], size) for run, problem in tried])

    useful = cost_on(ranks).useful_ranks(ranks)
    groups = max(1, min(len(runs), ranks // useful))
    while groups > 1 and useful > 1 and cost_on(ranks // groups).bytes_per_rank > memory:
        groups -= 1
    cost = cost_on(ranks // groups)
    if cost.entries == 0:  # not distributed: as many at once as the memory holds
        groups = max(1, min(groups, int(min(ranks, ranks * memory / cost.bytes_per_rank))))
    for _, problem in tried if cost.bytes_per_rank <= memory or not cost.entries else ():
        ENGINES[engine].check_size(problem, ranks // groups)
    spaces = dict.fromkeys(_space(p.group, engine) for _, p in tried)
    precision = "" if runs[0].precision == DOUBLE else " in single precision"
    description = f"{engine} engine{precision}; {'; '.join(spaces)}; {counted(len(runs), 'run')}"
    columns = max(3 + len(problem.observables) + len(run.readout.probes) for run, problem in tried)
    return Batch(runs, engine, groups, cost, description, columns * (runs[0].readout.marks.count(runs[0].periods) + 1))
