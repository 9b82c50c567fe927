"""The beta-binomial after rework: binomial, at a defect rate that is a beta on [0, q], q = 1 - w.

With the beta's parameters a and b, the generating function is 2F1(-y, a; a + b; q(1 - z)). Its
differential equation gives a three-term recurrence, of which the probabilities are the minimal
solution. So their ratios are a continued fraction, here in a form that never subtracts:

    P(k + 1) / P(k) = q(y - k)(k + a) / ((k + 1)(w(k + a) + E(k))),
    E(k) = b + q(y - k - 1) E(k + 1) / (w(k + 1 + a) + E(k + 1)).

It is run downward, and is exact in steps of one item. A wide bin is crossed in a few longer steps
of the backward differentiation formula BDF2, as the recurrence is stiff. In the code a, b, E and
the counts beside them are multiplied by ρ, which keeps them finite.
"""

import numpy as np

from ..model.fields import YieldParameters
from ..runtime.compiler import inlined, nonallocating
from .histogram import Histogram

_STEPS_PER_BIN = 8  # Empirical (test_wide_bins_against_quadrature): errors fall with its square.
_RESCALE_AT = 1e30  # Derived: from here one more ratio, at most 1e200 or so, cannot overflow.


@inlined
def _implicit_step(b: float, gain: float, loss: float, slope: float, offset: float) -> float:
    """Return the positive E that solves E = b + gain F / (loss + F), with F = slope E + offset."""
    linear = loss + offset - slope * (b + gain)
    constant = max(b * loss + (b + gain) * offset, 0.0)
    root = np.sqrt(linear * linear + 4 * slope * constant)
    return 2 * constant / (linear + root) if linear > 0 else (root - linear) / (2 * slope)


@nonallocating
def write_reworked(histogram: Histogram, lot: float, yields: YieldParameters) -> None:
    """Write to `histogram.mass[0]` each bin's probability, for a beta-binomial after rework.

    That row must hold zeros, and sums to 1 afterwards. The bins must adjoin, and the mass above the
    last must be negligible. Bins wider than one number get approximate masses.
    """
    q, rho, mass = yields.remaining, yields.first_pass_rho, histogram.mass[0]
    w, rate = 1 - q, yields.in_control_rate / q
    a, b = rate * (1 - rho), (1 - rate) * (1 - rho)
    k = histogram.start[mass.size - 1] + histogram.width[mass.size - 1] - 1
    # The start takes E to be constant. That error dies out before the mass matters.
    e = _implicit_step(b, q * max(lot - k - 1, 0.0) * rho, w * ((k + 1) * rho + a), 1.0, 0.0)
    fall = (k + 1) * (w * (k * rho + a) + e) / (q * (lot - k) * (k * rho + a))  # P(k) / P(k + 1)
    height = total = mass[mass.size - 1] = 1.0
    last_slope, last_step = 0.0, np.inf
    for i in range(mass.size - 1, -1, -1):
        longest = max(np.floor(histogram.width[i] / _STEPS_PER_BIN), 1.0)
        while k > histogram.start[i]:
            step, left = 1.0, k - histogram.start[i]
            if longest > 1:
                step = np.ceil(left / np.ceil(left / longest))
            k -= step
            gain, loss = q * (lot - k - 1) * rho, w * ((k + 1) * rho + a)
            last_e, last_fall, last_height = e, fall, height
            if step == 1:
                e = b + gain * e / (loss + e)
            else:  # E(k + 1) lies on the parabola through E(k) and the last two values
                bend = (step - 1) / (step + last_step)
                slope = (step - 1 - bend) / step
                e = _implicit_step(b, gain, loss, slope, (1 - slope) * e - bend * last_slope)
            last_slope, last_step = (last_e - e) / step, step
            fall = (k + 1) * (w * (k * rho + a) + e) / (q * (lot - k) * (k * rho + a))
            height *= fall
            if step > 1:  # the trapezoidal rule, for the logarithms of the other ratios
                height *= np.exp(0.5 * (step - 1) * np.log(fall * last_fall))
            added = height + 0.5 * (step - 1) * (height + last_height)
            mass[i], total = mass[i] + added, total + added
            if height > _RESCALE_AT:
                for j in range(i, mass.size):
                    mass[j] /= height
                height, total = 1.0, total / height
    for i in range(mass.size):
        mass[i] *= 1 / total
