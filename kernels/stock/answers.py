"""Reads the `Outcomes` of some `Requests` off one policy's laws, and says how sure they are."""

import numpy as np

from ..runtime.compiler import Matrix, OutMatrix, OutVector, formula, light
from .laws import Shortfalls, Wishes
from .requests import ASKED, OUTCOME, TO_RISK, TO_STOCK
from .risk import layer_at, lump_near, may_hide_steps, raised_by_blurring, risk_at
from .rules import RULE, Moment, goes_below_zero, shortage_at, stock_for
from .sizing import USUAL, Task, is_exact, is_short

_ROUGH_PEAK = 32.0  # Speed only: the most runs of a cycle that a rough bound follows.
RARELY_OUT = 0.02  # Speed only: up to this ε, a rough bound leaves out the backlog.
_FRACTION = 1 / 64  # Speed only: the unit of R where items need not be whole.
# Derived from the stated accuracy: blurring matters if it moves R by this share of all that is
# held, or a risk by this share of itself or of this least one.
_OF_STOCK, _OF_RISK, _LEAST_RISK = 1e-3, 0.015, 1e-4
_OF_ON_HAND = 5e-3  # The same, for the deficit that a grid may lose of calm spells.
# Empirical (test_a_rough_grids_allowances): the most nodes by which blurring raises a
# quantile of L, and one of Z, which has no steps; and the least for one of L in the first nodes.
_MOST_RAISED, _MOST_RAISED_FOR_FILL, _RAISED_EARLY = 3.0, 0.5, 1.0
_FIRST_NODES = 6  # Empirical (test_a_step_of_the_risk_is_never_understated): too few to judge by.


@light
def _write_blurring(
    rule: int, level: float, laws: Shortfalls, moment: Moment, unit: float, out: OutVector
) -> None:
    """How much of a promised R is doubtful."""
    stock, doubt = out[OUTCOME.stock], 0.0
    grid, deepest, at_random = layer_at(laws, stock)
    early = stock < _FIRST_NODES * grid.step
    if rule == RULE.risk_but_for_lumps and stock > 0:
        nodes = raised_by_blurring(grid, deepest, stock) + early * _RAISED_EARLY
        doubt = min(nodes, _MOST_RAISED) * grid.step
    elif rule == RULE.fill_rate and unit == _FRACTION:
        doubt = min(raised_by_blurring(grid, at_random, stock), _MOST_RAISED_FOR_FILL) * grid.step
    elif rule == RULE.risk and not (is_exact(laws.main.grid) and is_exact(laws.calm.grid)):
        doubt = stock - stock_for(RULE.risk_but_for_lumps, level, laws, moment, unit)
        if stock > 0 and not is_exact(grid) and (grid.lumpy or early):
            doubt = max(doubt, grid.step)
    out[OUTCOME.doubt] = doubt
    out[OUTCOME.blurred] = TO_STOCK * (doubt > _OF_STOCK * abs(stock + out[OUTCOME.held]))


@formula
def _blurs_calm_spells(task: Task, out: OutVector) -> bool:
    """One finer grid is enough for them."""
    on_hand = out[OUTCOME.stock] + out[OUTCOME.held] - out[OUTCOME.deficit] + out[OUTCOME.backlog]
    return task.size == USUAL and out[OUTCOME.unresolved] > _OF_ON_HAND * abs(on_hand)


@light
def _write_risk(laws: Shortfalls, size: int, out: OutVector) -> None:
    stock = out[OUTCOME.stock]
    out[OUTCOME.risk] = risk = risk_at(laws, stock, True)
    hidden = size == USUAL and (may_hide_steps(laws.main.grid) or may_hide_steps(laws.calm.grid))
    if stock >= 0 and (hidden or lump_near(laws, stock) > _OF_RISK * max(risk, _LEAST_RISK)):
        out[OUTCOME.blurred] = max(out[OUTCOME.blurred], TO_RISK)


@formula
def _unit_of(task: Task) -> float:
    return 1.0 if task.whole else _FRACTION


@formula
def _has_backlog(task: Task, rule: float) -> bool:
    """Beside a small risk, a backlog of 0 will do for a lower bound."""
    slight = rule == RULE.risk_but_for_lumps and is_short(task) and task.risk <= RARELY_OUT
    return rule != RULE.none and not slight


@light
def wishes_of(task: Task, asked: Matrix, with_risk: bool, planned: bool) -> Wishes:
    with_peak, with_moment = with_risk, False
    for at in range(len(asked)):
        rule = asked[at, ASKED.rule]
        with_peak |= (rule == RULE.risk) | (rule == RULE.risk_but_for_lumps)
        with_moment |= _has_backlog(task, rule)
    most_runs = _ROUGH_PEAK if is_short(task) else np.inf
    return Wishes(most_runs if with_peak else 0.0, with_moment, with_moment and planned, task.risk)


@light
def plans_a_backlog(task: Task, laws: Shortfalls, moment: Moment, asked: Matrix) -> bool:
    for at in range(len(asked)):
        rule, level = int(asked[at, ASKED.rule]), asked[at, ASKED.level]
        if goes_below_zero(rule, level, laws, moment, _unit_of(task)):
            return True
    return False


@light
def write_stocks(
    task: Task, laws: Shortfalls, moment: Moment, asked: Matrix, with_risk: bool, out: OutMatrix
) -> None:
    for at in range(len(asked)):
        rule, level, row = int(asked[at, ASKED.rule]), asked[at, ASKED.level], out[at]
        if rule != RULE.none:
            row[OUTCOME.stock] = stock = stock_for(rule, level, laws, moment, _unit_of(task))
            shortage = shortage_at(laws, moment, stock) if _has_backlog(task, rule) else (0.0, 0.0)
            row[OUTCOME.lacking], row[OUTCOME.backlog] = shortage
            row[OUTCOME.length], row[OUTCOME.step] = laws.main.grid.length, laws.main.grid.step
            _write_blurring(rule, level, laws, moment, _unit_of(task), row)
            if _blurs_calm_spells(task, row):
                row[OUTCOME.blurred] = TO_STOCK
        if with_risk:
            _write_risk(laws, task.size, row)
