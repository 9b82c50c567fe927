"""Log-likelihoods of inspection counts. Each takes the model's parameters by name."""

import numpy as np
from scipy.special import gammaln, xlogy

from ..errors import InputError
from ..kernels.compiler import Floats
from ..kernels.distributions import observed_probabilities
from ..kernels.fields import table_of

MOST_DISTINCT_ITEMS = 2_000_000


class BetaBinomial:
    """With γ = ρ/(1-ρ), a run's chance is C(y, x) Π(p + jγ) Π(1 - p + jγ) / Π(1 + jγ)."""

    def __init__(self, lots: Floats, defects: Floats) -> None:
        # Each product depends on one count alone, so equal counts are worked out once.
        self.counts = [
            np.unique(part, return_counts=True) for part in (defects, lots - defects, lots)
        ]
        self.choices = np.sum(
            gammaln(lots + 1) - gammaln(defects + 1) - gammaln(lots - defects + 1)
        )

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
        if (items := np.unique(lots).sum()) > MOST_DISTINCT_ITEMS:
            raise InputError(
                f"The distinct lot sizes add up to {items:,.0f} items, and an interrupted-"
                f"geometric fit takes {MOST_DISTINCT_ITEMS:,}. Fit the runs of the commonest sizes."
            )
        runs, self.times = np.unique([lots, defects], axis=1, return_counts=True)
        self.lots, self.defects = np.ascontiguousarray(runs)

    def __call__(
        self,
        shift_probability: float,
        in_control_defect_rate: float,
        out_of_control_defect_rate: float,
    ) -> float:
        law = {
            "in_control_rate": in_control_defect_rate,
            "out_of_control_rate": out_of_control_defect_rate,
            "hazard": -np.log1p(-min(shift_probability, 1 - 1e-15)),
            "shift": min(shift_probability, 1 - 1e-15),
        }
        table = table_of(law)
        chances = np.empty(self.lots.size)
        observed_probabilities(table, self.lots, self.defects, chances)
        return float(np.log(np.maximum(chances, 1e-300)) @ self.times)
