"""The best policy under exact service, by best-first branch and bound over the lots.

Exact feasibility is monotone in neither n nor the lot, so each interval of lots carries the
very n that are still in question. One convolution at its low end rules out most of them.
"""

import heapq
import math

import numpy as np

from .compiler import Floats, Matrix, Vector, kernel
from .economics import profit, value_at
from .exact import MOST_ITEMS, MOST_RUNS, is_binomial, prospects, risk_limit, shortage_floors
from .fields import read_law, read_plant
from .moments import moments
from .selection import TIE, Policy, better

_MOST_EFFORT = 1e11  # roughly nanoseconds, but counted, so that results never depend on a clock
_LISTED = 256  # up to this many lots, their very profits are cheaper than a convolution


@kernel
def _contenders(
    table: Matrix, at: int, lots: Vector, runs: Vector, floor: float
) -> tuple[Floats, Floats, int, int]:
    """The n that reach `floor` at some lot, their peaks, and the first and last such lot."""
    plant, law = read_plant(table, at), read_law(table, at)
    kept, peaks = np.empty(runs.size), np.empty(runs.size)
    peaks[:] = -np.inf
    first, last, count = lots.size, -1, 0
    for j in range(lots.size):
        curve = profit(plant, lots[j], *moments(law, lots[j]))
        for i in range(runs.size):
            value = value_at(curve, runs[i])
            if value >= floor:
                peaks[i], first, last = max(peaks[i], value), min(first, j), j
    for i in range(runs.size):
        if peaks[i] > -np.inf:
            kept[count], peaks[count] = runs[i], peaks[i]
            count += 1
    return kept[:count], peaks[:count], first, last


@kernel
def _best_of(profits: Vector, runs: Vector, lot: float, best: Vector) -> tuple[float, float, float]:
    leader = Policy(best[0], best[1], best[2])
    for i in range(runs.size):
        leader = better(Policy(profits[i], runs[i], lot), leader)
    return leader.profit, leader.runs, leader.size


class ExactSearch:
    """One scenario's search. Axes are sorted; an empty one stands for all whole numbers.

    `safe` is a policy known to be feasible, or `NO_POLICY`. Here a policy's size is its lot.
    """

    def __init__(self, table: Floats, at: int, runs: Floats, lots: Floats, safe: Policy) -> None:
        self.table, self.at, self.runs, self.lots = table, at, runs, lots
        self.limit = risk_limit(table)[at]
        self.best = safe
        self.skipped = -math.inf  # the most that a policy too large to convolve might earn
        self.effort = 0.0
        # Intervals: minus the most they might earn, first and last position, and n (None: any).
        self.waiting: list[tuple[float, float, float, Floats | None]] = []

    def run(self, guess: Policy) -> tuple[Policy, bool]:
        """The optimum, and whether a policy that it could not afford to try might beat it."""
        if guess.profit > -math.inf:
            # The true optimum is seldom far from the normal rule's; a good start prunes most.
            nearby = self.runs if self.runs.size else np.arange(1, 3 * guess.runs + 8)
            place = float(self.lots.searchsorted(guess.size)) if self.lots.size else guess.size - 1
            self._examine(place, place, nearby[nearby * guess.size <= MOST_ITEMS])
        last = self.lots.size - 1 if self.lots.size else math.inf
        self._examine(0, last, self.runs if self.runs.size else None)
        while self.waiting and -self.waiting[0][0] >= self._floor():
            if self.effort > _MOST_EFFORT:
                return self.best, True
            self._examine(*heapq.heappop(self.waiting)[1:])
        return self.best, self.skipped > self.best.profit

    def _lot(self, position: float) -> float:
        return self.lots[int(position)] if self.lots.size else position + 1.0

    def _floor(self) -> float:
        return self.best.profit - 4 * TIE * abs(self.best.profit)

    def _examine(self, start: float, stop: float, runs: Floats | None) -> None:
        """Settle a single lot. Of an interval, drop the n that cannot win, and halve it."""
        low, high, floor = self._lot(start), self._lot(stop), self._floor()
        final = high <= 1.02 * low or low > MOST_ITEMS  # halving would hardly change its size
        if runs is None or stop - start >= _LISTED:
            constant, inverse, linear, most = prospects(self.table, self.at, low, high)
            peak = constant + max(inverse, 0.0)
            if most < 1 or not peak >= floor:
                return
            if runs is None:
                most = min(most, (peak - floor) / -linear) if linear < 0 else most
                usual = min(8 * self.best.runs + 64, MOST_RUNS) if floor > -math.inf else 4096
                if most > usual and not final:  # halving is cheaper than listing them
                    self._halve(start, stop, None, peak + min(linear, 0.0))
                    return
                if most > MOST_RUNS:
                    self.skipped = max(self.skipped, peak + linear * MOST_RUNS)
                runs = np.arange(1.0, math.floor(min(most, MOST_RUNS)) + 1)
            profits = constant + inverse / runs + linear * runs
            promising = (profits >= floor) & (runs <= most)
            runs, profits = runs[promising], profits[promising]
        if stop - start < _LISTED:
            lots = (
                self.lots[int(start) : int(stop) + 1]
                if self.lots.size
                else np.arange(low, high + 1)
            )
            runs, profits, first, last = _contenders(self.table, self.at, lots, runs, floor)
            start, stop = start + first, start + last
        if runs.size:
            self._convolve(start, stop, runs, profits, final)

    def _convolve(
        self, start: float, stop: float, runs: Floats, profits: Floats, final: bool
    ) -> None:
        low, high = self._lot(start), self._lot(stop)
        small = int(runs.searchsorted(min(MOST_RUNS, MOST_ITEMS / low), "right"))
        alive = np.ones(runs.size, bool)
        if small:
            points = (
                0
                if is_binomial(self.table, self.at)
                else low * min(runs[small - 1], 8 * runs[small - 1] ** 0.5)
            )
            # Frequencies die off as n grows, so all but the first n are nearly free.
            self.effort += (points + 1000) * (min(small, 30) + 30) + 500 * small
            alive[:small] = (
                shortage_floors(self.table, self.at, low, high, runs[:small]) < self.limit
            )
        if small < runs.size and (final or low == high):
            self.skipped, alive[small:] = max(self.skipped, profits[small:].max()), False
        runs, profits = runs[alive], profits[alive]
        if runs.size and low == high:
            self.best = Policy(*_best_of(profits, runs, low, np.array(self.best)))
        elif runs.size:
            self._halve(start, stop, runs, profits.max())

    def _halve(self, start: float, stop: float, runs: Floats | None, ceiling: float) -> None:
        split = 2 * start + 1 if stop > 3 * start + 2 else (start + stop) // 2
        heapq.heappush(self.waiting, (-ceiling, start, split, runs))
        heapq.heappush(self.waiting, (-ceiling, split + 1, stop, runs))
