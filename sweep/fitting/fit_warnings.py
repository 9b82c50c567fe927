"""Warnings that a log breaks the assumptions of its fit."""

from collections.abc import Callable

import numpy as np

from .likelihood import moments_of
from .long_run_variance import MOST_CORRELATION
from .result import YieldFit

# A fitted value is far from the log's own beyond these ratios, plus a short log's noise of 1/√runs.
_FAR_MEAN, _FAR_DEVIATION = 1.1, 1.15
_FEWEST_RUNS = 10  # With fewer runs, a log's mean and deviation are too noisy to judge a fit by.
_NOTICEABLE = 1.05  # A larger ratio between the fitted and the counted defect rate is explained.
# For each verdict that draws a warning, its cause in a few words.
_UNSTEADY = {
    "spells": "bad runs in spells",
    "step": "the rate changed",
    "step or spells": "a change or spells",
    "turns": "good and bad runs alternate",
    "sorted": "sorted by rate",
}


def fit_warnings(fit: YieldFit, name_run: Callable[[int], str], remedy: str) -> dict[str, str]:
    """Return a message for each assumption of the fit that its log breaks, by its short name.

    `name_run` says where the run at a position is, and `remedy` how to fit from the likeliest step
    on.
    """
    messages = {}
    if fit.verdict in _UNSTEADY and fit.step is not None:
        messages[_UNSTEADY[fit.verdict]] = _unsteady_warning(fit, name_run(fit.step), remedy)
    if misfit := _misfit_warning(fit, name_run):
        messages["a poor fit"] = misfit
    if fit.estimates.get("run_correlation") == MOST_CORRELATION:
        messages["run_correlation capped"] = (
            f"run_correlation is capped at its limit of {MOST_CORRELATION:g}. The log shows a "
            "higher value, so the real risk may be higher than shown."
        )
    return messages


def rate_explanation(fit: YieldFit) -> str | None:
    """Return why the fitted defect rate differs from the share of defective items, if it does."""
    fitted = moments_of(fit.yields, fit.lot_size)[0].sum() / fit.lot_size.sum()
    counted, of_runs = fit.defects.sum() / fit.lot_size.sum(), np.mean(fit.defects / fit.lot_size)
    if max(fitted, counted) <= _NOTICEABLE * min(fitted, counted):
        return None
    if abs(of_runs - fitted) < abs(of_runs - counted):
        sizes = "larger" if counted > fitted else "smaller"
        cause = f"the fit gives each run about the same weight, and the {sizes} runs were worse"
    elif counted > fitted:
        cause = "a few very bad runs add more to the counts than to the fit"
    else:
        cause = "the runs differ so much that the model expects some worse than those logged"
    return (
        f"The fitted defect rate is {100 * fitted:.3g}%, though {100 * counted:.3g}% of the items "
        f"were defective: {cause}."
    )


def _unsteady_warning(fit: YieldFit, where: str, remedy: str) -> str:
    """Return the message for a verdict other than "steady"."""
    if fit.verdict == "sorted":
        return (
            "The defect rate only moves one way. If the runs are sorted by it, their steadiness "
            "cannot be judged; if they are in the order of time, the fit cannot be trusted."
        )
    if fit.verdict == "turns":
        return (
            f"Consecutive runs are correlated (p = {fit.serial_p_value:.1g}): good and bad ones "
            "alternate, which the model leaves out. If machines or products take turns, fit each "
            "one separately."
        )
    treatment = (
        "The fit allows for spells with run_correlation."
        if "run_correlation" in fit.estimates
        else "The fit has no run_correlation, so under spells the real risk is higher than shown."
    )
    if fit.verdict == "spells":
        return f"Consecutive runs are correlated: bad runs come in spells. {treatment}"
    sides = slice(fit.step), slice(fit.step, None)
    rates = 100 * fit.defects / fit.lot_size
    before, after = (np.average(rates[side], weights=fit.lot_size[side]) for side in sides)
    medians = " and ".join(f"{np.median(rates[side]):.3g}%" for side in sides)
    change = (
        f"{where}: it is {before:.3g}% before and {after:.3g}% from there on ({medians} in the "
        "median run)."
    )
    if fit.verdict == "step":
        return (
            f"The defect rate changed (p = {fit.drift_p_value:.1g}), by a drift or by a step near "
            f"{change} The model assumes a steady process, and mistakes the change for "
            f"correlation. {remedy}"
        )
    return (
        f"The defect rate may have changed near {change} Or bad runs come in spells, or both: the "
        f"log cannot tell. {treatment} If you know of a lasting change there, act on it. {remedy}"
    )


def _misfit_warning(fit: YieldFit, name_run: Callable[[int], str]) -> str | None:
    """Return a message if the model's mean or standard deviation is far from the log's.

    Both count items and not runs, so a run of a few items hardly moves them.
    """
    lots, defects = fit.lot_size, fit.defects
    mean, variance, _ = moments_of(fit.yields, lots)
    # Each pair holds the model's value, then the log's.
    rates = mean.sum() / lots.sum(), defects.sum() / lots.sum()
    excess = defects - mean * rates[1] / (rates[0] or 1)
    deviations = np.sqrt([x.sum() / np.sum(lots**2) for x in (variance, excess**2)])
    pairs = (rates, _FAR_MEAN), (deviations, _FAR_DEVIATION)
    if lots.size < _FEWEST_RUNS or all(
        max(pair) <= (ratio + lots.size**-0.5) * min(pair) for pair, ratio in pairs
    ):
        return None
    comparison = (
        f"The model fits this log badly. Its defect rate is {100 * rates[0]:.3g}%, and the log's "
        f"own {100 * rates[1]:.3g}%; the standard deviation of a run's rate is "
        f"{100 * deviations[0]:.3g}%, and the log's own {100 * deviations[1]:.3g}%."
    )
    if deviations[0] > deviations[1] and rates[1] <= _FAR_MEAN * rates[0]:
        return (
            f"{comparison} So it tends to overstate the risk. A replay shows the stock that the "
            "log itself needed. If short runs, such as start-ups, are worse than those that you "
            "plan, leave them out of the log."
        )
    worst = int(excess.argmax())
    return (
        f"{comparison} So it tends to understate the risk. The worst is {name_run(worst)}, with "
        f"{defects[worst]:,.0f} defects in {lots[worst]:,.0f} items. Check that record. If it is "
        "right, hold at least the stock that a replay of the log needs."
    )
