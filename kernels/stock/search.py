"""The best policy with a stock, by branch and bound over boxes of lots and n.

All scenarios advance together, one halving of their boxes a round. Boxes and knots lie on fixed
ladders, so scenarios that differ only in money ask for the same laws, and share them.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ..model.fields import ROW
from ..numerics.distinct import distinct
from ..runtime.compiler import Flags, Floats
from ..search.axes import FEW_LOTS, LARGEST_LOT
from ..search.selection import BOUND_TIE
from .bounds import bound_by_moments
from .boxes import (
    BOX,
    among,
    few_runs,
    halves_by_runs,
    knots_of,
    middles,
    parts_by_lots,
    ranges,
    scenarios_of,
)
from .incumbents import BEST, Incumbents, consider, values_on
from .knots import bound_parts
from .rules import RULE
from .sizing import ROUGH, ROUGH_AND_LONG, USUAL
from .solver import FINER, Solver
from .stand_ins import Costs, Pair, costs_within

# Stated limits. A box is crowded if it has over so many items or runs, or correlated ones, and its
# lots lie within this ratio. It is then dropped within this share of the holding and back-order
# cost. A scenario's search stops after so many boxes.
_MANY_ITEMS, _MANY_RUNS, _ALIKE, _TOLERANCE, _MOST_BOXES = 500, 200, 1.04, 0.004, 3000
_TOLERANCE_IN_SPELLS = 0.008
# Speed only.
_NARROW = 1.004  # a crowded box with lots within this ratio leaves the rough grid
_WIDEST_RUNS = 3  # and one whose n span more than this ratio is halved in n too
_SLIGHT = 0.1  # with less change across a box, its lots need no bound of their own
_MOSTLY = 1.3  # a grid's error is most of a gap that is under so many times as wide
_SECOND_SIZE = USUAL // 2  # of the grid that follows a rough one. Each later one is twice as fine
_WAVES = (0, 3, np.inf)  # by the rank of their bounds, in which single lots are tried
_FIRST_REACH, _LAST_REACH = 2.0**-6, 2.0**-11  # of the local search's steps, as shares of the lot
_MOST_STEPS = 100  # that it takes
USUAL_ROUNDS = 30  # of both searches together, for a progress bar
SEARCH_KERNELS = bound_by_moments, bound_parts, consider


def _crowded(boxes: Floats) -> Flags:
    return boxes[:, BOX.spread] <= _ALIKE


class StockSearch(Incumbents):
    """No choice of R saves the share `held` of Φ's holding cost."""

    def __init__(
        self, solver: Solver, runs: Floats, lots: Floats, rule: int, levels: Floats, held: Floats
    ) -> None:
        super().__init__(solver, runs, lots, rule, levels)
        table = solver.table
        self.held, self.linked = held, table[ROW.run_correlation] > 0
        self.tolerance = np.where(self.linked, _TOLERANCE_IN_SPELLS, _TOLERANCE)
        self.skipped = np.full(table.shape[1], -np.inf)  # the highest bound passed over at a limit
        self.rounded = np.zeros(table.shape[1], bool)  # the tolerance was used

    @property
    def to_beat(self) -> Floats:
        """A box above this may hide a tie, which a smaller n would win."""
        profit = self.best[BEST.profit]
        return profit - BOUND_TIE * np.abs(profit)

    @property
    def enough(self) -> Floats:
        return self.best[BEST.profit] + self.tolerance * self.best[BEST.cost]

    def rounds(self) -> Iterator[None]:
        """Search, and yield after each round."""
        boxes, examined = self._octaves(), np.zeros(self.table.shape[1])
        while boxes.size:
            examined += np.bincount(scenarios_of(boxes), minlength=examined.size)
            boxes = self._skip(boxes, examined[scenarios_of(boxes)] > _MOST_BOXES)
            boxes = self._halved(self.by_moments(boxes))
            yield
        self.rounded |= self.skipped > -np.inf
        yield from self._polish()

    def write(self, found: Floats, unproven: Flags) -> None:
        """Each scenario's profit, n and lot, and whether its search was cut short."""
        profit, rows, places = self.best[: BEST.cost]
        at = profit > -np.inf
        found[0], found[1:] = profit, np.nan
        found[1, at] = values_on(self.runs, rows[at])
        found[2, at] = values_on(self.lots, places[at])
        unproven[:] = self.skipped > self.enough

    def _octaves(self) -> Floats:
        """Each scenario's lots, a doubling to a box. With no axis, the last box has no end."""
        doublings = int(self.lots.size or LARGEST_LOT).bit_length()
        boxes = np.zeros((self.table.shape[1], doublings, len(BOX)))
        boxes[..., BOX.bound], boxes[..., BOX.most] = np.inf, self.final
        boxes[..., BOX.size] = ROUGH_AND_LONG if self.rule == RULE.newsvendor else ROUGH
        boxes[..., BOX.first] = 2.0 ** np.arange(doublings) - 1
        boxes[..., BOX.last] = 2 * boxes[..., BOX.first]
        boxes[..., BOX.scenario] = np.arange(self.table.shape[1])[:, None]
        return boxes.reshape(-1, len(BOX))

    def _skip(self, boxes: Floats, skipped: Flags) -> Floats:
        if not skipped.any():
            return boxes
        np.maximum.at(self.skipped, scenarios_of(boxes[skipped]), boxes[skipped, BOX.bound])
        return among(boxes, ~skipped)

    def by_moments(self, boxes: Floats) -> Floats:
        bound_by_moments(self.table, self.runs, self.lots, self.held, self.to_beat, boxes)
        return among(boxes, boxes[:, BOX.bound] > -np.inf)

    def by_stand_ins(self, boxes: Floats) -> tuple[Floats, Floats]:
        """The parts of the boxes with their bounds, and the items that a finer grid might add."""
        # Scenarios that differ only in money have most of their boxes in common.
        scenarios, ends = scenarios_of(boxes), boxes[:, BOX.first : BOX.scenario].T
        keys = [self.alike[scenarios], self.levels[scenarios], boxes[:, BOX.size], *ends]
        firsts, which = distinct(keys)
        owners, positions = knots_of(boxes.take(firsts, axis=0), self.final)
        costs = self._costs_at(boxes.take(firsts[owners], axis=0), positions)
        knots = np.column_stack([positions, *costs.least, *costs.stock, *costs.likely, costs.held])
        starts = np.searchsorted(owners, np.arange(firsts.size + 1))

        whose, parts = parts_by_lots(boxes)
        kinds, levels = which[whose], self._levels_for(self._with_spreads(parts))
        spans = np.column_stack([starts[:-1], starts[1:]]).astype(float).take(kinds, axis=0)
        bound_parts(self.table, self.runs, self.lots, self.held, levels, knots, spans, parts)
        return parts, np.fmax.reduceat(costs.allowance, starts[:-1])[kinds]

    def _costs_at(self, boxes: Floats, positions: Floats) -> Costs:
        """Of each box, at one position of n."""
        scenarios, own = scenarios_of(boxes), boxes.T
        lots, reliefs = own[[BOX.kind_lot, BOX.harsh_lot]], own[[BOX.kind_relief, BOX.harsh_relief]]
        pair, runs = Pair(lots, reliefs, own[BOX.change]), values_on(self.runs, positions)
        columns, levels = self.alike[scenarios], self.levels[scenarios]
        return costs_within(self.solver, columns, pair, runs, self.rule, levels, own[BOX.size])

    def _halved(self, boxes: Floats) -> Floats:
        """One round. Gives the boxes that are still in question."""
        blind = self.best[BEST.profit, scenarios_of(boxes)] == -np.inf
        if blind.any():
            begun = self._begin(among(boxes, blind))
            return np.concatenate([begun, self._halved(among(boxes, ~blind))])
        boxes = self._with_spreads(self._skip(boxes, boxes[:, BOX.last] == np.inf))
        boxes = among(boxes, self._in_question(boxes))
        if not boxes.size:
            return boxes
        parts, allowance = self.by_stand_ins(boxes)
        self._try_guesses(parts)
        kept = self._in_question(parts)
        parts, allowance = among(parts, kept), allowance[kept]
        finer = self._need_finer_grids(parts, allowance)
        parts[finer, BOX.size] = (2 * parts[finer, BOX.size]).clip(_SECOND_SIZE, max(FINER))

        crowded, change = _crowded(parts), parts[:, BOX.change]
        single = change == 0  # bounded by its own lot
        done = (parts[:, BOX.first] == parts[:, BOX.last]) & few_runs(parts) & ~finer
        done &= single | (~crowded & (change < _SLIGHT))
        self._try_all(among(parts, done))

        by_runs = (single | crowded) & ~few_runs(parts)
        by_runs &= single | (parts[:, BOX.most] + 1 > _WIDEST_RUNS * (parts[:, BOX.fewest] + 1))
        halves = halves_by_runs(among(parts, by_runs))
        return np.concatenate([among(parts, ~by_runs & ~done), *halves])

    def _need_finer_grids(self, parts: Floats, allowance: Floats) -> Flags:
        """A grid will not do where its error is most of what keeps a crowded box open."""
        crowded = _crowded(parts)
        if not crowded.any():
            return crowded
        scenarios = scenarios_of(parts)
        # The best guess has been tried. Rounding R explains an item of what any still promises.
        item = self.table[ROW.holding_cost, scenarios]
        unkept = parts[:, BOX.guess] - item - self.best[BEST.profit, scenarios]
        error = item * allowance + np.maximum(unkept, 0.0)
        close = parts[:, BOX.bound] - self.enough[scenarios] < _MOSTLY * error
        # Beyond the usual grid, narrowing is cheaper while the tolerance leaves room for it.
        large = 2 * error > (self.tolerance * self.best[BEST.cost])[scenarios]
        large &= parts[:, BOX.first] < parts[:, BOX.last]  # one lot's own policies cost less
        rough, narrow = parts[:, BOX.size] < USUAL, parts[:, BOX.spread] <= _NARROW
        return crowded & np.where(rough, close | narrow, close & large)

    def _begin(self, boxes: Floats) -> Floats:
        """For scenarios with no incumbent: try the likeliest box, and failing that halve them."""
        scenarios, endless = scenarios_of(boxes), boxes[:, BOX.last] == np.inf
        found = self._try_guesses(boxes)[scenarios] | endless
        kept = found & (boxes[:, BOX.bound] >= self.to_beat[scenarios])
        alone = endless & (np.bincount(scenarios)[scenarios] == 1)
        wide = among(boxes, ~found & (boxes[:, BOX.first] < boxes[:, BOX.last]))
        return np.concatenate([self._skip(among(boxes, kept), alone[kept]), parts_by_lots(wide)[1]])

    def _try_guesses(self, boxes: Floats) -> Flags:
        """Each scenario's best guess, if it promises to beat the incumbent."""
        scenarios, guesses = scenarios_of(boxes), boxes[:, BOX.guess]
        highest = self.best[BEST.profit].copy()
        np.maximum.at(highest, scenarios, guesses)
        best = (guesses == highest[scenarios]) & (guesses > self.best[BEST.profit, scenarios])
        scenarios, firsts = np.unique(scenarios[best], return_index=True)
        boxes = among(boxes, best)[firsts]
        return self.try_policies(scenarios, boxes[:, BOX.guessed_runs], middles(boxes))

    def _with_spreads(self, boxes: Floats) -> Floats:
        """The same boxes, with `BOX.spread` written. A small one makes a box crowded."""
        many = boxes[:, BOX.fewest] > _MANY_RUNS
        if not 0 < self.lots.size <= FEW_LOTS:
            many |= self.linked[scenarios_of(boxes)] | (boxes[:, BOX.first] > _MANY_ITEMS)
        at = np.flatnonzero(many)
        first, last = (values_on(self.lots, boxes[at, end]) for end in (BOX.first, BOX.last))
        boxes[:, BOX.spread] = np.inf
        boxes[at, BOX.spread] = last / first
        return boxes

    def _in_question(self, boxes: Floats) -> Flags:
        return boxes[:, BOX.bound] >= self._levels_for(boxes)

    def _levels_for(self, boxes: Floats) -> Floats:
        """What a policy must earn for each box to be worth searching. Notes who is `rounded`."""
        scenarios = scenarios_of(boxes)
        levels = self.to_beat[scenarios]
        crowded = np.flatnonzero(_crowded(boxes) & (boxes[:, BOX.bound] >= levels))
        self.rounded[scenarios[crowded]] = True
        levels[crowded] = self.enough[scenarios[crowded]]
        return levels

    def _try_all(self, boxes: Floats) -> None:
        """Every n of some boxes of one lot, in waves: the first may rule out the later ones."""
        boxes = boxes[np.lexsort((-boxes[:, BOX.bound], boxes[:, BOX.scenario]))]
        scenarios = scenarios_of(boxes)
        ranks = np.arange(len(boxes)) - np.searchsorted(scenarios, scenarios)
        for first, stop in itertools.pairwise(_WAVES):
            if first > ranks.max(initial=-1):
                break
            wave = among(boxes, (first <= ranks) & (ranks < stop))
            wave = among(wave, self._in_question(wave))
            owners, rows = ranges(wave[:, BOX.fewest], wave[:, BOX.most])
            self.try_policies(scenarios_of(wave)[owners], rows, wave[owners, BOX.first])

    def _polish(self) -> Iterator[None]:
        """A pattern search to the top of each incumbent's own hill, in ever smaller steps."""
        at = np.flatnonzero(self.rounded & (self.best[BEST.profit] > -np.inf))
        reach = np.full(at.size, _FIRST_REACH)
        first, last = self.lots.searchsorted(1), (self.lots.size or LARGEST_LOT) - 1
        for _ in range(_MOST_STEPS):
            if not at.size:
                return
            row, place = self.best[BEST.runs, at], self.best[BEST.place, at]
            step = 2 ** np.floor(np.log2(np.maximum(reach * (place + 1), 1)))
            down = np.floor(2 * reach * row)
            smaller, larger = np.ceil((place + 1) / step) - 1, np.floor((place + 1) / step) + 1
            places = np.array([smaller * step - 1, larger * step - 1, place, place])
            rows = np.array([row, row, row - down, row + down])
            new = (first <= places) & (places <= last) & (rows <= self.final)
            new &= (places != place) | (rows != row)
            scenarios = np.broadcast_to(at, new.shape)
            moved = self.try_policies(scenarios[new], rows[new], places[new])[at]
            # Where the stock costs anything, its error outweighs what smaller steps would gain.
            blurred = (reach <= _LAST_REACH) & (self.best[BEST.stock_cost, at] != 0)
            going = moved | ~(((step == 1) & (down <= 1)) | blurred)
            at, reach = at[going], np.where(moved, reach, 0.5 * reach)[going]
            yield
