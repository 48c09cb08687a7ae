"""Measurements on an engine's state at rest: the return probability and the entanglement."""

from collections.abc import Sequence
from typing import Any

from floqhpc.base.cost import Cost
from floqhpc.base.precision import overlap
from floqhpc.dynamics.entropies import Entropies, entropy_cost
from floqhpc.dynamics.protocol import Engine
from floqhpc.dynamics.readout import Readout
from floqhpc.hilbert.cut import Cut, page_value
from floqhpc.hilbert.group import Group
from floqhpc.parallel.world import Share


def _cut(readout: Readout, group: Group, is_pure: bool) -> Cut | None:
    """Both sides of a pure state have the same entropies, so the smaller is kept."""
    if not (readout.has("entanglement") or readout.has("renyi2")):
        return None
    kept = readout.cut_sites(group.sites)
    others = [site for site in range(group.sites) if site not in kept]
    return Cut(group, min(kept, others, key=len) if is_pure else kept)


class Probes:
    """Made while `engine` holds the initial state. All methods are collective."""

    def __init__(self, readout: Readout, engine: Engine, group: Group, comm: Any, is_pure: bool = True) -> None:
        self.names, self._comm = readout.probes, comm
        self._page = page_value(group.hilbert, len(readout.cut_sites(group.sites)))
        self._initial = engine.snapshot() if readout.has("return") else None
        cut = _cut(readout, group, is_pure)
        self._entropies = cut and Entropies(cut, engine.locate, comm, readout.has("entanglement"))

    def of(self, states: Sequence[Share], weight: float = 1.0) -> list[float]:
        """For the mixture Σ|state⟩⟨state| / `weight`, in the order of `names`."""
        found = {"page": self._page}
        if self._initial is not None:
            overlaps = (self._comm.allreduce(overlap(self._initial, state.values)) for state in states)
            found["return"] = sum(abs(each) ** 2 for each in overlaps) / weight
        if self._entropies:
            found["entanglement"], found["renyi2"] = self._entropies.of(states, weight)
        return [found[name] for name in self.names]


def probe_cost(readout: Readout, group: Group, engine: Cost, ranks: int, states: int = 1) -> Cost:
    """Of one measurement, beside an engine of that cost."""
    if not readout.probes:
        return Cost()
    memory = 16 * engine.entries / ranks if readout.has("return") else 0.0
    seconds = 2e-8 * engine.entries + 1e-4
    if not engine.entries:  # a dense engine then makes its states one by one
        seconds += 1e-9 * group.dimension**2
    if cut := _cut(readout, group, states == 1):
        entropy = entropy_cost(cut, readout.has("entanglement"), engine.lookup_seconds, ranks, states)
        memory, seconds = memory + entropy.bytes_per_rank, seconds + entropy.core_seconds
    return Cost(memory, seconds)
