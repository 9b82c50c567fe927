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
from .bounds import BOX, bound_by_moments, bound_halves
from .incumbents import BEST, Incumbents, consider, values_on
from .rules import RULE
from .solver import FINER
from .stand_ins import Costs, Pair, costs_within
from .walk import ROUGH, ROUGH_AND_LONG, USUAL

# Stated limits. A box is crowded if it has over so many items or runs, or correlated ones, and its
# lots lie within this ratio. It is then dropped within this share of the holding and back-order
# cost. A scenario's search stops after so many boxes.
_MANY_ITEMS, _MANY_RUNS, _ALIKE, _TOLERANCE, _MOST_BOXES = 500, 200, 1.04, 0.004, 3000
_TOLERANCE_IN_SPELLS = 0.008
# Speed only.
_KNOTS = 6  # about so many n bound a box, and a lot with fewer has them all tried
_NARROW = 1.004  # a crowded box with lots within this ratio leaves the rough grid
_WIDEST_RUNS = 3  # and one whose n span more than this ratio is halved in n too
_MOSTLY = 1.3  # an allowance is most of a gap that is under so many times as wide
_SIZES = np.array([USUAL, *FINER])  # of the grids that follow the rough one
_WAVES = (0, 1, 3, 7, np.inf)  # by the rank of their bounds, in which single lots are tried
_FINEST_LADDER = 16  # knots to a doubling of n
_FIRST_REACH, _LAST_REACH = 2.0**-6, 2.0**-11  # of the local search's steps, as shares of the lot
_MOST_STEPS = 100  # that it takes
USUAL_ROUNDS = 30  # of both searches together, for a progress bar
SEARCH_KERNELS = bound_by_moments, bound_halves, consider


def _ranges(firsts: Floats, lasts: Floats) -> tuple[np.ndarray, Floats]:
    """All whole numbers from each first to its last, and the index of the range of each."""
    counts = (lasts - firsts + 1).astype(np.intp)
    owners = np.repeat(np.arange(counts.size), counts)
    return owners, firsts[owners] + (np.arange(owners.size) - (np.cumsum(counts) - counts)[owners])


def knots_of(fewest: Floats, most: Floats, final: float) -> tuple[np.ndarray, Floats]:
    """Positions of n that span each range: all of a few, else rungs of a geometric ladder."""
    low, high, few = np.log2(fewest + 1), np.log2(most + 1), most - fewest < _KNOTS
    with np.errstate(divide="ignore"):
        rungs = (2 ** np.floor(np.log2(_KNOTS / (high - low)))).clip(1, _FINEST_LADDER)
    firsts = np.where(few, fewest, np.floor(low * rungs))
    owners, steps = _ranges(firsts, np.where(few, most, np.ceil(high * rungs)))
    with np.errstate(over="ignore"):
        positions = np.where(few[owners], steps, np.rint(2 ** (steps / rungs[owners])) - 1)
    positions = np.minimum(positions, final)
    new = np.ones(owners.size, bool)
    new[1:] = (positions[1:] != positions[:-1]) | (owners[1:] != owners[:-1])
    return owners[new], positions[new]


def _scenarios_of(boxes: Floats) -> np.ndarray:
    return boxes[:, BOX.scenario].astype(np.intp)


def _few_runs(boxes: Floats) -> Flags:
    return boxes[:, BOX.most] < boxes[:, BOX.fewest] + _KNOTS


def _middles(boxes: Floats) -> Floats:
    return np.floor(0.5 * (boxes[:, BOX.first] + boxes[:, BOX.last]))


def _halves_by_lots(boxes: Floats) -> tuple[Floats, Floats]:
    lower, upper = boxes.copy(), boxes.copy()
    lower[:, BOX.last], upper[:, BOX.first] = _middles(boxes), _middles(boxes) + 1
    return lower, upper


def _halves_by_runs(boxes: Floats) -> tuple[Floats, Floats]:
    lower, upper = boxes.copy(), boxes.copy()
    upper[:, BOX.fewest] = np.floor(np.sqrt((boxes[:, BOX.fewest] + 1) * (boxes[:, BOX.most] + 1)))
    lower[:, BOX.most] = upper[:, BOX.fewest] - 1
    return lower, upper


class StockSearch(Incumbents):
    """No choice of R saves the share `held` of Φ's holding cost."""

    def __init__(
        self, table: Floats, runs: Floats, lots: Floats, rule: int, levels: Floats, held: Floats
    ) -> None:
        super().__init__(table, runs, lots, rule, levels)
        self.held, self.linked = held, table[ROW.run_correlation] > 0
        self.tolerance = np.where(self.linked, _TOLERANCE_IN_SPELLS, _TOLERANCE)
        self.skipped = np.full(table.shape[1], -np.inf)  # the highest bound passed over at a limit
        self.rounded = np.zeros(table.shape[1], bool)  # some box was dropped within the tolerance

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
            examined += np.bincount(_scenarios_of(boxes), minlength=examined.size)
            boxes = self._skip(boxes, examined[_scenarios_of(boxes)] > _MOST_BOXES)
            boxes = self._halved(self.by_moments(boxes))
            yield
        self.rounded |= self.skipped > -np.inf
        yield from self._polish()

    def write(self, found: Floats, unproven: Flags) -> None:
        """Each scenario's profit, n and lot, and whether its search was cut short."""
        profit, rows, places = self.best[: BEST.cost]
        at = profit > -np.inf
        found[0], found[1:] = profit, np.nan
        found[1, at], found[2, at] = (
            values_on(self.runs, rows[at]),
            values_on(self.lots, places[at]),
        )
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
        np.maximum.at(self.skipped, _scenarios_of(boxes[skipped]), boxes[skipped, BOX.bound])
        return boxes[~skipped]

    def by_moments(self, boxes: Floats) -> Floats:
        bound_by_moments(self.table, self.runs, self.lots, self.held, self.to_beat, boxes)
        return boxes[boxes[:, BOX.bound] > -np.inf]

    def by_stand_ins(self, boxes: Floats) -> tuple[Floats, Floats]:
        """The halves of the boxes with their bounds, and what a finer grid might take off each."""
        owners, positions = knots_of(boxes[:, BOX.fewest], boxes[:, BOX.most], self.final)
        costs = self._costs_at(boxes, owners, positions)
        holding = self.table[ROW.holding_cost, _scenarios_of(boxes)]
        money = (holding[owners] * x for x in (costs.least, costs.likely, costs.held))
        knots, halves = np.column_stack([owners, positions, *money]), boxes.repeat(2, axis=0)
        bound_halves(self.table, self.runs, self.lots, self.to_beat, knots, boxes, halves)
        allowance = np.zeros(len(boxes))
        np.maximum.at(allowance, owners, costs.allowance)
        return halves, (holding * boxes[:, BOX.kind_lot] * allowance).repeat(2)

    def _costs_at(self, boxes: Floats, owners: np.ndarray, positions: Floats) -> Costs:
        """Scenarios that differ only in money have most of their knots in common."""
        columns, levels = self.alike[_scenarios_of(boxes)], self.levels[_scenarios_of(boxes)]
        kinds = distinct([columns, levels, *boxes[:, [BOX.first, BOX.last, BOX.size]].T])[1]
        firsts, which = distinct([positions, kinds[owners]])
        at, runs = owners[firsts], values_on(self.runs, positions[firsts])
        own = boxes[at]
        pair = Pair._make([*own[:, BOX.kind_lot :].T, own[:, BOX.first] == own[:, BOX.last]])
        rule = self.rule, levels[at], own[:, BOX.size]
        return Costs._make(
            x[which] for x in costs_within(self.solver, columns[at], pair, runs, *rule)
        )

    def _halved(self, boxes: Floats) -> Floats:
        """One round. Gives the boxes that are still in question."""
        blind = self.best[BEST.profit, _scenarios_of(boxes)] == -np.inf
        waiting = self._begin(boxes[blind]) if blind.any() else boxes[:0]
        boxes = boxes[~blind]
        boxes = self._skip(boxes, boxes[:, BOX.last] == np.inf)
        boxes = self._beyond_tolerance(boxes)
        if not boxes.size:
            return waiting
        halves, allowance = self.by_stand_ins(boxes)
        self._try_guesses(boxes)
        scenarios = _scenarios_of(halves)
        live = (halves[:, BOX.bound] >= self.to_beat[scenarios]) & (halves[:, BOX.bound] > -np.inf)
        self._refine(halves, allowance)
        single = (boxes[:, BOX.first] == boxes[:, BOX.last]).repeat(2)
        self._try_all(halves[live & single & _few_runs(halves)])

        halves, single = (x[live & ~(single & _few_runs(halves))] for x in (halves, single))
        by_runs = (single | self._crowded(halves, _ALIKE)) & ~_few_runs(halves)
        by_runs &= single | (halves[:, BOX.most] + 1 > _WIDEST_RUNS * (halves[:, BOX.fewest] + 1))
        halves = np.concatenate([halves[~by_runs], *_halves_by_runs(halves[by_runs])])
        # A box of two lots costs as much to bound as the two do.
        pairs = halves[:, BOX.last] == halves[:, BOX.first] + 1
        return np.concatenate([waiting, halves[~pairs], *_halves_by_lots(halves[pairs])])

    def _refine(self, boxes: Floats, allowance: Floats) -> None:
        """A grid will not do where its allowance is most of what keeps a crowded box open."""
        scenarios, rough = _scenarios_of(boxes), boxes[:, BOX.size] < USUAL
        close = boxes[:, BOX.bound] - self.enough[scenarios] < _MOSTLY * allowance
        # Beyond the usual grid, narrowing is cheaper while the tolerance leaves room for it.
        large = 2 * allowance > (self.tolerance * self.best[BEST.cost])[scenarios]
        finer = (rough | (close & large)) & self._crowded(boxes, np.where(close, _ALIKE, _NARROW))
        following = np.searchsorted(_SIZES[:-1], boxes[finer, BOX.size], "right")
        boxes[finer, BOX.size] = _SIZES[following]

    def _begin(self, boxes: Floats) -> Floats:
        """For scenarios with no incumbent: try the likeliest box, and failing that halve them."""
        found = self._try_guesses(boxes)[_scenarios_of(boxes)] | (boxes[:, BOX.last] == np.inf)
        alone = np.bincount(_scenarios_of(boxes))[_scenarios_of(boxes)] == 1
        kept = self._skip(boxes[found], (alone & (boxes[:, BOX.last] == np.inf))[found])
        wide = boxes[~found & (boxes[:, BOX.first] < boxes[:, BOX.last])]
        return np.concatenate([kept, *_halves_by_lots(wide)])

    def _try_guesses(self, boxes: Floats) -> Flags:
        """Each scenario's best guess, if it promises to beat the incumbent."""
        boxes = boxes[boxes[:, BOX.guess] > self.best[BEST.profit, _scenarios_of(boxes)]]
        boxes = boxes[np.argsort(-boxes[:, BOX.guess], kind="stable")]
        scenarios, firsts = np.unique(_scenarios_of(boxes), return_index=True)
        return self.try_policies(
            scenarios, boxes[firsts, BOX.guessed_runs], _middles(boxes[firsts])
        )

    def _crowded(self, boxes: Floats, ratio: Floats | float) -> Flags:
        """Too many policies, with lots within that ratio, to tell apart one by one."""
        many_lots = self.linked[_scenarios_of(boxes)] | (boxes[:, BOX.first] > _MANY_ITEMS)
        many_lots &= not 0 < self.lots.size <= FEW_LOTS
        first = values_on(self.lots, np.minimum(boxes[:, BOX.first], boxes[:, BOX.last]))
        alike = values_on(self.lots, boxes[:, BOX.last]) <= ratio * first
        return (many_lots | (boxes[:, BOX.fewest] > _MANY_RUNS)) & alike

    def _beyond_tolerance(self, boxes: Floats) -> Floats:
        near = boxes[:, BOX.bound] <= self.enough[_scenarios_of(boxes)]
        near &= self._crowded(boxes, _ALIKE)
        self.rounded[_scenarios_of(boxes[near])] = True
        return boxes[~near]

    def _try_all(self, boxes: Floats) -> None:
        """Every n of some boxes of one lot, in waves: the first may rule out the later ones."""
        boxes = boxes[np.lexsort((-boxes[:, BOX.bound], boxes[:, BOX.scenario]))]
        scenarios = _scenarios_of(boxes)
        ranks = np.arange(len(boxes)) - np.searchsorted(scenarios, scenarios)
        for first, stop in itertools.pairwise(_WAVES):
            wave = self._beyond_tolerance(boxes[(first <= ranks) & (ranks < stop)])
            wave = wave[wave[:, BOX.bound] >= self.to_beat[_scenarios_of(wave)]]
            owners, rows = _ranges(wave[:, BOX.fewest], wave[:, BOX.most])
            self.try_policies(_scenarios_of(wave)[owners], rows, wave[owners, BOX.first])

    def _polish(self) -> Iterator[None]:
        """A pattern search to the top of each incumbent's own hill, in ever smaller steps."""
        at = np.flatnonzero(self.rounded & (self.best[BEST.profit] > -np.inf))
        reach, last = np.full(at.size, _FIRST_REACH), (self.lots.size or LARGEST_LOT) - 1
        for _ in range(_MOST_STEPS):
            if not at.size:
                return
            row, place = self.best[BEST.runs, at], self.best[BEST.place, at]
            step, down = (
                2 ** np.floor(np.log2(np.maximum(reach * (place + 1), 1))),
                np.floor(2 * reach * row),
            )
            smaller, larger = np.ceil((place + 1) / step) - 1, np.floor((place + 1) / step) + 1
            places = np.array([smaller * step - 1, larger * step - 1, place, place])
            rows = np.array([row, row, row - down, row + down])
            new = (
                (places >= 0)
                & (places <= last)
                & (rows <= self.final)
                & ((places != place) | (rows != row))
            )
            moved = self.try_policies(np.broadcast_to(at, new.shape)[new], rows[new], places[new])[
                at
            ]
            # Where the stock costs anything, its error outweighs what smaller steps would gain.
            blurred = (reach <= _LAST_REACH) & (self.best[BEST.stock_cost, at] != 0)
            going = moved | ~(((step == 1) & (down <= 1)) | blurred)
            at, reach = at[going], np.where(moved, reach, 0.5 * reach)[going]
            yield
