"""Which engine each real-time run gets, and how many runs go side by side."""

import itertools
from dataclasses import astuple, dataclass, replace

from floqhpc.dynamics.engines import ENGINES
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.protocol import Cost
from floqhpc.sector.group import Group


@dataclass(frozen=True)
class Batch:
    """Runs of one size and engine, for `groups` groups of ranks. `cost` is that of the costliest run."""

    runs: list[Evolution]
    engine: str
    groups: int
    cost: Cost
    description: str

    @property
    def checkpoint_bytes(self) -> float:
        """Of one run."""
        run = self.runs[0]
        return 16 * self.cost.entries + 8 * (3 + len(run.observables)) * (run.periods // run.every + 2) + 4096


def schedule(runs: list[Evolution], engine: str, solver: str | None, ranks: int, memory: float) -> list[Batch]:
    """`memory` is in bytes per rank. The largest τ stands for all of a size and state, since it costs the most."""
    kinds: dict[tuple[int, str], tuple[list[Evolution], list[tuple[Evolution, Problem]]]] = {}
    for _, group in itertools.groupby(runs, lambda run: (run.sites, run.state)):
        members = list(group)
        run, problem = members[-1], members[-1].problem()
        alike, examples = kinds.setdefault((run.sites, run.fastest(problem, engine, solver, ranks, memory)), ([], []))
        alike += members
        examples.append((run, problem))
    return [_batch(name, *kind, ranks, memory) for (_, name), kind in kinds.items()]


def _space(group: Group, engine: str) -> str:
    group = replace(group, down=None) if engine == "kicked" else group  # which keeps every magnetisation
    spin = "" if group.down is None else f"magnetisation {group.sites / 2 - group.down:g}, "
    symmetries = f"{len(group.elements)} symmetries" if len(group.elements) > 1 else "no symmetry of the sites"
    return f"{symmetries}, {spin}dimension {group.dimension}"


def _batch(
    engine: str, runs: list[Evolution], examples: list[tuple[Evolution, Problem]], ranks: int, memory: float
) -> Batch:
    def cost_on(size: int) -> Cost:
        costs = [astuple(run.cost(problem, ENGINES[engine], size)) for run, problem in examples]
        return Cost(*map(max, zip(*costs, strict=True)))

    useful = cost_on(ranks).useful_ranks(ranks)
    groups = max(1, min(len(runs), ranks // useful))
    while groups > 1 and useful > 1 and cost_on(ranks // groups).bytes_per_rank > memory:
        groups -= 1
    cost = cost_on(ranks // groups)
    if cost.entries == 0:  # not distributed: as many at once as the memory holds
        groups = max(1, min(groups, int(min(ranks, ranks * memory / cost.bytes_per_rank))))
    for _, problem in examples if cost.bytes_per_rank <= memory or not cost.entries else ():
        ENGINES[engine].check_size(problem, ranks // groups)
    spaces = dict.fromkeys(_space(p.group, engine) for _, p in examples)
    description = f"{engine} engine; {'; '.join(spaces)}; {len(runs)} run{'s' * (len(runs) > 1)}"
    return Batch(runs, engine, groups, cost, description)
