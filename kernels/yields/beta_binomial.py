"""The correlated binomial in which each run draws its own defect rate from a beta distribution.

That rate is the run's latent state. At ρ = 0 this is the binomial, and ρ = 1 is left to the common
shock. Rework multiplies the rate by q = 1 - w.
"""

import numpy as np

from ..model.cycle import Run
from ..model.fields import YieldParameters
from ..numerics.vectors import filled
from ..runtime.annotations import Random
from ..runtime.compiler import allocating, inlined
from .histogram import (
    LATENT_STATES,
    BinLayout,
    Curvature,
    Histogram,
    bulk_after_rework,
    bulk_of,
    edges_dense_near,
    empty_histogram,
    split_by_state,
    whole_range,
    write_beta_binomial,
)
from .reworked import write_reworked

HAS_CLOSED_FORM = True
_LEAST_RHO = 1e-200  # Derived: below it a beta's parameters near overflow, and its rate is p.
_NEGLIGIBLE = 1e-100  # Derived: with pρ below it, the ratios in `write_reworked` near overflow.


@inlined
def moments(yields: YieldParameters, lot: float) -> Run:
    """Return a lot's `Run` by (13), which is (1) at ρ = 0."""
    mean = yields.in_control_rate * lot
    sampling = mean * (1 - yields.in_control_rate)
    return Run(lot, mean, sampling * (1 + (lot - 1) * yields.rho), sampling * lot * yields.rho)


@inlined
def curvature(yields: YieldParameters) -> Curvature:
    """Return bounds on the moments' derivatives in the lot, which here are constant."""
    rate = yields.in_control_rate
    second_derivative = 2 * rate * (1 - rate) * yields.rho
    return Curvature(rate, rate, 0.0, second_derivative, second_derivative)


@inlined
def least_relative_variances(yields: YieldParameters, low: Run, lot: float) -> tuple[float, float]:
    """Return the least σ²/y² and κ/y² over the lots from that of `low` up to `lot`."""
    item_variance = yields.in_control_rate * (1 - yields.in_control_rate)
    return item_variance * (yields.rho + (1 - yields.rho) / lot), item_variance * yields.rho


@inlined
def extent(yields: YieldParameters, lot: float) -> tuple[float, float]:
    """Return the fewest and the most defects that have more than a negligible probability."""
    tail_rho = yields.remaining * yields.first_pass_rho
    mean, _, reach = bulk_after_rework(lot, yields.in_control_rate, yields.rho, tail_rho)
    spoiled = bulk_of(lot, yields.remaining, 0.0)  # a run whose first pass is all defective
    return whole_range(mean - reach, min(mean + reach, spoiled.mean + spoiled.reach), lot)


@allocating
def distribution(yields: YieldParameters, lot: float, fineness: float) -> Histogram:
    """Return the histogram of a run's beta-binomial defects after rework, with one row of masses.

    The masses are probabilities that sum to 1. A larger `fineness` gives narrower bins. Up to a lot
    of `SMALL_LOT` times it, each bin is one number.
    """
    rate, (low, high) = yields.in_control_rate, extent(yields, lot)
    bulk = bulk_of(lot, rate, yields.rho)
    end = bulk_of(lot, yields.remaining, 0.0) if yields.rho > 0 else bulk
    layout = BinLayout(low, high, bulk, end, np.inf, yields.rho > 0)
    histogram = empty_histogram(layout, lot, fineness)
    if yields.remaining < 1 and rate * yields.rho > _NEGLIGIBLE:
        write_reworked(histogram, lot, yields)
    else:
        write_beta_binomial(histogram, lot, rate, yields.rho, histogram.mass[0])
    return histogram


@inlined
def _log_mean_power(low: float, middle: float, high: float, power: float) -> float:
    """Return the log of the mean of x^(power - 1) over x from `low` to `high`.

    It is exact for a `power` under 1, where that function has a pole at 0. Otherwise the value at
    `middle` stands for the mean.
    """
    if power >= 1:
        return (power - 1) * np.log(middle)
    return np.log((high**power - low**power) / (power * (high - low)))


@allocating
def by_latent_state(
    yields: YieldParameters, lot: float, histogram: Histogram, focus: float
) -> Histogram:
    """Return a histogram with the same bins, and the joint probability of each defect rate and bin.

    It has a row for each of `LATENT_STATES` ascending rates, and the rows add up to the argument's
    one row. The rates before rework are spaced in arcsin √rate, in which sampling noise is the same
    everywhere. They lie densest where a run's mean defects after rework are `focus`.
    """
    remaining, rho = yields.remaining, yields.first_pass_rho
    rate, concentration = yields.in_control_rate / remaining, (1 - rho) / rho
    reach = bulk_of(1 / rho**2, rate, rho).reach * rho**2  # of a lot with no noise
    first, last = np.arcsin(np.sqrt(max(rate - reach, 0))), np.arcsin(np.sqrt(min(rate + reach, 1)))
    log_priors, rates = filled(LATENT_STATES, 0.0), filled(LATENT_STATES, 0.0)
    focus_rate = min(max(focus / (remaining * lot), 0), 1)
    angles = edges_dense_near(np.arcsin(np.sqrt(focus_rate)), first, last)
    for j in range(LATENT_STATES):
        low, high = np.sin(angles[j]) ** 2, np.sin(angles[j + 1]) ** 2
        rates[j] = np.sin(0.5 * (angles[j] + angles[j + 1])) ** 2
        of_defects = _log_mean_power(low, rates[j], high, rate * concentration)
        of_good = _log_mean_power(1 - high, 1 - rates[j], 1 - low, (1 - rate) * concentration)
        log_priors[j] = np.log(high - low) + of_defects + of_good
        rates[j] *= remaining
    joint = split_by_state(histogram, lot, log_priors, rates, filled(LATENT_STATES, 1.0))
    return Histogram(histogram.start, histogram.width, joint)


@inlined
def draw_latent_state(yields: YieldParameters, lot: int, random: Random) -> float:
    """Return a random defect rate for a run."""
    rate = yields.in_control_rate
    if yields.rho > _LEAST_RHO and rate > 0:
        concentration = (1 - yields.rho) / yields.rho
        return random.beta(rate * concentration, (1 - rate) * concentration)
    return rate


@inlined
def draw(yields: YieldParameters, lot: int, state: float, random: Random) -> int:
    """Return a run's random defects: binomial, at the defect rate that is its `state`."""
    if state >= 1:
        return lot
    return random.binomial(lot, state) if lot > 0 and state > 0 else 0
