"""From a fit to a policy."""

import numpy as np
import pandas as pd
import xarray as xr

from ..api import evaluate, optimize
from ..engine.assessment import assess
from ..engine.grid import choose_grid
from ..engine.scenarios import Scenarios
from ..engine.service import rule_for
from ..engine.true_risk import true_risks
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
    rule = rule_for(Scenarios(study))
    result = assess(study, **{name: policy[name] for name in ("n", "lot_size", *rule.outputs)})
    names = ("n", "T", "lot_size", *rule.outputs, "profit", "shortage_probability", *rule.measures)
    risks = true_risks(study, result)
    broken = (risks.get("exact_shortage_probability", 0) >= result["shortage_risk"]).item()
    return {
        "policy": label,
        **{name: result[name].item() for name in names},
        **{name: risk.item() for name, risk in risks.items()},
        "keeps_promise": bool(result["feasible"]) and not broken,
        "on_boundary": policy["on_boundary"].item(),
    }
