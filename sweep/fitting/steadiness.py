"""Whether a log's runs are independent and from one steady process, and if not, why not.

If they are, their order does not matter. So each statistic is compared with its values on the same
runs shuffled, which holds the tests' level at any ρ and for skewed counts. Each test is made on
the residuals, which see a short spell of very bad runs, and on ranks, which such runs cannot mask.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..kernels.runtime.annotations import Floats
from .long_run_variance import Z_95, long_run_variance_of

FEWEST_RUNS = 5  # A log with fewer runs is not tested.
_WARN_BELOW = 0.01  # The significance level of the tests.
# If autocorrelation has a smaller p-value once a step is removed, the verdict is "step or spells".
_SUSPECT_BELOW = 0.05
# Shuffling stops once so many shuffles reach the observed statistic, as the verdict is then clear.
_ENOUGH_EXCEEDANCES = 200
# A column with fewer runs per distinct value, such as the date, would seem to explain anything.
_FEWEST_RUNS_PER_GROUP = 8
# A test shuffles about so many values in all, within the two limits on its shuffles. The lower
# limit keeps four times the least possible p-value below `_WARN_BELOW`.
_SHUFFLED_VALUES, _FEWEST_SHUFFLES, _MOST_SHUFFLES = 5_000_000, 450, 20_000


class Steadiness(NamedTuple):
    """The results of the tests of steadiness, with the meanings that they have in `YieldFit`."""

    drift_p_value: float | None = None
    serial_p_value: float | None = None
    step: int | None = None  # the first run after the likeliest step
    verdict: str | None = None


def is_alarming(p_value: float | None) -> bool:
    """Return whether a test was made and its p-value is small enough for a warning."""
    return p_value is not None and p_value < _WARN_BELOW


def steadiness_of(lots: Floats, defects: Floats, residuals: Floats) -> Steadiness:
    """Return the tests for drift and autocorrelation, the likeliest step, and a verdict.

    The runs are in the order of time, and `residuals` are their standardised residuals.
    """
    series = residuals, _ranks(lots, defects)
    drift_p_values = [_permutation_p_value(_drift_statistic, values) for values in series]
    positive_p = _bonferroni_p_value(_serial_statistic, series)
    negative_p = _bonferroni_p_value(lambda rows: -_serial_statistic(rows), series)
    drift = min(2 * min(drift_p_values), 1.0)
    serial = min(2 * positive_p, 2 * negative_p, 1.0)
    clearest = int(is_alarming(drift) and drift_p_values[1] < drift_p_values[0])
    standardised_sums = series[clearest].cumsum()[:-1] / _cumulative_sum_scale(lots.size)
    step = int(np.abs(standardised_sums).argmax()) + 1
    rises = np.diff(defects / lots)
    if not is_alarming(min(drift, serial)):
        verdict = "steady"
    elif (rises >= 0).all() or (rises <= 0).all():
        verdict = "sorted"
    elif is_alarming(drift):
        verdict = _step_or_spells(series, clearest, step)
    else:
        verdict = "spells" if positive_p < negative_p else "turns"
    return Steadiness(drift, serial, step, verdict)


def explaining_column(
    lots: Floats, defects: Floats, columns: Iterable[tuple[str, pd.Series]]
) -> str | None:
    """Return the header of the column that best explains the autocorrelation, or None.

    `columns` are pairs of a header and each run's label, such as its machine. A column counts only
    if each of its groups is long enough to fit, and removing their means removes over half of the
    lag-1 autocovariance.
    """
    ranks = _ranks(lots, defects)
    remaining_correlation: dict[str | None, float] = {None: abs(np.dot(ranks[1:], ranks[:-1])) / 2}
    for header, names in columns:
        codes, distinct = pd.factorize(names)
        few_groups = distinct.size * _FEWEST_RUNS_PER_GROUP <= lots.size
        if codes.min() == 0 and few_groups and np.bincount(codes).min() >= FEWEST_RUNS:
            within = _centred(ranks, codes)
            remaining_correlation[header] = abs(np.dot(within[1:], within[:-1]))
    return min(remaining_correlation, key=remaining_correlation.__getitem__)


def _step_or_spells(series: Sequence[Floats], clearest: int, step: int) -> str:
    """Return the verdict on a log that drifts: "step", "spells" or "step or spells".

    The step before position `step` is removed. The verdict depends on whether spells remain, and on
    whether they could have made such a step. `series` holds the residuals and the ranks, and
    `clearest` is the index of the one that shows the drift best.
    """
    sides = (np.arange(series[0].size) >= step).astype(int)
    without_step = [_centred(values, sides) for values in series]
    remaining_p = _bonferroni_p_value(_serial_statistic, without_step)
    whole, rest = series[clearest], without_step[clearest]
    # Where spells are certain, a step must stand out from the strongest that the log allows.
    inflation = long_run_variance_of(rest).inflation_limit(Z_95 if is_alarming(remaining_p) else 0)
    # Such spells multiply the standard deviation of a cumulative sum by this factor.
    scale = np.sqrt(inflation * rest.var() / whole.var())
    if is_alarming(2 * _permutation_p_value(_drift_statistic, whole, scale)):
        return "step" if remaining_p >= _SUSPECT_BELOW else "step or spells"
    return "spells" if is_alarming(remaining_p) else "step or spells"


def _ranks(lots: Floats, defects: Floats) -> Floats:
    """Return the centred ranks of the runs' defect rates, less their trend with the lot size.

    The trend is removed because a small lot has no defects more often than a large one.
    """
    ranks = pd.Series(defects / lots).rank().to_numpy() - (lots.size + 1) / 2
    terms = np.vander(np.log(lots / lots[0]), 3)
    return (ranks - terms @ np.linalg.lstsq(terms, ranks, rcond=None)[0]).round(6)


def _centred(values: Floats, groups: np.ndarray) -> Floats:
    """Return the values less the mean of each one's group."""
    return values - (np.bincount(groups, values) / np.bincount(groups))[groups]


def _cumulative_sum_scale(runs: int) -> Floats:
    """Return, up to a factor, the standard deviation of each partial sum of centred values."""
    before = np.arange(1.0, runs)
    return np.sqrt(before * (runs - before))


def _drift_statistic(rows: Floats) -> Floats:
    """Return the largest weighted absolute cumulative sum (CUSUM) of each row."""
    # Half the usual weighting: a late step shows, and one odd last run does not dominate.
    scale = np.sqrt(_cumulative_sum_scale(rows.shape[1]))
    return (np.abs(rows.cumsum(axis=1)[:, :-1]) / scale).max(axis=1)


def _serial_statistic(rows: Floats) -> Floats:
    """Return the sum of the products of neighbours in each row."""
    return np.einsum("ij,ij->i", rows[:, 1:], rows[:, :-1])


def _bonferroni_p_value(statistic: Callable[[Floats], Floats], series: Sequence[Floats]) -> float:
    """Return the least permutation p-value among the `series`, times their number."""
    return len(series) * min(_permutation_p_value(statistic, values) for values in series)


def _permutation_p_value(
    statistic: Callable[[Floats], Floats], values: Floats, scale: float = 1.0
) -> float:
    """Return the estimated probability that shuffled values reach the observed statistic.

    The statistic of each shuffle is multiplied by `scale`. The seed is fixed, so results repeat.
    """
    random = np.random.default_rng(0)
    observed = statistic(values[None])[0]
    most_shuffles = min(max(_SHUFFLED_VALUES // values.size, _FEWEST_SHUFFLES), _MOST_SHUFFLES)
    batch = np.tile(values, (most_shuffles // 50, 1))
    exceedances = shuffles = 0
    while shuffles < most_shuffles and exceedances < min(_ENOUGH_EXCEEDANCES, most_shuffles // 40):
        shuffled = scale * statistic(random.permuted(batch, axis=1))
        exceedances += int((shuffled >= observed - 1e-9 * abs(observed)).sum())
        shuffles += len(batch)
    return (exceedances + 1) / (shuffles + 1)
