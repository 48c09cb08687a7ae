"""`[diagnostics]`: the level-spacing ratio and the participation ratio against τ."""

from collections.abc import Callable
from typing import Any

from floqhpc.spectroscopy.diagnostics import diagnostics
from floqhpc.spectroscopy.system import System
from floqhpc.tasks.sweeps import TauSweep


class DiagnosticsTask(TauSweep):
    name = "diagnostics"

    def rows(self, system: System) -> Callable[[float], dict[str, Any]]:
        return lambda tau: dict(zip(("spacing_ratio", "participation"), diagnostics(system, tau), strict=True))
