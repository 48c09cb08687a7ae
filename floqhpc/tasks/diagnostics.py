"""`[diagnostics]`: the level-spacing ratio and the participation ratio against τ."""

from collections.abc import Callable
from typing import Any

from floqhpc.runner.common_keys import SizeAndTauKeys
from floqhpc.runner.dense_loops import TauLoop
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.diagnostics import diagnostics


class DiagnosticsTask(TauLoop):
    name = "diagnostics"
    help = "How far the levels of U have mixed: the ratio of their spacings, and their participation ratio."
    keys = SizeAndTauKeys

    def rows(self, block: Block) -> Callable[[float], dict[str, Any]]:
        return lambda tau: dict(zip(("spacing_ratio", "participation"), diagnostics(block, tau), strict=True))
