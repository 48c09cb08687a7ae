"""`[diagnostics]`: the level-spacing ratio and the participation ratio against τ."""

from collections.abc import Callable
from typing import Any

from floqhpc.runner.sweeps import TauSweep
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.diagnostics import diagnostics


class DiagnosticsTask(TauSweep):
    name = "diagnostics"

    def rows(self, block: Block) -> Callable[[float], dict[str, Any]]:
        return lambda tau: dict(zip(("spacing_ratio", "participation"), diagnostics(block, tau), strict=True))
