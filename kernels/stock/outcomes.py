"""The stock of many policies, and what follows from it, in items.

No price or cost enters, so scenarios that differ only in those share the work. So do the policies
of one lot, and the rules at one policy. No result depends on what else was asked for.
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Run, spell_factor, spells_of, variance_per_run
from ..model.economics import surplus
from ..model.fields import ROW, Law, Plant, read_law, read_plant
from ..numerics.spectra import FEWEST
from ..runtime.compiler import (
    Floats,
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
from .on_hand import grid_below, tail_below, walk_below
from .risk import lump_near, may_hide_steps, risk_at
from .rules import RULE, Moment, goes_below_zero, shortage_at, stock_for
from .shocks import walks_of
from .shortfall import Shortfalls, Wishes, mean_deficit, no_peak, shortfalls_of
from .walk import USUAL, Task, is_exact, moments_in

ROUGH = 2 * FEWEST  # Speed only: nodes above 0 for a bound that need not be tight.
_ROUGH_PEAK = 32  # Speed only: the most runs of a cycle that such a bound follows.
_FINER = (4 * USUAL, 16 * USUAL)  # Stated: the grids on which a blurred step is tried again.
_FRACTION = 1 / 64  # Speed only: the unit of R where items need not be whole.
# Derived from the stated accuracy: blurring matters if it moves R by this share of all that is
# held, or a risk by this share of itself or of this least one.
_OF_STOCK, _OF_RISK, _LEAST_RISK = 1e-3, 0.015, 1e-4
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
    doubt: int  # the part of R that is there in case the grid blurs a step of the risk
    blurred: int  # what such blurring matters to: nothing, `_RISK` or `_STOCK`


ASKED = Requests(*range(len(Requests._fields)))
OUTCOME = Outcomes(*range(len(Outcomes._fields)))
_RISK, _STOCK = 1.0, 2.0
_UNSETTLED = {"backlog": np.inf, "lacking": 1.0, "risk": 1.0, "blurred": 0.0}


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
    if rule == RULE.risk and not (is_exact(laws.main.grid) and is_exact(laws.calm.grid)):
        doubt = stock - stock_for(RULE.risk_but_for_lumps, level, laws, moment, unit)
        # Where the calm layer holds R, the steps of the shocks lie far above it.
        calm = laws.calm.grid.length > 0 and stock < laws.calm.grid.step * laws.calm.grid.size
        grid = laws.calm.grid if calm else laws.main.grid
        if stock > 0 and not is_exact(grid) and (grid.lumpy or stock < _FIRST_NODES * grid.step):
            doubt = max(doubt, grid.step)
    out[OUTCOME.doubt] = doubt
    out[OUTCOME.blurred] = _STOCK * (doubt > _OF_STOCK * abs(stock + out[OUTCOME.held]))


@light
def _write_risk(laws: Shortfalls, size: int, out: OutVector) -> None:
    stock = out[OUTCOME.stock]
    out[OUTCOME.risk] = risk = risk_at(laws, stock, True)
    hidden = size == USUAL and (may_hide_steps(laws.main.grid) or may_hide_steps(laws.calm.grid))
    if stock >= 0 and (hidden or lump_near(laws, stock) > _OF_RISK * max(risk, _LEAST_RISK)):
        out[OUTCOME.blurred] = max(out[OUTCOME.blurred], _RISK)


@light
def _write_stock(
    task: Task, laws: Shortfalls, moment: Moment, asked: Vector, out: OutVector
) -> None:
    rule, level, unit = int(asked[ASKED.rule]), asked[ASKED.level], _unit_of(task)
    out[OUTCOME.stock] = stock = stock_for(rule, level, laws, moment, unit)
    out[OUTCOME.lacking], out[OUTCOME.backlog] = shortage_at(laws, moment, stock)
    out[OUTCOME.length], out[OUTCOME.step] = laws.main.grid.length, laws.main.grid.step
    _write_blurring(rule, level, laws, moment, unit, out)


@formula
def _unit_of(task: Task) -> float:
    return 1.0 if task.whole else _FRACTION


@routine
def _measure_lot(
    law: Law,
    task: Task,
    asked: Matrix,
    with_risk: bool,
    out: OutMatrix,
    planned: Wanted,
    linked: Linked,
) -> None:
    """Requests and outcomes are rows here, in ascending n."""
    defects, walks = walks_of(law, task, linked)
    whole, coarse, fine, _ = walks
    peaks, wide, first = (no_peak(whole), no_peak(coarse), no_peak(fine)), whole, 0
    while first < len(asked):
        n, stop, with_peak, with_moment = asked[first, ASKED.runs], first, with_risk, False
        while stop < len(asked) and asked[stop, ASKED.runs] == n:
            with_peak |= asked[stop, ASKED.rule] == RULE.risk
            with_moment, stop = with_moment or asked[stop, ASKED.rule] != RULE.none, stop + 1
        runs, deficit = int(n), 0.0
        # A rough grid serves only for lower bounds, and the peak over fewer runs is one.
        peak_runs = with_peak * (min(runs, _ROUGH_PEAK) if task.size == ROUGH else runs)
        wishes = Wishes(with_moment, peak_runs, with_moment and planned is not None)
        laws, main, calm = shortfalls_of(walks, peaks, runs, wishes, linked)
        if linked is not None and defects.keep > 0:
            deficit = _deficit_and_output(defects, whole.grid.step, main, n)
        deficit += laws.deficit
        held = _held(task, defects.run, n, spell_factor(spells_of(law.run_correlation), n))
        moment, widened = Moment(deficit - held, laws.calm.moment), False

        for at in range(first, stop):
            rule, level, row = int(asked[at, ASKED.rule]), asked[at, ASKED.level], out[at]
            if (
                planned is not None
                and not widened
                and goes_below_zero(rule, level, laws, moment, _unit_of(task))
            ):
                grid = grid_below(task, defects, laws, runs)
                if grid != wide.grid:
                    wide = walk_below(task, defects, grid, linked)
                moment = Moment(moment.mean, tail_below(wide, laws, main, calm, runs, linked))
                widened = True
            row[OUTCOME.deficit], row[OUTCOME.held] = deficit, held
            row[OUTCOME.in_spells] = held - _held(task, defects.run, n, 0.0)
            if rule != RULE.none:
                _write_stock(task, laws, moment, asked[at], row)
            if with_risk:
                _write_risk(laws, task.size, row)
        first = stop


@formula
def _task_of(plant: Plant, asked: Vector) -> Task:
    lot, whole = asked[ASKED.lot], asked[ASKED.relief] == np.inf
    balance = surplus(plant, lot, 0.0), lot * plant.spare_share, lot * plant.rounding
    relief = 0.0 if whole else asked[ASKED.relief]
    return Task(lot, *balance, plant.shortage_risk, relief, int(asked[ASKED.size]), whole)


@kernel
def measure_stock(
    table: Matrix, asked: Matrix, with_risk: bool, out: OutMatrix, planned: Wanted, linked: Linked
) -> None:
    """For sorted rows of requests. The row of a policy that never settles is left as it is.

    `planned` says whether R may be negative.
    """
    first = 0
    while first < len(asked):
        stop, alike = first, True
        while alike:
            stop += 1
            for key in range(ASKED.runs):
                alike = alike and stop < len(asked) and asked[stop, key] == asked[first, key]
        at = int(asked[first, ASKED.column])
        plant, law = read_plant(table, at), read_law(table, at)
        task = _task_of(plant, asked[first])
        lot, mean, variance, shared = moments(law, task.lot)
        if settles(plant, Run(lot, mean - task.relief, variance, shared)):
            _measure_lot(law, task, asked[first:stop], with_risk, out[first:stop], planned, linked)
        first = stop


def on_one_grid(table: Floats, asked: Floats, with_risk: bool) -> Floats:
    """The `Outcomes` of some `Requests`. Each distinct one is worked out once."""
    order = np.lexsort(asked[::-1])
    ordered = asked[:, order]
    new = np.ones(order.size, bool)
    new[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    found = np.empty((np.count_nonzero(new), len(OUTCOME)))
    found[:] = [_UNSETTLED.get(name, np.nan) for name in OUTCOME._fields]
    # Each has the kernel that it would have alone, since their last digits may differ.
    distinct = ordered[:, new]
    planned = (distinct[ASKED.rule] == RULE.newsvendor) | (distinct[ASKED.level] < 0)
    linked = table[ROW.run_correlation, distinct[ASKED.column].astype(np.intp)] > 0
    for kind in np.flatnonzero(np.bincount(2 * planned + linked)):
        at = np.flatnonzero(2 * planned + linked == kind)
        part, flags = found[at], (bool(flag) or None for flag in divmod(kind, 2))
        measure_stock(table, np.ascontiguousarray(distinct[:, at].T), with_risk, part, *flags)
        found[at] = part
    places = np.empty(order.size, np.intp)
    places[order] = np.cumsum(new) - 1
    return found[places].T


def outcomes(table: Floats, asked: Floats, with_risk: bool) -> Floats:
    """The same, and again on finer grids wherever the usual one blurs a step of the risk."""
    found = on_one_grid(table, asked, with_risk)
    for matter in (_STOCK, _RISK):
        for size in _FINER:
            at = np.flatnonzero((found[OUTCOME.blurred] == matter) & (asked[ASKED.size] == USUAL))
            at = at[
                (asked[ASKED.relief, at] == np.inf) | (size == _FINER[0])
            ]  # a bound can do without
            if not at.size:
                continue
            again = asked[:, at]
            again[ASKED.size] = size
            if matter == _STOCK:
                found[:, at] = on_one_grid(table, again, with_risk)
                continue
            # Asking for the risk must not move the stock, nor break its promise.
            most = np.where(again[ASKED.rule] == RULE.risk, found[OUTCOME.risk, at], 1.0)
            again[ASKED.rule], again[ASKED.level] = RULE.given, found[OUTCOME.stock, at]
            fine = on_one_grid(table, again, True)
            found[OUTCOME.risk, at] = np.minimum(fine[OUTCOME.risk], most)
            found[OUTCOME.blurred, at] = fine[OUTCOME.blurred]
    return found


def requests(
    columns: np.ndarray,
    lots: Floats,
    runs: Floats,
    rule: int | np.ndarray,
    level: Floats | float,
    relief: Floats | float = np.inf,
    size: Floats | int = USUAL,
) -> Floats:
    """The `Requests` of the same arguments, which broadcast."""
    asked = np.empty((len(ASKED), *np.broadcast(columns, lots, runs, rule, level).shape))
    for row, values in enumerate((columns, lots, relief, size, runs, rule, level)):
        asked[row] = values
    return asked.reshape(len(ASKED), -1)
