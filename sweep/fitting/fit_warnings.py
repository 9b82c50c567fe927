"""Warnings that a log breaks the assumptions of its fit."""

import numpy as np

from .likelihood import moments_of
from .long_run_variance import MOST_CORRELATION
from .result import YieldFit

# A fitted value is far from the log's own beyond these ratios, plus a short log's noise of 1/√runs.
_FAR_MEAN, _FAR_DEVIATION = 1.1, 1.15
_FEWEST_RUNS = 10  # With fewer runs, a log's mean and deviation are too noisy to judge a fit by.


def fit_warnings(fit: YieldFit, where: str, remedy: str) -> list[str]:
    """Return a message for each assumption of the fit that its log breaks.

    `where` names the run at the likeliest step, and `remedy` says how to fit from that run on.
    """
    messages = [_unsteady_warning(fit, where, remedy), _misfit_warning(fit)]
    if fit.estimates.get("run_correlation") == MOST_CORRELATION:
        messages.append(
            f"run_correlation is capped at its limit of {MOST_CORRELATION:g}. The log shows a "
            "higher value, so the real risk may be higher than shown."
        )
    return [message for message in messages if message]


def _unsteady_warning(fit: YieldFit, where: str, remedy: str) -> str | None:
    """Return the message for the fit's verdict, or None if the runs are steady or untested."""
    if fit.verdict in (None, "steady"):
        return None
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


def _misfit_warning(fit: YieldFit) -> str | None:
    """Return a message if the model's mean or standard deviation is far from the log's."""
    lots, defects = fit.lot_size, fit.defects
    mean, variance, _ = moments_of(fit.yields, lots)
    # Each pair holds the model's value, then the log's.
    rates = mean.sum() / lots.sum(), defects.sum() / lots.sum()
    squares = (defects - mean * rates[1] / (rates[0] or 1)) ** 2
    deviations = np.sqrt([np.mean(x / lots**2) for x in (variance, squares)])
    pairs = (rates, _FAR_MEAN), (deviations, _FAR_DEVIATION)
    if lots.size < _FEWEST_RUNS or all(
        max(pair) <= (ratio + lots.size**-0.5) * min(pair) for pair, ratio in pairs
    ):
        return None
    return (
        f"The model fits this log badly. Its defect rate is {100 * rates[0]:.3g}%, and the log's "
        f"own {100 * rates[1]:.3g}%; the standard deviation of a run's rate is "
        f"{100 * deviations[0]:.3g}%, and the log's own {100 * deviations[1]:.3g}%. Profit and "
        "risk depend on those two numbers. Look for a few very bad runs or a mix of products, or "
        "try another model."
    )
