"""The probability of one count of defects under the interrupted geometric, at any lot.

With a and b the generating functions of one item before and after the shift, the run's is

    (θa)^y + (1-θ) b Q,    Q = (b^y - (θa)^y) / (b - θa).

The divisor is c (z - t), for its root t. So each coefficient of Q is a difference of two binomial
tails, in which term k is weighted by t^k. Each is summed on the side where its terms fall.
"""

import numpy as np

from ..runtime.annotations import OutVector, Vector
from ..runtime.compiler import inlined, kernel, nonallocating

_NEGLIGIBLE = 1e-17  # Derived from rounding: a smaller term no longer changes a sum.


@inlined
def _log_binomial(log_choices: float, lot: float, count: float, rate: float) -> float:
    """Return the log of the binomial probability of `count`, given log C(lot, count)."""
    bad = count * np.log(rate) if count > 0 else 0.0
    return log_choices + bad + ((lot - count) * np.log1p(-rate) if count < lot else 0.0)


@nonallocating
def _weighted_tail(lot: float, count: float, rate: float, root: float) -> tuple[float, bool]:
    """Return a weighted tail of a binomial, divided by B(x), and whether it is the upper tail.

    B(k) is the probability of k defects in `lot` items at this `rate`, x is `count` and t is
    `root`. The upper tail is Σ B(k) t^(k - x - 1) over k > x, and is chosen if its terms fall from
    the start. The lower is minus that sum over k ≤ x.
    """
    odds = rate / (1 - rate) if rate < 1 else np.inf
    upward = abs(root * odds) * (lot - count) <= count + 1
    k, term = count, odds * (lot - count) / (count + 1) if upward else -1 / root
    total = term
    while abs(term) > _NEGLIGIBLE * abs(total):
        if upward:
            k += 1
            term *= root * odds * (lot - k) / (k + 1)
        else:
            term *= k / (root * odds * (lot - k + 1))
            k -= 1
        total += term
    return total, upward


@nonallocating
def _log_quotient(
    log_choices: float, lot: float, count: float, model: tuple[float, float, float]
) -> float:
    """Return the log of the coefficient of z^count in Q = (b^y - (θa)^y) / (b - θa).

    Here y is `lot`, and `model` holds 1 - θ and the defect rates p before and after the shift. At
    those, a and b are one item's generating function 1 - p + pz. `log_choices` is log C(y, count).
    The result is -∞ if the coefficient does not come out positive.
    """
    shift_probability, early_rate, late_rate = model
    slope = late_rate - early_rate + shift_probability * early_rate
    gap = shift_probability / slope  # 1 - t
    late, late_upward = _weighted_tail(lot, count, late_rate, 1 - gap)
    early, early_upward = _weighted_tail(lot, count, early_rate, 1 - gap)
    log_late = _log_binomial(log_choices, lot, count, late_rate)
    log_early = _log_binomial(log_choices, lot, count, early_rate)
    log_early += lot * np.log1p(-shift_probability)

    # A sum from below stands for the whole less itself. The two wholes are equal, b(t)^y/t^(x+1).
    log_whole, sign = -np.inf, 1.0
    if early_upward and not late_upward:
        flips = (lot if late_rate * gap > 1 else 0) + (count + 1 if gap > 1 else 0)
        sign = -1.0 if flips % 2 else 1.0
        log_whole = lot * _log_abs_complement(late_rate * gap)
        log_whole -= (count + 1) * _log_abs_complement(gap)
    scale = max(log_late, log_early, log_whole)
    total = late * np.exp(log_late - scale) - early * np.exp(log_early - scale)
    total += sign * np.exp(log_whole - scale)
    return scale + np.log(total / slope) if total > 0 else -np.inf


@inlined
def _log_abs_complement(value: float) -> float:
    """Return log |1 - value|."""
    return np.log1p(-value) if value < 1 else np.log(value - 1)


@kernel
def log_probabilities(
    shift_probability: float,
    early_rate: float,
    late_rate: float,
    lots: Vector,
    defects: Vector,
    log_choices: Vector,
    out: OutVector,
) -> None:
    """Write to `out[i]` the log probability of exactly `defects[i]` defects in a run of `lots[i]`.

    The model is the interrupted geometric: before each item, with `shift_probability`, the defect
    rate shifts for good from `early_rate` to `late_rate`. `log_choices[i]` is log C(lot, defects).
    `shift_probability` and `early_rate` must be under 1.
    """
    model = shift_probability, early_rate, late_rate
    for i in range(lots.size):
        lot, count = lots[i], defects[i]
        unshifted = _log_binomial(log_choices[i], lot, count, early_rate)
        if shift_probability == 0 or early_rate == late_rate:
            out[i] = unshifted
            continue
        out[i] = unshifted + lot * np.log1p(-shift_probability)
        if count < lot:
            quotient = _log_quotient(log_choices[i], lot, count, model)
            out[i] = np.logaddexp(out[i], np.log(shift_probability * (1 - late_rate)) + quotient)
        if count > 0:
            fewer = log_choices[i] + np.log(count / (lot - count + 1))
            quotient = _log_quotient(fewer, lot, count - 1, model)
            out[i] = np.logaddexp(out[i], np.log(shift_probability * late_rate) + quotient)
