"""The service rules that need only two moments. `factor` is the spell factor g."""

from typing import NamedTuple

import numpy as np

from ..numerics.series import half_erfc
from ..runtime.compiler import formula
from .cycle import Run, Spells, spell_factor, variance_per_run
from .economics import surplus
from .fields import Plant

_STRICT = 1 + 1e-13  # Derived from rounding: it keeps an exact tie in (5) infeasible.


@formula
def threshold(plant: Plant, left: float, variance: float) -> float:
    """z²σ²/d², given the surplus d. By (5), n d > z σ √n, a feasible n exceeds it."""
    ratio = plant.safety_factor**2 * _STRICT * variance / (left * left)
    certain = 0.0 if (left == 0) & (variance == 0) else np.inf
    return ratio if left > 0 else certain


@formula
def fewest_runs(plant: Plant, run: Run, factor: float) -> float:
    """A policy is feasible if its n is at least this, for its own spell factor."""
    left = surplus(plant, run.lot, run.mean)
    fewest = np.floor(threshold(plant, left, variance_per_run(run, factor))) + 1
    return np.inf if run.lot > plant.largest_lot else fewest


class Need(NamedTuple):
    """The threshold on n is `plain` + `by_factor`·g."""

    plain: float
    by_factor: float


@formula
def need_of(plant: Plant, run: Run) -> Need:
    left = surplus(plant, run.lot, run.mean)
    plain = np.inf if run.lot > plant.largest_lot else threshold(plant, left, run.variance)
    return Need(plain, threshold(plant, left, run.shared) if plain < np.inf else 0.0)


@formula
def runs_needed(need: Need, factor: float) -> float:
    return np.floor(need.plain + need.by_factor * factor) + 1


@formula
def least_feasible(need: Need, spells: Spells) -> float:
    """The least n over its own threshold. Since g is concave in n, so is every larger one."""
    tried, needed = 1.0, runs_needed(need, 0.0)
    while spells.keep > 0 and tried < needed < np.inf:
        tried, needed = needed, runs_needed(need, spell_factor(spells, needed))
    return needed


@formula
def safety_of(plant: Plant, run: Run, factor: float) -> float:
    """d / (σ √2). Times √n, it is all that either risk depends on."""
    left, variance = surplus(plant, run.lot, run.mean), variance_per_run(run, factor)
    certain = np.inf if left >= 0 else -np.inf
    return certain if variance == 0 else left * np.sqrt(0.5 / variance)


@formula
def normal_risk(safety: float, runs: float) -> float:
    """(4), by the normal approximation (5)."""
    return half_erfc(safety * np.sqrt(runs))


@formula
def cantelli_risk(safety: float, runs: float) -> float:
    return 1.0 if safety <= 0 else 1 / (1 + 2 * runs * safety * safety)


@formula
def risk_of(plant: Plant, safety: float, runs: float) -> float:
    normal, cantelli = normal_risk(safety, runs), cantelli_risk(safety, runs)  # so as not to branch
    return normal if plant.normal_tail else cantelli
