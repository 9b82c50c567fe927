"""The variance of a cycle's defects S, from the moments of one run.

Each run has a latent state, such as its defect rate, given which its items are independent. With
probability r a run keeps the state of the one before. Then Cov(Xᵢ, Xᵢ₊ₖ) = κ rᵏ, and
Var S = n(σ² + κ g), where g is the covariance factor. The paper has r = 0, and so g = 0.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.series import decay
from ..runtime.compiler import inlined


class Run(NamedTuple):
    """A run's lot, and the moments of its defects X."""

    lot: float  # y
    mean: float  # m
    variance: float  # σ²
    latent_variance: float  # κ = Var E[X | latent state]: the part of σ² that can persist


class Autocorrelation(NamedTuple):
    """The correlation r of consecutive runs, with the functions of it that g needs."""

    correlation: float  # r
    decay_rate: float  # -log r
    factor_limit: float  # g for n → ∞: 2r/(1 - r)
    mean_spell: float  # the mean number of consecutive runs in one state: 1/(1 - r)


@inlined
def autocorrelation_of(correlation: float) -> Autocorrelation:
    """Return the `Autocorrelation` for a value of r."""
    if correlation == 0:
        return Autocorrelation(0.0, 0.0, 0.0, 1.0)
    mean_spell = 1 / (1 - correlation)
    factor_limit = 2 * correlation * mean_spell
    return Autocorrelation(correlation, -np.log(correlation), factor_limit, mean_spell)


@inlined
def covariance_factor(autocorrelation: Autocorrelation, runs: float) -> float:
    """Return g = 2 Σ (1 - k/n) rᵏ over 0 < k < n. It rises with n, from exactly 0 at n = 1."""
    correlation, decay_rate, factor_limit, mean_spell = autocorrelation
    changed = decay((runs - 1) * decay_rate)[1]  # 1 - r^(n - 1)
    return factor_limit * (runs - 1 - correlation * mean_spell * changed) / runs


@inlined
def covariance_factor_growth(autocorrelation: Autocorrelation, runs: float) -> float:
    """Return n(n + 1)(g(n + 1) - g(n)), which is 2 Σ k rᵏ up to k = n and so rises with n."""
    correlation, decay_rate, factor_limit, mean_spell = autocorrelation
    unchanged = correlation * decay((runs - 1) * decay_rate)[0]  # rⁿ
    return factor_limit * (mean_spell - unchanged * (mean_spell + runs))


@inlined
def variance_per_run(run: Run, factor: float) -> float:
    """Return Var S / n, given the covariance factor g."""
    return run.variance + run.latent_variance * factor


@inlined
def with_fewer_defects(run: Run, shift: float) -> Run:
    """Return a run whose mean defects are lower by `shift` items, and whose variances stay."""
    return Run(run.lot, run.mean - shift, run.variance, run.latent_variance)
