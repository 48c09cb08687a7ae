"""The list of engines, and the choice among them."""

from collections.abc import Callable

from floqhpc.dynamics.dense import DenseEngine
from floqhpc.dynamics.gates.engine import GateEngine
from floqhpc.dynamics.kicked.engine import KickedEngine
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.protocol import Engine
from floqhpc.dynamics.slepc.engine import ChebyshevEngine, SlepcEngine
from floqhpc.errors import InputError, unknown

ENGINES: dict[str, type[Engine]] = {
    "dense": DenseEngine,
    "kicked": KickedEngine,
    "gates": GateEngine,
    "slepc": SlepcEngine,
    "slepc/chebyshev": ChebyshevEngine,
}
"""Variants after a slash hold the same state, and so share checkpoints."""


def family(name: str) -> str:
    """The engine that a variant belongs to."""
    return name.partition("/")[0]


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
