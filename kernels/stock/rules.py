"""How each rule picks R. Each takes the least R at which some chance is down to its `level`."""

from typing import NamedTuple

import numpy as np

from ..numerics.grid import Tail, beyond
from ..runtime.compiler import formula, light
from .laws import Shortfalls
from .risk import risk_at


class Rules(NamedTuple):
    risk: int  # P(L > R) < ε, with R ≥ 0
    fill_rate: int  # P(Z > R) ≤ 1 - the target, with R ≥ 0
    newsvendor: int  # one more item saves at most h/(h + b) of backlog: the newsvendor ratio
    given: int  # the level is R itself
    none: int  # only the mean deficit is wanted
    risk_but_for_lumps: int  # the first, without erring high: for a lower bound


RULE = Rules(*range(len(Rules._fields)))
_STRICT = 1 - 1e-6  # Derived from rounding in the transforms: a risk of exactly ε must not pass.
_LEAST_CHANGE = 1e-3  # Derived from rounding: in nodes, the least over which a slope is taken.
_DIGITS = 1e-15  # Derived: a bisection cannot get nearer, relatively.


class Moment(NamedTuple):
    """What the law of Z needs beside `Shortfalls` to reach below 0."""

    mean: float  # E[Z]
    below: Tail  # of -Z


@light
def _above_zero(laws: Shortfalls, stock: float) -> tuple[float, float]:
    main, calm = beyond(laws.main.moment, stock), beyond(laws.calm.moment, stock)
    return min(max(main[0] + calm[0], 0.0), 1.0), max(main[1] + calm[1], 0.0)


@light
def shortage_at(laws: Shortfalls, moment: Moment, stock: float) -> tuple[float, float]:
    """The share of time with no stock, P(Z > R), and the backlog, E(Z - R)₊."""
    lacking, backlog = _above_zero(laws, max(stock, 0.0))
    if stock >= 0:
        return lacking, backlog
    # Backlog = on hand + E[Z] - R. The stock on hand is scaled so that the two grids agree at 0.
    stocked, on_hand = beyond(moment.below, -stock)
    at_zero = beyond(moment.below, 0.0)[1]
    on_hand *= (backlog - moment.mean) / at_zero if at_zero > 0 else 0.0
    return min(max(1 - stocked, lacking), 1.0), max(on_hand + moment.mean - stock, backlog)


@light
def is_enough(
    rule: int, level: float, laws: Shortfalls, moment: Moment, stock: float, unit: float
) -> bool:
    if rule == RULE.fill_rate:
        return shortage_at(laws, moment, stock)[0] <= level
    if rule == RULE.newsvendor:
        step = moment.below.step if stock < 0 else min(laws.main.grid.step, laws.calm.grid.step)
        more = max(unit, _LEAST_CHANGE * step)
        saved = shortage_at(laws, moment, stock)[1] - shortage_at(laws, moment, stock + more)[1]
        return saved <= level * more
    return risk_at(laws, stock, rule == RULE.risk) < level * _STRICT


@formula
def goes_below_zero(rule: int, level: float, laws: Shortfalls, moment: Moment, unit: float) -> bool:
    """Whether a rule may plan a backlog, and so needs `moment.below`."""
    if rule == RULE.newsvendor:
        return is_enough(rule, level, laws, moment, 0.0, unit)
    return rule == RULE.given and level < 0


@light
def stock_for(rule: int, level: float, laws: Shortfalls, moment: Moment, unit: float) -> float:
    """A multiple of `unit`, by bisection."""
    if rule == RULE.given:
        return level
    low, high = -1.0, 0.0
    if not is_enough(rule, level, laws, moment, 0.0, unit):
        reach = laws.main.grid.size * laws.main.grid.step
        low, high = 0.0, np.ceil(reach / unit)
    elif rule == RULE.newsvendor:
        low = -np.ceil(len(moment.below.nodes) * moment.below.step / unit)
    while high - low > max(1, _DIGITS * (high - low + abs(high + low))):
        middle = np.floor(0.5 * (low + high))
        if is_enough(rule, level, laws, moment, middle * unit, unit):
            high = middle
        else:
            low = middle
    return high * unit
