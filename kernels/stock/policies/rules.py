"""How each rule picks R: the least stock at which some probability is down to its `target`."""

from typing import NamedTuple

import numpy as np

from ...numerics.grid import Tail, tail_at
from ...runtime.compiler import nonallocating
from ..shortfall.distributions import Shortfalls
from .risk import risk_at


class StockRules(NamedTuple):
    """The code of each way to pick R."""

    risk: int  # P(L > R) < the target ε, with R ≥ 0
    fill_rate: int  # P(Z > R) ≤ the target 1 - f, with R ≥ 0
    newsvendor: int  # one more item would save at most the target h/(h + b) of backlog
    given: int  # R is part of the request
    risk_lower_bound: int  # as `risk`, but without counting smeared atoms: for the search's bounds


STOCK_RULE = StockRules(*range(len(StockRules._fields)))
_STRICT = 1 - 1e-6  # Derived from rounding in the transforms: a risk of exactly ε must not pass.
_LEAST_CHANGE = 1e-3  # Derived from rounding: the fewest nodes over which a slope is taken.
_DIGITS = 1e-15  # Derived: the relative width at which a bisection can get no nearer.


class BelowZero(NamedTuple):
    """What a negative R needs to know of Z, beside the `Shortfalls` above 0."""

    mean: float  # E[Z]
    tail: Tail  # of -Z; a placeholder unless `plans_a_backlog`


@nonallocating
def _shortage_above_zero(shortfalls: Shortfalls, stock: float) -> tuple[float, float]:
    """Return P(Z > R) and E(Z - R)₊ for a stock R ≥ 0."""
    main_unfilled, main_backlog = tail_at(shortfalls.main.random_time, stock)
    calm_unfilled, calm_backlog = tail_at(shortfalls.calm.random_time, stock)
    return min(max(main_unfilled + calm_unfilled, 0.0), 1.0), max(main_backlog + calm_backlog, 0.0)


@nonallocating
def shortage_at(shortfalls: Shortfalls, below: BelowZero, stock: float) -> tuple[float, float]:
    """Return the share of time with no stock, P(Z > R), and the mean backlog E(Z - R)₊ in items.

    R is `stock`, and may be negative. Only then is `below` read, which holds E[Z] and the tail of
    -Z.
    """
    unfilled, backlog = _shortage_above_zero(shortfalls, max(stock, 0.0))
    if stock >= 0:
        return unfilled, backlog
    # Backlog = on hand + E[Z] - R. The stock on hand is scaled so that the two grids agree at 0.
    filled, on_hand = tail_at(below.tail, -stock)
    at_zero = tail_at(below.tail, 0.0)[1]
    on_hand *= (backlog - below.mean) / at_zero if at_zero > 0 else 0.0
    return min(max(1 - filled, unfilled), 1.0), max(on_hand + below.mean - stock, backlog)


@nonallocating
def is_enough(
    rule: int, target: float, shortfalls: Shortfalls, below: BelowZero, stock: float, unit: float
) -> bool:
    """Return whether R = `stock` items brings the rule's measure of shortage down to `target`.

    `target` is a ceiling. Under `fill_rate` it is 1 less the fill rate, and P(Z > R) must be at
    most that. Under `newsvendor`, `unit` more items must save at most `target` of mean backlog
    each. Under the two rules on the risk, P(L > R) must be strictly under it, and only `risk`
    counts point masses that binning may have moved to just below R.
    """
    if rule == STOCK_RULE.fill_rate:
        return shortage_at(shortfalls, below, stock)[0] <= target
    if rule == STOCK_RULE.newsvendor:
        finest = min(shortfalls.main.grid.spacing, shortfalls.calm.grid.spacing)
        more = max(unit, _LEAST_CHANGE * (below.tail.spacing if stock < 0 else finest))
        backlog = shortage_at(shortfalls, below, stock)[1]
        return backlog - shortage_at(shortfalls, below, stock + more)[1] <= target * more
    return risk_at(shortfalls, stock, rule == STOCK_RULE.risk) < target * _STRICT


@nonallocating
def least_stock(
    rule: int, target: float, shortfalls: Shortfalls, below: BelowZero, unit: float
) -> float:
    """Return the least R, in items and a multiple of `unit`, at which `is_enough` holds.

    `target` is the rule's ceiling on the chance of a shortage. Only the newsvendor's R may be
    negative. It is found by bisection, and is capped at the top of the main grid, rounded up to a
    multiple of `unit`.
    """
    low, high = -1.0, 0.0  # in units: too little, and enough
    if not is_enough(rule, target, shortfalls, below, 0.0, unit):
        reach = shortfalls.main.grid.nodes * shortfalls.main.grid.spacing
        low, high = 0.0, np.ceil(reach / unit)
    elif rule == STOCK_RULE.newsvendor:
        low = -np.ceil(len(below.tail.rows) * below.tail.spacing / unit)
    while high - low > max(1, _DIGITS * (high - low + abs(high + low))):
        middle = np.floor(0.5 * (low + high))
        if is_enough(rule, target, shortfalls, below, middle * unit, unit):
            high = middle
        else:
            low = middle
    return high * unit
