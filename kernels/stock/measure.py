"""The kernel that gives the stock of many policies, and what follows from it, in items.

The policies of one lot share their work, and so do the rules at one policy. No result depends on
what else was asked for.
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Run, spell_factor, spells_of, variance_per_run
from ..model.economics import surplus
from ..model.fields import Law, Plant, read_law, read_plant
from ..runtime.compiler import (
    Linked,
    Matrix,
    OutMatrix,
    OutVector,
    Vector,
    Wanted,
    formula,
    kernel,
    light,
    routine,
)
from ..yields.defects import Defects
from ..yields.models import moments
from .laws import Shortfalls, Wishes, layer_of, mean_deficit
from .on_hand import grid_below, no_walk, tail_below, walk_below
from .risk import layer_at, lump_near, may_hide_steps, raised_by_blurring, risk_at
from .rules import RULE, Moment, goes_below_zero, shortage_at, stock_for
from .shortfall import defects_of, solutions_of
from .spitzer import SolveIndependent
from .walk import ROUGH, USUAL, Task, is_exact, moments_in

_ROUGH_PEAK = 32.0  # Speed only: the most runs of a cycle that a rough bound follows.
RARELY_OUT = 0.02  # Speed only: up to this ε, a rough bound leaves out the backlog.
_MOST_AT_ONCE = 48  # Speed only: so many n of a lot are solved together.
_FRACTION = 1 / 64  # Speed only: the unit of R where items need not be whole.
# Derived from the stated accuracy: blurring matters if it moves R by this share of all that is
# held, or a risk by this share of itself or of this least one.
_OF_STOCK, _OF_RISK, _LEAST_RISK = 1e-3, 0.015, 1e-4
# Empirical (test_a_rough_stock_is_never_too_high): the most nodes by which blurring raises a
# quantile of L, and one of Z, which has no steps; and the least for one of L in the first nodes.
_MOST_RAISED, _MOST_RAISED_FOR_FILL, _RAISED_EARLY = 3.0, 0.5, 1.0
_FIRST_NODES = 6  # Empirical (test_a_step_of_the_risk_is_never_understated): too few to judge by.


class Requests(NamedTuple):
    """The rows of a matrix with one policy a column. Work is shared along the first five."""

    column: int  # of the table
    lot: int
    relief: int  # as in `Task`; infinite for a real policy, whose items are whole
    size: int
    runs: int
    rule: int
    level: int


class Outcomes(NamedTuple):
    """The rows of a matrix with one policy a column."""

    stock: int  # R
    deficit: int  # as the good items meet it: E[DG]/E[G], which is E[D] for independent runs
    backlog: int
    lacking: int  # 1 - the fill rate
    risk: int
    held: int  # the mean of the good items that a cycle holds above its start
    in_spells: int  # the part of that which is due to correlated runs
    length: int  # 1/γ
    step: int  # of the grid
    doubt: int  # the part of R that may be due to the grid's blurring a step of the risk
    blurred: int  # what such blurring matters to: nothing, `TO_RISK` or `TO_STOCK`


ASKED = Requests(*range(len(Requests._fields)))
OUTCOME = Outcomes(*range(len(Outcomes._fields)))
TO_RISK, TO_STOCK = 1.0, 2.0


@formula
def settles(plant: Plant, run: Run) -> bool:
    """Whether the deficit stays bounded."""
    left = surplus(plant, run.lot, run.mean)
    return left > 0 or (left == 0 and run.variance == 0)


@formula
def _held(task: Task, run: Run, runs: float, factor: float) -> float:
    rise = task.spare - run.mean + variance_per_run(run, factor) / (run.lot - run.mean)
    left = task.allowed - run.mean
    return 0.5 * ((runs - 1) * (left if left > task.rounding else 0.0) + rise)


@routine
def _deficit_and_output(defects: Defects, step: float, masses: OutMatrix, runs: float) -> float:
    """Cov(D, G)/E[G]: a deficit comes with a bad condition, which may last into the cycle."""
    gaps, run = np.empty(defects.weight.size), defects.run
    for k in range(gaps.size):
        gaps[k] = defects.weight[k] * (run.mean - moments_in(defects, k, defects.mass.size)[1])
    lasting = defects.keep * (1 - defects.keep**runs) / (1 - defects.keep)
    return mean_deficit(masses, gaps, step) * lasting / (runs * (run.lot - run.mean))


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
    elif rule == RULE.fill_rate and unit == _FRACTION and not early:
        doubt = min(raised_by_blurring(grid, at_random, stock), _MOST_RAISED_FOR_FILL) * grid.step
    elif rule == RULE.risk and not (is_exact(laws.main.grid) and is_exact(laws.calm.grid)):
        doubt = stock - stock_for(RULE.risk_but_for_lumps, level, laws, moment, unit)
        if stock > 0 and not is_exact(grid) and (grid.lumpy or early):
            doubt = max(doubt, grid.step)
    out[OUTCOME.doubt] = doubt
    out[OUTCOME.blurred] = TO_STOCK * (doubt > _OF_STOCK * abs(stock + out[OUTCOME.held]))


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
    """A rough grid serves only for lower bounds. Beside a small risk, a backlog of 0 will do."""
    slight = rule == RULE.risk_but_for_lumps and task.size == ROUGH and task.risk <= RARELY_OUT
    return rule != RULE.none and not slight


@light
def _wishes_of(task: Task, asked: Matrix, with_risk: bool, planned: bool) -> Wishes:
    with_peak, with_moment = with_risk, False
    for at in range(len(asked)):
        rule = asked[at, ASKED.rule]
        with_peak |= (rule == RULE.risk) | (rule == RULE.risk_but_for_lumps)
        with_moment |= _has_backlog(task, rule)
    most_runs = _ROUGH_PEAK if task.size == ROUGH else np.inf  # fewer give a lower bound too
    return Wishes(most_runs if with_peak else 0.0, with_moment, with_moment and planned, task.risk)


@light
def _plans_a_backlog(task: Task, laws: Shortfalls, moment: Moment, asked: Matrix) -> bool:
    for at in range(len(asked)):
        rule, level = int(asked[at, ASKED.rule]), asked[at, ASKED.level]
        if goes_below_zero(rule, level, laws, moment, _unit_of(task)):
            return True
    return False


@light
def _write_stocks(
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
        if with_risk:
            _write_risk(laws, task.size, row)


@light
def _write_means(
    law: Law, task: Task, run: Run, runs: float, deficit: float, out: OutMatrix
) -> float:
    """Gives E[Z]."""
    held = _held(task, run, runs, spell_factor(spells_of(law.run_correlation), runs))
    for at in range(len(out)):
        out[at, OUTCOME.deficit], out[at, OUTCOME.held] = deficit, held
        out[at, OUTCOME.in_spells] = held - _held(task, run, runs, 0.0)
    return deficit - held


@routine
def _measure_lot(
    law: Law,
    task: Task,
    runs: OutVector,
    asked: Matrix,
    with_risk: bool,
    out: OutMatrix,
    independent: SolveIndependent,
    planned: Wanted,
    linked: Linked,
) -> None:
    """Requests and outcomes are rows here. `runs` has each of their n once."""
    defects, ascent = defects_of(law, task, linked)
    wishes = _wishes_of(task, asked, with_risk, planned is not None)
    main, calm = solutions_of(task, defects, ascent, runs, wishes, independent, linked)
    if planned is not None:
        below = no_walk()
    stop = 0
    for i in range(runs.size):
        first, n, shift = stop, runs[i], calm.deficits[i]
        while stop < len(asked) and asked[stop, ASKED.runs] == n:
            stop += 1
        own, found, masses = asked[first:stop], out[first:stop], (main.masses[i], calm.masses[i])
        laws = Shortfalls(
            layer_of(main.grid, shift, masses[0]), layer_of(calm.grid, 0.0, masses[1])
        )
        deficit = max(main.deficits[i] + shift, 0.0)
        if linked is not None and defects.keep > 0:
            deficit += _deficit_and_output(defects, main.grid.step, masses[0], n)
        moment = Moment(_write_means(law, task, defects.run, n, deficit, found), laws.calm.moment)
        if planned is not None and _plans_a_backlog(task, laws, moment, own):
            grid = grid_below(task, defects, laws, n)
            if grid != below.grid:
                below = walk_below(task, defects, grid, linked)
            moment = Moment(moment.mean, tail_below(below, laws, masses[0], masses[1], n, linked))
        _write_stocks(task, laws, moment, own, with_risk, found)


@formula
def _task_of(plant: Plant, asked: Vector) -> Task:
    lot, whole = asked[ASKED.lot], asked[ASKED.relief] == np.inf
    balance = surplus(plant, lot, 0.0), lot * plant.spare_share, lot * plant.rounding
    relief = 0.0 if whole else asked[ASKED.relief]
    return Task(lot, *balance, plant.shortage_risk, relief, int(asked[ASKED.size]), whole)


@light
def _one_lot(asked: Matrix, first: int, runs: OutVector) -> tuple[int, int]:
    """Where the requests that can share a walk stop, and how many n it wrote for them."""
    count = 0
    for at in range(first, len(asked)):
        for key in range(ASKED.runs):
            if asked[at, key] != asked[first, key]:
                return at, count
        if not count or asked[at, ASKED.runs] != runs[count - 1]:
            if count == runs.size:
                return at, count
            runs[count], count = asked[at, ASKED.runs], count + 1
    return len(asked), count


@kernel
def measure_stock(
    table: Matrix,
    asked: Matrix,
    with_risk: bool,
    out: OutMatrix,
    independent: SolveIndependent,
    planned: Wanted,
    linked: Linked,
) -> None:
    """For sorted rows of requests. The row of a policy that never settles is left as it is.

    `planned` says whether R may be negative.
    """
    first, runs = 0, np.empty(_MOST_AT_ONCE)
    while first < len(asked):
        (stop, count), at = _one_lot(asked, first, runs), int(asked[first, ASKED.column])
        plant, law = read_plant(table, at), read_law(table, at)
        task = _task_of(plant, asked[first])
        lot, mean, variance, shared = moments(law, task.lot)
        if settles(plant, Run(lot, mean - task.relief, variance, shared)):
            own, found = asked[first:stop], out[first:stop]
            _measure_lot(
                law, task, runs[:count], own, with_risk, found, independent, planned, linked
            )
        first = stop
