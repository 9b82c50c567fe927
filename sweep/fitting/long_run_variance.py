"""The correlation of runs, from the long-run variance of a log.

Real logs decay more slowly than rᵏ, so r from lag 1 would ask for too little stock. With
F = 1 + 2Σ of the autocorrelations, the model has the log's F when r/(1 - r) = (F - 1)σ²/(2κ).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtr

from ..kernels.runtime.annotations import Floats
from ..model.parameters import PARAMETERS

# The largest run_correlation that a yield model accepts.
MOST_CORRELATION = PARAMETERS["run_correlation"].most or 1.0
Z_95 = 1.96  # The standard errors on each side of a 95% interval.


class LongRunVariance(NamedTuple):
    """An estimate of a log's long-run variance, from which run_correlation follows."""

    inflation: float  # F, the long-run variance over the variance of one run
    degrees_of_freedom: float  # of the χ² that approximates the distribution of F's estimate
    latent_share: float  # κ/σ², the fraction of a run's variance that is due to the latent state

    def inflation_limit(self, standard_errors: float) -> float:
        """Return the confidence limit of F that is `standard_errors` above its estimate."""
        if not standard_errors:
            return self.inflation
        quantile = chdtri(self.degrees_of_freedom, ndtr(standard_errors))
        return self.inflation * (self.degrees_of_freedom / quantile)

    def correlation(self, standard_errors: float = 0.0) -> float:
        """Return the estimate of r, or its confidence limit `standard_errors` above that."""
        excess = self.inflation_limit(standard_errors) - 1
        if not self.latent_share:  # with no latent variance, every r fits alike
            return MOST_CORRELATION * (standard_errors > 0)
        return float(
            min(excess / (excess + 2 * self.latent_share), MOST_CORRELATION) if excess > 0 else 0
        )


def long_run_variance_of(residuals: Floats, latent_share: float = 1.0) -> LongRunVariance:
    """Return the long-run variance of the residuals, by Geyer's initial positive sequence.

    The residuals are in the order of time, and have mean 0. `latent_share` is κ/σ².
    """
    size = residuals.size
    autocovariances = np.fft.irfft(np.abs(np.fft.rfft(residuals, 2 * size)) ** 2)[: size - size % 2]
    if not autocovariances[0]:
        return LongRunVariance(1.0, size, latent_share)
    pairs = autocovariances.reshape(-1, 2).sum(axis=1) / autocovariances[0]
    pair_count = 1 + int(np.argmax(np.append(pairs[1:], 0) <= 0))
    inflation = max(float(2 * pairs[:pair_count].sum() - 1), 1 / size)
    kurtosis = np.mean(residuals**4) / residuals.var() ** 2
    # n Var log F: Bartlett's term for the lags summed, and one for spells of uneven severity.
    scaled_log_variance = 4 * (2 * pair_count - 1) + max(kurtosis - 3, 0) * max(inflation - 1, 0)
    return LongRunVariance(inflation, 2 * size / scaled_log_variance, latent_share)
