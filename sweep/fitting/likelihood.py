"""Moments and log-likelihoods of counts. A likelihood takes the model's parameters by name."""

import numpy as np
from scipy.special import gammaln, xlogy

from ..kernels.model.fields import table_of
from ..kernels.runtime.annotations import Floats
from ..kernels.yields.likelihood import log_probabilities
from ..model.yields import Moments, YieldModel

_NEARLY_ONE = 1 - 1e-9  # The cap on a probability whose complement's logarithm is needed.
# The log-likelihood of an impossible run. It is finite, since a search cannot compare infinities.
_IMPOSSIBLE = -1e15
_STIRLING_FROM = 1000  # From this argument on, a difference of log-gammas is taken by series.


def moments_of(yields: YieldModel, lots: Floats) -> Moments:
    """Return the mean, variance and latent variance of the defects at each of the `lots`."""
    out = np.empty((3, 1, lots.size))
    yields._fill_moments(
        table_of(yields._kernel_fields(yields.parameters)), lots[None], Moments(*out)
    )
    return Moments(*out[:, 0])


def _log_binomial_coefficients(lots: Floats, defects: Floats) -> Floats:
    return gammaln(lots + 1) - gammaln(defects + 1) - gammaln(lots - defects + 1)


class BetaBinomial:
    """The log-likelihood of a log under the beta-binomial, called with the model's parameters.

    With γ = ρ/(1-ρ), the probability of x defects in a lot of y is
        C(y, x) Π(p + jγ) Π(1 - p + jγ) / Π(1 + jγ),
    where the products have x, y - x and y factors, from j = 0.
    """

    def __init__(self, lots: Floats, defects: Floats) -> None:
        # Each product depends on one count alone, so equal counts are worked out once.
        self.counts = [
            np.unique(part, return_counts=True) for part in (defects, lots - defects, lots)
        ]
        self.log_coefficients = _log_binomial_coefficients(lots, defects).sum()

    def __call__(self, defect_rate: float, rho: float = 0.0) -> float:
        """Return the log-likelihood of all the runs. With rho = 0 it is the binomial's."""
        step = rho / max(1 - rho, 1e-15)
        bad, good, total = (
            _log_rising(start, step, lengths) @ repeats
            for start, (lengths, repeats) in zip(
                (defect_rate, 1 - defect_rate, 1), self.counts, strict=True
            )
        )
        return float(self.log_coefficients + bad + good - total)


def _log_rising(start: float, step: float, lengths: Floats) -> Floats:
    """Return log Π (start + j·step) over j = 0, ..., length - 1, for each of the `lengths`."""
    if start < 1e-300 or step < 1e-200:
        return xlogy(lengths, max(start, 1e-300))
    ratio = start / step
    if ratio < _STIRLING_FROM:
        return lengths * np.log(step) + gammaln(ratio + lengths) - gammaln(ratio)
    # Near ρ = 0 those gammas cancel; Stirling's series gives their difference directly.
    excess = (ratio + lengths - 0.5) * np.log1p(lengths / ratio) - lengths
    return lengths * np.log(start) + excess + (1 / (ratio + lengths) - 1 / ratio) / 12


class Interrupted:
    """The log-likelihood of a log of whole runs under the interrupted geometric."""

    def __init__(self, lots: Floats, defects: Floats) -> None:
        runs, self.repeats = np.unique([lots, defects], axis=1, return_counts=True)
        self.lots, self.defects = np.ascontiguousarray(runs)
        self.log_coefficients = _log_binomial_coefficients(*runs)

    def __call__(
        self,
        shift_probability: float,
        in_control_defect_rate: float,
        out_of_control_defect_rate: float,
    ) -> float:
        """Return the log-likelihood of all the runs at these parameters."""
        shift, before = (min(x, _NEARLY_ONE) for x in (shift_probability, in_control_defect_rate))
        logs = np.empty(self.lots.size)
        runs = self.lots, self.defects, self.log_coefficients
        log_probabilities(shift, before, out_of_control_defect_rate, *runs, logs)
        return float(np.maximum(logs, _IMPOSSIBLE) @ self.repeats)
