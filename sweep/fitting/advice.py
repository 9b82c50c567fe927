"""From a fit to a policy."""

from typing import Any

import numpy as np
import xarray as xr

from ..api import optimize
from ..engine.checks.true_risk import true_risks
from ..engine.scenarios import Scenarios
from ..engine.service import rule_for
from ..kernels.runtime.compiler import Floats
from ..model.study import Study
from ..model.yields import Binomial
from .profile import Values
from .result import YieldFit
from .robust import assessed, hardest, robust

FAR = 2  # a lot so many times beyond those logged is an extrapolation


def advise(study: Study, fit: YieldFit, points: list[Values], lots: Floats) -> list[dict[str, Any]]:
    """Policies, each measured under the fitted model and at the `points` of its confidence region.

    They are the optimum, the best in the region's worst case, and the optimum of someone who
    ignores the correlation: of items, or of runs. Where a lot lies far outside the `lots` logged,
    the best of those too.
    """
    study = study.replace(yields=fit.yields)
    region = study.replace(
        **{
            name: xr.DataArray(np.minimum([x[name] for x in points], 1 - 1e-9), dims="point")
            for name in fit.estimates
        }
    )
    name = next(key for key in ("rho", "shift_probability", "defect_rate") if key in fit.intervals)
    best = optimize(study)
    policies = {"optimal": best, f"robust over {name}": robust(region, best)}
    if any(is_far(policy["lot_size"].item(), lots) for policy in policies.values()):
        within = optimize(study.replace(lot_size=_within(lots)))
        policies["within the lots logged"] = within.assign(on_boundary=False)  # that is the point
    if fit.model != "binomial":
        pooled = Binomial(fit.defects.sum() / fit.lot_size.sum())
        policies["ignoring correlation"] = optimize(study.replace(yields=pooled))
    if fit.yields.run_correlation:
        policies["ignoring run_correlation"] = optimize(study.replace(run_correlation=None))
    return [_measured(study, region, label, policy) for label, policy in policies.items()]


def is_far(lot: float, lots: Floats) -> bool:
    return bool(lot > FAR * lots.max() or lot < lots.min() / FAR)


def _within(lots: Floats) -> Floats:
    low, high = lots.min(), lots.max()
    return np.unique(np.linspace(low, high, int(min(high - low + 1, 1000))).round())


def _measured(study: Study, region: Study, label: str, policy: xr.Dataset) -> dict[str, Any]:
    rule, result = rule_for(Scenarios(study)), assessed(study, policy)
    names = ("n", "T", "lot_size", *rule.outputs, "profit", "shortage_probability", *rule.measures)
    risks = {name: risk.item() for name, risk in true_risks(study, result).items()}
    broken = risks["exact_shortage_probability"] >= study.parameters.get("shortage_risk", np.inf)
    across = assessed(hardest(region, policy["lot_size"].item()), policy)
    worst = {"worst_shortage_probability": across["shortage_probability"].values.max()}
    if rule.promise and rule.promise.is_minimum:
        worst[f"worst_{rule.promise.measure}"] = across[rule.promise.measure].values.min()
    return {
        "policy": label,
        **{name: result[name].item() for name in names},
        **risks,
        **worst,
        "keeps_promise": bool(result["feasible"]) and not broken,
        **{name: policy[name].item() for name in ("on_boundary", "limit_binds") if name in policy},
    }
