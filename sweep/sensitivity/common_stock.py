"""The robust policy under a rule with a stock, where one stock must serve all the scenarios.

A lattice has each scenario at its own best stock, so its profits are only upper bounds here.
Policies are tried in falling order of their bounds, until none is left that could win.
"""

import math

import numpy as np

from ..engine.blocks import Block, cut_into_blocks
from ..engine.memory import require_memory
from ..engine.service.stock import StockRule, stock_cost
from ..engine.stored.reduction import ReductionJob
from ..kernels.model.fields import ROW
from ..kernels.runtime.annotations import Floats
from ..kernels.runtime.threads import in_parallel
from ..kernels.search.selection import NO_POLICY, POLICY_ROW, Policy
from ..kernels.stock.policies.requests import OUTCOME
from ..progress import with_progress

_BATCH = 8  # The number of policies that one thread tries at a time.
# The stocks that each round tries, as fractions of the range that is still in question.
_TRIALS = np.linspace(0, 1, 9)
_STOCK_TOLERANCE = 1e-3  # The search ends at this fraction of the first range, or at one item.
_BYTES_PER_CELL = 50  # The memory that the search needs for each scenario and policy.


def choose_with_one_stock(
    job: ReductionJob, best: Floats, kept: list[str], criterion: str
) -> Floats:
    """Replace the policies in `best` by the best with one stock for all, and return those stocks.

    `best` has the `PolicyRows`, and a column for each scenario along the `kept` dimensions. Where a
    rule holds no stock, the policy stays and its stock is 0.
    """
    sizes = job.scenarios.sizes | job.stored.grid
    across_block = {name: slice(0, size) for name, size in sizes.items() if name not in kept}
    cells = math.prod(sizes[name] for name in across_block)
    require_memory(_BYTES_PER_CELL * cells, "Comparing the policies", "Select fewer scenarios.")
    kept_scenarios = cut_into_blocks({name: sizes[name] for name in kept}, 1)
    stocks = 0 * best[POLICY_ROW.runs]  # NaN where there is no policy
    for scenario, kept_block in enumerate(
        with_progress(kept_scenarios, len(kept_scenarios), "Comparing")
    ):
        tile = {**across_block, **kept_block}
        if isinstance(rule := job.rule.rule_of(job.rule.table(tile)), StockRule):
            policy, stocks[scenario] = _CommonStockSearch(job, rule, tile, criterion).best()
            best[:, scenario] = policy
    return stocks


class _CommonStockSearch:
    """Searches for the best policy with one stock for all the scenarios of `tile`.

    Arrays have the dimensions (scenario, policy). A policy's score is its mean or worst profit, as
    `criterion` says.
    """

    def __init__(self, job: ReductionJob, rule: StockRule, tile: Block, criterion: str) -> None:
        """Read the tile's profits and stocks, and bracket each policy's common stock."""
        self.rule, self.table = rule, rule.table(tile)
        self.combine = np.mean if criterion == "mean" else np.min
        count = self.table.shape[1]
        self.profit, feasible, self.stocks = (
            job.stored.read(job.stored.variables[name], tile).reshape(count, -1).astype(float)
            for name in ("profit", "feasible", "safety_stock")
        )
        self.usable = ((feasible == 1) & ~np.isnan(self.profit + self.stocks)).all(axis=0)
        self.runs, self.sizes = (
            x.ravel() for x in np.meshgrid(job.stored.runs, job.stored.sizes, indexing="ij")
        )
        lots = job.scenarios.lots(self.table, self.sizes[None])
        self.lots = np.broadcast_to(lots, self.profit.shape)
        # A service target takes the largest stock. With back orders, any may be best.
        self.highest_stock = self.stocks.max(axis=0)
        self.has_service_target = not self.table[ROW.backorder_cost].any()
        self.lowest_stock = (
            self.highest_stock if self.has_service_target else self.stocks.min(axis=0)
        )

    def best(self) -> tuple[Policy, float]:
        """Return the policy with the best score, and its stock; NO_POLICY and NaN if none."""
        upper_bounds = self.profit
        if self.has_service_target:  # a further item is on hand all but a share ε of the time
            rate = self.table[ROW.holding_cost] * (1 - self.rule.targets(self.table))
            upper_bounds = upper_bounds - rate[:, None] * (self.highest_stock - self.stocks)
        upper_bounds = np.where(self.usable, self.combine(upper_bounds, axis=0), -np.inf)
        order = np.argsort(-upper_bounds, kind="stable")[: self.usable.sum()]
        batches = [order[start : start + _BATCH] for start in range(0, order.size, _BATCH)]
        best, best_stock = NO_POLICY, np.nan
        for batch, (scores, stocks) in zip(
            batches, in_parallel(self._best_stocks, batches), strict=True
        ):
            if upper_bounds[batch[0]] <= best.profit:
                break
            winner = scores.argmax()
            if scores[winner] > best.profit:
                best = Policy(scores[winner], self.runs[batch[winner]], self.sizes[batch[winner]])
                best_stock = stocks[winner]
        return best, best_stock

    def _best_stocks(self, policies: np.ndarray) -> tuple[Floats, Floats]:
        """Return the best score of each of the `policies`, and the stock that gives it.

        A score is concave in the stock, so each round narrows the range around the best trial.
        """
        low, high = self.lowest_stock[policies], self.highest_stock[policies]
        rows = np.arange(policies.size)
        tolerance = np.maximum(_STOCK_TOLERANCE * (high - low), 1)
        while True:
            spacing = (high - low) * _TRIALS[1]
            shares = _TRIALS if spacing.any() else _TRIALS[:1]
            trials = np.rint(low[:, None] + (high - low)[:, None] * shares)
            scores = self.combine(self._profits(policies, trials), axis=0)
            winner = scores.argmax(axis=1)
            if (spacing <= tolerance).all():
                return scores[rows, winner], trials[rows, winner]
            low = np.maximum(trials[rows, winner] - spacing, low)
            high = np.minimum(trials[rows, winner] + spacing, high)

    def _profits(self, policies: np.ndarray, trials: Floats) -> Floats:
        """Return the profits at the stocks `trials`, on (scenario, policy, trial)."""
        count = self.table.shape[1]
        trials = np.broadcast_to(trials, (count, *trials.shape))
        stocks = np.concatenate([self.stocks[:, policies, None], trials], axis=2)
        policy = self.lots[:, policies, None], self.runs[policies, None], stocks
        outcomes = self.rule.outcomes(self.table, np.arange(count)[:, None, None], *policy, False)
        parts = outcomes[OUTCOME.stock], outcomes[OUTCOME.deficit], outcomes[OUTCOME.backlog]
        cost = stock_cost(*parts, self.table[:, :, None, None])
        return self.profit[:, policies, None] + cost[..., :1] - cost[..., 1:]
