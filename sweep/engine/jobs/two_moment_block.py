"""Fills a block of a lattice by the two-moment kernels, for independent or autocorrelated runs."""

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
    """The inputs of the two-moment kernels for one block of a lattice.

    The methods write to flat spans of memory, in which rows of lots lie `stride` cells apart.
    """

    table: Floats
    lots: Floats
    moments: Moments
    stride: int

    def fill_profit(self, runs: Floats, profit: Floats, feasible: Flags) -> None:
        """Write the profit and feasibility of every scenario, n in `runs`, and lot."""
        table, lots, (mean, variance, latent_variance), stride = self
        if latent_variance.size:
            fill_profit_autocorrelated(table, runs, lots, *self.moments, stride, profit, feasible)
        else:
            fill_profit(table, runs, lots, mean, variance, stride, profit, feasible)

    def fill_measure(self, name: str, runs: Floats, out: Floats) -> None:
        """Write the measure `name` of every scenario, n in `runs`, and lot to `out`."""
        table, lots, (mean, variance, latent_variance), stride = self
        measure_index = MEASURES.index(name)
        if latent_variance.size and name in ("shortage_probability", "holding_cost_rate"):
            fill_measure_autocorrelated(
                table, runs, lots, *self.moments, stride, measure_index, out
            )
        elif name == "shortage_probability":
            fill_risk(table, runs, lots, mean, variance, stride, out)
        else:
            fill_measure(table, runs, lots, mean, variance, stride, measure_index, out)
