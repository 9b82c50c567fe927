"""The robust policy under a rule with a stock, where one stock must serve all the scenarios.

A lattice has each scenario at its own stock, so its profits are only ceilings here. Policies are
tried in the order of those, until none is left that could win.
"""

import math

import numpy as np

from ..engine.blocks import Block, cut_into_blocks
from ..engine.memory import require_memory
from ..engine.service.stock import StockRule, stock_cost
from ..engine.stored.reduction import ReductionJob
from ..kernels.model.fields import ROW
from ..kernels.runtime.compiler import Floats
from ..kernels.runtime.threads import in_parallel
from ..kernels.search.selection import NO_POLICY, POLICY_ROW, Policy
from ..kernels.stock.policies.requests import OUTCOME
from ..progress import with_progress

_BATCH = 8  # policies tried at a time
_TRIALS = np.linspace(0, 1, 9)  # across the stocks still in question


def choose_with_one_stock(
    job: ReductionJob, best: Floats, kept: list[str], criterion: str
) -> Floats:
    """Replace the policies in `best` by the best with one stock for all, and return those stocks.

    `best` has the `PolicyRows`, and a column for each scenario along the `kept` dimensions. Where a
    rule holds no stock, the policy stays and its stock is 0.
    """
    sizes = job.scenarios.sizes | job.stored.grid
    whole = {name: slice(0, size) for name, size in sizes.items() if name not in kept}
    cells = math.prod(sizes[name] for name in whole)
    require_memory(50 * cells, "Comparing the policies", "Select fewer scenarios.")
    apart = cut_into_blocks({name: sizes[name] for name in kept}, 1)
    stocks = 0 * best[POLICY_ROW.runs]  # NaN where there is no policy
    for scenario, one in enumerate(with_progress(apart, len(apart), "Comparing")):
        tile = {**whole, **one}
        if isinstance(rule := job.rule.rule_of(job.rule.table(tile)), StockRule):
            policy, stocks[scenario] = _Contest(job, rule, tile, criterion).best()
            best[:, scenario] = policy
    return stocks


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

    def best(self) -> tuple[Policy, float]:
        ceilings = self.profit
        if self.promised:  # a further item is on hand all but a share ε of the time
            rate = self.table[ROW.holding_cost] * (1 - self.rule.targets(self.table))
            ceilings = ceilings - rate[:, None] * (self.most - self.stocks)
        ceilings = np.where(self.usable, self.combine(ceilings, axis=0), -np.inf)
        order = np.argsort(-ceilings, kind="stable")[: self.usable.sum()]
        batches = [order[start : start + _BATCH] for start in range(0, order.size, _BATCH)]
        best, best_stock = NO_POLICY, np.nan
        for batch, (scores, stocks) in zip(batches, in_parallel(self._tried, batches), strict=True):
            if ceilings[batch[0]] <= best.profit:
                break
            top = scores.argmax()
            if scores[top] > best.profit:
                best = Policy(scores[top], self.runs[batch[top]], self.sizes[batch[top]])
                best_stock = stocks[top]
        return best, best_stock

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
        parts = found[OUTCOME.stock], found[OUTCOME.deficit], found[OUTCOME.backlog]
        cost = stock_cost(*parts, self.table[:, :, None, None])
        return self.profit[:, policies, None] + cost[..., :1] - cost[..., 1:]
