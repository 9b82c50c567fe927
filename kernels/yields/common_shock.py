"""The correlated binomial in which, with probability ρ, a run is all good or all bad.

Its latent state is one of three defect rates: 0, p or 1. Rework multiplies each by q = 1 - w. Its
moments are the beta-binomial's.
"""

import numpy as np

from ..model.fields import YieldParameters
from ..numerics.vectors import filled, zeros
from ..runtime.annotations import Random
from ..runtime.compiler import allocating, inlined
from . import beta_binomial as beta
from .histogram import (
    BinLayout,
    Histogram,
    bulk_of,
    empty_histogram,
    whole_range,
    write_beta_binomial,
)

HAS_CLOSED_FORM = True
moments = beta.moments
curvature = beta.curvature
least_relative_variances = beta.least_relative_variances
draw = beta.draw


@inlined
def extent(yields: YieldParameters, lot: float) -> tuple[float, float]:
    """Return the fewest and the most defects that have more than a negligible probability."""
    spoiled = bulk_of(lot, yields.remaining, 0.0)
    with_shocks = whole_range(0.0, spoiled.mean + spoiled.reach, lot)
    return with_shocks if yields.rho > 0 else beta.extent(yields, lot)


@allocating
def distribution(yields: YieldParameters, lot: float, fineness: float) -> Histogram:
    """Return the histogram of a run's defects under the common shock, with one row of masses.

    The first bin holds the runs that a shock makes all good, and the last those that it makes all
    bad. Between them lie the bins of the binomial. With rework the last bin is empty, since the
    all-bad runs then form a second binomial. A larger `fineness` gives narrower bins. Up to a lot
    of `SMALL_LOT` times it, each bin is one number.
    """
    usual = spoiled = bulk_of(lot, yields.in_control_rate, 0.0)
    if yields.remaining < 1 and yields.rho > 0:
        spoiled = bulk_of(lot, yields.remaining, 0.0)
    low, high = whole_range(usual.mean - usual.reach, usual.mean + usual.reach, lot)
    lower = empty_histogram(BinLayout(low, high, usual, spoiled, np.inf, False), lot, fineness)
    # The gap between the two binomials grows with the lot, so it gets no bins.
    after_gap = max(spoiled.mean - spoiled.reach, high + 1)
    low, high = whole_range(after_gap, spoiled.mean + spoiled.reach, lot)
    upper = empty_histogram(BinLayout(low, high, usual, spoiled, np.inf, False), lot, fineness)
    last = lower.start.size + upper.start.size + 1
    histogram = Histogram(filled(last + 1, 0.0), filled(last + 1, 1.0), zeros(1, last + 1))
    for first, part in ((1, lower), (1 + lower.start.size, upper)):
        for i in range(part.start.size):
            histogram.start[first + i], histogram.width[first + i] = part.start[i], part.width[i]
    histogram.start[last] = lot
    joint = by_latent_state(yields, lot, histogram, 0.0).mass
    for i in range(last + 1):
        histogram.mass[0, i] = joint[0, i] + joint[1, i] + joint[2, i]
    return histogram


@allocating
def by_latent_state(
    yields: YieldParameters, lot: float, histogram: Histogram, focus: float
) -> Histogram:
    """Return a histogram with the same bins, and the joint probability of each state and bin.

    Its three rows are for a run that, before rework, is all good, binomial and all bad. The bins
    count the defects left after rework, and must be those of `distribution`. The argument's masses
    and `focus` are not used.
    """
    rho, rate = yields.first_pass_rho, yields.in_control_rate / yields.remaining
    last = histogram.start.size - 1
    joint = zeros(3, last + 1)
    inner = Histogram(histogram.start[1:last], histogram.width[1:last], joint)
    joint[0, 0] = rho * (1 - rate)
    write_beta_binomial(inner, lot, yields.in_control_rate, 0.0, joint[1][1:last])
    if yields.remaining < 1 and yields.rho > 0:
        write_beta_binomial(inner, lot, yields.remaining, 0.0, joint[2][1:last])
    else:
        joint[2, last] = 1.0
    for i in range(last + 1):
        joint[1, i] *= 1 - rho
        joint[2, i] *= rho * rate
    return Histogram(histogram.start, histogram.width, joint)


@inlined
def draw_latent_state(yields: YieldParameters, lot: int, random: Random) -> float:
    """Return a random defect rate for a run: 0, p or 1."""
    if yields.rho == 1 or random.random() < yields.rho:
        return 1.0 if random.random() < yields.in_control_rate else 0.0
    return yields.in_control_rate
