"""Any tasks of an input, as one call with no file."""

from collections.abc import Mapping
from typing import Any

from floqhpc.api.arguments import ModelLike, SectorLike, with_text
from floqhpc.base import values
from floqhpc.base.values import Numbers
from floqhpc.errors import InputError, unknown
from floqhpc.input.parse import checked_input
from floqhpc.input.work import run_in_memory
from floqhpc.model.arguments import reads
from floqhpc.model.model import as_model
from floqhpc.model.terms import Terms
from floqhpc.parallel.world import all_or_none, alone, require_same
from floqhpc.results import Result
from floqhpc.runner.input import Input
from floqhpc.sector.choice import as_sector
from floqhpc.tasks.plan import TABLES

_table = values.instance(Mapping, "a dict of its keys")  # type: ignore[type-abstract]


@reads(model=as_model, sector=as_sector)
def compute(
    model: ModelLike,
    *,
    sector: SectorLike = None,
    units: Mapping[str, str] | None = None,
    observables: Mapping[str, Terms] | None = None,
    parameters: Mapping[str, Numbers] | None = None,
    disorder: Mapping[str, int] | None = None,
    comm: Any = None,
    **tasks: Mapping[str, Any],
) -> Result:
    """Run any tasks in memory. Each argument is the table of an input file that has the same name.

    Nothing is saved on the way, so use `run` for work that may be interrupted.

    Args:
        model: A `Model`, or a dict of its arguments.
        sector: A `Sector`, or a dict of its arguments. By default it is the most symmetric one.
        units: The units of `energy` and `time`, unless the model has them.
        observables: Your own observables, as a dict from names to terms. The tasks can then name them.
        parameters: The values of each parameter that the terms name. Every task is run at each combination.
        disorder: The number of `realisations` and the `seed`, if the model has random couplings.
        comm: An MPI communicator whose ranks share the work. All of them must pass the same arguments, and all get
            the result.
        **tasks: For each task, such as `crossings` or `evolve`, a dict of its keys.

    Returns:
        A `Result`, which can be read, drawn, exported and saved like one that `load` gives.

    Example:
        >>> ising = Model(average={"x": 0.5, "z": 0.5, "zz": 0.5}, drive={"x": 0.5, "z": -0.5, "zz": -0.5})
        >>> result = compute(ising, crossings={"sites": 6, "tau_max": "pi"}, rates={"tau": [1.3, 1.4]})
        >>> len(result.table("crossings")), len(result.table("estimate"))
        (29, 2)
    """
    for name in tasks.keys() - TABLES.keys():
        raise InputError(unknown("task", name, TABLES))
    optional = {"units": units, "observables": observables, "parameters": parameters, "disorder": disorder}
    named = dict(tasks) | {name: table for name, table in optional.items() if table is not None}
    comm = alone() if comm is None else comm

    def checked() -> Input:
        tables = {name: values.read(name, _table, table) for name, table in named.items()}
        for name, table in tables.items():
            values.read(name, values.each(values.text, 0), list(table))
            tables[name] = {key: value for key, value in table.items() if value is not None}
        return with_text(checked_input(tables | {"model": model, "sector": sector}))

    given = all_or_none(comm, checked)
    require_same(comm, "compute", tables=given.text)
    return Result(run_in_memory(given, comm))
