"""Recommends policies from a fitted yield model and its confidence region."""

from typing import Any

import numpy as np
import xarray as xr

from ..api import optimize
from ..engine.checks.losses import warn_of_losses
from ..engine.checks.true_risk import true_risks
from ..engine.scenarios import Scenarios
from ..engine.service import rule_for
from ..kernels.runtime.compiler import Floats
from ..model.study import Study
from ..model.yields import Binomial
from .profile import Values
from .result import YieldFit
from .robust import assess_policy, hardest_points, robust_in_region

# A lot is an extrapolation if it is this many times the largest logged, or this many times smaller
# than the smallest.
_EXTRAPOLATION_FACTOR = 2
_MOST_LOTS = 1000  # The most lot sizes that are searched within the logged range.
_NEARLY_ONE = 1 - 1e-9  # The cap on a parameter in the region, as some must stay below 1.


def advise(study: Study, fit: YieldFit, points: list[Values], lots: Floats) -> list[dict[str, Any]]:
    """Return a table row for each of several policies, assessed under the fit and its uncertainty.

    The policies are the optimum, the best in the worst case of the confidence region, and the
    optima that ignore the correlation of items or of runs. `points` outline the region, and `lots`
    are the lot sizes in the log. If a policy's lot is far outside those, the best policy within
    their range is added.
    """
    study = study.replace(yields=fit.yields)
    region = study.replace(
        **{
            name: xr.DataArray(np.minimum([x[name] for x in points], _NEARLY_ONE), dims="point")
            for name in fit.estimates
        }
    )
    name = next(key for key in ("rho", "shift_probability", "defect_rate") if key in fit.intervals)
    best = optimize(study)
    warn_of_losses(best)
    policies = {"optimal": best, f"robust over {name}": robust_in_region(region, best)}
    if any(is_extrapolated(policy["lot_size"].item(), lots) for policy in policies.values()):
        within = optimize(study.replace(lot_size=_lots_in_logged_range(lots)))
        # This search is limited on purpose, so an optimum on its edge needs no warning.
        policies["within the lots logged"] = within.assign(on_boundary=False)
    if fit.model != "binomial":
        pooled = Binomial(fit.defects.sum() / fit.lot_size.sum())
        policies["ignoring correlation"] = optimize(study.replace(yields=pooled))
    if fit.yields.run_correlation:
        policies["ignoring run_correlation"] = optimize(study.replace(run_correlation=None))
    return [_policy_row(study, region, label, policy) for label, policy in policies.items()]


def is_extrapolated(lot: float, lots: Floats) -> bool:
    """Return whether `lot` is so far outside the logged `lots` that the fit is extrapolated."""
    return bool(
        lot > _EXTRAPOLATION_FACTOR * lots.max() or lot < lots.min() / _EXTRAPOLATION_FACTOR
    )


def _lots_in_logged_range(lots: Floats) -> Floats:
    """Return evenly spaced whole lot sizes from the least of `lots` to the greatest."""
    low, high = lots.min(), lots.max()
    return np.unique(np.linspace(low, high, int(min(high - low + 1, _MOST_LOTS))).round())


def _policy_row(study: Study, region: Study, label: str, policy: xr.Dataset) -> dict[str, Any]:
    """Return a policy's measures in the fitted `study`, and its worst service in `region`."""
    rule, result = rule_for(Scenarios(study)), assess_policy(study, policy)
    names = ("n", "T", "lot_size", *rule.outputs, "profit", "shortage_probability", *rule.measures)
    risks = {name: risk.item() for name, risk in true_risks(study, result).items()}
    risk_too_high = risks["exact_shortage_probability"] >= study.parameters.get(
        "shortage_risk", np.inf
    )
    in_region = assess_policy(hardest_points(region, policy["lot_size"].item()), policy)
    worst = {"worst_shortage_probability": in_region["shortage_probability"].values.max()}
    if rule.promise and rule.promise.is_minimum:
        worst[f"worst_{rule.promise.measure}"] = in_region[rule.promise.measure].values.min()
    return {
        "policy": label,
        **{name: result[name].item() for name in names},
        **risks,
        **worst,
        "keeps_promise": bool(result["feasible"]) and not risk_too_high,
        **{name: policy[name].item() for name in ("on_boundary", "limit_binds") if name in policy},
    }
