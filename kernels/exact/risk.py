"""Exact service, (4): the probability that a cycle ends short, P(S > nv), by convolution.

A small lot's defects are convolved as they are. A large one's are first put on a grid, by linear
binning, whose length does not grow with the lot. Hoeffding's inequality bounds how far that moves
their sum, and the risk is then a close upper bound. docs/optimizer.md has the argument.
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Run, autocorrelation_of
from ..model.economics import surplus_of
from ..model.fields import Plant, YieldParameters, read_plant, read_yields
from ..numerics.convolution import StateChain, tails_of_sums
from ..numerics.grid import MARGIN, accumulate_masses, bin_linearly, new_differences
from ..numerics.vectors import filled, zeros
from ..runtime.annotations import Autocorrelated, Matrix, OutVector, Vector
from ..runtime.compiler import allocating, inlined, kernel, nonallocating
from ..search.bounds import most_surplus_fraction
from ..yields.defects import DefectDistribution
from ..yields.models import extent, least_relative_variances, moments
from ..yields.states import StateOptions, defect_distribution, is_autocorrelated

MOST_RUNS = 100_000  # Derived: rounding in φⁿ grows with n, and reaches 1e-11 here.
ROUNDING = 1e-12  # Derived: it is taken off ε, so that a risk of exactly ε stays infeasible.
_ALWAYS_EXACT = 5000  # A stated limit: smaller lots are convolved item by item.
_MOST_DEVIATIONS = 128  # Speed only: defects that range over more deviations get a coarser grid.
_LEAST_SPACING = 2  # Speed only: nodes that are fewer items apart save too little for their error.
# Empirical (test_rare_shifts_on_large_lots): a grid coarsened for rare large jumps still has the
# nodes of so many deviations across their range.
_JUMP_DEVIATIONS = 4
_OF_RISK = 1e-4  # Derived from the stated accuracy: the largest tolerance, as a share of ε.
_MISSED = 0.002  # Derived: the probability that binning moves a sum further than is allowed for.
_MARGIN_OF_STATES = 1.025  # Empirical (test_the_risk_of_spells): the margin for merged states.
_MARGIN_OF_GRID = 1 + 2 * _MISSED  # Derived: a margin for `_MISSED`, and as much for wide bins.
_WORK_PER_BIN = 10  # Speed only: what a bin of defects costs, counted in terms of a convolution.
_ROUNDED = 1e-9  # Derived from rounding: by this share a bound on n may come out too low.
_BERRY_ESSEEN = 0.4748  # Shevtsova (2011)


class Resolution(NamedTuple):
    """How finely a risk is computed."""

    nodes_per_deviation: float  # of one run's defects
    fineness: float  # of the histogram that is put on the nodes
    states: int  # the most, for autocorrelated runs
    tolerance: float  # of the convolution


# Empirical (test_large_correlated_lots_against_a_full_transform, and for autocorrelated runs
# test_the_risk_of_spells). With them the upper bound is 1.5% high at a risk of 1%.
_FINE = Resolution(512.0, 4.0, 1, 1e-14)
_FINE_AUTOCORRELATED = Resolution(256.0, 2.0, 24, 1e-6)


@inlined
def full_resolution(plant: Plant, yields: YieldParameters, run: Run) -> Resolution:
    """Return the `Resolution` at which this run's risk of ending short has the stated accuracy.

    It is one fixed setting for independent runs. Autocorrelated runs get a coarser one with several
    states, whose tolerance is at most the share `_OF_RISK` of ε.
    """
    if is_autocorrelated(yields, run):
        nodes_per_deviation, fineness, states, tolerance = _FINE_AUTOCORRELATED
        tolerance = min(tolerance, _OF_RISK * plant.shortage_risk)
        return Resolution(nodes_per_deviation, fineness, states, tolerance)
    return _FINE


@nonallocating
def least_spacing(yields: YieldParameters, run: Run, nodes_per_deviation: float) -> float:
    """Return the items between two nodes of a grid for one run's defects: 1 means no binning.

    It is their standard deviation, or their range over `_MOST_DEVIATIONS` if that is more, divided
    by `nodes_per_deviation`. It is 1 instead where that is at most `_LEAST_SPACING`, and for a lot
    of up to `_ALWAYS_EXACT` items at the full resolution of independent runs.
    """
    if nodes_per_deviation == _FINE.nodes_per_deviation and run.lot <= _ALWAYS_EXACT:
        return 1.0
    low, high = extent(yields, run.lot)
    spacing = max(np.sqrt(run.variance), (high - low) / _MOST_DEVIATIONS) / nodes_per_deviation
    return spacing if spacing > _LEAST_SPACING else 1.0


class Binning(NamedTuple):
    """How a run's defects are put on nodes, the first of which is at the fewest defects."""

    spacing: float  # in items; 1 if the defects lie on nodes as they are
    variance: float  # the most that binning adds to a run's variance, in nodes²


@inlined
def _range_of(defects: DefectDistribution) -> tuple[float, float]:
    """Return the lower edge of the first bin and the upper edge of the last."""
    centre, width, last = defects.centre, defects.width, defects.centre.size - 1
    return centre[0] - 0.5 * width[0], centre[last] + 0.5 * width[last]


@nonallocating
def binning_for(
    yields: YieldParameters, defects: DefectDistribution, nodes_per_deviation: float
) -> Binning:
    """Return a `Binning`: the items between nodes, and the most variance that it adds, in nodes².

    The spacing starts at `least_spacing`. For independent runs and a spacing above 1, it is doubled
    while that adds no more variance in items² than the first spacing might, and leaves enough nodes
    across the defects' range. That gains much where most runs have about the fewest defects, and so
    lie on the first node.
    """
    least = spacing = least_spacing(yields, defects.run, nodes_per_deviation)
    (low, high), variance = _range_of(defects), 0.25
    while (
        least > 1
        and not defects.persistence
        and 2 * spacing < (high - low) / (_JUMP_DEVIATIONS * nodes_per_deviation)
    ):
        coarser = 0.0
        for i in range(defects.mass.size):
            coarser += defects.mass[i] * min((defects.centre[i] - low) / (2 * spacing), 0.25)
        if coarser * (2 * spacing) ** 2 > 0.25 * least**2:
            break
        spacing, variance = 2 * spacing, coarser
    return Binning(spacing, variance)


@inlined
def binning_error(binning: Binning, runs: float, probability: float) -> float:
    """Return the items by which binning may move the sum of so many runs' defects one way.

    It moves the sum further with at most this `probability`, by Hoeffding's or Bernstein's
    inequality. The result is 0 for a spacing of 1, which is no binning.
    """
    log_odds, (spacing, variance) = -np.log(probability), binning
    bernstein = log_odds / 3 + np.sqrt(log_odds * (log_odds / 9 + 2 * runs * variance))
    reach = min(runs, np.sqrt(0.5 * log_odds * runs), bernstein) + 0.5
    return (spacing + 1) * reach if spacing > 1 else 0.0


@inlined
def allowed_defects(plant: Plant, lot: float, runs: float) -> float:
    """Return ⌊nv⌋, the most defects with which a cycle does not end short.

    nv is often a whole number that doubles just miss, so rounding is allowed for.
    """
    return np.floor(runs * (surplus_of(plant, lot, 0.0) + plant.rounding * lot))


@inlined
def threshold_on_grid(plant: Plant, lot: float, binning: Binning, runs: float) -> float:
    """Return ⌊nv⌋ less the `binning_error`. The grid's tail above it bounds the true risk."""
    return allowed_defects(plant, lot, runs) - binning_error(binning, runs, _MISSED)


@inlined
def risk_margin(defects: DefectDistribution, binning: Binning, runs: float) -> float:
    """Return the factor, from 1 up, by which a computed risk is raised so that it errs high."""
    merged = defects.weight.size == _FINE_AUTOCORRELATED.states and runs > 1
    of_grid = _MARGIN_OF_GRID if binning.spacing > 1 else 1.0
    return of_grid * _MARGIN_OF_STATES if merged else of_grid


@nonallocating
def probability_behind(plant: Plant, defects: DefectDistribution, binning: Binning) -> float:
    """Return an upper bound on P(X > v), the probability that one run falls behind demand.

    A short cycle needs such a run, so n times this caps the risk on a coarse grid. If the `binning`
    has a spacing of 1, no cap is needed, and the result is just 1.
    """
    if binning.spacing == 1:
        return 1.0
    allowed, probability = allowed_defects(plant, defects.run.lot, 1.0), ROUNDING
    for i in range(defects.mass.size):
        probability += defects.mass[i] * (defects.centre[i] + 0.5 * defects.width[i] > allowed)
    return probability * _MARGIN_OF_GRID


@allocating
def defects_at_resolution(
    plant: Plant,
    yields: YieldParameters,
    run: Run,
    resolution: Resolution,
    autocorrelated: Autocorrelated,
) -> DefectDistribution:
    """Return the distribution of one run's defects, as a histogram for each latent state.

    It has at most `resolution.states` states. Its bins have the resolution's fineness if the lot
    needs binning, and otherwise each holds one whole number of defects.
    """
    break_even = surplus_of(plant, run.lot, 0.0)
    options = StateOptions(resolution.states, break_even, plant.shortage_risk, True)
    is_binned = least_spacing(yields, run, resolution.nodes_per_deviation) > 1
    fineness = resolution.fineness if is_binned else np.inf
    return defect_distribution(yields, run.lot, fineness, options, autocorrelated)


@allocating
def chain_on_grid(defects: DefectDistribution, spacing: float) -> tuple[StateChain, float]:
    """Return a run's defects as a `StateChain` on a grid, and the defects that node 0 stands for.

    The chain has a row of probabilities for each latent state, on nodes `spacing` items apart, and
    the states' weights and persistence. With a spacing of 1, node 0 is the fewest defects.
    Otherwise the defects are binned linearly, and node 0 lies one spacing below their range.
    """
    centre, width, (low, high) = defects.centre, defects.width, _range_of(defects)
    half = int(0.5 * (high - low) / spacing) + MARGIN + 1
    masses, origin = zeros(defects.weight.size, 2 * half), low if spacing == 1 else low - spacing
    for k in range(defects.weight.size):
        if spacing == 1:
            for i in range(centre.size):
                masses[k, int(centre[i] - low)] += defects.mass_given_state[k, i]
            continue
        differences = new_differences(half)
        for i in range(centre.size):
            start = (centre[i] - 0.5 * width[i] - low) / spacing + 1 - half
            stop = start + width[i] / spacing
            bin_linearly(differences, start, stop, defects.mass_given_state[k, i])
        accumulate_masses(differences, masses[k])
    return StateChain(masses, defects.weight, defects.persistence), origin


@allocating
def tails_on_grid(
    defects: DefectDistribution,
    spacing: float,
    runs: OutVector,
    tails: OutVector,
    tolerance: float,
    budget: float,
    autocorrelated: Autocorrelated,
) -> float:
    """Overwrite each threshold `tails[i]` with the chance that `runs[i]` runs have more defects.

    The thresholds are in items, for the runs' total, which is convolved on nodes `spacing` items
    apart. `runs` must ascend, and is only read. Returns the work done, in terms added. Once that
    passes `budget`, the remaining results are NaN. `tolerance` is that of `tails_of_sums`.
    """
    chain, origin = chain_on_grid(defects, spacing)
    for i in range(runs.size):  # a node stands for the half step on either side of it
        tails[i] = (tails[i] - origin * runs[i]) / spacing - (0.0 if spacing == 1 else 0.5)
    work = tails_of_sums(chain, runs, tails, tolerance, budget, autocorrelated)
    return work + _WORK_PER_BIN * defects.mass_given_state.size


@allocating
def write_risks(
    plant: Plant,
    yields: YieldParameters,
    run: Run,
    runs: OutVector,
    risks: OutVector,
    budget: float,
    autocorrelated: Autocorrelated,
) -> float:
    """Write to `risks` the probability that a cycle of one lot ends short, for each n in `runs`.

    That is P(S > nv) for the cycle's defects S, or a close upper bound on it where defects are
    binned or states merged. `runs` must ascend, and is only read. Returns the work done, in terms
    added. Once that passes `budget`, the remaining risks are NaN.
    """
    resolution = full_resolution(plant, yields, run)
    defects = defects_at_resolution(plant, yields, run, resolution, autocorrelated)
    binning = binning_for(yields, defects, resolution.nodes_per_deviation)
    tolerance = resolution.tolerance
    for i in range(runs.size):
        risks[i] = threshold_on_grid(plant, run.lot, binning, runs[i])
    work = tails_on_grid(defects, binning.spacing, runs, risks, tolerance, budget, autocorrelated)
    behind = probability_behind(plant, defects, binning)
    for i in range(runs.size):
        risks[i] = np.minimum(risks[i] * risk_margin(defects, binning, runs[i]), runs[i] * behind)
    return work


@nonallocating
def most_feasible_runs(plant: Plant, yields: YieldParameters, low: Run, high: Run) -> float:
    """Return an n above which no lot from `low` to `high` ends short with a probability under ε.

    It is infinite if any such lot may have mean defects under v, or if the defects of `low` do not
    vary. Otherwise many runs are too likely to end short, and the bound comes from Cantelli's
    inequality or, for independent runs, from Berry-Esseen if that is less.
    """
    surplus, risk = most_surplus_fraction(plant, low, high), plant.shortage_risk
    if surplus > 0 or low.variance == 0:
        return np.inf
    # Var S is at most n y² times this.
    widest = 0.25 * (1 + autocorrelation_of(yields.run_correlation).factor_limit)
    most = risk / (1 - risk) * widest / (surplus * surplus)  # by Cantelli's inequality
    if yields.run_correlation == 0 or low.latent_variance == 0:
        # By Berry-Esseen the sum exceeds its mean about half the time, the sooner the less skewed
        # its terms are. They are items where those are independent, and otherwise runs.
        by_item = low.latent_variance == 0
        variance = low.variance if by_item else least_relative_variances(yields, low, high.lot)[0]
        most = min(most, (_BERRY_ESSEEN / (0.5 - risk)) ** 2 / variance)
    return np.floor(most * (1 + _ROUNDED))


@kernel
def measure_risks(
    table: Matrix,
    scenarios: Vector,
    lots: Vector,
    runs: Vector,
    verdict_only: bool,
    risks: OutVector,
    autocorrelated: Autocorrelated,
) -> None:
    """Write to `risks` each policy's probability of ending short, or a close upper bound on it.

    Policy i has the table's column `scenarios[i]`, `lots[i]` and `runs[i]`. Those with the same
    scenario and lot must be adjacent and ascend in n. With `verdict_only`, a risk that cannot be
    under ε may be given as 1.
    """
    first = 0
    while first < runs.size:
        scenario, stop = int(scenarios[first]), first + 1
        plant, yields = read_plant(table, scenario), read_yields(table, scenario)
        while stop < runs.size and scenarios[stop] == scenario and lots[stop] == lots[first]:
            stop += 1
        run, count = moments(yields, lots[first]), 0
        most = most_feasible_runs(plant, yields, run, run) if verdict_only else np.inf
        wanted = filled(stop - first, 0.0)
        for i in range(first, stop):
            risks[i], wanted[i - first] = 1.0, runs[i]
            count += runs[i] <= most
        if count:
            own_risks = risks[first : first + count]
            write_risks(plant, yields, run, wanted[:count], own_risks, np.inf, autocorrelated)
        first = stop
