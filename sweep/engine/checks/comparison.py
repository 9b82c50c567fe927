"""A given policy beside the optimum of its scenario."""

import numpy as np
import xarray as xr

from ...model.measures import OPTION_CODES
from ...model.parameters import SCENARIO
from ...model.study import Study
from ...results.descriptions import TRUE_RISKS, described
from .true_risk import rename_clashing_labels, true_risks


def compare_with_optimum(study: Study, policy: xr.Dataset, optimum: xr.Dataset) -> xr.Dataset:
    """Return an assessed policy with its true risks, the optimum as best_NAME, and the gain."""
    added, best = with_verdict(study, policy), with_verdict(study, optimum)
    for name in [x for x in best if x not in (*SCENARIO, *OPTION_CODES.values())]:
        added[f"best_{name}"] = variable = best[name].set_dims(policy["profit"].sizes).copy()
        variable.attrs["long_name"] += ", at the optimum"
    gain = added["best_profit"] - added["profit"]
    added["gain"] = described("gain", gain.dims, gain.values, study.units)
    return rename_clashing_labels(policy, added.keys() - set(policy.data_vars)).assign(added)


def with_verdict(study: Study, result: xr.Dataset) -> dict[str, xr.Variable]:
    """Return a result's variables by name, with the true risks and `keeps_promise` added.

    A policy keeps its promise if its service rule calls it feasible, and its exact shortage
    probability is not known to reach shortage_risk.
    """
    variables = {str(name): result[name].variable for name in result.data_vars}
    risks = true_risks(study, result, (*TRUE_RISKS, "fill_rate"))
    variables |= {name: risk.variable for name, risk in risks.items()}
    allowed_risk = result.variables.get("shortage_risk", np.inf)
    too_risky = variables["exact_shortage_probability"] >= allowed_risk
    kept = variables["feasible"] & ~too_risky
    return variables | {"keeps_promise": described("keeps_promise", kept.dims, kept.values)}
