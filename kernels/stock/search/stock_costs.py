"""A lower bound on what the stock costs in a box of lots, from the box's two bounding runs.

In items, R costs G = R - E[D] + (1 + b/h)·backlog beyond Φ's own holding cost.

Where the runs are the box's end lots, G lies above their chord, less a sag that falls with the
square of the change between them.

Otherwise they are a best and a worst case. A shortfall that varies more leaves more on hand at the
same target, so per item of the lot G is taken to lie between its values for those two. Where R
is 0, G may lie outside them, and G + E[D] and E[D] are bounded one by one instead.

`outcomes` has the `Outcome` fields on its first axis, then the two runs, then the knots. `rule` and
`targets` say how R is picked.
"""

from typing import NamedTuple

import numpy as np

from ...model.fields import ROW
from ...runtime.annotations import Flags, Floats
from ..policies.outcomes import NEGLIGIBLE_BACKLOG_RISK
from ..policies.requests import OUTCOME, make_requests
from ..policies.rules import STOCK_RULE
from ..policies.solver import Solver
from ..walk.grid import USUAL_NODES
from .boxes import BOUNDED_BY, BOX

_WHOLE_ITEMS = 0.5  # Derived: that items are whole moves a quantile by up to so many, either way.
# Derived: the mass beyond a rough grid, which its circular convolution folds back, raises a risk
# by up to the share exp(-6).
_WRAPPED_SHARE = 0.003
# Empirical (test_a_rough_grids_allowances): the nodes by which any grid may overstate a promised R,
# beside its `stock_error`; and the share by which a rough grid may overstate E[D].
_STOCK_NODES, _ROUGH_DEFICIT = 0.04, 0.005
# Empirical (test_no_policy_in_a_box_beats_its_bound): the share of all stock costs by which a rough
# grid, and any other, may overstate the cost under back orders.
_ROUGH_COST, _USUAL_COST = 0.01, 2e-4
# Empirical (test_the_allowances_for_spells): with autocorrelation, any grid may overstate a cost by
# so many nodes, and (test_the_allowances_for_spells_need_a_share_of_all_costs) by this share of all
# stock costs.
_AUTOCORRELATED_NODES, _AUTOCORRELATED_SHARE = 0.2, 0.002
# Empirical (test_calm_spells_between_rare_shocks): on a grid of so many nodes, smearing at most
# doubles the cost under back orders. The excess falls with the square of the nodes.
_DOUBLING_NODES = 128
_SAG = 0.2  # Empirical (test_the_sag_between_lots): the sag, over G's scale times the change².
_OUT_OF_STOCK = 0.5  # Speed only: about this share of a cycle that runs out has no stock.


class StockCosts(NamedTuple):
    """In items, with an entry for each knot. The first three have a row for either bounding run.

    Between the two runs' lots, those three are taken to be straight lines.
    """

    least: Floats  # a lower bound on G
    stock: Floats  # the R that `least` assumes, which need not be whole
    likely: Floats  # G as computed, with no allowance
    cycle_stock: Floats  # for scale
    grid_error: Floats  # what a finer grid might add to `least`


def cost_in_items(outcomes: Floats, rule: int, targets: Floats) -> Floats:
    """Return for each outcome what its stock costs beyond Φ's holding cost, in items held.

    That is R - E[D] + (1 + b/h)·backlog, plus what autocorrelation adds to the cycle's stock. The
    ratio b/h of back-order to holding cost is 0, but under the newsvendor rule, whose `targets` are
    h/(h + b). `outcomes` has the `Outcome` fields on its first axis.
    """
    above_deficit = outcomes[OUTCOME.stock] - outcomes[OUTCOME.deficit]
    cost = above_deficit + _backlog_cost(outcomes, rule, targets)
    return cost + outcomes[OUTCOME.covariance_stock]


def least_cost_in_items(outcomes: Floats, rule: int, targets: Floats) -> Floats:
    """Return `cost_in_items` less what a finer grid may take off it, where R needs such a grid."""
    per_item_owed = 1 / targets if rule == STOCK_RULE.newsvendor else 1.0
    error = outcomes[OUTCOME.stock_error] + per_item_owed * outcomes[OUTCOME.unresolved_deficit]
    return cost_in_items(outcomes, rule, targets) - outcomes[OUTCOME.refine_stock] * error


@np.errstate(divide="ignore", invalid="ignore")
def least_stock_costs(
    solver: Solver, scenarios: np.ndarray, boxes: Floats, runs: Floats, rule: int, targets: Floats
) -> StockCosts:
    """Return `StockCosts` with lower bounds on the stock's cost, in items, across each box's lots.

    Entry i is for row i of `boxes` at n = `runs[i]`, in column `scenarios[i]` of the solver's
    table. It comes from solving the box's best-case and worst-case run, less allowances for the
    grid and for the lots between. `rule` picks R, with `targets[i]` as its ceiling on the chance of
    a shortage.
    """
    columns = boxes.T
    lots = columns[[BOX.best_case_lot, BOX.worst_case_lot]]
    shifts = columns[[BOX.best_case_shift, BOX.worst_case_shift]]
    nodes, bounded_by = columns[BOX.nodes], columns[BOX.bounded_by]
    rough, picked_by, lenient = nodes < USUAL_NODES, rule, targets
    if rule == STOCK_RULE.risk:
        picked_by, lenient = STOCK_RULE.risk_lower_bound, targets * (1 + rough * _WRAPPED_SHARE)
    requests = make_requests(
        scenarios,
        lots,
        runs,
        picked_by,
        lenient,
        defect_shift=shifts,
        whole_items=False,
        nodes=nodes,
    )
    outcomes = solver.outcomes_on_one_grid(requests).reshape(len(OUTCOME), *lots.shape)
    own = _costs_of_runs(outcomes, rule, targets, rough, bounded_by == BOUNDED_BY.own_lot)
    if (autocorrelated := solver.table[ROW.run_correlation, scenarios] > 0).any():
        own = _allowing_for_spells(own, outcomes, rule, targets, nodes, rough, autocorrelated)
    costs = StockCosts(
        least=own.likely - own.allowance,
        stock=own.stock,
        likely=own.likely,
        cycle_stock=np.fmax(*own.cycle_stock),
        grid_error=np.fmax(*own.grid_error),
    )

    extreme = bounded_by == BOUNDED_BY.extreme_cases
    sag = _sag(outcomes, costs, rule, targets, columns[BOX.change])
    between_extremes = lots * _least_per_item(outcomes, costs, rule, lots)
    return costs._replace(
        least=np.where(extreme, between_extremes, costs.least - sag),
        stock=np.where(extreme, costs.stock[0] * lots / lots[0], costs.stock - sag),
        likely=np.where(np.isnan(costs.likely), costs.likely[0] * lots / lots[0], costs.likely),
    )


class _RunCosts(NamedTuple):
    """The stock's cost for the bounding runs themselves, in items, with a row for each run."""

    likely: Floats  # G as computed
    allowance: Floats  # by how much a real policy's G may be lower
    grid_error: Floats  # the part of that which a finer grid would remove
    stock: Floats  # the least R that a real policy may have
    cycle_stock: Floats


def _backlog_cost(outcomes: Floats, rule: int, targets: Floats) -> Floats:
    """Return (1 + b/h)·backlog. Only under back orders is b above 0, and the target h/(h + b)."""
    return outcomes[OUTCOME.backlog] / (targets if rule == STOCK_RULE.newsvendor else 1.0)


def _costs_of_runs(
    outcomes: Floats, rule: int, targets: Floats, rough: Flags, own_lot: Flags
) -> _RunCosts:
    """Return the stock's cost for a box's two bounding runs, and by how much it may be too high.

    The `_RunCosts` are in items, with a row for the best-case and the worst-case run and a column
    for each (box, n). They allow for the grid and for whole items, but not for autocorrelation.
    `outcomes` has the `Outcome` fields on a first axis before those two. The mask `rough` marks the
    columns on a rough grid, and `own_lot` those of a box with one lot.
    """
    cost = cost_in_items(outcomes, rule, targets)
    cycle_stock = outcomes[OUTCOME.cycle_stock] - outcomes[OUTCOME.covariance_stock]
    if rule == STOCK_RULE.newsvendor:
        error = np.where(rough, _ROUGH_COST, _USUAL_COST) * (cost + cycle_stock)
        return _RunCosts(cost, error, error, np.zeros_like(cost), cycle_stock)

    stock, spacing = outcomes[OUTCOME.stock], outcomes[OUTCOME.spacing]
    stock_error = np.minimum(_STOCK_NODES * spacing + outcomes[OUTCOME.stock_error], stock)
    # A grid that tells items apart sees where they lie for this lot, and not for its neighbours.
    for_whole_items = _WHOLE_ITEMS * (1 + ~own_lot * np.maximum(1 - spacing, 0.0))
    least_stock = np.maximum(stock - for_whole_items - stock_error, 0.0)
    deficit_error = rough * _ROUGH_DEFICIT * outcomes[OUTCOME.deficit]
    grid_error = deficit_error + stock_error
    if rule == STOCK_RULE.risk:
        no_backlog = rough & (targets <= NEGLIGIBLE_BACKLOG_RISK)
        grid_error += no_backlog * _OUT_OF_STOCK * targets * outcomes[OUTCOME.decay_length]
    allowance = deficit_error + stock - least_stock
    return _RunCosts(cost, allowance, grid_error, least_stock, cycle_stock)


def _allowing_for_spells(
    costs: _RunCosts,
    outcomes: Floats,
    rule: int,
    targets: Floats,
    nodes: Floats,
    rough: Flags,
    autocorrelated: Flags,
) -> _RunCosts:
    """Return new `costs` with wider allowances in the columns of the mask `autocorrelated`.

    `allowance` and `grid_error` rise, and `stock` falls as much as `allowance` rises, all in items.
    That covers the errors from discretised states, from calm stretches between rare bad runs, and
    from the grid's spacing. `nodes` has each column's grid size, and the mask `rough` marks the
    rough grids.
    """
    total = costs.likely + costs.cycle_stock
    # A rough grid has fewer states, whose longer spells may raise the cost in proportion.
    of_states = rough * outcomes[OUTCOME.spell_excess] * total
    of_calm = _error_between_shocks(outcomes, rule, targets, (_DOUBLING_NODES / nodes) ** 2 * total)
    grid_error = autocorrelated * (of_states + of_calm + _error_of_spacing(outcomes, rule, targets))
    allowance = grid_error + autocorrelated * _AUTOCORRELATED_SHARE * total
    return costs._replace(
        allowance=costs.allowance + allowance,
        grid_error=costs.grid_error + grid_error,
        stock=costs.stock - allowance,
    )


def _error_of_spacing(outcomes: Floats, rule: int, targets: Floats) -> Floats:
    """Return for each outcome the items by which the grid's spacing may raise the stock's cost.

    It is meant for autocorrelated runs. R may be high by `_AUTOCORRELATED_NODES` nodes, and the
    deficit and backlog by that distance as a share of the decay length of the shortfall's tail. The
    error is 0 if no run ever falls behind demand.
    """
    items = _AUTOCORRELATED_NODES * outcomes[OUTCOME.spacing]
    decay_length = outcomes[OUTCOME.decay_length]
    means = outcomes[OUTCOME.deficit] + _backlog_cost(outcomes, rule, targets)
    error = np.clip(outcomes[OUTCOME.stock], 0.0, items) + means * items / decay_length
    return np.where(decay_length > 0, error, 0.0)


def _error_between_shocks(outcomes: Floats, rule: int, targets: Floats, most: Floats) -> Floats:
    """Return by how much a grid made for rare shocks may overstate the stock's cost, in items.

    A shock is a run that falls far behind demand. It makes nodes so wide that the other runs stay
    within one, which shows at R = 0. Under a limit on the risk or fill rate, the error is the
    `unresolved_deficit`, which seems to be on hand. Under the newsvendor rule it is a false
    backlog, capped at `most` items, and 0 unless R is within a node of 0. There is an entry for
    each outcome.
    """
    if rule != STOCK_RULE.newsvendor:
        return outcomes[OUTCOME.unresolved_deficit]
    spacing = outcomes[OUTCOME.spacing]
    unfilled = np.minimum(outcomes[OUTCOME.unfilled] / targets, 1.0)
    near_zero = (np.abs(outcomes[OUTCOME.stock]) < spacing) & (outcomes[OUTCOME.decay_length] > 0)
    return near_zero * np.minimum(_AUTOCORRELATED_NODES * spacing * unfilled, most)


def _sag(outcomes: Floats, costs: StockCosts, rule: int, targets: Floats, change: Floats) -> Floats:
    """Return the items by which the stock's cost may lie under its chord between two end lots.

    There is an entry for each (box, n). It grows with the square of `change`, the relative change
    from one end lot to the other, and with the square of the difference between their R.
    """
    tail = outcomes[OUTCOME.decay_length] * (outcomes[OUTCOME.stock] > 0)
    scale = (np.abs(costs.least) + outcomes[OUTCOME.deficit] + tail).max(axis=0)
    scale += costs.cycle_stock * (1.0 if rule == STOCK_RULE.newsvendor else targets)
    # A promised R has a corner where it leaves 0, and may have jumps.
    difference, larger = costs.stock[0] - costs.stock[1], costs.stock.max(axis=0)
    return _SAG * change**2 * scale + np.where(larger > 0, difference**2 / larger, 0.0)


def _least_per_item(outcomes: Floats, costs: StockCosts, rule: int, lots: Floats) -> Floats:
    """Return for each (box, n) a lower bound on the stock's cost in items, divided by the lot.

    It holds for all lots between a best-case and a worst-case run, whose lots are the two rows of
    `lots`. The second may not keep up with demand, and its outcomes are then NaN.
    """
    least, deficits = costs.least / lots, outcomes[OUTCOME.deficit] / lots
    cycle_stock = outcomes[OUTCOME.cycle_stock] - outcomes[OUTCOME.covariance_stock]
    none_on_hand = -cycle_stock[0] / lots[0]
    at_zero = np.fmax((least + deficits).min(axis=0) - deficits.max(axis=0), none_on_hand)
    lies_between = (costs.stock[0] > 0) | (rule == STOCK_RULE.newsvendor)
    return np.where(lies_between, np.fmin(*least), at_zero)
