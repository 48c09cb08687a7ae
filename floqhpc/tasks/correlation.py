"""`[correlation]`: the autocorrelation of G at the τ values of `[rates]`, one diagonalisation each."""

from collections.abc import Callable
from typing import Any

import numpy as np

from floqhpc.errors import InputError
from floqhpc.runner.common_keys import SizeKeys
from floqhpc.runner.dense_loops import TauLoop
from floqhpc.runner.input import Input
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.correlation import autocorrelation, longest_lag


class CorrelationTask(TauLoop):
    name = "correlation"
    help = (
        "Heating times from the autocorrelation of the energy, at the τ of `[rates]`. They hold where "
        "crossings overlap."
    )
    keys = SizeKeys
    needs = ("rates",)
    work_per_tau = 2.0

    def __init__(self, given: Input) -> None:
        super().__init__(given)
        if given.tables["rates"].beta:
            raise InputError("correlation: it holds at high temperature only; remove it, or set rates.beta = 0")

    @property
    def taus(self) -> list[float]:
        return self.given.tables["rates"].tau

    def rows_per_tau(self, dimension: int) -> int:
        return longest_lag(dimension) + 1

    def rows(self, block: Block) -> Callable[[float], dict[str, Any]]:
        propagator = block.propagator(self.taus[-1])

        def lags(tau: float) -> dict[str, Any]:
            values, plateau = autocorrelation(block, propagator, tau)
            return {"lag": np.arange(len(values)), "value": values, "plateau": plateau}

        return lags
