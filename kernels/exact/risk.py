"""Exact service, (4): the chance that a cycle ends short, P(S > nv), by convolution.

A small lot's defects are convolved as they are. A large one's are first shared among the nodes of
a grid, whose size does not grow with the lot. Hoeffding's inequality bounds how far that moves
their sum, and the risk is then a close upper bound. docs/optimizer.md has the argument.
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Run, spells_of
from ..model.economics import surplus
from ..model.fields import Law, Plant, read_law, read_plant
from ..numerics.convolution import Chain, sum_tails
from ..numerics.grid import MARGIN, empty_grid, move_masses, share
from ..numerics.vectors import filled, rows_of
from ..runtime.compiler import Linked, Matrix, OutVector, Vector, formula, kernel, light, routine
from ..search.bounds import most_surplus_share
from ..yields.defects import Defects
from ..yields.models import extent, least_spread, moments
from ..yields.slices import Slicing, in_spells, sliced_defects

MOST_RUNS = 100_000  # Derived: rounding in φⁿ grows with n, and reaches 1e-11 here.
ROUNDING = 1e-12  # Derived: it is taken off ε, so that a risk of exactly ε stays infeasible.
_ALWAYS_EXACT = 5000  # A stated limit: smaller lots are convolved item by item.
_MOST_DEVIATIONS = 128  # Speed only: a run spread over more gets a coarser grid.
_LEAST_STEP = 2  # Speed only: a finer grid saves too little to be worth its error.
# Empirical (test_rare_shifts_on_large_lots): the range counts as at least so many deviations.
_JUMP_DEVIATIONS = 4
_OF_RISK = 1e-4  # Derived from the stated accuracy: the most slack, as a share of ε.
_MISSED = 0.002  # Derived: with this chance sharing moves a sum further than is allowed for.
_MARGIN_OF_SLICES = 1.025  # Empirical (test_the_risk_of_spells): where conditions were merged.
_MARGIN_OF_GRID = 1 + 2 * _MISSED  # Derived: for that chance, and as much for wide cells.
_WORK_A_CELL = 10  # Speed only: what a cell of defects costs, counted in terms of a convolution.
_ROUNDED = 1e-9  # Derived from rounding: by this share a bound on n may come out too low.
_BERRY_ESSEEN = 0.4748  # Shevtsova (2011)


class Detail(NamedTuple):
    nodes: float  # to a deviation of one run
    fineness: float  # of the cells that are shared among the nodes
    slices: int  # of correlated runs' conditions
    slack: float  # of the convolution
    budget: float  # of work, past which a risk is given as NaN


# Empirical (test_large_correlated_lots_against_a_full_transform, and for correlated runs
# test_the_risk_of_spells). With them the upper bound is 1.5% high at a risk of 1%.
_FINE = Detail(512.0, 4.0, 1, 1e-14, np.inf)
_FINE_IN_SPELLS = Detail(256.0, 2.0, 24, 1e-6, np.inf)


@formula
def finest(plant: Plant, law: Law, run: Run) -> Detail:
    if in_spells(law, run):
        nodes, fineness, slices, slack, budget = _FINE_IN_SPELLS
        return Detail(nodes, fineness, slices, min(slack, _OF_RISK * plant.shortage_risk), budget)
    return _FINE


@light
def step_for(law: Law, run: Run, nodes: float) -> float:
    """The items from one node to the next, at least."""
    if nodes == _FINE.nodes and run.lot <= _ALWAYS_EXACT:
        return 1.0
    low, high = extent(law, run.lot)
    step = max(np.sqrt(run.variance), (high - low) / _MOST_DEVIATIONS) / nodes
    return step if step > _LEAST_STEP else 1.0


class Sharing(NamedTuple):
    """How a run's defects are shared among nodes, the first of which is at their least."""

    step: float  # 1 if they lie on nodes as they are
    variance: float  # at most so much is added to each run's, in nodes²


@formula
def _range_of(defects: Defects) -> tuple[float, float]:
    centre, width, last = defects.centre, defects.width, defects.centre.size - 1
    return centre[0] - 0.5 * width[0], centre[last] + 0.5 * width[last]


@light
def sharing_for(law: Law, defects: Defects, nodes: float) -> Sharing:
    """Where most runs have about the least defects, a far coarser grid blurs no more."""
    least = step = step_for(law, defects.run, nodes)
    (low, high), variance = _range_of(defects), 0.25
    while least > 1 and not defects.keep and 2 * step < (high - low) / (_JUMP_DEVIATIONS * nodes):
        coarser = 0.0
        for i in range(defects.mass.size):
            coarser += defects.mass[i] * min((defects.centre[i] - low) / (2 * step), 0.25)
        if coarser * (2 * step) ** 2 > 0.25 * least**2:
            break
        step, variance = 2 * step, coarser
    return Sharing(step, variance)


@formula
def drift(sharing: Sharing, runs: float, chance: float) -> float:
    """How far one way the grid moves a sum, but for that chance, by Hoeffding or Bernstein."""
    log_odds, (step, variance) = -np.log(chance), sharing
    bernstein = log_odds / 3 + np.sqrt(log_odds * (log_odds / 9 + 2 * runs * variance))
    reach = min(runs, np.sqrt(0.5 * log_odds * runs), bernstein) + 0.5
    return (step + 1) * reach if step > 1 else 0.0


@formula
def allowed_defects(plant: Plant, lot: float, runs: float) -> float:
    """⌊nv⌋, where nv is often a whole number that doubles just miss."""
    return np.floor(runs * (surplus(plant, lot, 0.0) + plant.rounding * lot))


@formula
def surely_allowed(plant: Plant, lot: float, sharing: Sharing, runs: float) -> float:
    """⌊nv⌋, less what the grid may have taken off the sum."""
    return allowed_defects(plant, lot, runs) - drift(sharing, runs, _MISSED)


@formula
def margin_of(defects: Defects, sharing: Sharing, runs: float) -> float:
    """By which a risk is raised, so that it errs high."""
    merged = defects.weight.size == _FINE_IN_SPELLS.slices and runs > 1
    return (_MARGIN_OF_GRID if sharing.step > 1 else 1.0) * (_MARGIN_OF_SLICES if merged else 1.0)


@light
def chance_behind(plant: Plant, defects: Defects, sharing: Sharing) -> float:
    """At least P(X > v). A short cycle needs such a run, so n times this caps a blurred risk."""
    if sharing.step == 1:
        return 1.0
    allowed, chance = allowed_defects(plant, defects.run.lot, 1.0), ROUNDING
    for i in range(defects.mass.size):
        chance += defects.mass[i] * (defects.centre[i] + 0.5 * defects.width[i] > allowed)
    return chance * _MARGIN_OF_GRID


@routine
def defects_for(plant: Plant, law: Law, run: Run, detail: Detail, linked: Linked) -> Defects:
    slicing = Slicing(detail.slices, surplus(plant, run.lot, 0.0), plant.shortage_risk, True)
    fineness = detail.fineness if step_for(law, run, detail.nodes) > 1 else np.inf
    return sliced_defects(law, run.lot, fineness, slicing, linked)


@routine
def chain_on_grid(defects: Defects, step: float) -> tuple[Chain, float]:
    """With the defects that its first node stands for."""
    centre, width, (low, high) = defects.centre, defects.width, _range_of(defects)
    half = int(0.5 * (high - low) / step) + MARGIN + 1
    masses, origin = rows_of(defects.weight.size, 2 * half), low if step == 1 else low - step
    for k in range(defects.weight.size):
        if step == 1:
            for i in range(centre.size):
                masses[k, int(centre[i] - low)] += defects.within[k, i]
            continue
        grid = empty_grid(half)
        for i in range(centre.size):
            start = (centre[i] - 0.5 * width[i] - low) / step + 1 - half
            share(grid, start, start + width[i] / step, defects.within[k, i])
        move_masses(grid, masses[k])
    return Chain(masses, defects.weight, defects.keep), origin


@routine
def tails_on_grid(
    defects: Defects, step: float, detail: Detail, runs: OutVector, tails: OutVector, linked: Linked
) -> float:
    """Replace each count in `tails` by the chance of more defects. Gives the work done."""
    chain, origin = chain_on_grid(defects, step)
    for i in range(runs.size):  # a node stands for the half step on either side of it
        tails[i] = (tails[i] - origin * runs[i]) / step - (0.0 if step == 1 else 0.5)
    work = sum_tails(chain, runs, tails, detail.slack, detail.budget, linked)
    return work + _WORK_A_CELL * defects.within.size


@routine
def risks_at(
    plant: Plant,
    law: Law,
    run: Run,
    runs: OutVector,
    risks: OutVector,
    budget: float,
    linked: Linked,
) -> float:
    """P(S > nv) for the ascending `runs`, or a close upper bound on it. Gives the work done."""
    nodes, fineness, slices, slack, _ = finest(plant, law, run)
    detail = Detail(nodes, fineness, slices, slack, budget)
    defects = defects_for(plant, law, run, detail, linked)
    sharing = sharing_for(law, defects, nodes)
    for i in range(runs.size):
        risks[i] = surely_allowed(plant, run.lot, sharing, runs[i])
    work = tails_on_grid(defects, sharing.step, detail, runs, risks, linked)
    behind = chance_behind(plant, defects, sharing)
    for i in range(runs.size):
        risks[i] = np.minimum(risks[i] * margin_of(defects, sharing, runs[i]), runs[i] * behind)
    return work


@light
def most_runs(plant: Plant, law: Law, low: Run, high: Run) -> float:
    """An upper bound on the feasible n, finite where no lot in the interval has a surplus."""
    left, risk = most_surplus_share(plant, low, high), plant.shortage_risk
    if left > 0 or low.variance == 0:
        return np.inf
    widest = 0.25 * (1 + spells_of(law.run_correlation).limit)  # Var S ≤ n y² times this
    most = risk / (1 - risk) * widest / (left * left)  # by Cantelli's inequality
    if law.run_correlation == 0 or low.shared == 0:
        # By Berry-Esseen the sum exceeds its mean about half the time, the sooner the less skewed
        # its terms are. They are items where those are independent, and otherwise runs.
        by_item = low.shared == 0
        spread = low.variance if by_item else least_spread(law, low, high.lot)[0]
        most = min(most, (_BERRY_ESSEEN / (0.5 - risk)) ** 2 / spread)
    return np.floor(most * (1 + _ROUNDED))


@kernel
def measure_risks(
    table: Matrix,
    columns: Vector,
    lots: Vector,
    runs: Vector,
    verdict_only: bool,
    risks: OutVector,
    linked: Linked,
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
        run, count = moments(law, lots[first]), 0
        most = most_runs(plant, law, run, run) if verdict_only else np.inf
        wanted = filled(stop - first, 0.0)
        for i in range(first, stop):
            risks[i], wanted[i - first] = 1.0, runs[i]
            count += runs[i] <= most
        if count:
            risks_at(plant, law, run, wanted[:count], risks[first : first + count], np.inf, linked)
        first = stop
