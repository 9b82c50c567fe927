"""The service rules that need only two moments: the normal rule (5) and Cantelli's bound.

An argument `factor` is the covariance factor g of `cycle.py`.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.series import half_erfc
from ..runtime.compiler import inlined
from .cycle import Autocorrelation, Run, covariance_factor, variance_per_run
from .economics import surplus_of
from .fields import Plant

_STRICT = 1 + 1e-13  # Derived from rounding: it keeps an exact tie in (5) infeasible.


@inlined
def critical_runs(plant: Plant, surplus: float, variance: float) -> float:
    """Return z²·`variance`/`surplus`², the real number that n must exceed to pass the rule (5).

    z is the plant's safety factor, and `surplus` a run's mean good output beyond demand. The result
    is raised by a rounding margin, so that a tie fails. For a surplus of 0 or less it is infinite,
    except that it is 0 if surplus and variance are both 0.
    """
    ratio = plant.safety_factor**2 * _STRICT * variance / (surplus * surplus)
    certain = 0.0 if (surplus == 0) & (variance == 0) else np.inf
    return ratio if surplus > 0 else certain


@inlined
def fewest_runs(plant: Plant, run: Run, factor: float) -> float:
    """Return the least whole n that passes the rule at this g, or infinity if none does."""
    surplus = surplus_of(plant, run.lot, run.mean)
    fewest = np.floor(critical_runs(plant, surplus, variance_per_run(run, factor))) + 1
    return np.inf if run.lot > plant.largest_lot else fewest


class RunsThreshold(NamedTuple):
    """The number that a feasible n must exceed, as a line in g: `base` + `slope`·g."""

    base: float
    slope: float


@inlined
def runs_threshold(plant: Plant, run: Run) -> RunsThreshold:
    """Return the line base + slope·g that n must exceed for a lot to pass the two-moment rule.

    g is the covariance factor, which is 0 for independent runs. The base is infinite and the slope
    0 if no n is feasible, as for a lot beyond max_run_time.
    """
    surplus = surplus_of(plant, run.lot, run.mean)
    base = np.inf if run.lot > plant.largest_lot else critical_runs(plant, surplus, run.variance)
    slope = critical_runs(plant, surplus, run.latent_variance) if base < np.inf else 0.0
    return RunsThreshold(base, slope)


@inlined
def runs_needed(threshold: RunsThreshold, factor: float) -> float:
    """Return the least whole n above a threshold at this g."""
    return np.floor(threshold.base + threshold.slope * factor) + 1


@inlined
def fewest_feasible_runs(threshold: RunsThreshold, autocorrelation: Autocorrelation) -> float:
    """Return the least whole n above base + slope·g(n) of the `threshold`, or infinity if none is.

    The covariance factor g(n) is concave in n, so every larger n is feasible too.
    """
    tried, needed = 1.0, runs_needed(threshold, 0.0)
    while autocorrelation.correlation > 0 and tried < needed < np.inf:
        tried, needed = needed, runs_needed(threshold, covariance_factor(autocorrelation, needed))
    return needed


@inlined
def scaled_surplus(plant: Plant, run: Run, factor: float) -> float:
    """Return d/(σ√2), with σ² = Var S / n. Either rule's risk depends only on this times √n."""
    surplus, variance = surplus_of(plant, run.lot, run.mean), variance_per_run(run, factor)
    certain = np.inf if surplus >= 0 else -np.inf
    return certain if variance == 0 else surplus * np.sqrt(0.5 / variance)


@inlined
def normal_risk(scaled: float, runs: float) -> float:
    """Return the probability (4) that a cycle ends short, by the normal approximation (5).

    `scaled` is the lot's `scaled_surplus`.
    """
    return half_erfc(scaled * np.sqrt(runs))


@inlined
def cantelli_risk(scaled: float, runs: float) -> float:
    """Return Cantelli's upper bound on the probability that a cycle ends short."""
    return 1.0 if scaled <= 0 else 1 / (1 + 2 * runs * scaled * scaled)


@inlined
def risk_of(plant: Plant, scaled: float, runs: float) -> float:
    """Return the plant's rule's probability that a cycle ends short, from a `scaled_surplus`."""
    normal, cantelli = normal_risk(scaled, runs), cantelli_risk(scaled, runs)  # so as not to branch
    return normal if plant.normal_tail else cantelli
