"""Whether a log's runs are independent and from one steady process, as the model assumes.

If they are, their order does not matter. So each statistic is compared with its values on the same
runs shuffled, which holds the tests' level at any ρ and for skewed counts.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.runtime.compiler import Floats

_WARN_BELOW = 0.01
_FEWEST_RUNS = 5
_ENOUGH = 200  # shuffles that reach the statistic: more would not change the verdict


class Steadiness(NamedTuple):
    drift_p_value: float | None = None
    serial_p_value: float | None = None
    step: int | None = None  # the first run after the likeliest step


def is_alarming(p_value: float | None) -> bool:
    return p_value is not None and p_value < _WARN_BELOW


def steadiness_of(defects: Floats, mean: Floats, variance: Floats) -> Steadiness:
    """Of runs in order, given their fitted moments. Too few runs cannot be tested."""
    if defects.size < _FEWEST_RUNS:
        return Steadiness()
    residuals = (defects - mean) / np.sqrt(np.where(variance > 0, variance, 1))
    residuals -= residuals.mean()
    before = np.arange(1.0, defects.size)
    spread = np.sqrt(before * (defects.size - before))  # of the sum up to each run

    def drift(rows: Floats) -> Floats:
        # Half the usual weighting: a late step shows, and one odd last run does not dominate.
        return (np.abs(rows.cumsum(axis=1)[:, :-1]) / np.sqrt(spread)).max(axis=1)

    def serial(rows: Floats) -> Floats:
        return np.einsum("ij,ij->i", rows[:, 1:], rows[:, :-1])

    sides = _p_value(serial, residuals), _p_value(lambda rows: -serial(rows), residuals)
    step = int(np.argmax(np.abs(residuals.cumsum()[:-1]) / spread)) + 1
    return Steadiness(_p_value(drift, residuals), min(2 * min(sides), 1.0), step)


def _p_value(statistic: Callable[[Floats], Floats], residuals: Floats) -> float:
    random, observed = np.random.default_rng(0), statistic(residuals[None])[0]
    most = min(max(30_000_000 // residuals.size, 250), 20_000)
    batch = np.tile(residuals, (most // 50, 1))
    reached = shuffles = 0
    while shuffles < most and reached < min(_ENOUGH, most // 20):
        found = statistic(random.permuted(batch, axis=1))
        reached += int((found >= observed - 1e-9 * abs(observed)).sum())
        shuffles += len(batch)
    return (reached + 1) / (shuffles + 1)
