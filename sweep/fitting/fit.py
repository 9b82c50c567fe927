"""Fits a yield model to inspection counts."""

from __future__ import annotations  # keeps the aliases short in help()

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, one_of, quoted, warn
from ..kernels.runtime.annotations import Floats
from ..model.parameters import RATES
from ..model.yields import MODELS, InterruptedGeometric
from ..progress import with_progress
from .counts import checked_counts
from .fit_warnings import fit_warnings
from .likelihood import BetaBinomial, Interrupted, moments_of
from .long_run_variance import Z_95, long_run_variance_of
from .profile import Profile, Values, bartlett_excess
from .region import outline
from .result import YieldFit
from .steadiness import FEWEST_RUNS, Steadiness, is_alarming, steadiness_of

# The parameters that a yield model refuses at exactly 1.
_BELOW_ONE = ("defect_rate", "shift_probability", "in_control_defect_rate")
_UNIDENTIFIED_WIDTH = 0.75  # A parameter with a wider 95% interval is reported as unidentified.


def fit_yield(
    lot_size: ArrayLike,
    defects: ArrayLike,
    *,
    model: str = "correlated-binomial",
    in_control_defect_rate: float | None = None,
    out_of_control_defect_rate: float | None = None,
    run_correlation: bool | None = None,
) -> YieldFit:
    """Fit a yield model to inspection counts, by maximum likelihood.

    Give the runs in the order of time. With five runs or more, they are tested for a change in the
    defect rate and for autocorrelation. The correlated binomial's intervals allow for a short log:
    a few runs say little about ρ, and one run says nothing.

    Parameters
    ----------
    lot_size : int or array_like
        The items inspected in each run, y, or one number for all runs.
    defects : array_like
        The defective items found in each run: whole numbers from 0 to the run's `lot_size`. If
        both are Series or DataArrays, they must have the same index in the same order.
    model : str, default "correlated-binomial"
        "binomial", "correlated-binomial" (fitted as a beta-binomial) or "interrupted-geometric".
        The last needs counts of whole runs. The others also accept a sample from each run.
    in_control_defect_rate, out_of_control_defect_rate : float, optional
        For the interrupted geometric only: p₁ and p₂, the defective fractions before and after
        the shift, from 0 to 1 with p₁ <= p₂. A rate that is given is fixed. By default both are
        estimated.
    run_correlation : bool, optional
        Whether the fitted model gets a `run_correlation`, r. By default it does if the tests find
        spells of bad runs. True needs five runs or more, and a model other than the binomial.

    Returns
    -------
    YieldFit
        The fit. Its `yields` is the model, ready for a `Study`. It also has `model`, `estimates`,
        `intervals` (95%), `unidentified`, `log_likelihood`, `aic`, `rho_p_value`, `lot_size`,
        `defects`, `drift_p_value`, `serial_p_value`, `step`, `verdict`, `run_correlation` and
        `run_correlation_interval`. Call `help` on the fit for the meaning of each.

    Raises
    ------
    InputError
        If a count is invalid, the indexes of the counts differ, every item is defective, or an
        argument does not suit the model.

    Warns
    -----
    UserWarning
        If the runs are not steady and independent, if the model fits the counts badly, or if
        `run_correlation` is capped at its limit.

    Examples
    --------
    >>> import epqsweep as eq
    >>> fit = eq.fit_yield(100, [12, 25, 8, 17, 30, 5, 14, 21, 9, 19])
    >>> round(fit.yields.defect_rate, 2), round(fit.yields.rho, 2), fit.verdict
    (0.16, 0.03, 'steady')
    >>> [round(end, 2) for end in fit.intervals["defect_rate"]]
    [0.11, 0.23]
    """
    rates = in_control_defect_rate, out_of_control_defect_rate
    fit = fit_with_region(lot_size, defects, model, rates, run_correlation=run_correlation)[0]
    for message in fit_warnings(fit, "position {}".format, "Fit the recent runs alone.").values():
        warn(message)
    return fit


def fit_with_region(
    lot_size: ArrayLike,
    defects: ArrayLike,
    model: str,
    rates: Sequence[float | None] = (None, None),
    in_order: bool = True,
    run_correlation: bool | None = None,
) -> tuple[YieldFit, Callable[[], list[Values]]]:
    """Return the fit of `fit_yield`, and a function that outlines its confidence region.

    No warning is issued. `rates` are the fixed in-control and out-of-control defect rates, each
    None if it is to be estimated. `in_order` says that the runs are in the order of time; without
    it, the tests of steadiness are skipped.
    """
    one_of("model", model, MODELS)
    lots, counts = checked_counts(lot_size, defects, "lot_size")
    fixed = _fixed_rates(model, *rates)
    testable = in_order and lots.size >= FEWEST_RUNS
    _check_run_correlation(run_correlation, model, testable)
    pooled = float(counts.sum() / lots.sum())
    likelihood: Callable[..., float]
    if model == "interrupted-geometric":
        likelihood, slices = Interrupted(lots, counts), _shift_slices(lots, counts, pooled)
    else:
        likelihood, slices = BetaBinomial(lots, counts), [[{"defect_rate": pooled}]]
        if model == "correlated-binomial":
            guesses = (0, 0.5, *np.logspace(-7, -1, 7))
            slices = [[{"defect_rate": pooled, "rho": rho} for rho in guesses]]
    rounding_error = 1e-12 + 1e-14 * lots.sum()  # of the log-likelihood
    profile = Profile(likelihood, fixed, slices, noise=rounding_error)

    best = {
        name: min(x, 1 - 1e-12) if name in _BELOW_ONE else x for name, x in profile.best.items()
    }
    if model != "interrupted-geometric" and not best.get("rho"):
        best["defect_rate"] = pooled  # known exactly
    estimates = {name: best[name] for name in profile.free}
    p_value = None
    if "rho" in estimates:
        profile.excess = bartlett_excess(lots.size)
        # On the boundary the statistic is 0 half the time, and χ² with one degree otherwise.
        gain = max(profile.peak - BetaBinomial(lots, counts)(pooled), 0)
        p_value = 0.5 * math.erfc(math.sqrt(gain)) if estimates["rho"] else 1.0

    steadiness, long_run, correlation_interval = Steadiness(), None, None
    if testable:
        mean, variance, latent_variance = moments_of(MODELS[model](**best), lots)
        variance[variance <= 0] = 1
        residuals = (counts - mean) / np.sqrt(variance)
        residuals -= residuals.mean()
        steadiness = steadiness_of(lots, counts, residuals)
        if model != "binomial":
            latent_share = np.sqrt(latent_variance / variance).mean() ** 2
            long_run = long_run_variance_of(residuals, latent_share)
            correlation_interval = long_run.correlation(-Z_95), long_run.correlation(Z_95)
    if run_correlation is None:
        run_correlation = _runs_are_autocorrelated(steadiness)
    modelled_long_run = long_run if run_correlation else None
    profile.inflation = max(modelled_long_run.inflation, 1) if modelled_long_run else 1
    intervals = {
        name: profile.interval(name) for name in with_progress(estimates, len(estimates), "Fitting")
    }
    if modelled_long_run and correlation_interval:
        estimates["run_correlation"] = modelled_long_run.correlation()
        intervals["run_correlation"] = correlation_interval
    fit = YieldFit(
        model=model,
        yields=MODELS[model](**best | estimates),
        estimates=estimates,
        intervals=intervals,
        unidentified=tuple(
            name for name, (low, high) in intervals.items() if high - low > _UNIDENTIFIED_WIDTH
        ),
        log_likelihood=profile.peak,
        aic=2 * len(profile.free) - 2 * profile.peak,
        rho_p_value=p_value,
        lot_size=lots,
        defects=counts,
        **steadiness._asdict(),
        run_correlation=long_run.correlation() if long_run else None,
        run_correlation_interval=correlation_interval,
    )
    return fit, functools.partial(outline, profile, modelled_long_run)


def _runs_are_autocorrelated(steadiness: Steadiness) -> bool:
    """Return whether the tests of steadiness call for a run_correlation in the model."""
    if steadiness.verdict in ("step", "step or spells"):
        return is_alarming(steadiness.serial_p_value)
    return steadiness.verdict == "spells"


def _check_run_correlation(run_correlation: object, model: str, testable: bool) -> None:
    """Raise InputError unless `run_correlation` is a choice that this model and log allow.

    `testable` says that the log has enough runs, in the order of time.
    """
    if not isinstance(run_correlation, bool | np.bool_ | None):
        raise InputError(
            f"run_correlation = {quoted(run_correlation)} must be True, False or None. For a value "
            "of your own, use fit.yields.replace(run_correlation=...)."
        )
    if run_correlation and model == "binomial":
        raise InputError("The binomial model has no run_correlation. Fit correlated-binomial.")
    if run_correlation and not testable:
        raise InputError(
            "run_correlation = True needs five runs or more, in the order of time. Give more runs, "
            "or leave run_correlation out."
        )


def _fixed_rates(model: str, *rates: float | None) -> Values:
    """Return the defect rates that the user fixed, by name, or raise InputError if invalid."""
    fixed = {name: rate for name, rate in zip(RATES, rates, strict=True) if rate is not None}
    if fixed and model != "interrupted-geometric":
        raise InputError(f"The {model} model has no {min(fixed)}. Fit interrupted-geometric.")
    checked = InterruptedGeometric(theta=1, **fixed).parameters
    if swept := [name for name in fixed if np.ndim(checked[name])]:
        raise InputError(f"{swept[0]} must be one number in a fit. Make one fit for each value.")
    if fixed.get(RATES[1]) == 0:
        raise InputError(
            f"{RATES[1]} = 0 allows no defects at all. Give a value above 0, or leave it out "
            "to have it estimated."
        )
    return {name: float(checked[name]) for name in fixed}


def _shift_slices(lots: Floats, counts: Floats, pooled: float) -> list[list[Values]]:
    """Return starting points for the interrupted geometric, in a list for each shift probability.

    The probabilities run from no shift, through rare shifts, to a shift at the first item. `pooled`
    is the defect rate of the whole log.
    """
    defect_rates, mean_lot = counts / lots, lots.mean()
    rarest = 0.01 / lots.sum()
    slices = []
    for shift in (0.0, *np.geomspace(rarest, 0.5, int(1.5 * np.log(0.5 / rarest))), 1.0):
        expected_shifts = max(shift * mean_lot, 1e-6)
        # About this share of the items are made out of control.
        out_of_control_share = 1 + np.expm1(-expected_shifts) / expected_shifts
        pairs = [(pooled, pooled)]
        for before in (0.0, *np.quantile(defect_rates, [0, 0.1, 0.4]), pooled):
            balancing = np.clip(before + (pooled - before) / out_of_control_share, before, 1)
            pairs += [(before, after) for after in (balancing, defect_rates.max(), 0.95)]
        names = ("shift_probability", *RATES)
        slices.append([dict(zip(names, map(float, (shift, *x)), strict=True)) for x in pairs])
    return slices
