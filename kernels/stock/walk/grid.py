"""How long and how fine the grid of a walk is. It does not grow with the lot.

The probability that the walk ever rises by x falls as exp(-γx), so a grid spans a multiple of the
decay length 1/γ. Where single items matter, whole numbers lie on its nodes.
"""

from typing import NamedTuple

import numpy as np

from ...model.cycle import autocorrelation_of
from ...numerics.spectra import MOST_NODES, fast_grid_nodes
from ...runtime.compiler import inlined, nonallocating
from ...yields.defects import DefectDistribution, total_width
from .lundberg import Lundberg

# Empirical (test_small_random_plants): the nodes above 0 that give the stated accuracy.
USUAL_NODES = 512
# Speed only: the nodes of a rough grid, which only serves the search's bounds. The first also
# spans fewer decay lengths. A costly backlog needs the second, which spans them all.
SHORT_ROUGH_NODES, ROUGH_NODES = 96, 128
# Derived from the stated accuracy: a grid reaches so many decay lengths past the height that the
# walk passes with the tail probability.
_LENGTHS_BEYOND = 6
# Derived from the stated accuracy: the largest tail probability that a grid is sized for, and the
# same for a short grid.
_LARGEST_TAIL, _LARGEST_SHORT_TAIL = 1e-4, 1e-2
_FEWEST_LENGTHS = _LENGTHS_BEYOND - np.log(_LARGEST_SHORT_TAIL)  # that any grid spans
# Derived: above this γ one item moves the risk by over 2%, so whole items must lie on nodes.
ITEMS_MATTER = 0.02
_MOST_GROWTH = 4  # Speed only: to put items on nodes, a grid may have so many times its nodes.
# Empirical (test_near_a_balance_against_siegmunds_approximation): the nodes across a typical rise.
_NODES_PER_RISE = 16
_MOST_REFINING = 16  # Speed only: for that, a grid may have so many times its nodes.
# Derived from rounding: a multiple of v this near a whole number, absolutely and relatively, is
# one.
_WHOLE, _WHOLE_SHARE = 1e-9, 1e-14
# Empirical (test_a_jump_of_the_risk_is_never_understated): the steps up have an atom if this share
# of their probability lies within this share of the largest step.
_ATOM_SHARE, _ATOM_WIDTH = 0.4, 0.005
# Empirical (test_rare_shocks_against_an_exact_grid): the nodes that one item should span, so that
# a fall by one node is a small one.
NODES_PER_ITEM = 4
# Empirical (test_spells_against_the_joint_chain): autocorrelated runs, whose stated accuracy is
# looser, get so many times fewer nodes.
_COARSER_IF_AUTOCORRELATED = 2


class LotParameters(NamedTuple):
    """All that the walk of one lot knows of the plant, and how finely it is to be solved."""

    lot: float
    break_even: float  # v: the defects with which a run and its stop just keep up with demand
    run_break_even: float  # the defects with which the run alone does
    rounding: float  # how far doubles may have missed those two
    tail_probability: float  # how rare the events of interest are
    defect_shift: float  # defects taken off every run, so that it bounds other lots; usually 0
    nodes: int  # above 0, as requested
    whole_items: bool  # if False, the grid and R ignore that items are whole


class Grid(NamedTuple):
    """The nodes -M to M - 1 on which a walk is solved, and what reading its results needs."""

    nodes: int  # M
    spacing: float  # in items
    tilt: float  # masses are multiplied by exp(tilt × node)
    decay_length: float  # 1/γ, or 0 if no run ever falls behind
    tilted_step: float  # as in `Lundberg`
    has_atom: bool  # much of the probability of falling behind lies at one point
    nodes_per_item: int  # 0 if whole numbers do not lie on nodes
    break_even_offset: float  # v less its nearest node, in nodes


NO_GRID = Grid(2, 1.0, 0.0, 0.0, 1.0, False, 1, 0.0)  # for a walk that never rises above 0


@inlined
def is_short(parameters: LotParameters) -> bool:
    """Return whether the short rough grid is requested. It only gives lower bounds on the stock."""
    return parameters.nodes == SHORT_ROUGH_NODES


@inlined
def lengths_spanned(parameters: LotParameters) -> float:
    """Return how far the grid reaches above 0, in decay lengths 1/γ."""
    largest = _LARGEST_SHORT_TAIL if is_short(parameters) else _LARGEST_TAIL
    return _LENGTHS_BEYOND - np.log(min(parameters.tail_probability, largest))


@inlined
def is_exact(grid: Grid) -> bool:
    """Return whether every step ends on a node, so that there is no discretisation error."""
    return grid.nodes_per_item > 0 and grid.break_even_offset == 0


@inlined
def _fewest_nodes(parameters: LotParameters, persistence: float) -> int:
    """Return the nodes above 0 that a grid has at least, given the nodes requested."""
    nodes = parameters.nodes // _COARSER_IF_AUTOCORRELATED if persistence > 0 else parameters.nodes
    if is_short(parameters):  # a rare event makes the grid longer, and not coarser
        return int(nodes * lengths_spanned(parameters) / _FEWEST_LENGTHS)
    return nodes


@nonallocating
def _has_atom(defects: DefectDistribution, break_even: float, behind: float) -> bool:
    """Return whether over 40% of P(X > v), given as `behind`, lies at the largest step X - v.

    A bin counts as lying there if its step is within 0.5% of the largest.
    """
    most, at_top = defects.centre[defects.mass.size - 1], 0.0
    for i in range(defects.mass.size):
        at_top += defects.mass[i] * (defects.centre[i] > most - _ATOM_WIDTH * (most - break_even))
    return at_top > _ATOM_SHARE * behind


@inlined
def _denominator(break_even: float, most: int) -> tuple[int, bool]:
    """Return the least whole q from 1 to `most` for which q·v is whole up to rounding, and True.

    If there is none, return the q that brings q·v nearest a whole number, and False.
    """
    best, least_miss, fraction = 1, 1.0, break_even % 1
    for q in range(1, most + 1):
        miss = abs(q * fraction - np.rint(q * fraction))
        if miss < _WHOLE + _WHOLE_SHARE * q * break_even:
            return q, True
        if miss < least_miss:
            best, least_miss = q, miss
    return best, False


@nonallocating
def _on_items(
    break_even: float, span: float, fewest: int, fewest_if_inexact: int
) -> tuple[int, int, float]:
    """Return the size of a grid on whose nodes all whole numbers lie, and how far it misses v.

    The results are the nodes above 0, the nodes per item, and v less its nearest node, in nodes.
    The grid spans at least `span` items. v lies on a node too, with an offset of 0, if that takes
    at most four times the `fewest` nodes. Otherwise the grid has at least twice the `fewest` nodes
    and at least `fewest_if_inexact`, up to the limit `MOST_NODES`.
    """
    most = min(_MOST_GROWTH * fewest, MOST_NODES)  # or the grid would fall short of its span
    denominator, exact = _denominator(break_even, max(int(most / span), 1))
    least = min(NODES_PER_ITEM * span, 2 * fewest) if exact else max(2 * fewest, fewest_if_inexact)
    nodes = fast_grid_nodes(max(denominator * span, least))
    per_item = denominator * max(int(nodes / (denominator * span)), 1)
    offset = 0.0 if exact else break_even * per_item - np.rint(break_even * per_item)
    return nodes, per_item, offset


@nonallocating
def grid_for(parameters: LotParameters, defects: DefectDistribution, lundberg: Lundberg) -> Grid:
    """Return the `Grid` for a lot's walk: its nodes, their spacing in items, and its tilt.

    It spans a multiple of the decay length 1/γ, for the Lundberg exponent γ. It has more nodes than
    requested if steps are short or whole items must lie on nodes. Autocorrelated runs start from
    half as many. If no run ever falls behind demand, it is the placeholder `NO_GRID`.
    """
    if lundberg.exponent == 0:
        return NO_GRID
    fewest = _fewest_nodes(parameters, defects.persistence)
    span = lengths_spanned(parameters) / lundberg.exponent
    # Autocorrelation lengthens the typical rise as it does the long-run deviation.
    rise = lundberg.typical_rise * np.sqrt(1 + autocorrelation_of(defects.persistence).factor_limit)
    wanted = _NODES_PER_RISE * span / rise * (fewest / USUAL_NODES)
    most = (_MOST_REFINING if parameters.whole_items else 2) * fewest
    nodes = fast_grid_nodes(max(fewest, min(wanted, most)))
    spacing, per_item, offset = span / nodes, 0, 0.0

    # Spells of shocks lower γ, though single items matter to short steps as much as ever.
    refined_nodes = nodes if defects.persistence > 0 and wanted > fewest else 0
    items_matter = lundberg.exponent > ITEMS_MATTER or span <= refined_nodes
    if parameters.whole_items and items_matter and total_width(defects) == 0:
        nodes, per_item, offset = _on_items(parameters.break_even, span, fewest, refined_nodes)
        spacing = 1 / per_item
    return Grid(
        nodes=nodes,
        spacing=spacing,
        tilt=0.5 * lundberg.exponent * spacing,
        decay_length=1 / lundberg.exponent,
        tilted_step=lundberg.tilted_step,
        has_atom=_has_atom(defects, parameters.break_even, lundberg.probability_behind),
        nodes_per_item=per_item,
        break_even_offset=offset,
    )
