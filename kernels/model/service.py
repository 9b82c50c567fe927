"""The service rules that need only two moments."""

import numpy as np

from ..numerics.series import half_erfc
from ..runtime.compiler import formula
from .economics import surplus
from .fields import Plant


@formula
def runs_for_service(plant: Plant, left: float, variance: float) -> float:
    """The fewest runs with n d > z σ √n, (5), given the surplus d; infinite if there are none."""
    # The nudge keeps an exact tie infeasible, whichever way it was rounded.
    ratio = plant.safety_factor**2 * (1 + 1e-13) * variance / (left * left)
    certain = 1.0 if (left == 0) & (variance == 0) else np.inf
    return np.floor(ratio) + 1 if left > 0 else certain


@formula
def fewest_runs(plant: Plant, lot: float, mean: float, variance: float) -> float:
    return runs_for_service(plant, surplus(plant, lot, mean), variance)


@formula
def safety_of(plant: Plant, lot: float, mean: float, variance: float) -> float:
    """d / (σ √2). Times √n, it is all that either risk depends on."""
    left = surplus(plant, lot, mean)
    certain = np.inf if left >= 0 else -np.inf
    return certain if variance == 0 else left * np.sqrt(0.5 / variance)


@formula
def normal_risk(safety: float, runs: float) -> float:
    """(4), by the normal approximation (5)."""
    return half_erfc(safety * np.sqrt(runs))


@formula
def cantelli_risk(safety: float, runs: float) -> float:
    return 1.0 if safety <= 0 else 1 / (1 + 2 * runs * safety * safety)
