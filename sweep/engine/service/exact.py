"""(4) by the true distribution of a cycle's defects. What Cantelli's bound clears needs no more."""

from collections.abc import Iterable

import numpy as np

from ...errors import InputError
from ...kernels import exact
from ...kernels.compiler import Flags, Floats
from ...kernels.exact import MOST_ITEMS, MOST_RUNS
from ...kernels.exact_search import ExactSearch
from ...kernels.selection import Policy
from ..blocks import BLOCK_SCENARIOS, Arrays, Block, cut
from ..scenarios import Scenarios
from .distribution_free import DistributionFree
from .normal import Normal
from .rule import Choice

_MOST_WORK = 1e12  # in the units of `_work`, roughly nanoseconds
_MOST_SEARCHES = 100_000
_CONVOLUTIONS_A_SEARCH = 200  # typical
_ALTERNATIVES = (
    'use service = "distribution-free", which is safe at any size, or use "normal" and check '
    "its policy with simulate."
)


class Exact(DistributionFree):
    whole_lots = True
    costly = True
    scenarios_a_block = (1, 32)

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        self.check_risk()

    def plan_lattice(self, runs: Floats, sizes: Floats) -> float:
        most = super().plan_lattice(runs, sizes)
        *_, lots = self.scenarios.lots_at_each_rate(sizes)
        _check_size(runs.max(), lots)
        each = _work(runs.max(), lots, runs.size)
        _check_work(self.scenarios.count * each, "This lattice")
        return min(most, runs.size * sizes.size * 2e8 / each)  # a fifth of a second a block

    def check_search(self, runs: Floats, sizes: Floats) -> None:
        _check_work(self.scenarios.count, f"{self.scenarios.count:,} scenarios", _MOST_SEARCHES)
        super().check_search(runs, sizes)
        work = 0.0
        for block in cut(self.scenarios.sizes, BLOCK_SCENARIOS):
            _, n, lots = self._guess(block, runs, sizes)[exact.has_defects(self.table(block))].T
            _check_size(n, lots)
            work += _CONVOLUTIONS_A_SEARCH * _work(n, lots)
        _check_work(work, "This search")

    def check_policies(self, blocks: Iterable[tuple[Floats, Floats]]) -> None:
        work = 0.0
        for runs, lots in blocks:
            runs[np.isinf(runs)] = 1  # only a plant without defects runs endlessly
            self.check_lots(lots)
            _check_size(runs, lots)
            work += _work(runs, lots)
            _check_work(work, "Part of this assessment")

    def settle(self, table: Floats, runs: Floats, lots: Floats, out: Arrays) -> None:
        feasible, risks = out["feasible"], out.get("shortage_probability")
        order, limits = np.argsort(runs), exact.risk_limit(table)
        for at, j in np.argwhere(lots >= 1):
            lot, rows = lots[at, j], order
            if risks is None:
                most = exact.prospects(table, at, lot, lot)[-1]
                rows = order[~feasible[at, order, j] & (runs[order] <= most)]
            if rows.size:
                found = exact.shortage_probabilities(table, at, lot, runs[rows])
                feasible[at, rows, j] |= found < limits[at]
                if risks is not None:
                    risks[at, rows, j] = found

    def measure(self, table: Floats, values: Arrays, stocks: Floats | None) -> None:
        runs, lots, risks = values["n"], values["lot_size"], values["shortage_probability"]
        # A search cut short may end on a policy too large to convolve: it keeps its bound.
        convolved = (values["defects_variance"] > 0) & (runs >= 1) & ~_too_large(runs, lots)
        for at in np.flatnonzero(convolved).tolist():
            risks[at] = exact.shortage_probabilities(table, at, lots[at], runs[at : at + 1])[0]
        values["feasible"] |= risks < exact.risk_limit(table)

    def search(self, block: Block, table: Floats, runs: Floats, sizes: Floats) -> Choice:
        """Move from the distribution-free optima, which are safe, to the exact ones."""
        found, unproven = self.best_policies(table, runs, sizes)
        safe, guesses = self._by_lot(table, found), self._guess(block, runs, sizes)
        for at in np.flatnonzero(exact.has_defects(table)):
            lots = self.scenarios.lots(table[:, at : at + 1].copy(), sizes[None])[0]
            first = lots.searchsorted(1)
            if lots.size and first == lots.size:
                continue
            searcher = ExactSearch(table, int(at), runs, lots[first:], Policy(*safe[at]))
            best, unproven[at] = searcher.run(Policy(*guesses[at]))
            found[at] = best
            if lots.size and best.profit > -np.inf:
                found[at, 2] = sizes[lots.searchsorted(best.size)]
        return Choice(found[:, 1], found[:, 2], unproven)

    def _guess(self, block: Block, runs: Floats, sizes: Floats) -> Floats:
        """The normal rule's optima, sized by lot."""
        normal = Normal(self.scenarios)
        table = normal.table(block)
        return self._by_lot(table, normal.best_policies(table, runs, sizes)[0])

    def _by_lot(self, table: Floats, found: Floats) -> Floats:
        return np.column_stack([found[:, :2], self.scenarios.lots(table, found[:, 2:])])


def _work(most_runs: Floats | float, lots: Floats, count: int = 1) -> float:
    """The effort of convolving each lot for `count` values of n, up to `most_runs`."""
    return float(np.nansum(most_runs * lots + 1000)) * (count + 30)


def _too_large(runs: Floats | float, lots: Floats) -> Flags:
    return (runs * lots > MOST_ITEMS) | (runs > MOST_RUNS)


def _check_size(runs: Floats | float, lots: Floats) -> None:
    if (large := _too_large(runs, lots)).any():
        n, lot = (side[large][0] for side in np.broadcast_arrays(runs, lots))
        raise InputError(
            f"n = {n:,.0f} with a lot of {lot:,.0f} is too large for exact service, which takes n "
            f"up to {MOST_RUNS:,} and n x lot up to {MOST_ITEMS:,}. Keep within that, "
            + _ALTERNATIVES
        )


def _check_work(amount: float, what: str, limit: float = _MOST_WORK) -> None:
    if amount > limit:
        raise InputError(
            f"{what} is {amount / limit:.3g} times the most that exact service takes on. "
            f"Make it smaller, {_ALTERNATIVES}"
        )


RULE = Exact
