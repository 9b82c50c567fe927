"""Fits a yield model to inspection counts."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, one_of
from ..inputs.counts import first_fault
from ..kernels.compiler import Floats
from ..model.axes import as_numbers
from ..model.parameters import RATES
from ..model.yields import MODELS, InterruptedGeometric, YieldModel
from .likelihood import BetaBinomial, Interrupted
from .profile import Profile, Values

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
    """
    one_of("model", model, MODELS)
    lots, counts = _checked(lot_size, defects)
    fixed = _fixed(model, in_control_defect_rate, out_of_control_defect_rate)
    pooled = float(counts.sum() / lots.sum())
    likelihood: Callable[..., float]
    if model == "interrupted-geometric":
        likelihood, starts = Interrupted(lots, counts), _shift_starts(lots, counts, pooled)
    else:
        likelihood, starts = BetaBinomial(lots, counts), [{"defect_rate": pooled}]
        if model == "correlated-binomial":
            starts = [starts[0] | {"rho": rho} for rho in (0, 0.5, *np.logspace(-7, -1, 7))]
    profile = Profile(likelihood, fixed, starts, noise=1e-12 + 1e-14 * lots.sum())

    best = {
        name: min(x, 1 - 1e-12) if name in _BELOW_ONE else x for name, x in profile.best.items()
    }
    if model != "interrupted-geometric" and not best.get("rho"):
        best["defect_rate"] = pooled  # known exactly
    estimates = {name: best[name] for name in starts[0] if name not in fixed}
    intervals = {name: profile.interval(name) for name in estimates}
    p_value = None
    if "rho" in estimates:
        # On the boundary the statistic is 0 half the time, and χ² with one degree otherwise.
        gain = max(profile.peak - BetaBinomial(lots, counts)(pooled), 0)
        p_value = 0.5 * math.erfc(math.sqrt(gain)) if estimates["rho"] else 1.0
    return YieldFit(
        model=model,
        yields=MODELS[model](**best),
        estimates=estimates,
        intervals=intervals,
        unidentified=tuple(name for name, (low, high) in intervals.items() if high - low > 0.75),
        log_likelihood=profile.peak,
        aic=2 * len(estimates) - 2 * profile.peak,
        rho_p_value=p_value,
        lot_size=lots,
        defects=counts,
    )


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


def _shift_starts(lots: Floats, counts: Floats, pooled: float) -> list[Values]:
    """First the three ways to be a plain binomial, then a spread of real shifts."""
    shares, typical = counts / lots, lots.mean()
    triples = [(0.0, pooled, 1.0), (1.0, 0.0, pooled), (0.5 / typical, pooled, pooled)]
    triples += itertools.product(
        np.minimum(np.array([0.03, 0.3, 1, 3]) / typical, 0.9),
        (np.quantile(shares, 0.1), np.quantile(shares, 0.4), pooled / 2),
        (np.quantile(shares, 0.95), shares.max(), 0.95),
    )
    return [dict(zip(("shift_probability", *RATES), map(float, x), strict=True)) for x in triples]
