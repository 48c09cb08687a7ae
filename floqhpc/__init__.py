"""Heating times of periodically driven spin systems, from avoided crossing spectroscopy.

The names listed here are the public interface, and docs/python.md shows them in use. They are imported on
first use, so that the command line starts quickly and a notebook loads neither MPI nor PETSc unasked.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from floqhpc.version import VERSION

__version__ = VERSION

_HOMES = {
    "Model": "model.model",
    "Sector": "sector.choice",
    "System": "api.system",
    "find_crossings": "api.spectroscopy",
    "commensurate_points": "api.spectroscopy",
    "heating_times": "api.spectroscopy",
    "golden_rule": "api.spectroscopy",
    "correlation": "api.spectroscopy",
    "predict_heating": "api.prediction",
    "estimate": "api.prediction",
    "evolve": "api.real_time",
    "autocorrelation": "api.real_time",
    "compute": "api.compute",
    "from_quspin": "api.other_tools",
    "from_qiskit": "api.other_tools",
    "effective_hamiltonian": "effective.terms",
    "fit_decay": "heating.fit",
    "load": "results",
    "draw": "plots.drawing",
    "run": "commands.run",
    "check": "commands.check",
    "show": "commands.show",
    "plot": "commands.plot",
    "export": "commands.export",
    "merge": "commands.merge",
    "doctor": "commands.doctor",
    "example": "commands.example",
    "InputError": "errors",
    "ConvergenceError": "errors",
    "Stopped": "errors",
    "FloqhpcWarning": "errors",
}

if TYPE_CHECKING:  # editors and type checkers cannot follow an import on first use
    from floqhpc.api.compute import compute as compute
    from floqhpc.api.other_tools import from_qiskit as from_qiskit, from_quspin as from_quspin
    from floqhpc.api.prediction import estimate as estimate, predict_heating as predict_heating
    from floqhpc.api.real_time import autocorrelation as autocorrelation, evolve as evolve
    from floqhpc.api.spectroscopy import (
        commensurate_points as commensurate_points,
        correlation as correlation,
        find_crossings as find_crossings,
        golden_rule as golden_rule,
        heating_times as heating_times,
    )
    from floqhpc.api.system import System as System
    from floqhpc.commands.check import check as check
    from floqhpc.commands.doctor import doctor as doctor
    from floqhpc.commands.example import example as example
    from floqhpc.commands.export import export as export
    from floqhpc.commands.merge import merge as merge
    from floqhpc.commands.plot import plot as plot
    from floqhpc.commands.run import run as run
    from floqhpc.commands.show import show as show
    from floqhpc.effective.terms import effective_hamiltonian as effective_hamiltonian
    from floqhpc.errors import (
        ConvergenceError as ConvergenceError,
        FloqhpcWarning as FloqhpcWarning,
        InputError as InputError,
        Stopped as Stopped,
    )
    from floqhpc.heating.fit import fit_decay as fit_decay
    from floqhpc.model.model import Model as Model
    from floqhpc.plots.drawing import draw as draw
    from floqhpc.results import load as load
    from floqhpc.sector.choice import Sector as Sector
else:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'floqhpc' has no attribute {name!r}")
        return getattr(import_module(f"floqhpc.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
