"""The variance of a cycle's defects S, from the moments of one run.

Each run has a condition, given which its items are independent. With chance r it keeps that of the
run before, so Cov(Xᵢ, Xᵢ₊ₖ) = κ rᵏ and Var S = n(σ² + κ g). The paper has r = 0, and so g = 0.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.series import decay
from ..runtime.compiler import formula


class Run(NamedTuple):
    lot: float  # y
    mean: float  # m
    variance: float  # σ²
    shared: float  # κ = Var E[X | condition]: the part of σ² that the next run may share


class Spells(NamedTuple):
    """What g needs of r."""

    keep: float  # r
    fading: float  # -log r
    limit: float  # g for n → ∞, 2r/(1 - r)
    length: float  # the mean runs in a spell, 1/(1 - r)


@formula
def spells_of(run_correlation: float) -> Spells:
    if run_correlation == 0:
        return Spells(0.0, 0.0, 0.0, 1.0)
    length = 1 / (1 - run_correlation)
    return Spells(run_correlation, -np.log(run_correlation), 2 * run_correlation * length, length)


@formula
def spell_factor(spells: Spells, runs: float) -> float:
    """g = 2 Σ (1 - k/n) rᵏ over 0 < k < n. It rises with n, from exactly 0."""
    broken = decay((runs - 1) * spells.fading)[1]  # 1 - r^(n - 1)
    return spells.limit * (runs - 1 - spells.keep * spells.length * broken) / runs


@formula
def spell_growth(spells: Spells, runs: float) -> float:
    """n(n + 1) times the rise of g from n to n + 1. It is 2 Σ k rᵏ up to n, and rises too."""
    unbroken = spells.keep * decay((runs - 1) * spells.fading)[0]
    return spells.limit * (spells.length - unbroken * (spells.length + runs))


@formula
def variance_per_run(run: Run, factor: float) -> float:
    """Var S / n, given the spell factor g."""
    return run.variance + run.shared * factor
