"""The boxes of the search with a stock, as the rows of a matrix, and how they are cut."""

from typing import NamedTuple

import numpy as np

from ..runtime.compiler import Flags, Floats, OutVector, Vector, formula
from ..search.boxes import Box

# Speed only. About so many n bound a box, and a lot with fewer has them all tried. With under four,
# the n that survive would not get closer knots in the next round.
_KNOTS = 6
SINGLED_OUT = 4  # Speed only: a box with up to so many lots is bounded, and cut, lot by lot.
_FINEST_LADDER = 16  # Speed only: knots to a doubling of n.


class Columns(NamedTuple):
    """The first five are a `Box`."""

    bound: int
    first: int
    last: int
    fewest: int
    most: int
    scenario: int
    size: int  # of the grid for its stand-ins
    guess: int  # the profit that seems likely at the middle lot,
    guessed_runs: int  # and the position of the n for it
    kind_lot: int  # the five numbers of a `stand_ins.Pair`
    harsh_lot: int
    kind_relief: int
    harsh_relief: int
    change: int
    spread: int  # its last lot over its first, if it has too many policies to try; else infinite


BOX = Columns(*range(len(Columns._fields)))


@formula
def box_in(row: Vector) -> Box:
    return Box(row[BOX.bound], row[BOX.first], row[BOX.last], row[BOX.fewest], row[BOX.most])


@formula
def write_box(box: Box, row: OutVector) -> None:
    row[BOX.bound], row[BOX.first], row[BOX.last], row[BOX.fewest], row[BOX.most] = box


def ranges(firsts: Floats, lasts: Floats) -> tuple[np.ndarray, Floats]:
    """All whole numbers from each first to its last, and the index of the range of each."""
    counts = (lasts - firsts + 1).astype(np.intp)
    owners = np.repeat(np.arange(counts.size), counts)
    return owners, firsts[owners] + (np.arange(owners.size) - (np.cumsum(counts) - counts)[owners])


def among(boxes: Floats, wanted: Flags) -> Floats:
    """Four times as fast as `boxes[wanted]`."""
    return boxes.compress(wanted, axis=0)


def scenarios_of(boxes: Floats) -> np.ndarray:
    return boxes[:, BOX.scenario].astype(np.intp)


def few_runs(boxes: Floats) -> Flags:
    return boxes[:, BOX.most] < boxes[:, BOX.fewest] + _KNOTS


def middles(boxes: Floats) -> Floats:
    return np.floor(0.5 * (boxes[:, BOX.first] + boxes[:, BOX.last]))


def parts_by_lots(boxes: Floats) -> tuple[np.ndarray, Floats]:
    """The box of each part, and the parts: a box's halves, or its single lots if it has few."""
    lots = boxes[:, BOX.last] - boxes[:, BOX.first] + 1
    counts = np.where(lots <= SINGLED_OUT, lots, 2)
    owners, ranks = ranges(np.zeros_like(counts), counts - 1)
    parts, each = boxes.take(owners, axis=0), (lots / counts)[owners]
    parts[:, BOX.last] = parts[:, BOX.first] + np.ceil((ranks + 1) * each) - 1
    parts[:, BOX.first] += np.ceil(ranks * each)
    return owners, parts


def halves_by_runs(boxes: Floats) -> tuple[Floats, Floats]:
    lower, upper = boxes.copy(), boxes.copy()
    upper[:, BOX.fewest] = np.floor(np.sqrt((boxes[:, BOX.fewest] + 1) * (boxes[:, BOX.most] + 1)))
    lower[:, BOX.most] = upper[:, BOX.fewest] - 1
    return lower, upper


def knots_of(boxes: Floats, final: float) -> tuple[np.ndarray, Floats]:
    """Positions of n that span each box: all of a few, else rungs of a geometric ladder."""
    fewest, most = boxes[:, BOX.fewest], boxes[:, BOX.most]
    low, high, few = np.log2(fewest + 1), np.log2(most + 1), few_runs(boxes)
    with np.errstate(divide="ignore"):
        rungs = (2 ** np.floor(np.log2(_KNOTS / (high - low)))).clip(1, _FINEST_LADDER)
    firsts = np.where(few, fewest, np.floor(low * rungs))
    owners, steps = ranges(firsts, np.where(few, most, np.ceil(high * rungs)))
    with np.errstate(over="ignore"):
        positions = np.where(few[owners], steps, np.rint(2 ** (steps / rungs[owners])) - 1)
    positions = np.minimum(positions, final)
    new = np.ones(owners.size, bool)
    new[1:] = (positions[1:] != positions[:-1]) | (owners[1:] != owners[:-1])
    return owners[new], positions[new]
