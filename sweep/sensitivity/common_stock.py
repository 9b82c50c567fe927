"""The robust policy under a rule with a stock, where one stock must serve all the scenarios.

A lattice has each scenario at its own stock, so its profits are only ceilings here. Policies are
tried in the order of those, until none is left that could win.
"""

import math

import numpy as np

from ..engine.blocks import Block, cut
from ..engine.memory import require_memory
from ..engine.reduction import ReductionJob
from ..engine.service.stock import StockRule, stock_cost
from ..kernels.model.fields import ROW
from ..kernels.runtime.compiler import Floats
from ..kernels.runtime.threads import in_parallel
from ..progress import tracked

_BATCH = 8  # policies tried at a time
_TRIALS = np.linspace(0, 1, 9)  # across the stocks still in question


def best_with_one_stock(
    job: ReductionJob, plain: Floats, kept: list[str], criterion: str
) -> Floats:
    """A row of score, n, size and stock for each scenario along the `kept` dimensions.

    Where a scenario's rule holds no stock, that is its row of `plain` and a stock of 0.
    """
    sizes = job.scenarios.sizes | job.stored.grid
    whole = {name: slice(0, size) for name, size in sizes.items() if name not in kept}
    cells = math.prod(sizes[name] for name in whole)
    require_memory(50 * cells, "Comparing the policies", "Select fewer scenarios.")
    apart = cut({name: sizes[name] for name in kept}, 1)
    best = np.column_stack([plain, 0 * plain[:, 1]])
    for row, one in enumerate(tracked(apart, len(apart), "Comparing")):
        tile = {**whole, **one}
        if isinstance(rule := job.rule.at(job.rule.table(tile)), StockRule):
            best[row] = _Contest(job, rule, tile, criterion).best()
    return best


class _Contest:
    """Arrays lie on (scenario, policy)."""

    def __init__(self, job: ReductionJob, rule: StockRule, tile: Block, criterion: str) -> None:
        self.rule, self.table = rule, rule.table(tile)
        self.combine = np.mean if criterion == "mean" else np.min
        count = self.table.shape[1]
        self.profit, feasible, self.stocks = (
            job.stored.read(variable, tile).reshape(count, -1).astype(float)
            for variable in (
                job.stored.profit,
                job.stored.feasible,
                job.stored.variables["safety_stock"],
            )
        )
        self.usable = ((feasible == 1) & ~np.isnan(self.profit + self.stocks)).all(axis=0)
        self.runs, self.sizes = (
            x.ravel() for x in np.meshgrid(job.stored.runs, job.stored.sizes, indexing="ij")
        )
        lots = job.scenarios.lots(self.table, self.sizes[None])
        self.lots = np.broadcast_to(lots, self.profit.shape)
        # A promise of service takes the largest stock. With back orders, any may be best.
        self.most = self.stocks.max(axis=0)
        self.promised = not self.table[ROW.backorder_cost].any()
        self.least = self.most if self.promised else self.stocks.min(axis=0)

    def best(self) -> tuple[float, float, float, float]:
        ceilings = self.profit
        if self.promised:  # a further item is on hand all but a share ε of the time
            rate = self.table[ROW.holding_cost] * (1 - self.table[ROW.shortage_risk])
            ceilings = ceilings - rate[:, None] * (self.most - self.stocks)
        ceilings = np.where(self.usable, self.combine(ceilings, axis=0), -np.inf)
        order = np.argsort(-ceilings, kind="stable")[: self.usable.sum()]
        batches = [order[start : start + _BATCH] for start in range(0, order.size, _BATCH)]
        best = (-np.inf, np.nan, np.nan, np.nan)
        for batch, (scores, stocks) in zip(batches, in_parallel(self._tried, batches), strict=True):
            if ceilings[batch[0]] <= best[0]:
                break
            top = scores.argmax()
            if scores[top] > best[0]:
                best = scores[top], self.runs[batch[top]], self.sizes[batch[top]], stocks[top]
        return best

    def _tried(self, policies: np.ndarray) -> tuple[Floats, Floats]:
        """Their scores and stocks. A score is concave in the stock, so each round narrows it."""
        low, high, rows = self.least[policies], self.most[policies], np.arange(policies.size)
        fine = np.maximum(1e-3 * (high - low), 1)
        while True:
            gap = (high - low) * _TRIALS[1]
            shares = _TRIALS if gap.any() else _TRIALS[:1]
            trials = np.rint(low[:, None] + (high - low)[:, None] * shares)
            scores = self.combine(self._profits(policies, trials), axis=0)
            top = scores.argmax(axis=1)
            if (gap <= fine).all():
                return scores[rows, top], trials[rows, top]
            low = np.maximum(trials[rows, top] - gap, low)
            high = np.minimum(trials[rows, top] + gap, high)

    def _profits(self, policies: np.ndarray, trials: Floats) -> Floats:
        """On (scenario, policy, trial)."""
        count = self.table.shape[1]
        trials = np.broadcast_to(trials, (count, *trials.shape))
        stocks = np.concatenate([self.stocks[:, policies, None], trials], axis=2)
        policy = self.lots[:, policies, None], self.runs[policies, None], stocks
        found = self.rule.outcomes(self.table, np.arange(count)[:, None, None], *policy, False)
        cost = stock_cost(found, self.table[:, :, None, None])
        return self.profit[:, policies, None] + cost[..., :1] - cost[..., 1:]
