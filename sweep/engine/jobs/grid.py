"""Chooses a policy grid around the optima."""

import math

import numpy as np

from ...errors import warn
from ...kernels.runtime.annotations import Floats
from ...model.study import Study
from .optimizer import OptimumJob

_MOST_N_VALUES = 200  # A longer axis of n is thinned to about so many values.
_ROOM_FACTOR, _ROOM_ADDED = 1.5, 2  # An axis reaches at least factor × largest optimum + added.
_SHORTER_WITHOUT_OPTIMA = 20  # With nothing feasible, an axis has 1/20 of the values allowed.


def choose_grid(study: Study) -> Study:
    """Return the study with its missing policy axes chosen to hold every scenario's optimum.

    Use it before `evaluate`, which needs an axis of n and one of lot_size or T. Every scenario is
    optimized first, so this takes about as long as `optimize`.

    A chosen axis has the whole numbers from 1 to at least 1.5 times the largest optimum. If those
    are more than 200 values of n, or 2000 lots (400 under a service rule that holds a stock), the
    axis starts near half the smallest optimum and takes larger steps. It still has every optimum.

    Parameters
    ----------
    study : Study
        The scenarios. An axis that the study already has (n, lot_size or T) is kept, and the
        optima are sought on it.

    Returns
    -------
    Study
        A copy with `n` (runs per cycle) and `lot_size` (items per run) added where they were
        missing, or the study itself if it has both axes.

    Raises
    ------
    InputError
        If the yield model is a `CustomYield` and the study has neither lot_size nor T.

    Warns
    -----
    UserWarning
        If the best cycle of some scenario never ends (n = inf), so that no grid can hold it.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.choose_grid(eq.Study(eq.paper.BASE_PLANT, eq.Binomial(0.1)))
    >>> int(study.n.max()), int(study.lot_size.max())
    (4, 500)
    """
    axes = {"n": study.n, "lot_size": study.size_axis}
    missing = [name for name, axis in axes.items() if axis is None]
    if not missing:
        return study
    job = OptimumJob(study)
    optimal = {name: np.empty(0) for name in missing}
    endless_count = 0
    most_values = {"n": _MOST_N_VALUES, "lot_size": job.rule.most_grid_lots}
    for best in job.blocks():
        endless_count += np.isinf(best["n"]).sum()
        for name in missing:
            optimal[name] = np.union1d(optimal[name], best[name][np.isfinite(best[name])])
    if endless_count:
        warn(
            f"In {endless_count:,} of {job.scenarios.count:,} scenarios the best cycle never ends "
            "(n = inf), so no grid holds the optimum. optimize gives it."
        )
        # The best cycle that does end may have any lot.
        optimal = {name: np.append(optimal[name], most_values[name] // 2) for name in missing}
    return study.replace(**{name: _around(optimal[name], most_values[name]) for name in missing})


def _around(optima: Floats, length: int) -> Floats:
    """Return an axis of whole numbers that includes the optima, with room on both sides.

    An axis that would have more than `length` values is thinned to about that many, plus the
    optima.
    """
    top = (
        _round_up(_ROOM_FACTOR * optima.max() + _ROOM_ADDED)
        if optima.size
        else length // _SHORTER_WITHOUT_OPTIMA
    )
    if top <= length:
        return np.arange(1.0, top + 1)
    bottom = max(optima.min() // 2, 1)
    step = _round_up((top - bottom) / length)
    regular = np.arange(bottom // step * step, top + 1, step).clip(1)
    return np.union1d(regular, optima)


def _round_up(value: float) -> float:
    """Return the value rounded up to a whole number with one significant digit."""
    unit = 10.0 ** max(math.floor(math.log10(value)), 0)
    return math.ceil(value / unit) * unit
