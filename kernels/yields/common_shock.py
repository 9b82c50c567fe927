"""The correlated binomial in which, with probability ρ, a run is all good or all bad.

Its latent state is one of three defect rates: 0, p or 1. Its moments are the beta-binomial's.
"""

import numpy as np

from ..model.fields import YieldParameters
from ..numerics.vectors import filled, zeros
from ..runtime.compiler import Random, allocating, inlined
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
moments, curvature, least_relative_variances, draw = (
    beta.moments,
    beta.curvature,
    beta.least_relative_variances,
    beta.draw,
)


@inlined
def extent(yields: YieldParameters, lot: float) -> tuple[float, float]:
    """Return the fewest and the most defects that have more than a negligible probability."""
    return (0.0, lot) if yields.rho > 0 else beta.extent(yields, lot)


@allocating
def distribution(yields: YieldParameters, lot: float, fineness: float) -> Histogram:
    """Return the histogram of a lot's defects: a binomial's bins, and one more at either end.

    Those two hold the runs that are all good and all bad.
    """
    rate = yields.in_control_rate
    bulk = bulk_of(lot, rate, 0.0)
    low, high = whole_range(bulk.mean - bulk.reach, bulk.mean + bulk.reach, lot)
    usual = empty_histogram(BinLayout(low, high, bulk, bulk, np.inf, False), lot, fineness)
    write_beta_binomial(usual, lot, rate, 0.0, usual.mass[0])
    last = usual.start.size + 1
    histogram = Histogram(filled(last + 1, 0.0), filled(last + 1, 1.0), zeros(1, last + 1))
    for i in range(1, last):
        histogram.start[i], histogram.width[i] = usual.start[i - 1], usual.width[i - 1]
        histogram.mass[0, i] = usual.mass[0, i - 1] * (1 - yields.rho)
    histogram.mass[0, 0] = yields.rho * (1 - rate)
    histogram.start[last], histogram.mass[0, last] = lot, yields.rho * rate
    return histogram


@allocating
def by_latent_state(
    yields: YieldParameters, lot: float, histogram: Histogram, focus: float
) -> Histogram:
    """Return the histogram with three rows: for all good, binomial and all bad runs."""
    last = histogram.start.size - 1
    joint = zeros(3, last + 1)
    for i in range(last + 1):
        joint[(i > 0) + (i == last), i] = histogram.mass[0, i]
    return Histogram(histogram.start, histogram.width, joint)


@inlined
def draw_latent_state(yields: YieldParameters, lot: int, random: Random) -> float:
    """Return a random defect rate for a run: 0, p or 1."""
    if yields.rho == 1 or random.random() < yields.rho:
        return 1.0 if random.random() < yields.in_control_rate else 0.0
    return yields.in_control_rate
