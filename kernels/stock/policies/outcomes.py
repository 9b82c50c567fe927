"""Reads the outcomes of requests off one policy's distributions, and says how sure they are.

`requests` has a row of `Request` fields for each request, and `out` a row of `Outcome` fields.
"""

import numpy as np

from ...runtime.annotations import Matrix, OutMatrix, OutVector
from ...runtime.compiler import inlined, nonallocating
from ..shortfall.distributions import RequiredOutputs, Shortfalls
from ..walk.grid import NODES_PER_ITEM, USUAL_NODES, Grid, LotParameters, is_exact, is_short
from .requests import OUTCOME, REQUEST
from .risk import layer_at, may_hide_jumps, quantile_error, risk_at, risk_error
from .rules import STOCK_RULE, BelowZero, is_enough, least_stock, shortage_at

_SHORT_GRID_PEAK = 32.0  # Speed only: on the short grid, L counts only so many runs of a cycle.
NEGLIGIBLE_BACKLOG_RISK = 0.02  # Speed only: up to this ε, the short grid leaves out the backlog.
_FRACTIONAL_UNIT = 1 / 64  # Speed only: the unit of R, in items, where it need not be whole.
# Derived from the stated accuracy, as are the next two lines: R needs a finer grid if its error is
# over this share of R plus the cycle's stock.
_STOCK_TOLERANCE = 1e-3
# The risk needs one if its error is over this share of the risk, or of the second number if more.
_RISK_TOLERANCE, _LEAST_RISK = 0.015, 1e-4
_DEFICIT_TOLERANCE = 5e-3  # R needs one if the unresolved deficit is this share of what is on hand.
# Empirical (test_a_rough_grids_allowances): the most nodes by which smearing raises a quantile of
# L, and one of Z, which has no atoms.
_MOST_ERROR_OF_L, _MOST_ERROR_OF_Z = 3.0, 0.5
# Empirical (test_a_jump_of_the_risk_is_never_understated): so many first nodes are too few to
# judge the roughness by. A quantile of L among them may be higher by the second number of nodes.
_FIRST_NODES, _ERROR_IN_FIRST_NODES = 6, 1.0


@inlined
def _unit_of(parameters: LotParameters) -> float:
    """Return the items of which R is a multiple."""
    return 1.0 if parameters.whole_items else _FRACTIONAL_UNIT


@inlined
def _needs_backlog(parameters: LotParameters, rule: float) -> bool:
    """Return whether a request needs the backlog. For a lower bound at a small ε, 0 will do."""
    small_risk = parameters.tail_probability <= NEGLIGIBLE_BACKLOG_RISK
    return not (rule == STOCK_RULE.risk_lower_bound and is_short(parameters) and small_risk)


@nonallocating
def outputs_for(
    parameters: LotParameters, requests: Matrix, with_risk: bool, may_plan_backlog: bool
) -> RequiredOutputs:
    """Return the `RequiredOutputs`: which of L, Z and D must be solved for one lot's requests.

    L is needed `with_risk` or under a rule on the risk, Z if any request needs the backlog, and D
    if Z is and `may_plan_backlog`, which means that R may be negative. On the short rough grid, L
    counts only the first `_SHORT_GRID_PEAK` runs of a cycle.
    """
    deepest, random_time = with_risk, False
    for request in range(len(requests)):
        rule = requests[request, REQUEST.rule]
        deepest |= (rule == STOCK_RULE.risk) | (rule == STOCK_RULE.risk_lower_bound)
        random_time |= _needs_backlog(parameters, rule)
    most_peak_runs = _SHORT_GRID_PEAK if is_short(parameters) else np.inf
    return RequiredOutputs(deepest, most_peak_runs, random_time, random_time and may_plan_backlog)


@nonallocating
def plans_a_backlog(
    parameters: LotParameters, shortfalls: Shortfalls, below: BelowZero, requests: Matrix
) -> bool:
    """Return whether any request may end with a negative R, and so needs the tail of Z below 0.

    That is so if its given R is negative, or if under the newsvendor rule R = 0 is already enough.
    """
    for request in range(len(requests)):
        rule, target = int(requests[request, REQUEST.rule]), requests[request, REQUEST.target]
        if rule == STOCK_RULE.given and requests[request, REQUEST.given_stock] < 0:
            return True
        unit = _unit_of(parameters)
        if rule == STOCK_RULE.newsvendor and is_enough(rule, target, shortfalls, below, 0.0, unit):
            return True
    return False


@nonallocating
def _stock_error(
    rule: int, target: float, shortfalls: Shortfalls, below: BelowZero, stock: float, unit: float
) -> float:
    """Return the items by which discretisation error may have raised `stock`, the R of a `rule`.

    It is 0 for the newsvendor rule, for a given R, and for a fill rate in whole items. `target` is
    the rule's ceiling on the chance of a shortage, and R is a multiple of `unit` items.
    """
    grid, deepest, random_time = layer_at(shortfalls, stock)
    in_first_nodes = stock < _FIRST_NODES * grid.spacing
    if rule == STOCK_RULE.risk_lower_bound and stock > 0:
        nodes = quantile_error(grid, deepest, stock) + in_first_nodes * _ERROR_IN_FIRST_NODES
        return min(nodes, _MOST_ERROR_OF_L) * grid.spacing
    if rule == STOCK_RULE.fill_rate and unit == _FRACTIONAL_UNIT:
        return min(quantile_error(grid, random_time, stock), _MOST_ERROR_OF_Z) * grid.spacing
    all_exact = is_exact(shortfalls.main.grid) and is_exact(shortfalls.calm.grid)
    if rule == STOCK_RULE.risk and not all_exact:
        error = stock - least_stock(STOCK_RULE.risk_lower_bound, target, shortfalls, below, unit)
        if stock > 0 and not is_exact(grid) and (grid.has_atom or in_first_nodes):
            return max(error, grid.spacing)
        return error
    return 0.0


@inlined
def _stock_needs_finer_grid(parameters: LotParameters, grid: Grid, outcome: OutVector) -> bool:
    """Return whether R must be computed again on a finer grid, to have the stated accuracy.

    That is so if the `outcome`'s error of R is too large. On the usual grid it is also so if too
    much of the deficit between rare bad runs is unresolved, or if R is within a few items of 0 and
    an item spans too few nodes to follow the stock within a run. `outcome` is only read.
    """
    mean_stock = outcome[OUTCOME.stock] + outcome[OUTCOME.cycle_stock]
    on_hand = mean_stock - outcome[OUTCOME.deficit] + outcome[OUTCOME.backlog]
    unresolved = outcome[OUTCOME.unresolved_deficit] > _DEFICIT_TOLERANCE * abs(on_hand)
    uncertain = outcome[OUTCOME.stock_error] > _STOCK_TOLERANCE * abs(mean_stock)
    if grid.decay_length > 0 and abs(outcome[OUTCOME.stock]) < _FIRST_NODES:
        unresolved |= 0 < grid.nodes_per_item < NODES_PER_ITEM
    return uncertain or (unresolved and parameters.nodes == USUAL_NODES)


@nonallocating
def _risk_needs_finer_grid(
    parameters: LotParameters, shortfalls: Shortfalls, outcome: OutVector
) -> bool:
    """Return whether the `outcome`'s risk P(L > R) must be computed again on a finer grid.

    That is so if binning has spread point masses of L near R by enough to spoil the stated
    accuracy, or if the grid is the usual one and may hide such masses. It is False for R < 0.
    """
    stock, risk = outcome[OUTCOME.stock], outcome[OUTCOME.risk]
    if stock < 0:
        return False
    hidden = may_hide_jumps(shortfalls.main.grid) or may_hide_jumps(shortfalls.calm.grid)
    if parameters.nodes == USUAL_NODES and hidden:
        return True
    return risk_error(shortfalls, stock) > _RISK_TOLERANCE * max(risk, _LEAST_RISK)


@nonallocating
def write_outcomes(
    parameters: LotParameters,
    shortfalls: Shortfalls,
    below: BelowZero,
    requests: Matrix,
    with_risk: bool,
    out: OutMatrix,
) -> None:
    """Write R, its shortage and its error to a row of `out` for each request about one (n, lot).

    R is given or picked by the request's rule. The shortage is the share of time with no stock and
    the mean backlog in items, both left at 0 for a rough lower bound at a small ε. The grid's
    spacing and decay length, and whether R needs a finer grid, are written too. The
    risk and its own need of a finer grid are written only `with_risk`. `out` must hold the deficit
    and the cycle's stock already.
    """
    unit, grid = _unit_of(parameters), shortfalls.main.grid
    for request in range(len(requests)):
        rule, target = int(requests[request, REQUEST.rule]), requests[request, REQUEST.target]
        outcome, stock = out[request], requests[request, REQUEST.given_stock]
        if rule != STOCK_RULE.given:
            stock = least_stock(rule, target, shortfalls, below, unit)
        unfilled, backlog = 0.0, 0.0
        if _needs_backlog(parameters, rule):
            unfilled, backlog = shortage_at(shortfalls, below, stock)
        outcome[OUTCOME.stock] = stock
        outcome[OUTCOME.unfilled] = unfilled
        outcome[OUTCOME.backlog] = backlog
        outcome[OUTCOME.decay_length] = grid.decay_length
        outcome[OUTCOME.spacing] = grid.spacing
        outcome[OUTCOME.stock_error] = _stock_error(rule, target, shortfalls, below, stock, unit)
        outcome[OUTCOME.refine_stock] = _stock_needs_finer_grid(parameters, grid, outcome)
        if with_risk:
            outcome[OUTCOME.risk] = risk_at(shortfalls, stock, True)
            outcome[OUTCOME.refine_risk] = _risk_needs_finer_grid(parameters, shortfalls, outcome)
