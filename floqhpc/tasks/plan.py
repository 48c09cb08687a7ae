"""The list of tasks, and the checks that come before any work."""

from floqhpc.model.size import label
from floqhpc.parallel.memory import require_memory
from floqhpc.runner.input import Input
from floqhpc.runner.task import BASE_MEMORY, Forecast, Task
from floqhpc.tasks.commensurate import CommensurateTask
from floqhpc.tasks.correlation import CorrelationTask
from floqhpc.tasks.crossings import CrossingsTask
from floqhpc.tasks.diagnostics import DiagnosticsTask
from floqhpc.tasks.diagram import DiagramTask
from floqhpc.tasks.evolve.autocorrelation import AutocorrelationTask
from floqhpc.tasks.evolve.infinite_time import InfiniteTimeTask
from floqhpc.tasks.evolve.task import EvolveTask
from floqhpc.tasks.expansion import ExpansionTask
from floqhpc.tasks.floquet_hamiltonian import FloquetHamiltonianTask
from floqhpc.tasks.golden_rule import GoldenRuleTask
from floqhpc.tasks.heating import HeatingTask
from floqhpc.tasks.matrix_elements import MatrixElementsTask
from floqhpc.tasks.rabi import RabiTask
from floqhpc.tasks.rates import RatesTask
from floqhpc.tasks.sweep import SweepTask

TASKS: tuple[type[Task], ...] = (
    DiagramTask,
    DiagnosticsTask,
    FloquetHamiltonianTask,
    ExpansionTask,
    CommensurateTask,
    MatrixElementsTask,
    CrossingsTask,
    RabiTask,
    CorrelationTask,
    GoldenRuleTask,
    HeatingTask,
    RatesTask,
    EvolveTask,
    InfiniteTimeTask,
    AutocorrelationTask,
)
"""In the order in which they run."""
TABLES = {task.name: task for task in TASKS if not task.source}
"""The tasks that have an input table, by its name."""
_START_SECONDS = 2.0


def plan(given: Input) -> list[Task]:
    if given.sweep:
        return [SweepTask(given, plan)]
    return [task(given) for task in TASKS if task.is_wanted(given)]


def check_memory(forecasts: list[Forecast], node_ranks: int, node_memory: float, base: float = BASE_MEMORY) -> None:
    """`base` is what each rank has yet to spend on Python and the libraries."""
    for line in forecasts:
        needed = min(line.busy, node_ranks) * line.bytes_per_rank + node_ranks * base
        require_memory(needed, f"{line.task}.sites = {label(line.sites)} ({line.what})", node_memory)


def totals(forecasts: list[Forecast]) -> tuple[float, float]:
    """The seconds of a whole run, and its peak in bytes per rank."""
    seconds = _START_SECONDS + sum(line.seconds for line in forecasts)
    return seconds, BASE_MEMORY + max(line.bytes_per_rank for line in forecasts)
