"""From a fit to a policy."""

import numpy as np
import pandas as pd
import xarray as xr

from ..api import evaluate, optimize
from ..engine.assessment import assess, true_risk
from ..engine.grid import choose_grid
from ..model.study import Study
from ..model.yields import Binomial
from ..sensitivity.robust import robust_policy
from .fit import YieldFit

_POINTS = 11  # across the interval of the uncertain parameter


def advise(study: Study, fit: YieldFit) -> pd.DataFrame:
    """Policies, each measured under the fitted model.

    They are the optimum, the best in the worst case over the interval of ρ (or of the shift, or
    of a binomial's defect rate), and the optimum of someone who ignores the correlation.
    """
    study = study.replace(yields=fit.yields)
    name = next(key for key in ("rho", "shift_probability", "defect_rate") if key in fit.intervals)
    low, high = fit.intervals[name]
    values = np.unique(np.linspace(low, min(high, 1 - 1e-9), _POINTS))
    uncertain = choose_grid(study.replace(**{name: values}))
    pooled = Binomial(fit.defects.sum() / fit.lot_size.sum())
    policies = {
        "optimal": optimize(study),
        f"robust over {name}": robust_policy(evaluate(uncertain), over=name, criterion="worst"),
    }
    if fit.model != "binomial":
        policies["ignoring correlation"] = optimize(study.replace(yields=pooled))
    return pd.DataFrame([_measured(study, label, policy) for label, policy in policies.items()])


def _measured(study: Study, label: str, policy: xr.Dataset) -> dict[str, object]:
    result = assess(study, n=policy["n"], lot_size=policy["lot_size"])
    names = ("n", "T", "lot_size", "profit", "shortage_probability")
    risk = true_risk(study, result).item()
    return {
        "policy": label,
        **{name: result[name].item() for name in names},
        "exact_shortage_probability": risk,
        "keeps_promise": bool(result["feasible"] and not risk >= study.plant.shortage_risk),
        "on_boundary": policy["on_boundary"].item(),
    }
