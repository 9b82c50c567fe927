"""Chooses a policy grid around the optima."""

import math
import warnings

import numpy as np

from ...kernels.runtime.compiler import Floats
from ...model.study import Study
from .optimizer import OptimumJob


def choose_grid(study: Study) -> Study:
    """The study with each axis that it leaves out chosen to hold every optimum, with room."""
    axes = {"n": study.n, "lot_size": study.size_axis}
    missing = [name for name, axis in axes.items() if axis is None]
    if not missing:
        return study
    job = OptimumJob(study)
    found = {name: np.empty(0) for name in missing}
    endless = 0
    lengths = {"n": 200, "lot_size": job.rule.chosen_lots}  # longer axes are thinned
    for best in job.blocks():
        endless += np.isinf(best["n"]).sum()
        for name in missing:
            found[name] = np.union1d(found[name], best[name][np.isfinite(best[name])])
    if endless:
        warnings.warn(
            f"In {endless:,} of {job.scenarios.count:,} scenarios the best cycle never ends "
            "(n = inf), so no grid holds the optimum. optimize gives it.",
            stacklevel=2,
        )
        # The best cycle that does end may have any lot.
        found = {name: np.append(found[name], lengths[name] // 2) for name in missing}
    return study.replace(**{name: _around(found[name], lengths[name]) for name in missing})


def _around(optima: Floats, length: int) -> Floats:
    top = _round_up(1.5 * optima.max() + 2) if optima.size else length // 20
    if top <= length:
        return np.arange(1.0, top + 1)
    bottom = max(optima.min() // 2, 1)
    step = _round_up((top - bottom) / length)
    regular = np.arange(bottom // step * step, top + 1, step).clip(1)
    return np.union1d(regular, optima)


def _round_up(value: float) -> float:
    """To a whole number with one significant digit."""
    unit = 10.0 ** max(math.floor(math.log10(value)), 0)
    return math.ceil(value / unit) * unit
