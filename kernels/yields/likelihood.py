"""The chance of one count of defects under the interrupted geometric, at any lot.

With a and b the generating functions of one item before and after the shift, the run's is

    (θa)^y + (1-θ) b Q,    Q = (b^y - (θa)^y) / (b - θa).

The divisor is c (z - t). So each coefficient of Q is a difference of two binomial tails, in which
term k is weighted by t^k. Each is summed on the side where its terms fall.
"""

import numpy as np

from ..runtime.compiler import OutVector, Vector, formula, kernel, light

_SPENT = 1e-17  # Derived from rounding: a smaller term no longer changes a sum.


@formula
def _log_binomial(choices: float, lot: float, count: float, rate: float) -> float:
    bad = count * np.log(rate) if count > 0 else 0.0
    return choices + bad + ((lot - count) * np.log1p(-rate) if count < lot else 0.0)


@light
def _tail(lot: float, count: float, rate: float, root: float) -> tuple[float, bool]:
    """Σ B(k) t^(k - x - 1) over k > x, as a multiple of B(x); or minus that sum over k ≤ x."""
    odds = rate / (1 - rate) if rate < 1 else np.inf
    upward = abs(root * odds) * (lot - count) <= count + 1
    k, term = count, odds * (lot - count) / (count + 1) if upward else -1 / root
    total = term
    while abs(term) > _SPENT * abs(total):
        if upward:
            k += 1
            term *= root * odds * (lot - k) / (k + 1)
        else:
            term *= k / (root * odds * (lot - k + 1))
            k -= 1
        total += term
    return total, upward


@light
def _log_quotient(
    choices: float, lot: float, count: float, shift: float, before: float, after: float
) -> float:
    """Of the coefficient of z^count in Q."""
    slope = after - before + shift * before
    gap = shift / slope  # 1 - t
    late, late_upward = _tail(lot, count, after, 1 - gap)
    early, early_upward = _tail(lot, count, before, 1 - gap)
    log_late = _log_binomial(choices, lot, count, after)
    log_early = _log_binomial(choices, lot, count, before) + lot * np.log1p(-shift)

    # A sum from below stands for the whole less itself. The two wholes are equal, b(t)^y/t^(x+1).
    log_whole, sign = -np.inf, 1.0
    if early_upward and not late_upward:
        flips = (lot if after * gap > 1 else 0) + (count + 1 if gap > 1 else 0)
        sign = -1.0 if flips % 2 else 1.0
        log_whole = lot * _log_size(after * gap) - (count + 1) * _log_size(gap)
    scale = max(log_late, log_early, log_whole)
    total = late * np.exp(log_late - scale) - early * np.exp(log_early - scale)
    total += sign * np.exp(log_whole - scale)
    return scale + np.log(total / slope) if total > 0 else -np.inf


@formula
def _log_size(less: float) -> float:
    """log |1 - less|."""
    return np.log1p(-less) if less < 1 else np.log(less - 1)


@kernel
def log_chances(
    shift: float,
    before: float,
    after: float,
    lots: Vector,
    defects: Vector,
    choices: Vector,
    out: OutVector,
) -> None:
    """log P(X = defects) of each run, given log C(lot, defects). θ and 1 - p₁ must exceed 0."""
    for i in range(lots.size):
        lot, count = lots[i], defects[i]
        steady = _log_binomial(choices[i], lot, count, before)
        if shift == 0 or before == after:
            out[i] = steady
            continue
        out[i] = steady + lot * np.log1p(-shift)
        if count < lot:
            quotient = _log_quotient(choices[i], lot, count, shift, before, after)
            out[i] = np.logaddexp(out[i], np.log(shift * (1 - after)) + quotient)
        if count > 0:
            fewer = choices[i] + np.log(count / (lot - count + 1))
            quotient = _log_quotient(fewer, lot, count - 1, shift, before, after)
            out[i] = np.logaddexp(out[i], np.log(shift * after) + quotient)
