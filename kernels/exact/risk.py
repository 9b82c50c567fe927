"""Exact service, (4): the chance that a cycle ends short. docs/optimizer.md has the argument.

A small lot's defects are convolved as they are. A large one's are first shared among the nodes of
a grid, whose size does not grow with the lot, and the risk is then bracketed.
"""

from typing import NamedTuple

import numpy as np

from ..model.economics import surplus
from ..model.fields import Law, Plant, read_law, read_plant
from ..numerics.convolution import sum_tails
from ..numerics.grid import empty_grid, masses_on, share
from ..numerics.vectors import filled
from ..runtime.compiler import Matrix, OutVector, Vector, formula, kernel, routine
from ..search.bounds import Run, most_surplus_share, run_of
from ..yields.distributions import defects_of, extent_of
from ..yields.moments import least_dispersion

MOST_RUNS = 100_000  # rounding in φⁿ grows with n, and reaches 1e-11 here
ROUNDING = 1e-12  # taken off ε, so that a risk of exactly ε stays infeasible
FINE, _COARSE = 512.0, 32.0  # nodes to a standard deviation
_ALWAYS_EXACT = 5000  # items
_SLACK = 1e-14
_MISSED = 0.002  # the chance that sharing moves a sum further down than is allowed for
_MARGIN = 1.004  # for that, and for the error of the cells
_BERRY_ESSEEN = 0.4748  # Shevtsova (2011)


class _Detail(NamedTuple):
    step: float  # items from one node to the next
    fineness: float  # of the cells that are shared among the nodes
    slack: float  # of the convolution


@routine
def step_for(law: Law, run: Run, nodes: float) -> float:
    """The items from one node to the next."""
    low, high = extent_of(law, run.lot)
    extent = run.lot if law.common_shock and law.rho > 0 else high - low
    if nodes == FINE and run.lot <= _ALWAYS_EXACT:
        return 1.0
    step = max(np.sqrt(run.variance), extent / 128) / nodes
    return step if step > 2 else 1.0


@routine
def _tails(law: Law, run: Run, detail: _Detail, runs: OutVector, tails: OutVector) -> float:
    """As `sum_tails`, with the defects on a grid."""
    step, fineness, slack = detail
    centre, width, mass, _, _ = defects_of(law, run.lot, fineness if step > 1 else np.inf)
    low, high = np.inf, -np.inf
    for i in range(mass.size):
        low, high = min(low, centre[i] - 0.5 * width[i]), max(high, centre[i] + 0.5 * width[i])
    half = int(0.5 * (high - low) / step) + 3
    masses, origin = empty_grid(half), low
    if step == 1:
        for i in range(mass.size):
            masses[int(centre[i] - low)] += mass[i]
    else:
        for i in range(mass.size):
            start = (centre[i] - 0.5 * width[i] - low) / step + 1 - half
            share(masses, start, start + width[i] / step, mass[i])
        masses, origin = masses_on(masses), low - step
    for i in range(runs.size):  # a node stands for the half step on either side of it
        tails[i] = (tails[i] - origin * runs[i]) / step - (0.0 if step == 1 else 0.5)
    return sum_tails(masses, runs, tails, slack) + 5 * mass.size


@formula
def _drift(step: float, runs: float, chance: float) -> float:
    """How far one way the grid moves a sum, but for that chance, by Hoeffding's inequality."""
    reach = min(runs, np.sqrt(-0.5 * np.log(chance) * runs)) + 0.5
    return (step + 1) * reach if step > 1 else 0.0


@formula
def _allowed_defects(plant: Plant, lot: float, runs: float) -> float:
    """⌊v⌋, where v is often a whole number that doubles just miss."""
    return np.floor(runs * (surplus(plant, lot, 0.0) + plant.rounding * lot))


@routine
def risks_at(plant: Plant, law: Law, run: Run, runs: OutVector, risks: OutVector) -> float:
    """P(S > v) for the ascending `runs`, or a close ceiling on it. Gives the work done."""
    step = step_for(law, run, FINE)
    for i in range(runs.size):
        risks[i] = _allowed_defects(plant, run.lot, runs[i]) - _drift(step, runs[i], _MISSED)
    work = _tails(law, run, _Detail(step, 4.0, _SLACK), runs, risks)
    for i in range(runs.size if step > 1 else 0):
        risks[i] *= _MARGIN
    return work


@routine
def risk_floors(
    plant: Plant, law: Law, low: Run, high: Run, runs: OutVector, floors: OutVector
) -> float:
    """For each n, a risk that no lot from `low` to `high` gets under. Gives the work done."""
    slack, shortened = 1e-3 * plant.shortage_risk, 1 - low.lot / high.lot
    step = step_for(law, low, min(max(2 / shortened, _COARSE), 0.5 * FINE))
    allowed_share = most_surplus_share(plant, Run(1.0, 0.0, 0.0), high)
    for i in range(runs.size):
        # A longer run has at least the defects of its first `low` items. Its share of defects
        # is also, by Hoeffding's inequality, hardly below theirs.
        noise = np.sqrt(-0.5 * np.log(slack) * low.lot * shortened * runs[i])
        floors[i] = np.ceil(runs[i] * low.lot * allowed_share + noise)
        if high.lot < np.inf:
            floors[i] = min(floors[i], _allowed_defects(plant, high.lot, runs[i]))
        floors[i] += _drift(step, runs[i], slack)
    work = _tails(law, low, _Detail(step, 1.0, 0.1 * slack), runs, floors)
    for i in range(runs.size):
        floors[i] = floors[i] * (0.99 if step > 1 else 1.0) - 2.5 * slack
    return work


@routine
def risk_estimates(
    plant: Plant, law: Law, low: Run, high: Run, runs: OutVector, least: OutVector
) -> float:
    """As `risk_floors`, for large lots within a few percent, over which the risk is smooth.

    It foretells `risks_at` both ends from a coarse grid, and allows for a dip between them.
    """
    width, risks, work = high.lot - low.lot, filled(runs.size, 0.0), 0.0
    bulge = 0.125 * width**2 * (law.out_of_control_rate - law.in_control_rate) * law.hazard
    for run in (low, high):
        fine, step = step_for(law, run, FINE), step_for(law, run, _COARSE)
        for i in range(runs.size):
            risks[i] = _allowed_defects(plant, run.lot, runs[i]) + runs[i] * bulge
            risks[i] -= _drift(fine, runs[i], _MISSED)
        work += _tails(law, run, _Detail(step, 1.0, 1e-4 * plant.shortage_risk), runs, risks)
        for i in range(runs.size):
            risk = risks[i] * (_MARGIN - 10 * (width / low.lot) ** 2)
            least[i] = risk if run.lot == low.lot else min(risk, least[i])
    return work


@routine
def most_runs(plant: Plant, law: Law, low: Run, high: Run) -> float:
    """A ceiling on the feasible n, finite where no lot in the interval has a surplus."""
    left, risk = most_surplus_share(plant, low, high), plant.shortage_risk
    if left > 0 or low.variance == 0:
        return np.inf
    cantelli = risk / (1 - risk) * 0.25 / (left * left)  # σ ≤ y/2
    # By Berry-Esseen the sum exceeds its mean about half the time, sooner the less skewed it is.
    independent = law.hazard == 0 and law.rho == 0
    spread = low.variance if independent else least_dispersion(law, low.variance, high.lot)
    return np.floor(min(cantelli, (_BERRY_ESSEEN / (0.5 - risk)) ** 2 / spread) * (1 + 1e-9))


@kernel
def measure_risks(
    table: Matrix, columns: Vector, lots: Vector, runs: Vector, verdict_only: bool, risks: OutVector
) -> None:
    """The risks of policies in some columns of the table. Those that share a lot ascend in n.

    With `verdict_only`, one that cannot be under ε may be given as 1.
    """
    first = 0
    while first < runs.size:
        at, stop = int(columns[first]), first + 1
        plant, law = read_plant(table, at), read_law(table, at)
        while stop < runs.size and columns[stop] == at and lots[stop] == lots[first]:
            stop += 1
        run, count = run_of(law, lots[first]), 0
        most = most_runs(plant, law, run, run) if verdict_only else np.inf
        wanted = filled(stop - first, 0.0)
        for i in range(first, stop):
            risks[i], wanted[i - first] = 1.0, runs[i]
            count += runs[i] <= most
        if count:
            risks_at(plant, law, run, wanted[:count], risks[first : first + count])
        first = stop
