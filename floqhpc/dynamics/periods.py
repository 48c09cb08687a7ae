"""The propagator U as an operator on any vector of a sector, by way of an engine."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import numpy as np

from floqhpc.dynamics.engines import quickest_engine
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.sparse.engine import SparseEngine
from floqhpc.hilbert.orbits import representatives
from floqhpc.hilbert.rows import Rows
from floqhpc.parallel.fetch import Fetch
from floqhpc.parallel.world import on_root


class PeriodMap:
    """Applies whole periods to any vector of a sector, whose `rows` the ranks share. All methods are collective.

    The result may differ from Uⁿ·vector by a phase, which is the same for all vectors.
    """

    def __init__(self, rows: Rows) -> None:
        self._rows, self._configurations = rows, np.zeros(0, np.int64)

    @contextmanager
    def of(self, problem: Problem, periods: int) -> Iterator[None]:
        """Within this context they are those of `problem`, on the best engine for about so many `periods` in all."""
        comm = self._rows.comm
        problem, kind = on_root(comm, lambda: (problem, quickest_engine(problem, periods, 1)))
        # An engine keeps its state in an order of its own. If it starts with the amplitude s + i on each configuration
        # s, every entry tells which configuration it stands for, and by which factor.
        with closing(kind(problem, lambda configurations: configurations + 1j, comm)) as self._engine:
            self._has_rows = kind is SparseEngine
            if not self._has_rows:
                self._match_orders(problem)
            yield

    def _match_orders(self, problem: Problem) -> None:
        rows, comm, share = self._rows, self._rows.comm, self._engine.at_rest()
        configurations = np.rint(share.values.real / share.values.imag).astype(np.int64)
        if comm.allreduce(not np.array_equal(configurations, self._configurations)):
            members, back = np.unique(representatives(configurations, problem.group.table), return_inverse=True)
            codes, order = np.unique(rows.orbit_codes(members)[0], return_inverse=True)
            self._inward = Fetch.by_place(rows.places(rows.fetch(codes))[order][back], rows.offset, comm)
            self._outward = Fetch.by_place(self._engine.locate(rows.states)[0], share.offset, comm)
        self._configurations, self._into = configurations, share.values.imag.copy()
        self._out_of = rows.roots / self._outward.of(self._into)

    def applied(self, vector: np.ndarray, periods: int) -> np.ndarray:
        if self._has_rows:  # the engine's state is in the order of the rows
            self._engine.at_rest().values[:] = vector
            self._engine.advance(np.array([periods]))
            return self._engine.at_rest().values.copy()
        np.multiply(self._inward.of(vector / self._rows.roots), self._into, out=self._engine.at_rest().values)
        self._engine.advance(np.array([periods]))
        return self._outward.of(self._engine.at_rest().values) * self._out_of
