"""Whether a log's runs are independent and from one steady process, and if not, why not.

If they are, their order does not matter. So each statistic is compared with its values on the same
runs shuffled, which holds the tests' level at any ρ and for skewed counts. Each test is made on
the residuals, which see a short spell of very bad runs, and on ranks, which such runs cannot mask.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..kernels.runtime.compiler import Floats
from .long_run_variance import ERRORS, long_run_variance_of

FEWEST_RUNS = 5
_WARN_BELOW = 0.01
_SUSPECT_BELOW = 0.05  # such a hint of spells beside a step leaves the verdict open
_ENOUGH = 200  # shuffles that reach the statistic: more would not change the verdict
_RUNS_A_NAME = 8  # a column with fewer, such as the date, explains anything


class Steadiness(NamedTuple):
    drift_p_value: float | None = None
    serial_p_value: float | None = None
    step: int | None = None  # the first run after the likeliest step
    verdict: str | None = None


def is_alarming(p_value: float | None) -> bool:
    return p_value is not None and p_value < _WARN_BELOW


def steadiness_of(lots: Floats, defects: Floats, residuals: Floats) -> Steadiness:
    """Of runs in order, given their standardised residuals."""
    views = residuals, _ranks(lots, defects)
    drifts = [_p_value(_drift, view) for view in views]
    alike, unlike = _either(_serial, views), _either(lambda rows: -_serial(rows), views)
    drift, serial = min(2 * min(drifts), 1.0), min(2 * alike, 2 * unlike, 1.0)
    clearest = int(is_alarming(drift) and drifts[1] < drifts[0])
    step = int(np.argmax(np.abs(views[clearest].cumsum()[:-1]) / _spread(lots.size))) + 1
    rises = np.diff(defects / lots)
    if not is_alarming(min(drift, serial)):
        verdict = "steady"
    elif (rises >= 0).all() or (rises <= 0).all():
        verdict = "sorted"
    elif is_alarming(drift):
        verdict = _step_or_spells(views, clearest, step)
    else:
        verdict = "spells" if alike < unlike else "turns"
    return Steadiness(drift, serial, step, verdict)


def explaining_column(
    lots: Floats, defects: Floats, columns: Iterable[tuple[str, pd.Series]]
) -> str | None:
    """The column whose names account for most of the correlation of neighbours, if over half."""
    ranks = _ranks(lots, defects)
    left: dict[str | None, float] = {None: abs(np.dot(ranks[1:], ranks[:-1])) / 2}
    for header, names in columns:
        codes, distinct = pd.factorize(names)
        if codes.min() == 0 and distinct.size * _RUNS_A_NAME <= lots.size:
            within = _centred(ranks, codes)
            left[header] = abs(np.dot(within[1:], within[:-1]))
    return min(left, key=left.__getitem__)


def _step_or_spells(views: Sequence[Floats], clearest: int, step: int) -> str:
    """Takes the step out, and asks if spells remain, and if those would make such a step."""
    sides = (np.arange(views[0].size) >= step).astype(int)
    levelled = [_centred(view, sides) for view in views]
    remaining = _either(_serial, levelled)
    whole, rest = views[clearest], levelled[clearest]
    # Where spells are certain, a step must stand out from the strongest that the log allows.
    inflation = long_run_variance_of(rest).limit(ERRORS if is_alarming(remaining) else 0)
    swell = np.sqrt(inflation * rest.var() / whole.var())  # of a sum, under those spells
    if is_alarming(2 * _p_value(_drift, whole, swell)):
        return "step" if remaining >= _SUSPECT_BELOW else "step or spells"
    return "spells" if is_alarming(remaining) else "step or spells"


def _ranks(lots: Floats, defects: Floats) -> Floats:
    """Of the defect rates, less what the lot explains: a small one has no defects more often."""
    ranks = pd.Series(defects / lots).rank().to_numpy() - (lots.size + 1) / 2
    terms = np.vander(np.log(lots / lots[0]), 3)
    return (ranks - terms @ np.linalg.lstsq(terms, ranks, rcond=None)[0]).round(6)


def _centred(values: Floats, groups: np.ndarray) -> Floats:
    return values - (np.bincount(groups, values) / np.bincount(groups))[groups]


def _spread(runs: int) -> Floats:
    """Of the sum up to each run."""
    before = np.arange(1.0, runs)
    return np.sqrt(before * (runs - before))


def _drift(rows: Floats) -> Floats:
    # Half the usual weighting: a late step shows, and one odd last run does not dominate.
    return (np.abs(rows.cumsum(axis=1)[:, :-1]) / np.sqrt(_spread(rows.shape[1]))).max(axis=1)


def _serial(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows[:, 1:], rows[:, :-1])


def _either(statistic: Callable[[Floats], Floats], views: Sequence[Floats]) -> float:
    """Bonferroni's p-value."""
    return len(views) * min(_p_value(statistic, view) for view in views)


def _p_value(statistic: Callable[[Floats], Floats], values: Floats, swell: float = 1.0) -> float:
    random, observed = np.random.default_rng(0), statistic(values[None])[0]
    most = min(max(5_000_000 // values.size, 450), 20_000)  # four times the least p must alarm
    batch = np.tile(values, (most // 50, 1))
    reached = shuffles = 0
    while shuffles < most and reached < min(_ENOUGH, most // 40):
        found = swell * statistic(random.permuted(batch, axis=1))
        reached += int((found >= observed - 1e-9 * abs(observed)).sum())
        shuffles += len(batch)
    return (reached + 1) / (shuffles + 1)
