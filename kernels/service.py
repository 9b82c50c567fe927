"""The service rules that need only two moments."""

import math

import numpy as np

from .compiler import formula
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
def shortage_probability(
    plant: Plant, runs: float, lot: float, mean: float, variance: float
) -> float:
    """(4) by the normal approximation (5), or else by Cantelli's bound."""
    left = surplus(plant, lot, mean)
    if variance == 0:
        return 0.0 if left >= 0 else 1.0
    if plant.normal_tail:
        return 0.5 * math.erfc(left * np.sqrt(0.5 * runs / variance))
    return 1.0 if left <= 0 else variance / (variance + runs * left * left)
