"""The best policy under exact service, by best-first branch and bound over the lots.

Exact feasibility is monotone in neither n nor the lot, so each interval of lots carries the
very n that are still in question. One convolution at its low end rules out most of them.
"""

import heapq
import math

import numpy as np

from .compiler import Floats, Matrix, kernel
from .exact import MOST_ITEMS, MOST_RUNS, prospects, risk_limit, shortage_floors
from .selection import TIE, Policy, better


@kernel
def _best_of(candidates: Matrix) -> tuple[float, float, float]:
    best = Policy(candidates[0, 0], candidates[0, 1], candidates[0, 2])
    for i in range(1, candidates.shape[0]):
        best = better(Policy(candidates[i, 0], candidates[i, 1], candidates[i, 2]), best)
    return best.profit, best.runs, best.size


class ExactSearch:
    """One scenario's search. Axes are sorted; an empty one stands for all whole numbers.

    `safe` is a policy known to be feasible, or `NO_POLICY`. Here a policy's size is its lot.
    """

    def __init__(self, table: Floats, at: int, runs: Floats, lots: Floats, safe: Policy) -> None:
        self.table, self.at, self.runs, self.lots = table, at, runs, lots
        self.limit = risk_limit(table)[at]
        self.best = safe
        self.skipped = -math.inf  # the most that a policy too large to convolve might earn

    def run(self, guess: Policy) -> tuple[Policy, bool]:
        """The optimum, and whether a policy too large to convolve might beat it."""
        if guess.profit > -math.inf:
            # The true optimum is seldom far from the normal rule's; a good start prunes most.
            nearby = self.runs if self.runs.size else np.arange(1, 4 * guess.runs + 8)
            self._examine(guess.size, guess.size, nearby[nearby * guess.size <= MOST_ITEMS])

        last = self.lots.size - 1 if self.lots.size else math.inf
        waiting: list[tuple[float, float, float, Floats | None]]
        waiting = [(-math.inf, 0, last, self.runs if self.runs.size else None)]
        while waiting and -waiting[0][0] >= self._floor():
            _, start, stop, runs = heapq.heappop(waiting)
            low, high = self._lot(start), self._lot(stop)
            ceiling, runs = self._examine(low, high, runs)
            if start < stop and ceiling > -math.inf:
                split = (
                    min((start + stop) // 2, 2 * start + 1) if stop < math.inf else 2 * start + 1
                )
                heapq.heappush(waiting, (-ceiling, start, split, runs))
                heapq.heappush(waiting, (-ceiling, split + 1, stop, runs))
        return self.best, self.skipped > self.best.profit

    def _lot(self, position: float) -> float:
        return self.lots[int(position)] if self.lots.size else position + 1.0

    def _floor(self) -> float:
        return self.best.profit - 4 * TIE * abs(self.best.profit)

    def _examine(self, low: float, high: float, runs: Floats | None) -> tuple[float, Floats | None]:
        """The most these lots might earn, and at which n (None: any). A single lot is settled."""
        constant, inverse, linear, most = prospects(self.table, self.at, low, high)
        floor, peak = self._floor(), constant + max(inverse, 0.0)
        if most < 1 or not peak >= floor:
            return -math.inf, None
        final = high <= 1.02 * low or low > MOST_ITEMS
        if runs is None:
            most = min(most, (peak - floor) / -linear) if linear < 0 else most
            usual = min(8 * self.best.runs + 64, MOST_RUNS) if floor > -math.inf else 4096
            if most > usual and not final:
                return peak + min(linear, 0.0), None  # halving is cheaper than listing them
            runs = np.arange(1.0, math.floor(min(most, MOST_RUNS + 1)) + 1)
        profits = constant + inverse * (1 / runs) + linear * runs
        if runs.size and runs[-1] > MOST_RUNS and not self.runs.size:
            profits[-1] = peak + linear * MOST_RUNS  # it stands for all larger n
        promising = (profits >= floor) & (runs <= most)
        runs, profits = runs[promising], profits[promising]

        small = runs.searchsorted(min(MOST_RUNS, MOST_ITEMS / low), "right")
        alive = np.full(runs.size, not final)
        if small:
            risks = shortage_floors(self.table, self.at, low, high, runs[:small])
            alive[:small] = risks < self.limit
        if final and small < runs.size:
            self.skipped = max(self.skipped, profits[small:].max())
        runs, profits = runs[alive], profits[alive]
        if not runs.size:
            return -math.inf, None
        if low == high:
            candidates = np.column_stack([profits, runs, np.full(runs.size, low)])
            self.best = Policy(*_best_of(np.vstack([self.best, candidates])))
        return profits.max(), runs
