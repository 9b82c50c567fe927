"""The kernel that gives the stock of many policies, and what follows from it, in items.

The policies of one lot share their work, and so do the rules at one policy. No result depends on
what else was asked for.
"""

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
from ..yields.defects import Defects, moments_in
from ..yields.models import moments
from .answers import plans_a_backlog, wishes_of, write_stocks
from .laws import Shortfalls, layer_of, mean_deficit
from .on_hand import grid_below, no_walk, tail_below, walk_below
from .requests import ASKED, OUTCOME
from .rules import Moment
from .shocks import unresolved_deficit
from .shortfall import defects_of, solutions_of
from .sizing import Task
from .spitzer import SolveIndependent

_MOST_AT_ONCE = 48  # Speed only: so many n of a lot are solved together.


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
def _write_means(
    law: Law, task: Task, run: Run, keep: float, runs: float, deficit: float, out: OutMatrix
) -> float:
    """Gives E[Z]."""
    held = _held(task, run, runs, spell_factor(spells_of(law.run_correlation), runs))
    for at in range(len(out)):
        out[at, OUTCOME.deficit], out[at, OUTCOME.held] = deficit, held
        out[at, OUTCOME.in_spells] = held - _held(task, run, runs, 0.0)
        out[at, OUTCOME.lengthening] = max(keep - law.run_correlation, 0.0) / (1 - keep)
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
    wishes = wishes_of(task, asked, with_risk, planned is not None)
    main, calm = solutions_of(task, defects, ascent, runs, wishes, independent, linked)
    if planned is not None:
        below = no_walk()
    if linked is not None and defects.keep > 0:
        finest = calm.grid if calm.grid.length > 0 else main.grid
        unresolved = unresolved_deficit(defects, task.allowed, finest)
        for at in range(len(out)):
            out[at, OUTCOME.unresolved] = unresolved
    stop = 0
    for i in range(runs.size):
        first, n, shift = stop, runs[i], calm.deficits[i]
        while stop < len(asked) and asked[stop, ASKED.runs] == n:
            stop += 1
        own, found = asked[first:stop], out[first:stop]
        of_main, of_calm = main.masses[i], calm.masses[i]
        laws = Shortfalls(layer_of(main.grid, shift, of_main), layer_of(calm.grid, 0.0, of_calm))
        deficit = max(main.deficits[i] + shift, 0.0)
        if linked is not None and defects.keep > 0:
            deficit += _deficit_and_output(defects, main.grid.step, of_main, n)
        mean = _write_means(law, task, defects.run, defects.keep, n, deficit, found)
        moment = Moment(mean, laws.calm.moment)
        if planned is not None and plans_a_backlog(task, laws, moment, own):
            grid = grid_below(task, defects, laws, n)
            if grid != below.grid:
                below = walk_below(task, defects, grid, linked)
            moment = Moment(mean, tail_below(below, laws, of_main, of_calm, n, linked))
        write_stocks(task, laws, moment, own, with_risk, found)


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
            each, own, found = runs[:count], asked[first:stop], out[first:stop]
            _measure_lot(law, task, each, own, with_risk, found, independent, planned, linked)
        first = stop
