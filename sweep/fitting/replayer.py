"""Runs policies over the history in an inspection log, and judges their promise by it.

The log's items lie end to end in the order of time, with each row's defects spread evenly over its
items. They are cut into a policy's lots, going round the log in a circle from each starting row.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..engine.blocks import Block
from ..engine.service.rule import Rule
from ..errors import InputError, percent
from ..kernels.model.fields import ROW
from ..kernels.runtime.annotations import Floats
from ..kernels.simulation.cycles import draw_defects
from .shortfall import Pace, Shortfall

MOST_RUNS = 5_000_000  # Stated: the most runs in one lap of the log. They take about 600 MB.
# A replay, or the simulation that it is judged by, has about so many runs in all its paths. They
# take a few tenths of a second.
_RUNS_IN_ALL = 1_000_000
_SIMULATED_LOGS = 200  # The simulation has so many paths, each no longer than the log.
_CONFIDENCE = 0.95  # Chance explains a replay that is no worse than this share of those paths.


class Replay(NamedTuple):
    """How a policy fares on a log. `replay` describes the fields."""

    stockout_probability: float = np.nan
    fill_rate: float = np.nan
    least_stock: float = np.nan
    cycles: float = np.nan


class StockHistory(NamedTuple):
    """A policy's net stock over a log. A place is a position in the log, counted in rows from 0."""

    places: Floats
    stock: Floats  # at those places, when a cycle starts with the first row
    lowest: Floats  # within each row, from any starting row
    policy: str = ""  # its name
    extra_stock: float = 0.0  # what it holds beyond the optimal policy's stock
    dates: Floats | None = None  # of the rows, in seconds since 1970


class Replayer:
    """Replays policies on one log, in the one scenario of a rule's study that `block` selects.

    `made` and `defects` have the items of each row. Where the scenario has rework, a row loses
    only the defects that were not `reworked`, or without those counts the share that it expects.
    """

    def __init__(
        self,
        rule: Rule,
        block: Block,
        made: Floats,
        defects: Floats,
        reworked: Floats | None = None,
    ) -> None:
        fields = {**rule.fields, **rule.scenarios.first_pass_fields()}
        self._table = rule.scenarios.table(block, fields)
        self.pace, values = Pace.in_table(self._table), self._table[:, 0]
        rule = rule.rule_of(self._table)
        self.by_fill_rate = bool(rule.promise and rule.promise.is_minimum)
        limit = values[ROW.tail_probability if rule.holds_stock else ROW.shortage_risk]
        self.allowed = float(limit) if rule.promise else np.nan  # ε, or 1 - target_fill_rate
        self.holds_stock = rule.holds_stock
        if reworked is None or not values[ROW.rework_share]:
            reworked = values[ROW.rework_share] * defects
        self._made = np.append(0, made.cumsum())  # before each row, and in all
        self._lost = np.append(0, (defects - reworked).cumsum())
        self._lost_share = self._lost[-1] / self._made[-1]
        # Several policies often differ only in their stock.
        self._shortfall = functools.lru_cache(maxsize=2)(self._new_shortfall)
        self._least_stock = functools.cache(self._new_least_stock)

    def is_too_long(self, n: float, lot: float) -> bool:
        """Return whether a lap of the log has more than `MOST_RUNS` runs of this policy."""
        return bool(lot >= 1 and np.isfinite(n) and n * self._cycles(n, lot) > MOST_RUNS)

    def too_long_error(self, n: float, lot: float) -> InputError:
        """Return the error for a policy that `is_too_long`."""
        return InputError(
            f"With n = {n:,.0f} and lot_size = {lot:,.0f}, a replay of the log's "
            f"{self._made[-1]:,.0f} items takes {n * self._cycles(n, lot):,.0f} runs, and the "
            f"limit is {MOST_RUNS:,}. Use a shorter log, a larger lot or a smaller n."
        )

    def replay(self, n: float, lot: float, stock: float) -> Replay:
        """Return how a policy fares on the log, or NaN if it is missing, endless or too long."""
        if not (lot >= 1 and np.isfinite(n)) or self.is_too_long(n, lot):
            return Replay()
        cycles = int(self._made[-1] // (n * lot))
        if self._falls_behind(lot):
            return Replay(1.0, 0.0, np.nan, cycles)
        shortfall, least = self._shortfall(int(n), lot), self._least_stock(int(n), lot)
        if np.isnan(stock):  # the yield model, unlike the log, falls behind demand
            return Replay(least_stock=least, cycles=cycles)
        unfilled = shortfall.unfilled_share(stock)
        return Replay(shortfall.stockout_shares(stock).mean(), 1 - unfilled, least, cycles)

    def broken_promise(self, n: float, lot: float, replay: Replay) -> str | None:
        """Return a message if the replay breaks the rule's promise by more than chance explains.

        It starts with a verb, whose subject is the policy. Only a rule with a stock promises
        anything about running out.
        """
        share = 1 - replay.fill_rate if self.by_fill_rate else replay.stockout_probability
        if not (self.holds_stock and share > self.allowed):
            return None
        if self._falls_behind(lot):
            return (
                f"falls ever further behind demand: with the log's {percent(self._lost_share)} of "
                f"defects, a lot of {lot:,.0f} has too few good items, and no stock is enough."
            )
        if share <= (by_chance := self._worst_by_chance(int(n), lot)):
            return None
        failure = "leaves {} of demand unmet" if self.by_fill_rate else "runs out in {} of cycles"
        return (
            f"{failure.format(percent(share))}, where the study allows {percent(self.allowed)} and "
            f"chance explains up to {percent(by_chance)}. It needs a safety_stock of "
            f"{replay.least_stock:,.0f} there."
        )

    def history(self, n: float, lot: float, stock: float) -> StockHistory | None:
        """Return a policy's net stock over the log, or None if it has no finite replay."""
        if np.isnan(self.replay(n, lot, stock).fill_rate) or self._falls_behind(lot):
            return None
        corners, rows = self._shortfall(int(n), lot).corners, np.arange(self._made.size)
        runs_done = int(n) * np.arange(corners.shape[1])[:, None] + np.arange(1, 2 * n + 2) // 2
        made = self._starts(int(n), lot)[:, None, None] + lot * runs_done
        places = np.interp(made[0].ravel(), self._made, rows)
        within_log = made[0].ravel() <= self._made[-1]
        lowest = np.full(rows.size - 1, np.nan)
        # A corner counts for the row that made the last item before it.
        last_rows = self._made.searchsorted((made - 0.5) % self._made[-1], "right") - 1
        np.fmin.at(lowest, last_rows.ravel(), stock - corners.ravel())
        return StockHistory(places[within_log], stock - corners[0].ravel()[within_log], lowest)

    def _falls_behind(self, lot: float) -> bool:
        """Return whether the log's mean defects in a lot exceed its break-even defects."""
        rounding = 4 * np.spacing(lot)
        return bool(lot * self._lost_share > self.pace.break_even(lot) + rounding)

    def _cycles(self, n: float, lot: float) -> int:
        """Return the cycles in one lap: the fewest that cover the log."""
        return int(np.ceil(self._made[-1] / (n * lot)))

    def _starts(self, n: int, lot: float) -> Floats:
        """Return the items before each starting row: all rows, or in a long log a few of them."""
        rows = self._made.size - 1
        count = min(max(_RUNS_IN_ALL // (n * self._cycles(n, lot)), 1), rows)
        return self._made[np.arange(count) * rows // count]

    def _defects_between(self, edges: Floats) -> Floats:
        """Return the defects between neighbours on the last axis, which count items made."""
        laps, within = np.divmod(edges, self._made[-1])
        return np.diff(laps * self._lost[-1] + np.interp(within, self._made, self._lost))

    def _new_shortfall(self, n: int, lot: float) -> Shortfall:
        """Return the shortfall over one lap from each starting row, after a lap to warm up."""
        cycles, starts = self._cycles(n, lot), self._starts(n, lot)[:, None]
        defects = self._defects_between(starts + lot * np.arange(n * cycles + 1))
        warm_up = self._defects_between(starts + n * lot * np.arange(-cycles, 1))
        return Shortfall(self.pace, lot, defects.reshape(-1, cycles, n), warm_up)

    def _new_least_stock(self, n: int, lot: float) -> float:
        """Return the least stock that keeps the promise on the log, or NaN if there is none."""
        if not self.allowed > 0:
            return np.nan
        return self._shortfall(n, lot).least_stock(self.allowed, self.by_fill_rate)

    def _worst_by_chance(self, n: int, lot: float) -> float:
        """Return the share of failures that a log like this seldom exceeds if the promise is true.

        Logs are drawn from the study's yield model, and replayed with the stock that just keeps the
        promise on them. Stockouts come in clusters, so a binomial limit would be far too low.
        """
        cycles = min(self._cycles(n, lot), max(_RUNS_IN_ALL // (_SIMULATED_LOGS * n), 1))
        defects = np.empty((min(max(_RUNS_IN_ALL // n, 1), _SIMULATED_LOGS), cycles, n))
        draw_defects(self._table, int(lot), np.random.default_rng(0), defects.reshape(-1))
        shortfall = Shortfall(self.pace, lot, defects, defects.sum(axis=2))
        shares = shortfall.unfilled_shares if self.by_fill_rate else shortfall.stockout_shares
        found = shares(shortfall.least_stock(self.allowed, self.by_fill_rate))
        excess = max(float(np.quantile(found, _CONFIDENCE)) - self.allowed, 0.0)
        # Chance moves the share of a longer log less, by the root of its length.
        return self.allowed + excess * np.sqrt(cycles / self._cycles(n, lot))
