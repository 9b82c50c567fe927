"""Warnings that a log breaks the assumptions of its fit."""

import numpy as np

from .likelihood import moments_of
from .long_run_variance import MOST_CORRELATION
from .result import YieldFit

# A fitted value is far from the log's own beyond these ratios, plus a short log's noise of 1/√runs.
_FAR_MEAN, _FAR_DEVIATION = 1.1, 1.15
_FEWEST_RUNS = 10  # with fewer, the log's own values are mostly noise


def fit_warnings(fit: YieldFit, where: str, remedy: str) -> list[str]:
    """`where` names the run at the likeliest step, and `remedy` says how to fit from there."""
    doubts = [_unsteadiness(fit, where, remedy), _misfit(fit)]
    if fit.estimates.get("run_correlation") == MOST_CORRELATION:
        doubts.append(
            f"run_correlation is capped at its limit of {MOST_CORRELATION:g}. The log's own is "
            "higher, so the real risk may be too."
        )
    return [doubt for doubt in doubts if doubt]


def _unsteadiness(fit: YieldFit, where: str, remedy: str) -> str | None:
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
            "apart."
        )
    treatment = (
        "The fit allows for spells with run_correlation."
        if "run_correlation" in fit.estimates
        else "The fit has no run_correlation, so under spells the real risk is higher than shown."
    )
    if fit.verdict == "spells":
        return f"Consecutive runs are correlated: bad runs come in spells. {treatment}"
    sides, rates = (slice(fit.step), slice(fit.step, None)), 100 * fit.defects / fit.lot_size
    before, after = (np.average(rates[side], weights=fit.lot_size[side]) for side in sides)
    medians = " and ".join(f"{np.median(rates[side]):.3g}%" for side in sides)
    change = (
        f"{where}: it is {before:.3g}% before and {after:.3g}% from there on ({medians} in the "
        "median run)."
    )
    if fit.verdict == "step":
        return (
            f"The defect rate changed (p = {fit.drift_p_value:.1g}), by a drift or by a step near "
            f"{change} The model assumes a steady process, and takes the change for correlation. "
            f"{remedy}"
        )
    return (
        f"The defect rate may have changed near {change} Or bad runs come in spells, or both: the "
        f"log cannot tell. {treatment} If you know of a lasting change there, act on it. {remedy}"
    )


def _misfit(fit: YieldFit) -> str | None:
    lots, defects = fit.lot_size, fit.defects
    mean, variance, _ = moments_of(fit.yields, lots)
    rates = mean.sum() / lots.sum(), defects.sum() / lots.sum()
    squares = (defects - mean * rates[1] / (rates[0] or 1)) ** 2
    deviations = np.sqrt([np.mean(x / lots**2) for x in (variance, squares)])
    pairs = (rates, _FAR_MEAN), (deviations, _FAR_DEVIATION)
    if lots.size < _FEWEST_RUNS or all(
        max(x) <= (far + lots.size**-0.5) * min(x) for x, far in pairs
    ):
        return None
    return (
        f"The model fits this log badly. Its defect rate is {100 * rates[0]:.3g}%, and the log's "
        f"own {100 * rates[1]:.3g}%; the standard deviation of a run's rate is "
        f"{100 * deviations[0]:.3g}%, and the log's own {100 * deviations[1]:.3g}%. Profit and "
        "risk rest on those two. Look for a few very bad runs or a mix of products, or try "
        "another model."
    )
