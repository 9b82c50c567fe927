"""Moments and log-likelihoods of counts. A likelihood takes the model's parameters by name."""

import numpy as np
from scipy.special import gammaln, xlogy

from ..kernels.model.fields import table_of
from ..kernels.runtime.compiler import Floats
from ..kernels.yields.likelihood import log_probabilities
from ..model.yields import Moments, YieldModel

_NEARLY_ONE = 1 - 1e-9
_IMPOSSIBLE = -1e15  # for a run; a search cannot compare infinities


def moments_of(yields: YieldModel, lots: Floats) -> Moments:
    out = np.empty((3, 1, lots.size))
    yields._fill_moments(
        table_of(yields._kernel_fields(yields.parameters)), lots[None], Moments(*out)
    )
    return Moments(*out[:, 0])


def _log_choices(lots: Floats, defects: Floats) -> Floats:
    return gammaln(lots + 1) - gammaln(defects + 1) - gammaln(lots - defects + 1)


class BetaBinomial:
    """With γ = ρ/(1-ρ), a run's chance is C(y, x) Π(p + jγ) Π(1 - p + jγ) / Π(1 + jγ)."""

    def __init__(self, lots: Floats, defects: Floats) -> None:
        # Each product depends on one count alone, so equal counts are worked out once.
        self.counts = [
            np.unique(part, return_counts=True) for part in (defects, lots - defects, lots)
        ]
        self.choices = _log_choices(lots, defects).sum()

    def __call__(self, defect_rate: float, rho: float = 0.0) -> float:
        step = rho / max(1 - rho, 1e-15)
        bad, good, every = (
            _log_rising(start, step, lengths) @ times
            for start, (lengths, times) in zip(
                (defect_rate, 1 - defect_rate, 1), self.counts, strict=True
            )
        )
        return float(self.choices + bad + good - every)


def _log_rising(start: float, step: float, lengths: Floats) -> Floats:
    """log Π (start + j·step), for j below each length."""
    if start < 1e-300 or step < 1e-200:
        return xlogy(lengths, max(start, 1e-300))
    size = start / step
    if size < 1000:
        return lengths * np.log(step) + gammaln(size + lengths) - gammaln(size)
    # Near ρ = 0 those gammas cancel; Stirling's series gives their difference directly.
    excess = (size + lengths - 0.5) * np.log1p(lengths / size) - lengths
    return lengths * np.log(start) + excess + (1 / (size + lengths) - 1 / size) / 12


class Interrupted:
    """The interrupted geometric, whose counts must be of whole runs."""

    def __init__(self, lots: Floats, defects: Floats) -> None:
        runs, self.times = np.unique([lots, defects], axis=1, return_counts=True)
        self.lots, self.defects = np.ascontiguousarray(runs)
        self.choices = _log_choices(*runs)

    def __call__(
        self,
        shift_probability: float,
        in_control_defect_rate: float,
        out_of_control_defect_rate: float,
    ) -> float:
        shift, before = (min(x, _NEARLY_ONE) for x in (shift_probability, in_control_defect_rate))
        logs = np.empty(self.lots.size)
        runs = self.lots, self.defects, self.choices
        log_probabilities(shift, before, out_of_control_defect_rate, *runs, logs)
        return float(np.maximum(logs, _IMPOSSIBLE) @ self.times)
