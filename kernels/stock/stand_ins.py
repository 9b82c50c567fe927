"""A lower bound on what the stock costs in a box of lots, from two runs that stand for them all.

In items, R costs G = R - E[D] + (1 + b/h)·backlog beyond Φ's own holding. Both G + E[D] and E[D]
rise with the steps X - v. Per item of the lot, the kind run has the least spread and the largest
surplus of the box, and the harsh run the reverse. The first bounds G + E[D] from below, and the
second bounds E[D] from above. That the spread orders the runs in every way is an assumption.
"""

from typing import NamedTuple

import numpy as np

from ..model.fields import ROW
from ..runtime.compiler import Flags, Floats
from .answers import RARELY_OUT
from .requests import OUTCOME, requests
from .rules import RULE
from .solver import Solver
from .walk import USUAL

# Derived: whole items lower a quantile by up to half an item.
_WHOLE_ITEMS = 0.5
_ROUGH_RISK = 0.003  # Derived: a share exp(-6) of ε wraps around a rough grid.
# Empirical (test_a_rough_grids_allowances, and from the cost of back orders on
# test_no_policy_in_a_box_beats_its_bound): how far a grid may overstate things.
_NODES = 0.04  # a promised R, in nodes of any grid, beside its own doubt
_ROUGH_DEFICIT = 0.005  # E[D], as a share of itself
_ROUGH_COST, _USUAL_COST = 0.01, 2e-4  # the cost of back orders, on either grid
_FEW_SLICES, _USUAL_SLICES = 0.01, 0.002  # any cost where runs are correlated, on either grid
_EXPONENTIAL = 0.9  # the spread of D, against that of an exponential law
_OUT_OF_STOCK = 0.5  # Speed only: about this share of a cycle that runs out has no stock.


class Pair(NamedTuple):
    """The kind and the harsh run of each box, one entry for each n."""

    kind_lot: Floats
    kind_relief: Floats
    harsh_lot: Floats
    harsh_relief: Floats  # NaN if some lot may have no surplus, and so no bound on E[D]
    single: Flags  # the box has one lot


class Costs(NamedTuple):
    """Of the stock, in items for each item of the lot."""

    least: Floats
    likely: Floats
    allowance: Floats  # for the grid's error: what a finer one might add to `least`
    held: Floats  # the cycle's own good items, for scale


def cost_in_items(found: Floats, rule: int, levels: Floats) -> Floats:
    """G, with what correlated runs add to Φ's holding, of some `Outcomes`."""
    owing = 1 / levels if rule == RULE.newsvendor else 1.0
    beyond = found[OUTCOME.stock] - found[OUTCOME.deficit] + owing * found[OUTCOME.backlog]
    return beyond + found[OUTCOME.in_spells]


def _error_of_promise(
    found: Floats, risk: Floats, rough: Flags, single: Flags
) -> tuple[Floats, Floats]:
    """By how much the kind run's G may exceed a real one's: by the grid, and in all."""
    stock = found[OUTCOME.stock]
    unsure = np.minimum(_NODES * found[OUTCOME.step] + found[OUTCOME.doubt], stock)
    least = np.maximum(stock - _WHOLE_ITEMS - unsure, 0.0)
    extra = np.where(single, np.ceil(least), least) - stock
    of_deficit = rough * _ROUGH_DEFICIT * found[OUTCOME.deficit]
    # A further item costs h, less what it takes off the backlog.
    return of_deficit + unsure, of_deficit - extra * np.where(extra > 0, 1 - risk, 1.0)


def _least_on_hand(found: Floats, rule: int, levels: Floats) -> Floats:
    """From the spread of D alone, which is nearly exponential where the surplus is small."""
    deficit = found[OUTCOME.deficit]
    if rule == RULE.newsvendor:
        return _EXPONENTIAL * 0.5 * np.minimum(1, 1 / levels - 1) * deficit
    in_tail = levels * (1 - np.log(levels)) * found[OUTCOME.length]
    return _EXPONENTIAL * np.maximum(deficit - in_tail, 0.0)


def _harsh_deficits(
    solver: Solver, columns: np.ndarray, pair: Pair, runs: Floats, rule: int, size: Floats
) -> Floats:
    """E[D], scaled to the kind run's lot. It is 0 for a box of one lot, which needs no other."""
    deficits = np.where(np.isnan(pair.harsh_relief), np.inf, 0.0)
    at = np.flatnonzero(~np.isnan(pair.harsh_relief) & ~pair.single)
    sign = -1.0 if rule == RULE.newsvendor else 0.0  # to stay with the kernel of the kind runs
    size = np.minimum(size, USUAL)  # blurring does no harm to a mean
    asked = requests(columns, pair.harsh_lot, runs, RULE.none, sign, pair.harsh_relief, size)
    deficits[at] = solver.on_one_grid(asked[:, at])[OUTCOME.deficit]
    return deficits * pair.kind_lot / pair.harsh_lot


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
    rough, pick, lenient = size < USUAL, rule, levels
    if rule == RULE.risk:
        pick, lenient = RULE.risk_but_for_lumps, levels * (1 + rough * _ROUGH_RISK)
    asked = requests(columns, pair.kind_lot, runs, pick, lenient, pair.kind_relief, size)
    kind = solver.on_one_grid(asked)
    cost, held = cost_in_items(kind, rule, levels), kind[OUTCOME.held] - kind[OUTCOME.in_spells]
    harsh = _harsh_deficits(solver, columns, pair, runs, rule, size)
    more = np.where(harsh > 0, np.maximum(harsh - kind[OUTCOME.deficit], 0.0), 0.0)

    if rule == RULE.newsvendor:
        allowance = error = np.where(rough, _ROUGH_COST, _USUAL_COST) * (cost + held)
    else:
        allowance, error = _error_of_promise(kind, levels, rough, pair.single)
    if rule == RULE.risk:  # for the backlog that was left out
        allowance += (levels <= RARELY_OUT) * _OUT_OF_STOCK * levels * kind[OUTCOME.length]
    sliced = (solver.table[ROW.run_correlation, columns] > 0) * (cost + held)
    sliced *= np.where(rough, _FEW_SLICES, _USUAL_SLICES)
    # The usual grid falls short only where it blurs a step of the risk.
    allowance = np.where(rough, allowance + sliced, kind[OUTCOME.doubt])

    least = np.fmax(cost - error - sliced - more, _least_on_hand(kind, rule, levels) - held)
    return Costs(*(x / pair.kind_lot for x in (least, cost + 0.5 * more, allowance, held)))
