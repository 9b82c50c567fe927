"""The interrupted geometric: at each item, a run may shift out of control for good.

Its latent state is G, the number of items made in control. Those have the defect rate p₁, the
`early_rate`, and later ones p₂, the `late_rate`. The hazard λ = -log θ must exceed 0.
"""

import numpy as np

from ..model.cycle import Run
from ..model.fields import YieldParameters
from ..numerics.series import decay, exp_remainder, sinh_remainder
from ..numerics.vectors import filled, zeros
from ..runtime.annotations import Random
from ..runtime.compiler import allocating, inlined
from . import beta_binomial as beta
from .histogram import (
    LATENT_STATES,
    BinLayout,
    Curvature,
    Histogram,
    bulk_of,
    edges_dense_near,
    empty_histogram,
    split_by_state,
    whole_range,
    write_beta_binomial,
)

HAS_CLOSED_FORM = False
LEAST_HAZARD = 1e-60  # Derived: below it λ³ nears underflow, and no run ever sees a shift.
_SURE_SHIFT = 48.0  # Derived: from λy = 48 on, even (λy)² θʸ is below rounding.
# Empirical (test_lots_in_wide_bins_and_long_cycles): between the bulks of the two defect rates, a
# bin is at most these shares of the distance over which the density changes by a factor e, and of
# the distance between the bulks.
_OF_SCALE, _OF_GAP = 1 / 16, 1 / 128
_OF_DEVIATION = 1 / 20  # Speed only: no such bin is under this share of the later bulk's deviation.
# Empirical (test_the_risk_of_spells): smaller lots are too far from normal for `split_by_state`.
# Their bins are single numbers at any fineness in use.
_ITEM_BY_ITEM = 128
# Derived: these keep the logarithms in `split_by_state` finite, and move no defect between states.
_LEAST_ITEMS, _LEAST_DISPERSION = 0.01, 1e-6


@inlined
def control_moments(yields: YieldParameters, lot: float) -> tuple[float, float, float]:
    """Return E[G], y - E[G] and Var G, where G counts the items of a lot y made in control.

    Before each item, the run shifts out of control for good with probability 1 - θ.
    """
    odds = yields.theta / yields.shift_probability
    capped_lot = min(lot, _SURE_SHIFT / yields.hazard)
    x = capped_lot * yields.hazard
    no_shift, shifted = decay(x)  # θ^y and 1 - θ^y
    in_control = odds * shifted

    # The closed forms cancel for a reliable machine; these are sums of series remainders.
    u = x + 0.5 * yields.hazard
    near_out_of_control = odds * (lot * exp_remainder(-yields.hazard) + exp_remainder(x))
    bracket = sinh_remainder(u) - (2 * lot + 1) * sinh_remainder(0.5 * yields.hazard)
    near_variance = 2 * np.sqrt(yields.theta) * no_shift * bracket
    far_bracket = (2 * capped_lot + 1) * yields.shift_probability + yields.theta * no_shift
    far_variance = 1 - no_shift * far_bracket

    near = u < 0.5
    out_of_control = near_out_of_control if near else lot - in_control
    variance = (near_variance if near else far_variance) * (odds / yields.shift_probability)
    return in_control, out_of_control, variance


@inlined
def _moments_given_shift(yields: YieldParameters, early: float, late: float) -> tuple[float, float]:
    """Return the defects' mean and variance, given the items made before and after the shift."""
    early_rate, late_rate = yields.in_control_rate, yields.out_of_control_rate
    variance = early_rate * (1 - early_rate) * early + late_rate * (1 - late_rate) * late
    return early_rate * early + late_rate * late, variance


@inlined
def moments(yields: YieldParameters, lot: float) -> Run:
    """Return a `Run`: the lot, and its defects' mean, variance and latent variance.

    These are the paper's (20) and (21). The last is Var E[X | G], where G counts the items made in
    control.
    """
    in_control, out_of_control, control_variance = control_moments(yields, lot)
    mean, sampling = _moments_given_shift(yields, in_control, out_of_control)
    latent_variance = (yields.out_of_control_rate - yields.in_control_rate) ** 2 * control_variance
    return Run(lot, mean, sampling + latent_variance, latent_variance)


@inlined
def curvature(yields: YieldParameters) -> Curvature:
    """Return bounds, valid at any lot, on the derivatives in the lot of the moments of the defects.

    They are the least and the most slope of the mean, and then upper bounds on the second
    derivatives of the mean, the variance and the latent variance.
    """
    early_rate, late_rate = yields.in_control_rate, yields.out_of_control_rate
    rate_gap = late_rate - early_rate
    of_mean, of_latent = rate_gap * yields.hazard, rate_gap * rate_gap
    return Curvature(early_rate, late_rate, of_mean, of_mean + of_latent, of_latent)


@inlined
def least_relative_variances(yields: YieldParameters, low: Run, lot: float) -> tuple[float, float]:
    """Return lower bounds on σ²/y² and κ/y² over the lots from that of `low` up to `lot`."""
    return low.variance / (lot * lot), low.latent_variance / (lot * lot)


@inlined
def extent(yields: YieldParameters, lot: float) -> tuple[float, float]:
    """Return the fewest and the most defects that have more than a negligible probability."""
    early = bulk_of(lot, yields.in_control_rate, 0.0)
    late = bulk_of(lot, yields.out_of_control_rate, 0.0)
    low = early.mean - early.reach
    if yields.hazard * lot > _SURE_SHIFT:  # no run stays in control to its end
        spared = _SURE_SHIFT * (yields.out_of_control_rate - yields.in_control_rate) / yields.hazard
        low = max(low, late.mean - early.reach - late.reach - spared)
    return whole_range(low, max(early.mean + early.reach, late.mean + late.reach), lot)


@allocating
def distribution(yields: YieldParameters, lot: float, fineness: float) -> Histogram:
    """Return the histogram of a run's interrupted geometric defects: one row of probabilities.

    A larger `fineness` gives narrower bins. θ is the probability of staying in control at an item.
    With a and b the generating functions of one item before and after the shift, the run's is

        (θa)^y + (1-θ) b Q,    Q = (b^y - (θa)^y) / (b - θa).

    The division by a linear polynomial runs in the direction in which errors shrink. Within a bin,
    Q's coefficients are taken to lie on a line.
    """
    early_rate = yields.in_control_rate
    late_rate = yields.out_of_control_rate
    shift = yields.shift_probability
    early, late = bulk_of(lot, early_rate, 0.0), bulk_of(lot, late_rate, 0.0)
    by_scale = _OF_SCALE * (late_rate - early_rate) / yields.hazard
    widest = max(min(by_scale, _OF_GAP * (late.mean - early.mean)), _OF_DEVIATION * late.deviation)
    low, high = extent(yields, lot)
    histogram = empty_histogram(BinLayout(low, high, early, late, widest, False), lot, fineness)
    mass, shifted = histogram.mass[0], filled(histogram.start.size, 0.0)
    write_beta_binomial(histogram, lot, early_rate, 0.0, mass)
    write_beta_binomial(histogram, lot, late_rate, 0.0, shifted)

    no_shift = np.exp(-yields.hazard * lot)
    linear = late_rate - early_rate + shift * early_rate
    downward = linear >= abs(shift - linear)
    known = 0.0  # the coefficient at the end of the bin where the division enters it
    for visit in range(mass.size):
        i = mass.size - 1 - visit if downward else visit
        width = histogram.width[i]
        mass[i] *= no_shift
        lever = 0.5 * (width - 1) if downward else -0.5 * (width + 1)
        drop = (shifted[i] - mass[i] - shift * width * known) * (1 / (linear + shift * lever))
        mass[i] += shift * max(width * known + (lever + late_rate) * drop, 0.0)
        known += drop if downward else -drop
    return histogram


@allocating
def _item_by_item(yields: YieldParameters, histogram: Histogram, lot: int) -> Histogram:
    """Return a small lot's exact joint distribution of its items out of control and its defects.

    It is a new histogram with `lot` + 1 rows. Entry (j, i) is the probability that the last j items
    are made out of control and that the run has the defects of bin i. The bins are those of
    `histogram`, and must be consecutive single numbers.
    """
    early, late, first = zeros(lot + 1, lot + 2), zeros(lot + 1, lot + 2), int(histogram.start[0])
    for triangle, rate in ((early, yields.in_control_rate), (late, yields.out_of_control_rate)):
        triangle[0, 0] = 1.0  # a row for each number of items: Pascal's triangle
        for items in range(lot):
            for defects in range(items + 2):
                if_good, if_defective = triangle[items, defects], triangle[items, defects - 1]
                triangle[items + 1, defects] = if_good * (1 - rate) + if_defective * rate
    joint = zeros(lot + 1, histogram.start.size)
    for j in range(lot + 1):
        probability = np.exp(-yields.hazard * (lot - j)) * (yields.shift_probability if j else 1.0)
        for defects in range(lot - j + 1 if yields.in_control_rate else 1):
            of_early, offset = probability * early[lot - j, defects], defects - first
            for i in range(max(offset, 0), min(offset + j + 1, histogram.start.size)):
                joint[j, i] += of_early * late[j, np.uint64(i - offset)]
    return Histogram(histogram.start, histogram.width, joint)


@allocating
def by_latent_state(
    yields: YieldParameters, lot: float, histogram: Histogram, focus: float
) -> Histogram:
    """Return a histogram with the same bins, and the joint probability of each shift time and bin.

    Row 0 is for the runs that never shift out of control, and later rows for ever earlier shifts. A
    lot of up to `_ITEM_BY_ITEM` gets an exact row for each item. A larger one gets at most
    `LATENT_STATES` rows of shifts, densest where the mean defects are `focus`. Row 0 is then also
    subtracted in place from the argument's one row of masses.
    """
    if lot <= _ITEM_BY_ITEM:
        return _item_by_item(yields, histogram, int(lot))
    early_rate = yields.in_control_rate
    late_rate = yields.out_of_control_rate
    count = histogram.start.size
    latest = np.ceil(min(lot, _SURE_SHIFT / yields.hazard))
    shifts = int(min(latest, LATENT_STATES))
    joint, no_shift = zeros(shifts + 1, count), np.exp(-yields.hazard * lot)
    write_beta_binomial(histogram, lot, early_rate, 0.0, joint[0])
    for i in range(count):
        joint[0, i] = min(joint[0, i] * no_shift, histogram.mass[0, i])
        histogram.mass[0, i] -= joint[0, i]

    log_priors, rates, dispersions = filled(shifts, 0.0), filled(shifts, 0.0), filled(shifts, 0.0)
    good_at_focus = (late_rate * lot - focus) / (late_rate - early_rate)
    ends = edges_dense_near(latest - good_at_focus, 0.0, latest)
    for j in range(shifts):  # of the shift, counted back from the latest
        start, stop = (ends[j], ends[j + 1]) if latest > LATENT_STATES else (j + 0.0, j + 1.0)
        good = latest - 0.5 * (start + stop + 1)
        mean, variance = _moments_given_shift(yields, good, lot - good)
        mean = min(max(mean, _LEAST_ITEMS), lot - _LEAST_ITEMS)
        log_priors[j], rates[j] = np.log(stop - start) - yields.hazard * good, mean / lot
        dispersions[j] = max(variance / (mean * (1 - rates[j])), _LEAST_DISPERSION)
    shifted = split_by_state(histogram, lot, log_priors, rates, dispersions)
    for j in range(shifts):
        for i in range(count):
            joint[j + 1, i] = shifted[j, i]
    return Histogram(histogram.start, histogram.width, joint)


@inlined
def draw_latent_state(yields: YieldParameters, lot: int, random: Random) -> float:
    """Return a random number of items made in control."""
    return np.floor(min(random.standard_exponential() / yields.hazard, lot))


@inlined
def draw(yields: YieldParameters, lot: int, state: float, random: Random) -> int:
    """Return a run's random defects, given that its first `state` items are made in control."""
    early = beta.draw(yields, int(state), yields.in_control_rate, random)
    return early + beta.draw(yields, lot - int(state), yields.out_of_control_rate, random)
