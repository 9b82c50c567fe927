"""The boxes of the search, as the rows of a matrix, and how they are split.

A box is a range of lots and a range of n in one scenario. Both are positions on their axes.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.annotations import Flags, Floats, OutVector, Vector
from ...runtime.compiler import inlined
from ...search.boxes import Box

# Speed only: a box is bounded at about so many n, its knots. With under four, the n that survive a
# round would not get closer knots in the next.
_KNOTS = 6
FEW_LOTS_IN_A_BOX = 4  # Speed only: a box with up to so many lots is bounded and split lot by lot.
_MOST_KNOTS_PER_DOUBLING = 16  # Speed only: of n.


class Columns(NamedTuple):
    """The columns of a matrix of boxes."""

    bound: int  # no policy in the box earns more
    first_lot: int
    last_lot: int  # infinite for all lots from the first up
    first_runs: int
    last_runs: int
    scenario: int
    nodes: int  # of the grid on which its bounding runs are solved
    has_tolerance: int  # 1 if the box may be dropped once its bound is within the gap tolerance
    guessed_profit: int  # the profit that seems likely at the box's middle lot,
    guessed_runs: int  # and the position of the n that gives it
    # The two bounding runs, as `bounding_runs.py` chooses them.
    bounded_by: int  # a `BoundedBy` code
    best_case_lot: int
    worst_case_lot: int
    best_case_shift: int  # defects taken off that run
    worst_case_shift: int
    change: int  # the relative change from one end lot to the other, if those are the two runs


class BoundedBy(NamedTuple):
    """The code of each kind of bounding runs."""

    own_lot: int  # the box has one lot, which is both runs
    end_lots: int  # little changes across the box, and the runs are the lots at its ends
    extreme_cases: int  # the runs are shifted to be a best and a worst case of the whole box


BOX = Columns(*range(len(Columns._fields)))
BOUNDED_BY = BoundedBy(*range(len(BoundedBy._fields)))
RANGE_COLUMNS = [BOX.first_lot, BOX.last_lot, BOX.first_runs, BOX.last_runs]


@inlined
def box_in(row: Vector) -> Box:
    """Return the bound and the ranges in one row of a matrix of boxes."""
    lots, runs = (row[BOX.first_lot], row[BOX.last_lot]), (row[BOX.first_runs], row[BOX.last_runs])
    return Box(row[BOX.bound], lots[0], lots[1], runs[0], runs[1])


@inlined
def write_box(box: Box, row: OutVector) -> None:
    """Write a bound and ranges to one row of a matrix of boxes."""
    row[BOX.bound] = box.bound
    row[BOX.first_lot], row[BOX.last_lot] = box.first_lot, box.last_lot
    row[BOX.first_runs], row[BOX.last_runs] = box.first_runs, box.last_runs


def expand_ranges(firsts: Floats, lasts: Floats) -> tuple[np.ndarray, Floats]:
    """Return two equally long arrays: the index of a range, and each whole number in that range.

    Range i runs from `firsts[i]` to `lasts[i]`, both included.
    """
    counts = (lasts - firsts + 1).astype(np.intp)
    owners = np.repeat(np.arange(counts.size), counts)
    return owners, firsts[owners] + (np.arange(owners.size) - (np.cumsum(counts) - counts)[owners])


def scenarios_of(boxes: Floats) -> np.ndarray:
    return boxes[:, BOX.scenario].astype(np.intp)


def has_few_runs(boxes: Floats) -> Flags:
    """Return whether each box has so few n that every one of them is a knot."""
    return boxes[:, BOX.last_runs] < boxes[:, BOX.first_runs] + _KNOTS


def middle_lots(boxes: Floats) -> Floats:
    """Return the position of each box's middle lot."""
    return np.floor(0.5 * (boxes[:, BOX.first_lot] + boxes[:, BOX.last_lot]))


def split_by_lots(boxes: Floats) -> tuple[np.ndarray, Floats]:
    """Split boxes by lot, and return each part's row index in `boxes`, and the parts as new rows.

    A box of up to `FEW_LOTS_IN_A_BOX` lots gives a part for each lot, and any other two halves. A
    part keeps all other columns of its box.
    """
    lots = boxes[:, BOX.last_lot] - boxes[:, BOX.first_lot] + 1
    counts = np.where(lots <= FEW_LOTS_IN_A_BOX, lots, 2)
    owners, ranks = expand_ranges(np.zeros_like(counts), counts - 1)
    parts, each = boxes.take(owners, axis=0), (lots / counts)[owners]
    parts[:, BOX.last_lot] = parts[:, BOX.first_lot] + np.ceil((ranks + 1) * each) - 1
    parts[:, BOX.first_lot] += np.ceil(ranks * each)
    return owners, parts


def split_by_runs(boxes: Floats) -> tuple[Floats, Floats]:
    """Return two new matrices, with the lower and with the upper n of each box.

    The cut is at the geometric mean of the first and last position of n, counted from 1.
    """
    lower, upper = boxes.copy(), boxes.copy()
    middles = np.sqrt((boxes[:, BOX.first_runs] + 1) * (boxes[:, BOX.last_runs] + 1))
    upper[:, BOX.first_runs] = np.floor(middles)
    lower[:, BOX.last_runs] = upper[:, BOX.first_runs] - 1
    return lower, upper


def knots_of(boxes: Floats, last_position: float) -> tuple[np.ndarray, Floats]:
    """Return the positions of n at which to bound each box, its knots, as two flat arrays.

    The first has each knot's row index in `boxes`, and the second its position on the axis of n,
    ascending within a box. A box with up to `_KNOTS` n has them all. The others take theirs from a
    fixed geometric ladder, so that different boxes ask for the same n, and their outer knots may
    lie outside the box. No knot lies past `last_position`.
    """
    first, last, few = boxes[:, BOX.first_runs], boxes[:, BOX.last_runs], has_few_runs(boxes)
    low, high = np.log2(first + 1), np.log2(last + 1)
    with np.errstate(divide="ignore"):
        per_doubling = 2 ** np.floor(np.log2(_KNOTS / (high - low)))
    per_doubling = per_doubling.clip(1, _MOST_KNOTS_PER_DOUBLING)
    first_rungs = np.where(few, first, np.floor(low * per_doubling))
    owners, rungs = expand_ranges(first_rungs, np.where(few, last, np.ceil(high * per_doubling)))
    with np.errstate(over="ignore"):
        positions = np.where(few[owners], rungs, np.rint(2 ** (rungs / per_doubling[owners])) - 1)
    positions = np.minimum(positions, last_position)
    new = np.ones(owners.size, bool)
    new[1:] = (positions[1:] != positions[:-1]) | (owners[1:] != owners[:-1])
    return owners[new], positions[new]
