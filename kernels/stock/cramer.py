"""The Cramér-Lundberg exponent γ of the walk: the chance that it ever rises by x falls as exp(-γx).

For independent runs, E exp(γ(X - v)) = 1. A few percent is near enough, since γ only sizes a grid.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.series import decay
from ..runtime.compiler import Linked, OutVector, light, routine, summing
from ..yields.defects import Defects

_NEVER = 1e-14  # A stated limit: a run that falls behind less often than this never does.
_STEEPEST = 4.0  # Speed only: a larger γ is taken as this, which only widens the grid.
_LARGEST_POWER = 50.0  # Derived: the same holds for γ times the largest step, lest sums overflow.
# Speed only: Newton's method stops at this relative change, or after so many rounds.
_NEAR_ENOUGH, _MOST_ROUNDS = 0.03, 50
_VANISHING = 1e-9  # Derived from rounding: a smaller E exp(γ(X - v)) has no usable logarithm.


class Ascent(NamedTuple):
    """How the walk gets far above 0."""

    exponent: float  # γ, or 0 if no run ever falls behind
    climb: float  # the mean step of the walks that get far
    jump: float  # E(X - v)₊² / E(X - v)₊: the typical step up


@summing
def _growth(mass: OutVector, centre: OutVector, allowed: float, rate: float) -> tuple[float, float]:
    """E exp(γ(X - v)) - 1, and its derivative in γ."""
    total = slope = 0.0
    for i in range(mass.size):
        move = centre[i] - allowed
        kept, lost = decay(rate * abs(move))
        grown = lost / kept if move > 0 else -lost
        total += mass[i] * grown
        slope += mass[i] * move * (1 + grown)
    return total, slope


@light
def steps_up(defects: Defects, allowed: float, first: int) -> tuple[float, float]:
    """Of the cells from `first` on: the chance of falling behind, and the typical step up."""
    chance = mean = square = 0.0
    for i in range(first, defects.mass.size):
        mass, move = defects.mass[i], defects.centre[i] - allowed
        if move > 0:
            chance, mean, square = chance + mass, mean + mass * move, square + mass * move * move
    return chance, square / mean if mean > 0 else 0.0


@light
def ascent_of(defects: Defects, allowed: float, linked: Linked) -> Ascent:
    """By Newton's method on log E exp(γ(X - v)) / γ."""
    behind, jump = steps_up(defects, allowed, 0)
    if behind < _NEVER:
        return Ascent(0.0, 1.0, 0.0)
    most = min(_LARGEST_POWER / (defects.centre[defects.mass.size - 1] - allowed), _STEEPEST)
    rate = min(2 * (allowed - defects.run.mean) / defects.run.variance, most)
    for _ in range(_MOST_ROUNDS):
        total, slope = _growth(defects.mass, defects.centre, allowed, rate)
        wanted = 2 * rate
        if 1 + total > _VANISHING:
            level = np.log1p(total)
            wanted = rate * (1 - level / (rate * slope / (1 + total) - level))
        rate, last = min(max(wanted, 0.5 * rate), 2 * rate, most), rate
        if abs(rate - last) < _NEAR_ENOUGH * rate:
            break
    if linked is not None and defects.keep > 0:
        rate = _exponent_in_spells(defects, allowed, rate)
    return Ascent(rate, abs(slope / (1 + total)), jump)


@routine
def _exponent_in_spells(defects: Defects, allowed: float, independent: float) -> float:
    """With mₖ = E exp(γ(X - v)) in slice k, Σ wₖ(1 - mₖ)/(1 - r mₖ) is positive below γ."""
    low, high, grown = 0.0, independent, np.empty(defects.mass.size)
    for _ in range(_MOST_ROUNDS):
        rate, total = 0.5 * (low + high), 0.0
        for i in range(grown.size):
            grown[i] = np.expm1(rate * (defects.centre[i] - allowed))
        for k in range(defects.weight.size):
            excess = 0.0
            for i in range(grown.size):
                excess += defects.within[k, i] * grown[i]
            room = 1 - defects.keep * (1 + excess)
            total -= defects.weight[k] * excess / room if room > 0 else np.inf
        low, high = (rate, high) if total > 0 else (low, rate)
        if high - low < _NEAR_ENOUGH * high:
            break
    return 0.5 * (low + high)
