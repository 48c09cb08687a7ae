"""The list of engines, and the choice among them."""

from collections.abc import Callable
from importlib import import_module

from floqhpc.dynamics.problem import Engine, Problem
from floqhpc.errors import InputError, unknown

# Imported on use, since the distributed engines need MPI.
_ENGINES = {
    "dense": "dense.DenseEngine",
    "kicked": "kicked.engine.KickedEngine",
    "slepc": "slepc.engine.SlepcEngine",
    "slepc/chebyshev": "slepc.engine.ChebyshevEngine",
}


def engine_class(name: str) -> type[Engine]:
    module, _, attribute = _ENGINES[name].rpartition(".")
    return getattr(import_module(f"floqhpc.dynamics.{module}"), attribute)


def choose_engine(
    problem: Problem, engine: str, solver: str | None, seconds: Callable[[type[Engine]], float]
) -> str:
    """The named engine if it applies; for "auto", the applicable one with the fewest `seconds`."""
    if engine not in ("auto", *_ENGINES):
        raise InputError(f"evolve.engine: {unknown('engine', engine, ('auto', 'dense', 'kicked', 'slepc'))}")
    if solver not in (None, "krylov", "chebyshev"):
        raise InputError(f"evolve.solver: {unknown('solver', str(solver), ('krylov', 'chebyshev'))}")
    petsc = "slepc/chebyshev" if solver == "chebyshev" or (solver is None and engine == "auto") else "slepc"
    if engine != "auto":
        name = petsc if engine == "slepc" else engine
        if obstacle := engine_class(name).obstacle(problem):
            raise InputError(f"evolve.engine: {engine} cannot run: {obstacle}")
        return name
    # By rising cost, so that PETSc is loaded only if it would be used.
    names = sorted([n for n in _ENGINES if not n.startswith("slepc")] + [petsc], key=lambda n: seconds(engine_class(n)))
    obstacles = []
    for name in names:
        if obstacle := engine_class(name).obstacle(problem):
            obstacles.append(f"{name} cannot run: {obstacle}")
        elif obstacles and seconds(engine_class(name)) == float("inf"):
            raise InputError(f"evolve.engine: {name} does not fit in memory; {'; '.join(obstacles)}")
        else:
            return name
    raise InputError(f"evolve.engine: {'; '.join(obstacles)}")
