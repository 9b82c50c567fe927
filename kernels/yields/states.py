"""Discretises the latent state of autocorrelated runs, into a few states of a Markov chain.

One run's distribution stays exact. But a run that keeps its discretised state draws a new latent
state within it, which loses some covariance. The chain's persistence is raised to make that up.
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Run, autocorrelation_of
from ..model.fields import YieldParameters
from ..numerics.vectors import filled, zeros
from ..runtime.annotations import Autocorrelated
from ..runtime.compiler import allocating, inlined, with_reordered_sums
from .defects import DefectDistribution, distribution_from
from .histogram import Histogram, centre_of
from .models import by_latent_state, distribution, moments

_NEGLIGIBLE_COVARIANCE = 1e-6  # Speed only: autocorrelation that adds less to Var S is ignored.
_NEGLIGIBLE_STATE = 1e-20  # Speed only: so is a latent state with less probability.
# Empirical (test_the_risk_of_spells): with `fine_near_break_even`, no state spans one of these
# distances from v, in deviations of the latent mean.
_BOUNDARIES = (-0.4, -0.12, -0.025, 0.025, 0.12, 0.4)
_USUAL_RISK = 0.01  # Empirical (the same test): for a rarer event, the tail's states weigh more.


class StateOptions(NamedTuple):
    """How to discretise the latent state."""

    most_states: int
    break_even: float  # v: states with more defects fall behind demand, and matter most
    tail_probability: float  # how rare the events of interest are
    fine_near_break_even: bool  # for events that one long spell decides, by its mean against v


@inlined
def is_autocorrelated(yields: YieldParameters, run: Run) -> bool:
    """Return whether the correlation of runs adds more than a negligible share to Var S."""
    added = run.latent_variance * autocorrelation_of(yields.run_correlation).factor_limit
    return added > _NEGLIGIBLE_COVARIANCE * run.variance


@with_reordered_sums
def _sums_of(histogram: Histogram, row: int, break_even: float) -> tuple[float, float, float]:
    """Return P(state), P(state)·E[X | state] and P(state)·E[max(X - v, 0)² | state].

    The latent state is one `row` of the histogram, and v is `break_even`. X is taken at the centre
    of its bin.
    """
    probability = mean = behind = 0.0
    for i in range(histogram.start.size):
        mass, centre = histogram.mass[row, i], centre_of(histogram, i)
        probability, mean = probability + mass, mean + mass * centre
        behind += mass * (centre - break_even) ** 2 * (centre > break_even)
    return probability, mean, behind


@allocating
def _merged(histogram: Histogram, options: StateOptions, deviation: float) -> Histogram:
    """Return a new histogram with adjacent rows added up, to at most `options.most_states` rows.

    A row is a latent state, and the bins stay the same. Ward's method always joins the two rows
    that lose the least weighted variance of the mean defects. A row's weight is its probability
    plus its share of E[max(X - v, 0)²], in which rare rows count more if the `tail_probability` is
    small. `deviation` is the standard deviation of the mean defects over all latent states. It
    scales the boundaries near v that merging avoids, with `fine_near_break_even`.
    """
    rows, total, behind = histogram.mass.shape[0], 0.0, 0.0
    probability, mean, importance = filled(rows, 0.0), filled(rows, 0.0), filled(rows, 0.0)
    flattening = min(np.log(_USUAL_RISK) / np.log(options.tail_probability), 1.0)
    for j in range(rows):
        own, first_moment, excess = _sums_of(histogram, j, options.break_even)
        if own > _NEGLIGIBLE_STATE:
            probability[j], mean[j] = own, first_moment / own
            importance[j] = own ** (flattening - 1) * excess
            total, behind = total + own, behind + importance[j]
    last_row, count = filled(rows, 0.0), 0  # of each merged state
    for j in range(rows):
        if probability[j] > 0:
            of_behind = importance[j] / behind if behind > 0 else 0.0
            importance[count] = probability[j] / total + of_behind
            mean[count], last_row[count] = mean[j], j
            count += 1

    while count > options.most_states:
        cheapest, least = 0, np.inf
        for k in range(count - 1):
            loss = (mean[k + 1] - mean[k]) ** 2 / (1 / importance[k] + 1 / importance[k + 1])
            low = (mean[k] - options.break_even) / deviation
            high = (mean[k + 1] - options.break_even) / deviation
            for boundary in _BOUNDARIES:
                if options.fine_near_break_even and low < boundary <= high:
                    loss = np.inf
            if loss < least:
                cheapest, least = k, loss
        k, count = cheapest, count - 1
        both = importance[k] + importance[k + 1]
        mean[k + 1] = (importance[k] * mean[k] + importance[k + 1] * mean[k + 1]) / both
        importance[k + 1] = both
        for k in range(cheapest, count):
            mean[k], importance[k], last_row[k] = mean[k + 1], importance[k + 1], last_row[k + 1]

    joint, k = zeros(count, histogram.start.size), 0
    for j in range(rows):
        for i in range(histogram.start.size):
            joint[k, i] += histogram.mass[j, i]
        if j == last_row[k] and k < count - 1:
            k += 1
    return Histogram(histogram.start, histogram.width, joint)


@allocating
def defect_distribution(
    yields: YieldParameters,
    lot: float,
    fineness: float,
    options: StateOptions,
    autocorrelated: Autocorrelated,
) -> DefectDistribution:
    """Return the binned distribution of a run's defects after rework, overall and by latent state.

    It has one state if `autocorrelated` is None or the correlation of runs is negligible. Otherwise
    it has up to `options.most_states`, and the probability that a run keeps the state of the one
    before. A larger `fineness` gives narrower bins, and infinity gives one for each number of
    defects.
    """
    run, histogram = moments(yields, lot), distribution(yields, lot, fineness)
    if autocorrelated is not None and is_autocorrelated(yields, run):
        by_state = by_latent_state(yields, lot, histogram, options.break_even)
        merged = _merged(by_state, options, np.sqrt(run.latent_variance))
        return _with_persistence(yields, distribution_from(merged, run))
    return distribution_from(histogram, run)


@allocating
def _with_persistence(yields: YieldParameters, defects: DefectDistribution) -> DefectDistribution:
    """Return `defects` with a new `persistence`: the probability that a run keeps the last state.

    It is chosen so that the discretised states give the true variance per run of a long cycle's
    defects, σ² + 2κr/(1 - r), where σ² is a run's variance and κ its latent part. It is 0 if there
    is only one state. The arrays are shared with the argument.
    """
    run, centre, width, mass, mass_given_state, weight, _ = defects
    between_states = 0.0  # the part of κ that discretising has left
    for k in range(weight.size):
        offset = 0.0
        for i in range(mass.size):
            offset += mass_given_state[k, i] * (centre[i] - run.mean)
        between_states += weight[k] * offset * offset
    wanted = run.latent_variance * yields.run_correlation / (1 - yields.run_correlation)
    persistence = wanted / (wanted + between_states) if weight.size > 1 else 0.0
    return DefectDistribution(run, centre, width, mass, mass_given_state, weight, persistence)
