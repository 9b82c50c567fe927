"""Fits a yield model to inspection counts."""

from __future__ import annotations  # keeps the aliases short in help()

import functools
import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, one_of, shown
from ..inputs.logs.validity import first_fault
from ..kernels.runtime.compiler import Floats
from ..model.axes import as_numbers
from ..model.parameters import RATES
from ..model.yields import MODELS, InterruptedGeometric
from ..progress import with_progress
from .fit_warnings import fit_warnings
from .likelihood import BetaBinomial, Interrupted, moments_of
from .long_run_variance import ERRORS, long_run_variance_of
from .profile import Profile, Values
from .region import outline
from .result import YieldFit
from .steadiness import FEWEST_RUNS, Steadiness, is_alarming, steadiness_of

_BELOW_ONE = ("defect_rate", "shift_probability", "in_control_defect_rate")


def fit_yield(
    lot_size: ArrayLike,
    defects: ArrayLike,
    *,
    model: str = "correlated-binomial",
    in_control_defect_rate: float | None = None,
    out_of_control_defect_rate: float | None = None,
    run_correlation: bool | None = None,
) -> YieldFit:
    """Maximum-likelihood estimates from each run's items inspected and defects found.

    `model` is "binomial", "correlated-binomial" (as a beta-binomial) or "interrupted-geometric".
    The last needs counts of whole runs, and fits its two defect rates unless they are given.
    Give the runs in the order of time: it warns if they are not steady and independent. The model
    then gets a `run_correlation`; True or False puts that in or leaves it out, whatever the test.
    """
    rates = in_control_defect_rate, out_of_control_defect_rate
    fit = fitted(lot_size, defects, model, rates, run_correlation=run_correlation)[0]
    for doubt in fit_warnings(fit, f"position {fit.step}", "Fit the recent runs alone."):
        warnings.warn(doubt, stacklevel=2)
    return fit


def fitted(
    lot_size: ArrayLike,
    defects: ArrayLike,
    model: str,
    rates: Sequence[float | None] = (None, None),
    in_order: bool = True,
    run_correlation: bool | None = None,
) -> tuple[YieldFit, Callable[[], list[Values]]]:
    """As `fit_yield` without a warning, and with a call that outlines the confidence region."""
    one_of("model", model, MODELS)
    lots, counts = _checked(lot_size, defects)
    fixed = _fixed(model, *rates)
    testable = in_order and lots.size >= FEWEST_RUNS
    _check_choice(run_correlation, model, testable)
    pooled = float(counts.sum() / lots.sum())
    likelihood: Callable[..., float]
    if model == "interrupted-geometric":
        likelihood, slices = Interrupted(lots, counts), _shift_slices(lots, counts, pooled)
    else:
        likelihood, slices = BetaBinomial(lots, counts), [[{"defect_rate": pooled}]]
        if model == "correlated-binomial":
            guesses = (0, 0.5, *np.logspace(-7, -1, 7))
            slices = [[{"defect_rate": pooled, "rho": rho} for rho in guesses]]
    profile = Profile(likelihood, fixed, slices, noise=1e-12 + 1e-14 * lots.sum())

    best = {
        name: min(x, 1 - 1e-12) if name in _BELOW_ONE else x for name, x in profile.best.items()
    }
    if model != "interrupted-geometric" and not best.get("rho"):
        best["defect_rate"] = pooled  # known exactly
    estimates = {name: best[name] for name in profile.free}
    p_value = None
    if "rho" in estimates:
        # On the boundary the statistic is 0 half the time, and χ² with one degree otherwise.
        gain = max(profile.peak - BetaBinomial(lots, counts)(pooled), 0)
        p_value = 0.5 * math.erfc(math.sqrt(gain)) if estimates["rho"] else 1.0

    steadiness, spells, limits = Steadiness(), None, None
    if testable:
        mean, variance, shared = moments_of(MODELS[model](**best), lots)
        variance[variance <= 0] = 1
        residuals = (counts - mean) / np.sqrt(variance)
        residuals -= residuals.mean()
        steadiness = steadiness_of(lots, counts, residuals)
        if model != "binomial":
            spells = long_run_variance_of(residuals, np.sqrt(shared / variance).mean() ** 2)
            limits = spells.correlation(-ERRORS), spells.correlation(ERRORS)
    if run_correlation is None:
        run_correlation = _are_linked(steadiness)
    modelled = spells if run_correlation else None
    profile.inflation = max(modelled.inflation, 1) if modelled else 1
    intervals = {
        name: profile.interval(name) for name in with_progress(estimates, len(estimates), "Fitting")
    }
    if modelled and limits:
        estimates["run_correlation"] = modelled.correlation()
        intervals["run_correlation"] = limits
    fit = YieldFit(
        model=model,
        yields=MODELS[model](**best | estimates),
        estimates=estimates,
        intervals=intervals,
        unidentified=tuple(name for name, (low, high) in intervals.items() if high - low > 0.75),
        log_likelihood=profile.peak,
        aic=2 * len(profile.free) - 2 * profile.peak,
        rho_p_value=p_value,
        lot_size=lots,
        defects=counts,
        **steadiness._asdict(),
        run_correlation=spells.correlation() if spells else None,
        run_correlation_interval=limits,
    )
    return fit, functools.partial(outline, profile, modelled)


def _are_linked(steadiness: Steadiness) -> bool:
    if steadiness.verdict in ("step", "step or spells"):
        return is_alarming(steadiness.serial_p_value)
    return steadiness.verdict == "spells"


def _check_choice(run_correlation: object, model: str, testable: bool) -> None:
    if not isinstance(run_correlation, bool | np.bool_ | None):
        raise InputError(
            f"run_correlation = {shown(run_correlation)} must be True, False or None. For a value "
            "of your own, use fit.yields.replace(run_correlation=...)."
        )
    if run_correlation and model == "binomial":
        raise InputError("The binomial model has no run_correlation. Fit correlated-binomial.")
    if run_correlation and not testable:
        raise InputError("run_correlation takes five runs or more, in order. Leave it out.")


def _checked(lot_size: ArrayLike, defects: ArrayLike) -> tuple[Floats, Floats]:
    lots, counts = as_numbers("lot_size", lot_size), as_numbers("defects", defects)
    if counts.ndim != 1 or not counts.size or lots.shape not in ((), counts.shape):
        raise InputError(
            f"lot_size has shape {lots.shape} and defects {counts.shape}. Give one count of "
            "defects for each run, and one lot size for each or for all."
        )
    lots = np.broadcast_to(lots, counts.shape).copy()
    if fault := first_fault(lots, counts):
        row, which, problem = fault
        raise InputError(f"{('lot_size', 'defects')[which]}[{row}]: {problem}")
    if (counts == lots).all():
        raise InputError("Every item is defective. Check that defects does not count good items.")
    return lots, counts


def _fixed(model: str, *rates: float | None) -> Values:
    fixed = {name: rate for name, rate in zip(RATES, rates, strict=True) if rate is not None}
    if fixed and model != "interrupted-geometric":
        raise InputError(f"The {model} model has no {min(fixed)}. Fit interrupted-geometric.")
    checked = InterruptedGeometric(theta=1, **fixed).parameters
    if swept := [name for name in fixed if np.ndim(checked[name])]:
        raise InputError(f"{swept[0]} must be one number in a fit. Fit each value apart.")
    if fixed.get(RATES[1]) == 0:
        raise InputError(f"{RATES[1]} = 0 allows no defects at all. Raise it, or leave it free.")
    return {name: float(checked[name]) for name in fixed}


def _shift_slices(lots: Floats, counts: Floats, pooled: float) -> list[list[Values]]:
    """Guesses at each shift, from none through a rare one to one at the first item."""
    shares, typical = counts / lots, lots.mean()
    rarest = 0.01 / lots.sum()
    slices = []
    for shift in (0.0, *np.geomspace(rarest, 0.5, int(1.5 * np.log(0.5 / rarest))), 1.0):
        reach = max(shift * typical, 1e-6)
        late = 1 + np.expm1(-reach) / reach  # about the share of items made out of control
        pairs = [(pooled, pooled)]
        for before in (0.0, *np.quantile(shares, [0, 0.1, 0.4]), pooled):
            balancing = np.clip(before + (pooled - before) / late, before, 1)
            pairs += [(before, after) for after in (balancing, shares.max(), 0.95)]
        names = ("shift_probability", *RATES)
        slices.append([dict(zip(names, map(float, (shift, *x)), strict=True)) for x in pairs])
    return slices
