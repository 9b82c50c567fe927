"""A block of a lattice by two moments, from the kernels for independent runs or for spells."""

from typing import NamedTuple

from ...kernels.lattice.autocorrelated import (
    fill_measure_autocorrelated,
    fill_profit_autocorrelated,
)
from ...kernels.lattice.fill import fill_measure, fill_profit, fill_risk
from ...kernels.lattice.measures import MEASURES
from ...kernels.runtime.compiler import Flags, Floats
from ...model.yields import Moments


class TwoMomentBlock(NamedTuple):
    """Outputs are flat spans of memory, whose rows of lots lie `stride` apart."""

    table: Floats
    lots: Floats
    moments: Moments
    stride: int

    def fill_profit(self, runs: Floats, profit: Floats, feasible: Flags) -> None:
        table, lots, (mean, variance, shared), stride = self
        if shared.size:
            fill_profit_autocorrelated(table, runs, lots, *self.moments, stride, profit, feasible)
        else:
            fill_profit(table, runs, lots, mean, variance, stride, profit, feasible)

    def fill_measure(self, name: str, runs: Floats, out: Floats) -> None:
        table, lots, (mean, variance, shared), stride = self
        which = MEASURES.index(name)
        if shared.size and name in ("shortage_probability", "holding_cost_rate"):
            fill_measure_autocorrelated(table, runs, lots, *self.moments, stride, which, out)
        elif name == "shortage_probability":
            fill_risk(table, runs, lots, mean, variance, stride, out)
        else:
            fill_measure(table, runs, lots, mean, variance, stride, which, out)
