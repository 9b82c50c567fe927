"""How long and how fine the grid of a walk is. It does not grow with the lot.

The chance that the walk ever rises by x falls as exp(-γx), so a grid spans a multiple of 1/γ.
Where single items matter, whole numbers lie on its nodes.
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import spells_of
from ..numerics.spectra import MOST, size_for
from ..runtime.compiler import formula, light
from ..yields.defects import Defects, total_width
from .cramer import Ascent

USUAL = 512  # Empirical (test_small_random_plants): the nodes above 0 for the stated accuracy.
# Speed only: those for a bound that need not be tight, on a short grid and on a whole one. A costly
# backlog needs the second.
ROUGH, ROUGH_AND_LONG = 96, 128
# Derived from the stated accuracy: the grid reaches so many times 1/γ past the level that the walk
# passes with chance ε, or with this chance if that is less. A rough one stops sooner.
_LENGTHS_BEYOND, _LEAST_REACH, _LEAST_ROUGH_REACH = 6, 1e-4, 1e-2
_SHORTEST = _LENGTHS_BEYOND - np.log(_LEAST_ROUGH_REACH)
GRAINY = 0.02  # Derived: above this γ one item moves the risk by over 2%, so items lie on nodes.
_MOST_GROWTH = 4  # Speed only: for that, a grid may have up to so many times its nodes.
_NODES_A_JUMP = 16  # Empirical (test_near_a_balance_against_siegmunds_approximation).
_MOST_REFINING = 16  # Speed only: short steps get a grid up to so many times as fine.
# Derived from rounding: q v this near a whole number, absolutely and relatively, is one.
_WHOLE, _WHOLE_SHARE = 1e-9, 1e-14
# Empirical (test_a_step_of_the_risk_is_never_understated): a walk is lumpy if this share of the
# chance of falling behind lies within this share of the largest step.
_LUMP, _LUMP_WIDTH = 0.4, 0.005
_NODES_AN_ITEM = 4  # Empirical (test_rare_shocks_against_an_exact_grid): so a node is a small fall.
_COARSER_IN_SPELLS = 2  # Empirical (test_spells_against_the_joint_chain): their accuracy is looser.


class Task(NamedTuple):
    """All that the walk knows of the plant."""

    lot: float
    allowed: float  # v: the defects with which a run and its stop just keep up with demand
    spare: float  # those with which the run alone does
    rounding: float  # in those two
    risk: float  # how rare the events of interest are
    relief: float  # defects taken off every run, so that it bounds other lots
    size: int  # nodes above 0
    whole: bool  # if not, the grid ignores that items are whole, and so does R


class Grid(NamedTuple):
    size: int  # M
    step: float  # in items
    tilt: float  # masses are multiplied by exp(tilt × node)
    length: float  # 1/γ, or 0 if no run ever falls behind
    climb: float  # the mean step of the walks that get far
    lumpy: bool  # much of the chance of falling behind lies at one point
    nodes_an_item: int  # 0 if whole numbers do not lie on nodes
    miss: float  # v less its nearest node, in nodes


NO_GRID = Grid(2, 1.0, 0.0, 0.0, 1.0, False, 1, 0.0)


@formula
def is_short(task: Task) -> bool:
    """Such a grid gives only lower bounds, and so may leave out whatever adds little."""
    return task.size == ROUGH


@formula
def lengths_spanned(task: Task) -> float:
    """How far the grid reaches, in units of 1/γ."""
    least = _LEAST_ROUGH_REACH if is_short(task) else _LEAST_REACH
    return _LENGTHS_BEYOND - np.log(min(task.risk, least))


@formula
def is_exact(grid: Grid) -> bool:
    """Whether every step ends on a node."""
    return grid.nodes_an_item > 0 and grid.miss == 0


@formula
def _fewest_nodes(task: Task, keep: float) -> int:
    size = task.size // _COARSER_IN_SPELLS if keep > 0 else task.size
    if is_short(task):  # a rare event makes it longer, and not coarser
        return int(size * lengths_spanned(task) / _SHORTEST)
    return size


@light
def _is_lumpy(defects: Defects, allowed: float) -> bool:
    last, behind, at_top = defects.centre[defects.mass.size - 1], 0.0, 0.0
    for i in range(defects.mass.size):
        behind += defects.mass[i] * (defects.centre[i] > allowed)
        at_top += defects.mass[i] * (defects.centre[i] > last - _LUMP_WIDTH * (last - allowed))
    return at_top > _LUMP * behind


@formula
def _denominator(allowed: float, most: int) -> tuple[int, bool]:
    """The q up to `most` that brings q v nearest a whole number, and whether it is one."""
    best, least, part = 1, 1.0, allowed % 1
    for q in range(1, most + 1):
        miss = abs(q * part - np.rint(q * part))
        if miss < _WHOLE + _WHOLE_SHARE * q * allowed:
            return q, True
        if miss < least:
            best, least = q, miss
    return best, False


@light
def _on_items(allowed: float, span: float, fewest: int, room: int) -> tuple[int, int, float]:
    """The `size`, `nodes_an_item` and `miss` of a grid with whole numbers on nodes.

    v lies on one too, if that takes few enough. If not, the grid has `room` nodes or more.
    """
    most = min(_MOST_GROWTH * fewest, MOST)  # or the grid would fall short of its span
    denominator, exact = _denominator(allowed, max(int(most / span), 1))
    least = min(_NODES_AN_ITEM * span, 2 * fewest) if exact else max(2 * fewest, room)
    size = size_for(max(denominator * span, least))
    nodes = denominator * max(int(size / (denominator * span)), 1)
    return size, nodes, 0.0 if exact else allowed * nodes - np.rint(allowed * nodes)


@light
def grid_for(task: Task, defects: Defects, ascent: Ascent) -> Grid:
    """It has more nodes than the task asks for if steps are short, or whole items need them."""
    if ascent.exponent == 0:
        return NO_GRID
    fewest, span = _fewest_nodes(task, defects.keep), lengths_spanned(task) / ascent.exponent
    # Spells lengthen the typical step as they do the long-run deviation.
    jump = ascent.jump * np.sqrt(1 + spells_of(defects.keep).limit)
    wanted = _NODES_A_JUMP * span / jump * (fewest / USUAL)
    size = size_for(max(fewest, min(wanted, (_MOST_REFINING if task.whole else 2) * fewest)))
    step, nodes_an_item, miss = span / size, 0, 0.0

    # Spells of shocks lower γ, though single items matter to short steps as much as ever.
    room = size if defects.keep > 0 and wanted > fewest else 0
    if task.whole and (ascent.exponent > GRAINY or span <= room) and total_width(defects) == 0:
        size, nodes_an_item, miss = _on_items(task.allowed, span, fewest, room)
        step = 1 / nodes_an_item
    tilt, lumpy = 0.5 * ascent.exponent * step, _is_lumpy(defects, task.allowed)
    return Grid(size, step, tilt, 1 / ascent.exponent, ascent.climb, lumpy, nodes_an_item, miss)
