"""How far net stock lies below the safety stock R, for given defects in consecutive runs.

This is the plant of docs/stock.md. The shortfall does not depend on R, so one path gives the
stockouts at every stock.
"""

import bisect
import math
from typing import NamedTuple, Self

import numpy as np

from ..kernels.model.fields import ROW
from ..kernels.runtime.annotations import Flags, Floats

# Derived from rounding in the running sums: by this share of the items made, the shortfall may seem
# to pass a stock that it only reaches.
_ROUNDING = 1e-14


class Pace(NamedTuple):
    """How fast a plant makes and sells, and how long it stops after each run."""

    production_rate: float
    demand_rate: float
    maintenance_time: float

    @classmethod
    def in_table(cls, table: Floats) -> Self:
        """Return the pace of the first scenario in the kernels' table."""
        return cls(*table[[ROW.production_rate, ROW.demand_rate, ROW.maintenance_time], 0])

    def break_even(self, lot: float) -> float:
        """Return the defects v with which a run and its stop just keep up with demand."""
        return lot - self.demand_rate * (lot / self.production_rate + self.maintenance_time)


class Shortfall:
    """The shortfall over several paths of consecutive cycles.

    `defects` has the axes (path, cycle, run). `warm_up` has the axes (path, cycle), and holds the
    total defects of the earlier cycles, which only decide the deficit that a path starts with.

    `corners` is the shortfall on the axes (path, cycle, corner): at the start of the cycle, and
    then at the end of each run and of each stop. The last stop lasts until the next cycle starts.
    `times` has the time from each corner to the next.
    """

    def __init__(self, pace: Pace, lot: float, defects: Floats, warm_up: Floats) -> None:
        paths, cycles, n = defects.shape
        break_even = pace.break_even(lot)
        behind = (defects - break_even).cumsum(axis=2)  # Wₖ
        # Lindley's recursion D' = max(0, D + Wₙ) is a running sum less its running minimum.
        steps = np.hstack([np.zeros((paths, 1)), warm_up - n * break_even, behind[..., -1]])
        sums = steps.cumsum(axis=1)
        deficits = (sums - np.minimum.accumulate(sums, axis=1))[:, -cycles - 1 :]

        self.corners = np.empty((paths, cycles, 2 * n + 1))
        self.corners[..., 0] = deficits[:, :-1]
        self.corners[..., 2::2] = deficits[:, :-1, None] + behind
        self.corners[..., 1::2] = self.corners[..., 2::2] - pace.demand_rate * pace.maintenance_time
        self.corners[..., -1] = deficits[:, 1:]
        self._deepest = self.corners.max(axis=2) - _ROUNDING * cycles * n * lot  # L
        self.times = np.full((paths, cycles, 2 * n), lot / pace.production_rate)
        self.times[..., 1::2] = np.diff(self.corners)[..., 1::2] / pace.demand_rate
        self._lengths = self.times.sum(axis=(1, 2))

    def stockout_shares(self, stock: float) -> Floats:
        """Return for each path the share of its cycles that run out, at the safety stock R."""
        return self._runs_out(stock).mean(axis=1)

    def unfilled_shares(self, stock: float) -> Floats:
        """Return for each path the share of its time, and so of demand, with no stock on hand."""
        out = self._runs_out(stock)
        owed = self.corners[out] - stock
        most, change = np.maximum(owed[:, :-1], owed[:, 1:]), np.abs(np.diff(owed))
        # Between two corners the stock is a straight line, of which this share lies below 0.
        below = np.divide(most, change, out=1.0 * (most > 0), where=change > 0).clip(0, 1)
        times = (below * self.times[out]).sum(axis=1)
        return np.bincount(np.nonzero(out)[0], times, len(out)) / self._lengths

    def unfilled_share(self, stock: float) -> float:
        """Return the share of demand, in all paths together, that finds no stock on hand."""
        return float(np.average(self.unfilled_shares(stock), weights=self._lengths))

    def least_stock(self, allowed: float, by_fill_rate: bool) -> int:
        """Return the least whole R ≥ 0 with under the share `allowed` of stockouts, on average.

        With `by_fill_rate`, at most that share of demand may be unfilled instead.
        """

        def is_enough(stock: int) -> bool:
            if by_fill_rate:
                return self.unfilled_share(stock) <= allowed
            return bool(self._runs_out(stock).mean() < allowed)

        return bisect.bisect_left(range(math.ceil(self._deepest.max())), True, key=is_enough)

    def _runs_out(self, stock: float) -> Flags:
        return self._deepest > stock
