"""The walk's Lundberg exponent γ: the probability that it ever rises by x falls as exp(-γx).

For independent runs, E exp(γ(X - v)) = 1. A few percent is near enough, since γ only sizes a grid.
An argument `break_even` is v, the most defects with which a run and its stop keep up with demand.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.series import decay
from ...runtime.annotations import Autocorrelated, OutVector
from ...runtime.compiler import allocating, nonallocating, with_reordered_sums
from ...yields.defects import DefectDistribution

_NEVER = 1e-14  # A stated limit: a run that falls behind with less probability never does.
_LARGEST_EXPONENT = 4.0  # Speed only: a larger γ is lowered to this, which only widens the grid.
_LARGEST_POWER = 50.0  # Derived: so is one that, times the largest step, would overflow the sums.
# Derived: a wide last bin of mass m reaches further than its centre, at which γ is solved for.
# Lowering γ to this many times -log m, over that reach, keeps its tilted mass under m^(3/8).
_MOST_OVER_REACH = 1.25
# Speed only: the iterations for γ stop at this relative change, or after so many rounds.
_NEAR_ENOUGH, _MOST_ROUNDS = 0.03, 50
_VANISHING = 1e-9  # Derived from rounding: a smaller E exp(γ(X - v)) has no usable logarithm.


class Lundberg(NamedTuple):
    """The Lundberg exponent, and the size of the steps by which the walk gets far above 0."""

    exponent: float  # γ, or 0 if no run ever falls behind
    tilted_step: float  # the mean step under the tilt exp(γx): that of the walks that get far
    typical_rise: float  # E(X - v)₊² / E(X - v)₊: the size-biased mean of a step up
    probability_behind: float  # P(X > v)


@with_reordered_sums
def _generating_function(
    mass: OutVector, centre: OutVector, break_even: float, exponent: float
) -> tuple[float, float]:
    """Return E exp(γ(X - v)) - 1 and its derivative in γ, at γ = `exponent` and v = `break_even`.

    X takes the value `centre[i]` with probability `mass[i]`.
    """
    total = slope = 0.0
    for i in range(mass.size):
        step = centre[i] - break_even
        kept, lost = decay(exponent * abs(step))
        grown = lost / kept if step > 0 else -lost  # exp(γ step) - 1
        total += mass[i] * grown
        slope += mass[i] * step * (1 + grown)
    return total, slope


@nonallocating
def steps_up(defects: DefectDistribution, break_even: float, first_bin: int) -> tuple[float, float]:
    """Return P(X > v) and the size-biased mean step up E(X - v)₊² / E(X - v)₊, in items.

    Only the bins from index `first_bin` on count, each at its centre, and their masses are not
    rescaled. Both results are 0 if none of them lies above v.
    """
    probability = mean = square = 0.0
    for i in range(first_bin, defects.mass.size):
        mass, step = defects.mass[i], defects.centre[i] - break_even
        if step > 0:
            probability += mass
            mean += mass * step
            square += mass * step * step
    return probability, square / mean if mean > 0 else 0.0


@nonallocating
def lundberg_of(
    defects: DefectDistribution, break_even: float, autocorrelated: Autocorrelated
) -> Lundberg:
    """Return the `Lundberg` record of the walk whose steps are X - v. E[X] must be under v.

    It holds the exponent γ per item, the mean step under the tilt exp(γx), the size-biased mean
    step up, and P(X > v). γ solves E exp(γ(X - v)) = 1 to a few percent, by Newton's method, and
    is lower for autocorrelated runs. It is capped at 4, or less if the largest step is long. It
    is 0 if P(X > v) is under 1e-14.
    """
    behind, typical_rise = steps_up(defects, break_even, 0)
    if behind < _NEVER:
        return Lundberg(0.0, 1.0, 0.0, behind)
    last = defects.mass.size - 1
    largest_step = defects.centre[last] - break_even
    reach = largest_step + 0.5 * defects.width[last]
    most = min(_LARGEST_POWER / largest_step, _LARGEST_EXPONENT)
    most = min(most, -_MOST_OVER_REACH * np.log(defects.mass[last]) / reach)
    exponent = min(2 * (break_even - defects.run.mean) / defects.run.variance, most)
    for _ in range(_MOST_ROUNDS):
        total, slope = _generating_function(defects.mass, defects.centre, break_even, exponent)
        proposed = 2 * exponent
        if 1 + total > _VANISHING:
            logarithm = np.log1p(total)
            proposed = exponent * (1 - logarithm / (exponent * slope / (1 + total) - logarithm))
        previous = exponent
        exponent = min(max(proposed, 0.5 * exponent), 2 * exponent, most)
        if abs(exponent - previous) < _NEAR_ENOUGH * exponent:
            break
    if autocorrelated is not None and defects.persistence > 0:
        exponent = _autocorrelated_exponent(defects, break_even, exponent)
    return Lundberg(exponent, abs(slope / (1 + total)), typical_rise, behind)


@allocating
def _autocorrelated_exponent(
    defects: DefectDistribution, break_even: float, independent: float
) -> float:
    """Return the Lundberg exponent γ of autocorrelated runs, per item, to a few percent.

    It bisects between 0 and `independent`, the exponent of independent runs. With wₖ the weight of
    state k and mₖ = E exp(γ(X - v)) in it, Σ wₖ(1 - mₖ)/(1 - r mₖ) is positive below γ.
    """
    low, high = 0.0, independent
    grown = np.empty(defects.mass.size)
    for _ in range(_MOST_ROUNDS):
        exponent, total = 0.5 * (low + high), 0.0
        for i in range(grown.size):
            # The mean of exp(γ step) - 1 over a bin. Spells magnify a wide bin's upper part.
            log_mean = exponent * (defects.centre[i] - break_even)
            spread = exponent * defects.width[i]
            if spread > 1:
                log_mean += 0.5 * spread + np.log(-np.expm1(-spread) / spread)
            grown[i] = np.expm1(log_mean)
        for k in range(defects.weight.size):
            excess = 0.0  # mₖ - 1
            for i in range(grown.size):
                excess += defects.mass_given_state[k, i] * grown[i]
            denominator = 1 - defects.persistence * (1 + excess)
            total -= defects.weight[k] * excess / denominator if denominator > 0 else np.inf
        low, high = (exponent, high) if total > 0 else (low, exponent)
        if high - low < _NEAR_ENOUGH * high:
            break
    return 0.5 * (low + high)
