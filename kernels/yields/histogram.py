"""What the yield models share to lay out the distribution of a run's defects as a histogram.

A bin holds consecutive whole numbers. Where every bin is one number the masses are exact. Wider
bins keep the work from growing with the lot. A `fineness` of 2 halves their width.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.series import decay
from ..numerics.vectors import filled, zeros
from ..runtime.annotations import Floats, OutMatrix, OutVector
from ..runtime.compiler import allocating, inlined, nonallocating

SMALL_LOT = 512  # Speed only: up to this lot, times the fineness, every bin is one number.
# Empirical (test_spells_against_the_joint_chain): a continuous latent state is listed at so many
# values, before `states.py` merges them.
LATENT_STATES = 96
_FOCUS_WIDTH = 1 / 40  # Empirical (test_the_risk_of_spells): the densest share of their range.
# Empirical (test_lots_in_wide_bins_and_long_cycles): a bin's width is at most these shares of the
# bulk's deviation, of the distance to a long tail's mean, and of the distance to a steep end.
_OF_DEVIATION, _OF_TAIL, _OF_END = 1 / 20, 1 / 64, 1 / 16
_WIDENING = 1 / 4  # Speed only: how fast bins widen with the distance beyond the bulk.
# Derived from Bernstein's inequality: so many deviations and items away, under 1e-17 is left.
_DEVIATIONS, _ITEMS = 9, 40
_LEAST_LOG_ODDS = 40  # Derived: a state that is exp(-40) times as likely as the best adds nothing.
_NEGLIGIBLE = 1e-290  # Speed only: masses stop here, short of subnormal numbers, which are slow.


class Histogram(NamedTuple):
    """Ascending bins, of which bin i holds `width[i]` whole numbers from `start[i]` on."""

    start: Floats
    width: Floats
    mass: Floats  # a row for each latent state, by ascending mean; together they sum to 1


class Curvature(NamedTuple):
    """Bounds on the derivatives of a model's moments in the lot y, which hold at any lot."""

    least_rate: float  # the least of m', the defect rate of the last item
    most_rate: float  # and the most
    mean: float  # the most that m'' reaches
    variance: float  # the same for σ²
    latent_variance: float  # and for κ


class Bulk(NamedTuple):
    """Where a binomial or a beta-binomial has its mass."""

    mean: float
    deviation: float
    reach: float  # how far from the mean it matters


@inlined
def bulk_of(lot: float, rate: float, rho: float) -> Bulk:
    """Return the `Bulk` of a beta-binomial with this lot, defect rate and ρ."""
    inflation = 1 + (lot - 1) * rho
    deviation = np.sqrt(lot * rate * (1 - rate) * inflation)
    reach = _DEVIATIONS * deviation + _ITEMS * inflation if deviation > 0 else 0.0
    return Bulk(lot * rate, deviation, reach)


@inlined
def bulk_after_rework(lot: float, rate: float, rho: float, tail_rho: float) -> Bulk:
    """Return the `Bulk` with a beta-binomial's moments, and the longer tails of `tail_rho`."""
    mean, deviation, reach = bulk_of(lot, rate, rho)
    return Bulk(mean, deviation, reach + _ITEMS * (lot - 1) * (tail_rho - rho) * (deviation > 0))


@inlined
def whole_range(low: float, high: float, lot: float) -> tuple[float, float]:
    """Return an interval widened to whole numbers, and kept within 0 and the lot."""
    return np.floor(max(low, 0.0)), np.ceil(min(high, lot))


class BinLayout(NamedTuple):
    """Bins from `low` to `high`: narrow on two bulks, which may be one, and at most `widest`."""

    low: float
    high: float
    first: Bulk
    second: Bulk
    widest: float
    long_tailed: bool  # the first bulk is a beta's, which may be steep at 0 and at the second bulk


@inlined
def _width_near(bulk: Bulk, edge: float) -> float:
    """Return the widest bin that one bulk allows at this edge."""
    return max(_OF_DEVIATION * bulk.deviation, _WIDENING * (abs(edge - bulk.mean) - bulk.reach))


@inlined
def _next_edge(layout: BinLayout, lot: float, fineness: float, edge: float) -> float:
    """Return the number of defects at which the next bin starts, after the bin starting at `edge`.

    That is `edge` + 1 up to a lot of `SMALL_LOT` times the `fineness`. For larger lots the bin has
    the width that the layout allows there, divided by the `fineness` and rounded down to at least
    1. The result is then at most `layout.high` + 1.
    """
    if lot <= SMALL_LOT * fineness:
        return edge + 1
    if layout.long_tailed:
        mean, deviation, _ = layout.first
        width = max(_OF_DEVIATION * deviation, _OF_TAIL * abs(edge - mean))
        end = layout.second
        near_end = max(_OF_DEVIATION * end.deviation, _OF_END * abs(end.mean - edge))
        width = min(min(width, _OF_END * edge), min(near_end, _width_near(end, edge)))
    else:
        width = min(_width_near(layout.first, edge), _width_near(layout.second, edge))
    width = np.floor(min(width, layout.widest) * (1 / fineness))
    return min(edge + max(width, 1.0), layout.high + 1)


@allocating
def empty_histogram(layout: BinLayout, lot: float, fineness: float) -> Histogram:
    """Return adjoining bins from `layout.low` to `layout.high`, with one row of zero masses.

    A larger `fineness` gives narrower bins. Up to a lot of `SMALL_LOT` times it, each bin is one
    number.
    """
    count, edge = 0, layout.low
    while edge <= layout.high:
        count, edge = count + 1, _next_edge(layout, lot, fineness, edge)
    histogram, edge = Histogram(filled(count, 0.0), filled(count, 0.0), zeros(1, count)), layout.low
    for i in range(count):
        histogram.start[i], edge = edge, _next_edge(layout, lot, fineness, edge)
        histogram.width[i] = edge - histogram.start[i]
    return histogram


@inlined
def centre_of(histogram: Histogram, i: int) -> float:
    """Return the mean of the whole numbers in bin i."""
    return histogram.start[i] + 0.5 * (histogram.width[i] - 1)


@inlined
def _next_mass_ratio(lot: float, rate: float, rho: float, k: float) -> float:
    """Return P(X = k + 1) / P(X = k), for beta-binomial defects X in `lot` items."""
    defect_weight, good_weight = rate * (1 - rho), (1 - rate) * (1 - rho)
    return (lot - k) * (k * rho + defect_weight) / ((k + 1) * ((lot - k - 1) * rho + good_weight))


@inlined
def _mass_ratio(lot: float, rate: float, rho: float, start: float, stop: float) -> float:
    """Return P(X = stop) / P(X = start), for beta-binomial defects X in `lot` items.

    The ratio is exact if `stop` is `start` + 1, and approximate for a longer step.
    """
    distance, middle = stop - start, 0.5 * (start + stop - 1)
    if distance == 1:
        return _next_mass_ratio(lot, rate, rho, start)
    # Gauss's two-point rule, for the sum of the logarithms of that ratio.
    offset, both = np.sqrt((distance * distance - 1) / 12), 1.0
    for k in (middle - offset, middle + offset):
        both *= _next_mass_ratio(lot, rate, rho, k)
    return np.exp(0.5 * distance * np.log(both))


@nonallocating
def write_beta_binomial(
    histogram: Histogram, lot: float, rate: float, rho: float, mass: OutVector
) -> None:
    """Write a beta-binomial's probability of each bin to `mass`, scaled to sum to 1 over the bins.

    It has `lot` items with the defect `rate` and the correlation `rho`, and is the binomial at ρ =
    0. `mass` must hold zeros, and only the bins of `histogram` are read. The masses are built up by
    their ratios, outward from the mean, and are approximate in wide bins.
    """
    if rate == 0 or rate == 1:
        mass[0 if rate == 0 else mass.size - 1] = 1.0
        return
    first = 0
    while first < mass.size - 1 and histogram.start[first + 1] <= rate * lot + 0.5:
        first += 1
    mass[first] = total = histogram.width[first]
    for direction in (1, -1):
        i, height = first, 1.0
        while 0 <= i + direction < mass.size and height > _NEGLIGIBLE:
            lower = min(i, i + direction)
            ends = centre_of(histogram, lower), centre_of(histogram, lower + 1)
            ratio = _mass_ratio(lot, rate, rho, *ends)
            height *= ratio if direction > 0 else 1 / ratio
            i += direction
            mass[i] = height * histogram.width[i]
            total += mass[i]
    for i in range(mass.size):
        mass[i] *= 1 / total


@allocating
def edges_dense_near(focus: float, first: float, last: float) -> Floats:
    """Return `LATENT_STATES` + 1 ascending edges of intervals that cover `first` to `last`.

    The intervals are narrowest at the `focus`, or the end nearest to it, and widen away from it as
    sinh does.
    """
    focus, scale = min(max(focus, first), last), _FOCUS_WIDTH * (last - first)
    low, high = np.arcsinh((first - focus) / scale), np.arcsinh((last - focus) / scale)
    ends = filled(LATENT_STATES + 1, last)
    for j in range(LATENT_STATES):
        ends[j] = max(focus + scale * np.sinh(low + (high - low) * j / LATENT_STATES), first)
    return ends


@allocating
def split_by_state(
    histogram: Histogram,
    lot: float,
    log_priors: OutVector,
    rates: OutVector,
    dispersions: OutVector,
) -> OutMatrix:
    """Return the joint probability of each latent state (a row) and each bin, by Bayes' rule.

    The histogram has one row of masses, which the columns of the result sum to exactly. Each state
    has a log prior, a defect rate, and a variance of its dispersion times a binomial's. Its
    quasi-likelihood is exp(-deviance / 2 dispersion), which is exact at a dispersion of 1.
    """
    count = histogram.start.size
    joint, work = zeros(log_priors.size, count), zeros(4, count)
    defects, saturated, top, total = work[0], work[1], work[2], work[3]
    for i in range(count):
        defects[i], top[i] = centre_of(histogram, i), -np.inf
        for items in (defects[i], lot - defects[i]):
            saturated[i] += items * np.log(items / lot) if items > 0 else 0.0
    for j in range(log_priors.size):
        log_scale, sharpness = log_priors[j] - 0.5 * np.log(dispersions[j]), 1 / dispersions[j]
        log_defective, log_good = np.log(rates[j]), np.log1p(-rates[j])
        for i in range(count):
            fit = defects[i] * log_defective + (lot - defects[i]) * log_good - saturated[i]
            joint[j, i] = log_scale + sharpness * fit
            top[i] = joint[j, i] if joint[j, i] > top[i] else top[i]
    for j in range(log_priors.size):
        for i in range(count):
            gap = top[i] - joint[j, i]
            counts = gap < _LEAST_LOG_ODDS
            joint[j, i] = decay(gap if counts else _LEAST_LOG_ODDS)[0] * counts
            total[i] += joint[j, i]
    for i in range(count):
        total[i] = histogram.mass[0, i] / total[i]
    for j in range(log_priors.size):
        for i in range(count):
            joint[j, i] *= total[i]
    return joint
