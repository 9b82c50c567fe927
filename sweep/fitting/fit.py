"""Fits a yield model to inspection counts."""

from __future__ import annotations  # keeps the aliases short in help()

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, one_of
from ..inputs.counts import first_fault
from ..kernels.model.fields import table_of
from ..kernels.runtime.compiler import Floats
from ..model.axes import as_numbers
from ..model.parameters import RATES
from ..model.yields import MODELS, NOT_SHARED, InterruptedGeometric, Moments, YieldModel
from ..progress import tracked
from .likelihood import BetaBinomial, Interrupted
from .profile import Profile, Values
from .steadiness import Steadiness, is_alarming, steadiness_of

_BELOW_ONE = ("defect_rate", "shift_probability", "in_control_defect_rate")


@dataclass(frozen=True)
class YieldFit:
    model: str
    yields: YieldModel  # ready for a Study
    estimates: dict[str, float]  # of the free parameters
    intervals: dict[str, tuple[float, float]]  # 95%, by profile likelihood
    unidentified: tuple[str, ...]  # parameters that the data leave open
    log_likelihood: float
    aic: float
    rho_p_value: float | None  # of the test of ρ = 0; for the correlated binomial only
    lot_size: Floats = field(repr=False, compare=False)
    defects: Floats = field(repr=False, compare=False)
    drift_p_value: float | None = None  # of the test that the defect rate never drifts or steps
    serial_p_value: float | None = None  # of the test that consecutive runs are uncorrelated
    step: int | None = None  # the position of the first run after the likeliest step


def fit_yield(
    lot_size: ArrayLike,
    defects: ArrayLike,
    *,
    model: str = "correlated-binomial",
    in_control_defect_rate: float | None = None,
    out_of_control_defect_rate: float | None = None,
) -> YieldFit:
    """Maximum-likelihood estimates from each run's items inspected and defects found.

    `model` is "binomial", "correlated-binomial" (as a beta-binomial) or "interrupted-geometric".
    The last needs counts of whole runs, and fits its two defect rates unless they are given.
    Give the runs in the order of time: it warns if they are not steady and independent.
    """
    rates = in_control_defect_rate, out_of_control_defect_rate
    fit = fitted(lot_size, defects, model, rates)[0]
    if problem := unsteadiness(fit, f"position {fit.step}", "Fit the recent runs alone."):
        warnings.warn(problem, stacklevel=2)
    return fit


def unsteadiness(fit: YieldFit, where: str, way_out: str) -> str | None:
    """The warning, if one is due. `where` names the run at the step."""
    drifts, linked = is_alarming(fit.drift_p_value), is_alarming(fit.serial_p_value)
    if not (drifts or linked):
        return None
    rises = np.diff(fit.defects / fit.lot_size)
    if (rises >= 0).all() or (rises <= 0).all():
        return (
            "The defect rate only moves one way. If the runs are sorted by it, their steadiness "
            "cannot be judged; if they are in the order of time, the fit cannot be trusted."
        )
    if drifts:
        sides = slice(fit.step), slice(fit.step, None)
        before, after = (fit.defects[side].sum() / fit.lot_size[side].sum() for side in sides)
        return (
            f"The defect rate changed (p = {fit.drift_p_value:.1g}), by a drift or by a step near "
            f"{where}: it is {100 * before:.3g}% before and {100 * after:.3g}% from there on. The "
            f"model assumes a steady process, and takes the change for correlation. {way_out}"
        )
    return (
        f"Consecutive runs are correlated (p = {fit.serial_p_value:.1g}), and the model assumes "
        "that they are independent. If bad runs come in spells, the real risk of a cycle is higher "
        "than it reports. If machines or products take turns, fit each apart."
    )


def fitted(
    lot_size: ArrayLike,
    defects: ArrayLike,
    model: str,
    rates: Sequence[float | None] = (None, None),
    in_order: bool = True,
) -> tuple[YieldFit, Profile]:
    """As `fit_yield`, with its likelihood and without a warning."""
    one_of("model", model, MODELS)
    lots, counts = _checked(lot_size, defects)
    fixed = _fixed(model, *rates)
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
    intervals = {
        name: profile.interval(name) for name in tracked(estimates, len(estimates), "Fitting")
    }
    p_value = None
    if "rho" in estimates:
        # On the boundary the statistic is 0 half the time, and χ² with one degree otherwise.
        gain = max(profile.peak - BetaBinomial(lots, counts)(pooled), 0)
        p_value = 0.5 * math.erfc(math.sqrt(gain)) if estimates["rho"] else 1.0
    yields = MODELS[model](**best)
    steadiness = steadiness_of(counts, *moments_of(yields, lots)) if in_order else Steadiness()
    fit = YieldFit(
        model=model,
        yields=yields,
        estimates=estimates,
        intervals=intervals,
        unidentified=tuple(name for name, (low, high) in intervals.items() if high - low > 0.75),
        log_likelihood=profile.peak,
        aic=2 * len(estimates) - 2 * profile.peak,
        rho_p_value=p_value,
        lot_size=lots,
        defects=counts,
        **steadiness._asdict(),
    )
    return fit, profile


def moments_of(yields: YieldModel, lots: Floats) -> tuple[Floats, Floats]:
    mean, variance = np.empty((2, 1, lots.size))
    yields.fill_moments(
        table_of(yields.law(yields.parameters)), lots[None], Moments(mean, variance, NOT_SHARED)
    )
    return mean[0], variance[0]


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
