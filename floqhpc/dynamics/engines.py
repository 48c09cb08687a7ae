"""The list of engines, and the choice among them."""

from collections.abc import Callable

from floqhpc.dynamics.dense import DenseEngine
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.protocol import Engine
from floqhpc.dynamics.qubit.gates.engine import GateEngine
from floqhpc.dynamics.qubit.kicked.engine import KickedEngine
from floqhpc.dynamics.qubit.kicked.program import is_plain
from floqhpc.dynamics.slepc.engine import ChebyshevEngine, SlepcEngine
from floqhpc.dynamics.sparse.engine import SparseEngine
from floqhpc.errors import InputError, unknown

ENGINES: dict[str, type[Engine]] = {
    "dense": DenseEngine,
    "kicked": KickedEngine,
    "gates": GateEngine,
    "slepc": SlepcEngine,
    "slepc/chebyshev": ChebyshevEngine,
    "sparse": SparseEngine,
}
"""A name with a slash is a variant of an engine. Where two cost the same, `auto` takes the earlier one."""


def family(name: str) -> str:
    """The engine that a variant belongs to."""
    return name.partition("/")[0]


def holds_sparse_state(name: str) -> bool:
    """All such engines store a state in the same order, so each can continue from another's checkpoint."""
    return issubclass(ENGINES[name], SparseEngine)


def quickest_engine(problem: Problem, periods: int, samples: int) -> type[Engine]:
    """For the runs behind a prediction. They load no PETSc, so that every installation gives the same numbers."""
    if is_plain(problem):
        return KickedEngine
    # An engine that cannot run the problem has an infinite cost.
    engines = (ENGINES[name] for name in ("kicked", "gates", "sparse"))
    return min(engines, key=lambda engine: engine.cost(problem, periods, samples, 1).core_seconds)


def choose_engine(problem: Problem, engine: str, solver: str | None, seconds: Callable[[type[Engine]], float]) -> str:
    """The named engine if it applies; for "auto", the applicable one with the fewest `seconds`.

    `seconds` is infinite for an engine that does not fit in memory.
    """
    families = [name for name in ENGINES if name == family(name)]
    if engine not in ("auto", *families):
        raise InputError(f"evolve.engine: {unknown('engine', engine, ('auto', *families))}")
    if solver not in (None, "krylov", "chebyshev"):
        raise InputError(f"evolve.solver: {unknown('solver', str(solver), ('krylov', 'chebyshev'))}")
    if solver and engine not in ("auto", "slepc"):
        raise InputError(f"evolve.solver: a solver belongs to the slepc engine, not to {engine}")
    if solver == "krylov":  # which only the slepc engine has
        families.remove("sparse")
    series = solver == "chebyshev" or (solver is None and engine == "auto")
    names = ["slepc/chebyshev" if series and name == "slepc" else name for name in families if engine in ("auto", name)]

    def rank(name: str) -> tuple[float, float]:
        return seconds(ENGINES[name]), ENGINES[name].cost(problem, 1, 1, 1).bytes_per_rank

    obstacles = []
    for name in sorted(names, key=rank):  # so that PETSc is loaded only if it would be used
        if obstacle := ENGINES[name].obstacle(problem):
            obstacles.append(f"{family(name)} cannot run: {obstacle}")
        elif name == "dense" and obstacles and seconds(DenseEngine) == float("inf"):
            obstacles.append("dense does not fit in memory")
        else:
            return name
    raise InputError(f"evolve.engine: {'; '.join(obstacles)}")
