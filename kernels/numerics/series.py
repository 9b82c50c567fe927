"""Elementary functions with no call or branch, so that loops over them vectorise."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from ..runtime.annotations import Vector
from ..runtime.compiler import inlined

# log 2 in two parts, the first of 32 bits.
_LOG_2 = (0.693147180369123816490, 1.90821492927058770002e-10)
_VANISHED = 27.3  # Derived: erfc(x) underflows from this x on.
_UNDERFLOW = 746.0  # Derived: exp(-x) underflows from this x on.
# Empirical (test_the_normal_risk_keeps_twelve_digits_far_into_its_tail): the x that is mapped to
# the middle of the interval on which a polynomial stands for erfc.
_KNEE = 4.0
_BIAS = 1023  # of a double's exponent
_LIFT = 100  # Derived: times 2 to this power, exp(-746) is not subnormal.


def _smooth_part_of_erfc(t: np.ndarray) -> np.ndarray:
    """Return erfc(x) exp(x²) / u, where u = knee / (x + knee) and t = 2u - 1."""
    return erfcx(_KNEE * (1 - t) / (1 + t)) * 2 / (1 + t)


_EXP = np.array([1 / math.factorial(order) for order in range(2, 16)])
_SINH = np.array([1 / math.factorial(order) for order in range(3, 19, 2)])
_ERFC = Chebyshev.interpolate(_smooth_part_of_erfc, 19).convert(kind=Polynomial).coef.astype(float)


@inlined
def _polynomial(coefficients: Vector, x: float) -> float:
    """Return a polynomial's value at x, from an even number of coefficients in ascending order.

    Even and odd powers are summed side by side, which halves the chain of dependent operations.
    """
    last = coefficients.size - 2
    even, odd, square = coefficients[last], coefficients[last + 1], x * x
    for order in range(last - 2, -1, -2):
        even = even * square + coefficients[order]
        odd = odd * square + coefficients[order + 1]
    return even + x * odd


@inlined
def exp_remainder(x: float) -> float:
    """Return exp(-x) - 1 + x, for |x| ≤ 1/2."""
    return x * x * _polynomial(_EXP, -x)


@inlined
def sinh_remainder(x: float) -> float:
    """Return sinh x - x, for |x| ≤ 1/2."""
    return x * x * x * _polynomial(_SINH, x * x)


@inlined
def decay(x: float) -> tuple[float, float]:
    """Return exp(-x) and 1 - exp(-x), each with all its digits, for x ≥ 0."""
    x = _UNDERFLOW if x > _UNDERFLOW else x
    halvings = np.rint(x * (1 / _LOG_2[0]))
    rest = (x - halvings * _LOG_2[0]) - halvings * _LOG_2[1]
    lost = rest - exp_remainder(rest)
    # This sum holds the exponent of 2^(lift - halvings) in its last bits.
    bits = np.float64(2.0**52 + _BIAS + _LIFT - halvings).view(np.int64)
    scale, drop = np.int64(bits << 52).view(np.float64), 2.0**-_LIFT
    return (1 - lost) * scale * drop, (1 - scale * drop) + lost * scale * drop


@inlined
def half_erfc(x: float) -> float:
    """Return erfc(x)/2, the chance that a standard normal exceeds x√2, to 1e-12 of its value.

    NaN stays NaN.
    """
    vanished = abs(x) >= _VANISHED
    size = 0.0 if vanished else abs(x)
    near = _KNEE / (size + _KNEE)
    tail = 0.5 * near * _polynomial(_ERFC, 2 * near - 1) * decay(size * size)[0]
    tail = 0.0 if vanished else tail
    return 1 - tail if x < 0 else tail
