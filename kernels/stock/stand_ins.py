"""A lower bound on what the stock costs in a box of lots, from two runs that stand for them all.

In items, R costs G = R - E[D] + (1 + b/h)·backlog beyond Φ's own holding.

Where little changes across a box, the two runs are its ends. G then lies above their chord, less a
sag that falls with the square of that change.

Otherwise they are a kind and a harsh run. Per item of the lot, the first has the least spread and
the largest surplus of the box, and the second the reverse. A shortfall that is more spread out
leaves more on hand at the same promise, so G is taken to lie between its values for those two.
That fails while R is held at 0. There it holds for G + E[D] and for E[D], each on its own.
"""

from typing import NamedTuple

import numpy as np

from ..model.fields import ROW
from ..runtime.compiler import Flags, Floats
from .answers import RARELY_OUT
from .requests import OUTCOME, requests
from .rules import RULE
from .sizing import USUAL
from .solver import Solver

# Derived: whole items lower a quantile by up to half an item, and raise it as much.
_WHOLE_ITEMS = 0.5
_ROUGH_RISK = 0.003  # Derived: a share exp(-6) of ε wraps around a rough grid.
# Empirical (test_a_rough_grids_allowances, and from the cost of back orders on
# test_no_policy_in_a_box_beats_its_bound): how far a grid may overstate things.
_NODES = 0.04  # a promised R, in nodes of any grid, beside its own doubt
_ROUGH_DEFICIT = 0.005  # E[D], as a share of itself
_ROUGH_COST, _USUAL_COST = 0.01, 2e-4  # the cost of back orders, on either grid
# Empirical (test_the_allowances_for_spells): any cost of correlated runs, in nodes and as a share.
_NODES_IN_SPELLS, _OF_SPELLS = 0.2, 0.002
# Empirical (test_calm_spells_between_rare_shocks): on a grid of this size, smearing adds at most
# the whole cost to back orders. That falls with the square of the size.
_SMEARED = 128
_SAG = 0.2  # Empirical (test_the_sag_between_lots): as a share of G's size times the change².
_OUT_OF_STOCK = 0.5  # Speed only: about this share of a cycle that runs out has no stock.


class Pair(NamedTuple):
    """The two runs of each box, one entry for each n."""

    lots: Floats  # a row for each run
    reliefs: Floats  # the same
    change: Floats  # from one end to the other, relatively; infinite for a kind and a harsh run


class Costs(NamedTuple):
    """Of the stock, in items. The first three are lines in the lot, with a row for either run."""

    least: Floats
    stock: Floats  # the promised R that `least` is for. It need not be whole
    likely: Floats
    held: Floats  # the cycle's own good items, for scale
    allowance: Floats  # for the grid's error: what a finer one might add to `least`


def _owed(found: Floats, rule: int, levels: Floats) -> Floats:
    """(1 + b/h)·backlog."""
    return found[OUTCOME.backlog] / (levels if rule == RULE.newsvendor else 1.0)


def cost_in_items(found: Floats, rule: int, levels: Floats) -> Floats:
    """G, with what correlated runs add to Φ's holding, of some `Outcomes`."""
    beyond = found[OUTCOME.stock] - found[OUTCOME.deficit] + _owed(found, rule, levels)
    return beyond + found[OUTCOME.in_spells]


def _within_promise(found: Floats, rough: Flags, single: Flags) -> tuple[Floats, Floats, Floats]:
    """The least R that a real lot may have; by how much G may then be lower; the grid's share."""
    stock, step = found[OUTCOME.stock], found[OUTCOME.step]
    unsure = np.minimum(_NODES * step + found[OUTCOME.doubt], stock)
    # A grid that tells items apart sees where they lie for this lot, and not for its neighbours.
    whole = _WHOLE_ITEMS * (1 + ~single * np.maximum(1 - step, 0.0))
    least = np.maximum(stock - whole - unsure, 0.0)
    of_deficit = rough * _ROUGH_DEFICIT * found[OUTCOME.deficit]
    return least, of_deficit + stock - least, of_deficit + unsure


def _blurring_of_spells(found: Floats, rule: int, levels: Floats) -> Floats:
    """A part of a node in R, and in the means that same part as a share of 1/γ."""
    blur, length = _NODES_IN_SPELLS * found[OUTCOME.step], found[OUTCOME.length]
    means = (found[OUTCOME.deficit] + _owed(found, rule, levels)) * blur / length
    return np.where(length > 0, np.clip(found[OUTCOME.stock], 0.0, blur) + means, 0.0)


def _blurring_of_calm(found: Floats, rule: int, levels: Floats, most: Floats) -> Floats:
    """Rare shocks make nodes so wide that calm spells stay within one, which shows at R = 0.

    Under a promise, the deficit that is lost then seems to be on hand. Under back orders, it is
    smeared into a costly backlog.
    """
    if rule != RULE.newsvendor:
        return found[OUTCOME.unresolved]
    step, lacking = found[OUTCOME.step], np.minimum(found[OUTCOME.lacking] / levels, 1.0)
    near_zero = (np.abs(found[OUTCOME.stock]) < step) & (found[OUTCOME.length] > 0)
    return near_zero * np.minimum(_NODES_IN_SPELLS * step * lacking, most)


def _at_the_runs(
    found: Floats, rule: int, levels: Floats, size: Floats, single: Flags, linked: Flags
) -> Costs:
    """Each run's own, less the grid's error."""
    rough = size < USUAL
    cost, held = cost_in_items(found, rule, levels), found[OUTCOME.held] - found[OUTCOME.in_spells]
    if rule == RULE.newsvendor:
        stock = np.zeros_like(cost)
        allowance = error = np.where(rough, _ROUGH_COST, _USUAL_COST) * (cost + held)
    else:
        stock, error, allowance = _within_promise(found, rough, single)
    if rule == RULE.risk:  # a rough grid may have no backlog
        left_out = rough & (levels <= RARELY_OUT)
        allowance += left_out * _OUT_OF_STOCK * levels * found[OUTCOME.length]
    if linked.any():
        # A rough grid has fewer slices, whose longer spells may raise the cost in proportion.
        sliced = rough * found[OUTCOME.lengthening] * (cost + held)
        calm = _blurring_of_calm(found, rule, levels, (_SMEARED / size) ** 2 * (cost + held))
        coarse = linked * (sliced + calm + _blurring_of_spells(found, rule, levels))
        lower = coarse + linked * _OF_SPELLS * (cost + held)
        stock, error, allowance = stock - lower, error + lower, allowance + coarse
    return Costs(cost - error, stock, cost, np.fmax(*held), np.fmax(*allowance))


def _sag(found: Floats, own: Costs, rule: int, levels: Floats, change: Floats) -> Floats:
    tail = found[OUTCOME.length] * (found[OUTCOME.stock] > 0)
    size = (np.abs(own.least) + found[OUTCOME.deficit] + tail).max(axis=0)
    size += own.held * (1.0 if rule == RULE.newsvendor else levels)
    # A promised R has a corner where it leaves 0, and may have steps.
    rise, larger = own.stock[0] - own.stock[1], own.stock.max(axis=0)
    return _SAG * change**2 * size + np.where(larger > 0, rise**2 / larger, 0.0)


def _least_per_item(found: Floats, own: Costs, rule: int, lots: Floats) -> Floats:
    """Between a kind and a harsh run. The second may never settle."""
    least, deficits = own.least / lots, found[OUTCOME.deficit] / lots
    none_on_hand = (found[OUTCOME.in_spells] - found[OUTCOME.held])[0] / lots[0]
    at_zero = np.fmax((least + deficits).min(axis=0) - deficits.max(axis=0), none_on_hand)
    return np.where((own.stock[0] > 0) | (rule == RULE.newsvendor), np.fmin(*least), at_zero)


@np.errstate(divide="ignore", invalid="ignore")
def costs_within(
    solver: Solver,
    columns: np.ndarray,
    pair: Pair,
    runs: Floats,
    rule: int,
    levels: Floats,
    size: Floats,
) -> Costs:
    """For boxes in some columns of the table, each at one n."""
    (lots, reliefs, change), rough, pick, lenient = pair, size < USUAL, rule, levels
    if rule == RULE.risk:
        pick, lenient = RULE.risk_but_for_lumps, levels * (1 + rough * _ROUGH_RISK)
    asked = requests(columns, lots, runs, pick, lenient, reliefs, size)
    found = solver.on_one_grid(asked).reshape(len(OUTCOME), *lots.shape)
    linked = solver.table[ROW.run_correlation, columns] > 0
    own = _at_the_runs(found, rule, levels, size, change == 0, linked)

    narrow, sag = change < np.inf, _sag(found, own, rule, levels, change)
    return own._replace(
        least=np.where(narrow, own.least - sag, lots * _least_per_item(found, own, rule, lots)),
        stock=np.where(narrow, own.stock - sag, own.stock[0] * lots / lots[0]),
        likely=np.where(np.isnan(own.likely), own.likely[0] * lots / lots[0], own.likely),
    )
