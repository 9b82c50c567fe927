"""The correlation of runs, from the long-run variance of a log.

Real logs decay more slowly than rᵏ, so r from lag 1 would ask for too little stock. With
F = 1 + 2Σ of the autocorrelations, the model has the log's F when r/(1 - r) = (F - 1)σ²/(2κ).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtr

from ..kernels.runtime.compiler import Floats
from ..model.parameters import PARAMETERS

MOST_CORRELATION = PARAMETERS["run_correlation"].most or 1.0
ERRORS = 1.96  # either way, for a 95% interval


class LongRunVariance(NamedTuple):
    inflation: float  # F
    freedom: float  # F's estimate varies about as a χ² with so many degrees
    shared: float  # κ/σ²

    def limit(self, errors: float) -> float:
        """Of F, at so many standard errors above its estimate."""
        return self.inflation * (self.freedom / chdtri(self.freedom, ndtr(errors)) if errors else 1)

    def correlation(self, errors: float = 0.0) -> float:
        """The estimate of r, or such a limit."""
        excess = self.limit(errors) - 1
        if not self.shared:  # with no condition to keep, every r fits alike
            return MOST_CORRELATION * (errors > 0)
        return float(
            min(excess / (excess + 2 * self.shared), MOST_CORRELATION) if excess > 0 else 0
        )


def long_run_variance_of(residuals: Floats, shared: float = 1.0) -> LongRunVariance:
    """By Geyer's initial positive sequence. The residuals are in order, and have mean 0."""
    size = residuals.size
    sums = np.fft.irfft(np.abs(np.fft.rfft(residuals, 2 * size)) ** 2)[: size - size % 2]
    if not sums[0]:
        return LongRunVariance(1.0, size, shared)
    pairs = sums.reshape(-1, 2).sum(axis=1) / sums[0]
    count = 1 + int(np.argmax(np.append(pairs[1:], 0) <= 0))
    inflation = max(float(2 * pairs[:count].sum() - 1), 1 / size)
    kurtosis = np.mean(residuals**4) / residuals.var() ** 2
    # n Var log F: Bartlett's term for the lags summed, and one for spells of uneven severity.
    spread = 4 * (2 * count - 1) + max(kurtosis - 3, 0) * max(inflation - 1, 0)
    return LongRunVariance(inflation, 2 * size / spread, shared)
