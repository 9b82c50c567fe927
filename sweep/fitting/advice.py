"""From a fit to a policy."""

from typing import Any

import numpy as np
import xarray as xr

from ..api import assess, evaluate, optimize
from ..engine.grid import choose_grid
from ..engine.scenarios import Scenarios
from ..engine.service import rule_for
from ..engine.true_risk import true_risks
from ..kernels.runtime.compiler import Floats
from ..model.study import Study
from ..model.yields import Binomial
from ..sensitivity.robust import robust_policy
from .fit import YieldFit
from .profile import Profile
from .region import outline

FAR = 2  # a lot so many times beyond those logged is an extrapolation
_MOST_ROUNDS = 8


def advise(study: Study, fit: YieldFit, profile: Profile, lots: Floats) -> list[dict[str, Any]]:
    """Policies, each measured under the fitted model and across its joint confidence region.

    They are the optimum, the best in the region's worst case, and the optimum of someone who
    ignores the correlation. Where a lot lies far outside the `lots` logged, the best of those too.
    """
    study = study.replace(yields=fit.yields)
    points = outline(profile)
    region = study.replace(
        **{
            name: xr.DataArray(np.minimum([x[name] for x in points], 1 - 1e-9), dims="point")
            for name in profile.free
        }
    )
    name = next(key for key in ("rho", "shift_probability", "defect_rate") if key in fit.intervals)
    best = optimize(study)
    policies = {"optimal": best, f"robust over {name}": _robust(region, best)}
    if any(is_far(policy["lot_size"].item(), lots) for policy in policies.values()):
        within = optimize(study.replace(lot_size=_within(lots)))
        policies["within the lots logged"] = within.assign(on_boundary=False)  # that is the point
    if fit.model != "binomial":
        pooled = Binomial(fit.defects.sum() / fit.lot_size.sum())
        policies["ignoring correlation"] = optimize(study.replace(yields=pooled))
    return [_measured(study, region, label, policy) for label, policy in policies.items()]


def is_far(lot: float, lots: Floats) -> bool:
    return bool(lot > FAR * lots.max() or lot < lots.min() / FAR)


def _within(lots: Floats) -> Floats:
    low, high = lots.min(), lots.max()
    return np.unique(np.linspace(low, high, int(min(high - low + 1, 1000))).round())


def _robust(region: Study, policy: xr.Dataset) -> xr.Dataset:
    """Few points decide it, so it is worked out for the worst so far, until no other is worse."""
    deciding: set[int] = set()
    for _ in range(_MOST_ROUNDS):
        across = _assessed(region, policy)
        worst = {int(across["profit"].fillna(-np.inf).values.argmin())}
        if not deciding or not across["feasible"].all():
            worst.add(int(across["shortage_probability"].fillna(1).values.argmax()))
        if worst <= deciding or policy["n"].isnull():
            break
        deciding |= worst
        swept = {
            name: x[sorted(deciding)]
            for name, x in region.parameters.items()
            if isinstance(x, xr.DataArray)
        }
        lattice = evaluate(choose_grid(region.replace(**swept)))
        policy = robust_policy(lattice, over="point", criterion="worst")
    return policy


def _assessed(study: Study, policy: xr.Dataset) -> xr.Dataset:
    names = ("n", "lot_size", *rule_for(Scenarios(study)).outputs)
    return assess(study, **{name: policy[name] for name in names})


def _measured(study: Study, region: Study, label: str, policy: xr.Dataset) -> dict[str, Any]:
    rule, result = rule_for(Scenarios(study)), _assessed(study, policy)
    names = ("n", "T", "lot_size", *rule.outputs, "profit", "shortage_probability", *rule.measures)
    risks = true_risks(study, result)
    broken = (risks.get("exact_shortage_probability", 0) >= result["shortage_risk"]).item()
    return {
        "policy": label,
        **{name: result[name].item() for name in names},
        **{name: risk.item() for name, risk in risks.items()},
        "worst_shortage_probability": _assessed(region, policy)[
            "shortage_probability"
        ].values.max(),
        "keeps_promise": bool(result["feasible"]) and not broken,
        "on_boundary": policy["on_boundary"].item(),
    }
