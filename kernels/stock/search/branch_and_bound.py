"""The most profitable policy with a stock, by branch and bound over boxes of lots and n.

The search starts with a box for each doubling of the lot. `StockSearch._round` then bounds, prunes,
refines and branches, until no box is left.

A box of small lots and few runs is searched to the end. Another may hold too many nearly equal
policies for that, and has a gap tolerance: it is dropped if it cannot beat the incumbent
by a small share of the cost. A local search then improves that incumbent.

All scenarios advance together. Boxes and knots lie on fixed ladders, so scenarios that differ only
in prices and costs request the same walks, and share them.
"""

from collections.abc import Iterator

import numpy as np

from ...model.fields import ROW
from ...numerics.distinct import distinct
from ...runtime.annotations import Flags, Floats
from ...search.axes import FEW_LOTS, LARGEST_LOT
from ...search.selection import BOUND_TIE
from ..policies.rules import STOCK_RULE
from ..walk.grid import ROUGH_NODES, SHORT_ROUGH_NODES, USUAL_NODES
from .boxes import (
    BOUNDED_BY,
    BOX,
    RANGE_COLUMNS,
    expand_ranges,
    has_few_runs,
    knots_of,
    middle_lots,
    scenarios_of,
    split_by_lots,
    split_by_runs,
)
from .incumbents import Incumbents, keep_the_better, values_on
from .knots import bound_by_knots, knot_matrix
from .local_search import climb
from .moment_bounds import bound_by_moments
from .stock_costs import least_stock_costs

# Stated: a box has a gap tolerance if its runs are autocorrelated, or if its lots lie within this
# ratio and it has over so many items in a lot or over so many runs.
_CLOSE_LOTS, _MANY_ITEMS, _MANY_RUNS = 1.04, 500, 200
# Stated: that tolerance over the holding and back-order cost, without and with autocorrelation.
_GAP_TOLERANCE, _AUTOCORRELATED_GAP_TOLERANCE = 0.004, 0.008
# Speed only: with autocorrelation, the local search does not pursue a smaller share of that cost.
_FLAT = _AUTOCORRELATED_GAP_TOLERANCE / 4
_MOST_BOXES = 3000  # Stated: after so many boxes, a scenario's search stops and is flagged.
# Speed only: a box with a tolerance and lots within this ratio moves from a rough grid to a finer.
_VERY_CLOSE_LOTS = 1.004
_WIDEST_RUNS = 3  # Speed only: a box with a tolerance whose n span a larger ratio is split in n.
# Speed only: with less change between two end lots, a lot between needs no bound of its own.
_SLIGHT_CHANGE = 0.1
_MOSTLY = 1.3  # Speed only: a gap under so many times the discretisation error is mostly that.
_SECOND_NODES = USUAL_NODES // 2  # Speed only: the grid after the first. Later ones double.
# Stated: no bound for autocorrelated runs of over `_MANY_ITEMS` is computed on a finer grid.
_FINEST_FOR_SPELLS = 2 * USUAL_NODES
USUAL_ROUNDS = 30  # of the search and the local search together, for a progress bar
SEARCH_KERNELS = bound_by_moments, bound_by_knots, keep_the_better


class StockSearch:
    """Branch and bound over (n, lot) for the most profitable policy with a stock.

    It improves the `incumbents` of all their scenarios. `unavoidable` has for each scenario the
    fraction of Φ's holding cost that no choice of R can save.
    """

    def __init__(self, incumbents: Incumbents, unavoidable: Floats) -> None:
        self.incumbents, self.unavoidable, self.table = incumbents, unavoidable, incumbents.table
        scenarios = self.table.shape[1]
        self.autocorrelated = self.table[ROW.run_correlation] > 0
        self.tolerance = np.where(
            self.autocorrelated, _AUTOCORRELATED_GAP_TOLERANCE, _GAP_TOLERANCE
        )
        self.examined = np.zeros(scenarios)  # boxes so far
        self.skipped_bound = np.full(scenarios, -np.inf)  # the highest of a box given up at a limit
        self.used_tolerance = np.zeros(scenarios, bool)

    def rounds(self) -> Iterator[None]:
        """Improve the incumbents in place by the whole search, and yield None after each round.

        Branch and bound goes on until no box is left. A local search follows for the scenarios that
        have an incumbent and either used the gap tolerance or gave up a box at a limit.
        """
        boxes = self._first_boxes()
        while boxes.size:
            boxes = self._round(boxes)
            yield
        inexact = self.used_tolerance | (self.skipped_bound > -np.inf)
        scenarios = np.flatnonzero(inexact & (self.incumbents.profit > -np.inf))
        yield from climb(self.incumbents, scenarios, _FLAT * self.autocorrelated)

    def unproven(self) -> Flags:
        """Return for each scenario whether a limit of the search or solver leaves it in doubt."""
        gave_up = self.skipped_bound > self._profit_with_tolerance()
        return gave_up | self.incumbents.solver.unconverged[self.incumbents.same_process]

    def _round(self, boxes: Floats) -> Floats:
        """Take every box through one round of branch and bound, and return the boxes still open.

        It bounds and prunes them, improves the incumbents by trying likely policies, and splits the
        rest by lot and, where needed, by n. Boxes are the rows of both matrices. Those of a
        scenario with no incumbent are only used to look for one.
        """
        # Bound, cheaply, and prune.
        boxes = self.bound_by_moments(self._within_limit(boxes))
        has_incumbent = self.incumbents.profit[scenarios_of(boxes)] > -np.inf
        starting, boxes = self._find_incumbents(boxes[~has_incumbent]), boxes[has_incumbent]
        boxes = self._give_up(boxes, boxes[:, BOX.last_lot] == np.inf)
        boxes = self._mark_tolerance(boxes)
        boxes = boxes[self._may_improve(boxes)]
        if not boxes.size:
            return starting

        # Bound each box's halves closely, raise the incumbent by the likeliest policy, and prune.
        halves, grid_errors = self.bound_by_stock_costs(boxes)
        self._try_guesses(halves)
        still_open = self._may_improve(halves)
        halves, grid_errors = halves[still_open], grid_errors[still_open]

        # Refine the grid where its error is what keeps a box open. With autocorrelation, a fine
        # grid costs as much as a real policy, and one of those then stands for the narrow box.
        refined = self._need_finer_grids(halves, grid_errors)
        sampled = refined & self.autocorrelated[scenarios_of(halves)]
        sampled &= halves[:, BOX.nodes] >= _FINEST_FOR_SPELLS
        sampled &= halves[:, BOX.first_lot] > _MANY_ITEMS
        self._try_middles(halves[sampled])
        halves, refined = halves[~sampled], refined[~sampled]
        halves[refined, BOX.nodes] = np.maximum(2 * halves[refined, BOX.nodes], _SECOND_NODES)

        # Branch. A box too small to split has all its policies tried instead.
        leaves = _are_leaves(halves) & ~refined
        self._try_all(halves[leaves])
        long = _have_too_many_runs(halves)
        return np.concatenate([starting, halves[~long & ~leaves], *split_by_runs(halves[long])])

    # Bounding

    def bound_by_moments(self, boxes: Floats) -> Floats:
        """Return the boxes that the moments' bound leaves open, narrowed to their open n."""
        axes = self.incumbents.runs, self.incumbents.lots
        bound_by_moments(self.table, *axes, self.unavoidable, self._profit_to_beat(), boxes)
        return boxes[boxes[:, BOX.bound] > -np.inf]

    def bound_by_stock_costs(self, boxes: Floats) -> tuple[Floats, Floats]:
        """Return the boxes split by lot, with closer profit bounds, and each part's grid error.

        Each part is a row, narrowed to the n that may keep it open, or with the bound -∞ if there
        are none. Its grid error is the most items that a finer grid might add to the lower bound on
        its stock's cost. All parts of a box share one solve of its best-case and worst-case run at
        a few n.
        """
        incumbents, scenarios = self.incumbents, scenarios_of(boxes)
        # Scenarios that differ only in prices and costs have most of their boxes in common.
        processes, targets = incumbents.same_process[scenarios], incumbents.targets[scenarios]
        firsts, which = distinct([processes, targets, *boxes.T[[BOX.nodes, *RANGE_COLUMNS]]])
        owners, positions = knots_of(boxes[firsts], incumbents.last_runs)
        own, runs = firsts[owners], values_on(incumbents.runs, positions)
        costs = least_stock_costs(
            incumbents.solver, processes[own], boxes[own], runs, incumbents.rule, targets[own]
        )
        first_knots = np.searchsorted(owners, np.arange(firsts.size + 1))

        parents, parts = split_by_lots(boxes)
        parts, kinds = self._mark_tolerance(parts), which[parents]
        bound_by_knots(
            self.table,
            incumbents.runs,
            incumbents.lots,
            incumbents.targets,
            self.unavoidable,
            self._thresholds(parts),
            knot_matrix(positions, costs),
            first_knots[kinds].astype(float),
            first_knots[kinds + 1].astype(float),
            parts,
        )
        return parts, np.fmax.reduceat(costs.grid_error, first_knots[:-1])[kinds]

    # Pruning

    def _profit_to_beat(self) -> Floats:
        """Return each incumbent's profit less rounding, since a tie may hide a smaller n."""
        return self.incumbents.profit - BOUND_TIE * np.abs(self.incumbents.profit)

    def _profit_with_tolerance(self) -> Floats:
        """Return each incumbent's profit plus a small share of its holding and back-order cost."""
        return self.incumbents.profit + self.tolerance * self.incumbents.cost

    def _thresholds(self, boxes: Floats) -> Floats:
        """Return the profit that each box's bound must reach for the box to stay open."""
        scenarios, has_tolerance = scenarios_of(boxes), boxes[:, BOX.has_tolerance] > 0
        with_tolerance, without = self._profit_with_tolerance(), self._profit_to_beat()
        return np.where(has_tolerance, with_tolerance[scenarios], without[scenarios])

    def _may_improve(self, boxes: Floats) -> Flags:
        return boxes[:, BOX.bound] >= self._thresholds(boxes)

    def _mark_tolerance(self, boxes: Floats) -> Floats:
        """Overwrite the column `has_tolerance` of `boxes` in place, and return the same matrix.

        A box with a 1 there holds too many like policies to try, and is dropped once it can beat
        the incumbent only by a small share of its cost. That is so if its lots lie within the ratio
        `_CLOSE_LOTS` and its positions start above `_MANY_RUNS` for n or `_MANY_ITEMS` for the lot,
        or if its runs are autocorrelated. On an axis of up to `FEW_LOTS` lots, only the case of
        many runs counts. It also sets `used_tolerance` for those boxes' scenarios.
        """
        scenarios = scenarios_of(boxes)
        many = boxes[:, BOX.first_runs] > _MANY_RUNS
        has_many_lots = not 0 < self.incumbents.lots.size <= FEW_LOTS
        many |= has_many_lots & (boxes[:, BOX.first_lot] > _MANY_ITEMS)
        if many.any():
            many[many] = self._lot_ratios(boxes[many]) <= _CLOSE_LOTS
        many |= has_many_lots & self.autocorrelated[scenarios]
        self.used_tolerance[scenarios[many]] = True
        boxes[:, BOX.has_tolerance] = many
        return boxes

    def _lot_ratios(self, boxes: Floats) -> Floats:
        """Return each box's largest lot over its smallest."""
        lots = self.incumbents.lots
        return values_on(lots, boxes[:, BOX.last_lot]) / values_on(lots, boxes[:, BOX.first_lot])

    def _within_limit(self, boxes: Floats) -> Floats:
        """Count the boxes, and return those whose scenario has not yet had `_MOST_BOXES`."""
        scenarios = scenarios_of(boxes)
        self.examined += np.bincount(scenarios, minlength=self.examined.size)
        return self._give_up(boxes, self.examined[scenarios] > _MOST_BOXES)

    def _give_up(self, boxes: Floats, given_up: Flags) -> Floats:
        """Return the boxes without those `given_up`, whose bounds go into `skipped_bound`."""
        if not given_up.any():
            return boxes
        np.maximum.at(self.skipped_bound, scenarios_of(boxes[given_up]), boxes[given_up, BOX.bound])
        return boxes[~given_up]

    # Refining

    def _need_finer_grids(self, boxes: Floats, grid_errors: Floats) -> Flags:
        """Return a mask of the boxes to bound again on a finer grid.

        Only boxes with `has_tolerance` qualify. One on a rough grid is marked if its lots are
        nearly equal, or if its bound's excess over the pruning threshold is mostly discretisation
        error. On a finer grid it needs that excess, an error over half the tolerance, and several
        close lots. `grid_errors` are the items that a finer grid might add to each box's stock
        cost.
        """
        has_tolerance = boxes[:, BOX.has_tolerance] > 0
        if not has_tolerance.any():
            return has_tolerance
        scenarios = scenarios_of(boxes)
        # The best guess has been tried. So what any guess still promises is error too, but for the
        # one item that rounding R up explains.
        item = self.table[ROW.holding_cost, scenarios]
        overpromised = boxes[:, BOX.guessed_profit] - item - self.incumbents.profit[scenarios]
        error = item * grid_errors + np.maximum(overpromised, 0.0)
        gap = boxes[:, BOX.bound] - self._profit_with_tolerance()[scenarios]
        mostly_error = gap < _MOSTLY * error
        # Beyond the usual grid, splitting is cheaper while the tolerance leaves room for the error.
        error_is_large = 2 * error > (self.tolerance * self.incumbents.cost)[scenarios]
        several_lots = boxes[:, BOX.first_lot] < boxes[:, BOX.last_lot]  # one is cheaper to try
        ratios = self._lot_ratios(boxes)
        close_lots = ratios <= _CLOSE_LOTS
        # A wide box that is bounded by extreme cases gains more from being split.
        closely_bounded = close_lots | (boxes[:, BOX.bounded_by] == BOUNDED_BY.end_lots)
        if_rough = (mostly_error & closely_bounded) | (ratios <= _VERY_CLOSE_LOTS)
        if_fine = mostly_error & error_is_large & several_lots & close_lots
        return has_tolerance & np.where(boxes[:, BOX.nodes] < USUAL_NODES, if_rough, if_fine)

    # Starting, and trying policies

    def _first_boxes(self) -> Floats:
        """Return the starting boxes, a row each, scenario by scenario.

        A scenario's box k spans the positions 2ᵏ - 1 to 2ᵏ⁺¹ - 2 on the axis of lots, so each has
        twice as many positions as the one before. Each has all n, an infinite bound and a rough
        grid. The last box may overrun the axis. Without an axis of lots, it starts at
        `LARGEST_LOT` and stands for all larger lots.
        """
        doublings = int(self.incumbents.lots.size or LARGEST_LOT).bit_length()
        boxes = np.zeros((self.table.shape[1], doublings, len(BOX)))
        boxes[..., BOX.bound] = np.inf
        boxes[..., BOX.first_lot] = 2.0 ** np.arange(doublings) - 1
        boxes[..., BOX.last_lot] = 2 * boxes[..., BOX.first_lot]
        boxes[..., BOX.last_runs] = self.incumbents.last_runs
        boxes[..., BOX.scenario] = np.arange(self.table.shape[1])[:, None]
        backorders = self.incumbents.rule == STOCK_RULE.newsvendor
        boxes[..., BOX.nodes] = ROUGH_NODES if backorders else SHORT_ROUGH_NODES
        return boxes.reshape(-1, len(BOX))

    def _find_incumbents(self, boxes: Floats) -> Floats:
        """Look for a first incumbent in `boxes`, and return the boxes for the next round.

        Their scenarios have no feasible policy yet. Each tries the middle lot of its most promising
        box. If that is feasible it becomes the incumbent, and the boxes whose bound reaches its
        profit are returned whole. If not, boxes of several lots are returned split, and those of
        one lot are dropped. A box with no last lot is never split, and is given up once it is its
        scenario's only box.
        """
        if not boxes.size:
            return boxes
        scenarios, endless = scenarios_of(boxes), boxes[:, BOX.last_lot] == np.inf
        stays_whole = self._try_guesses(boxes)[scenarios] | endless
        kept = stays_whole & (boxes[:, BOX.bound] >= self._profit_to_beat()[scenarios])
        nothing_else_left = endless & (np.bincount(scenarios)[scenarios] == 1)
        several_lots = boxes[:, BOX.first_lot] < boxes[:, BOX.last_lot]
        halves = split_by_lots(boxes[~stays_whole & several_lots])[1]
        return np.concatenate([self._give_up(boxes[kept], nothing_else_left[kept]), halves])

    def _try_guesses(self, boxes: Floats) -> Flags:
        """Try each scenario's likeliest policy, and return a mask of the scenarios that improved.

        That policy is the middle lot and guessed n of its box with the highest guessed profit. It
        is tried only if the guess beats the incumbent, which it replaces if it really is better.
        The mask has an entry for every scenario of the table.
        """
        scenarios, guesses = scenarios_of(boxes), boxes[:, BOX.guessed_profit]
        highest = self.incumbents.profit.copy()
        np.maximum.at(highest, scenarios, guesses)
        is_best = (guesses == highest[scenarios]) & (guesses > self.incumbents.profit[scenarios])
        before = self.incumbents.profit.copy()
        self._try_middles(boxes[is_best][np.unique(scenarios[is_best], return_index=True)[1]])
        return self.incumbents.profit > before

    def _try_middles(self, boxes: Floats) -> None:
        """Try each box's middle lot, at the n that seems best for it."""
        runs = boxes[:, BOX.guessed_runs]
        self.incumbents.try_policies(scenarios_of(boxes), runs, middle_lots(boxes))

    def _try_all(self, boxes: Floats) -> None:
        """Try every n of some boxes of one lot each."""
        owners, runs = expand_ranges(boxes[:, BOX.first_runs], boxes[:, BOX.last_runs])
        scenarios, lots = scenarios_of(boxes)[owners], boxes[owners, BOX.first_lot]
        self.incumbents.try_policies(scenarios, runs, lots)


def _are_leaves(boxes: Floats) -> Flags:
    """Return a mask of the boxes whose policies are cheaper to try than to bound more closely.

    They have one lot and few n. Their bound came from that lot itself or, if they have no gap
    tolerance, from two end lots that differ only slightly.
    """
    own_lot = boxes[:, BOX.bounded_by] == BOUNDED_BY.own_lot
    by_end_lots = boxes[:, BOX.bounded_by] == BOUNDED_BY.end_lots
    nearly_own = by_end_lots & (boxes[:, BOX.change] < _SLIGHT_CHANGE)
    well_bounded = own_lot | (nearly_own & (boxes[:, BOX.has_tolerance] == 0))
    return (boxes[:, BOX.first_lot] == boxes[:, BOX.last_lot]) & has_few_runs(boxes) & well_bounded


def _have_too_many_runs(boxes: Floats) -> Flags:
    """Flag the boxes that must be split in n, since splitting their lots gains little."""
    own_lot = boxes[:, BOX.bounded_by] == BOUNDED_BY.own_lot
    wide = boxes[:, BOX.last_runs] + 1 > _WIDEST_RUNS * (boxes[:, BOX.first_runs] + 1)
    return ~has_few_runs(boxes) & (own_lot | ((boxes[:, BOX.has_tolerance] > 0) & wide))
