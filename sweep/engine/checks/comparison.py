"""A given policy beside the optimum of its scenario."""

import numpy as np
import xarray as xr

from ...model.measures import OPTION_CODES
from ...model.parameters import SCENARIO
from ...model.study import Study
from ...results.descriptions import TRUE_RISKS, described
from .true_risk import rename_clashing_labels, true_risks


def compared(study: Study, policy: xr.Dataset, optimum: xr.Dataset) -> xr.Dataset:
    """The assessment with its true risks, the optimum's values as best_NAME, and the gain."""
    added, best = _judged(study, policy), _judged(study, optimum)
    for name in [x for x in best if x not in (*SCENARIO, *OPTION_CODES.values())]:
        added[f"best_{name}"] = variable = best[name].set_dims(policy["profit"].sizes).copy()
        variable.attrs["long_name"] += ", at the optimum"
    gain = added["best_profit"] - added["profit"]
    added["gain"] = described("gain", gain.dims, gain.values, study.units)
    return rename_clashing_labels(policy, added.keys() - set(policy.data_vars)).assign(added)


def _judged(study: Study, result: xr.Dataset) -> dict[str, xr.Variable]:
    """A promise is kept if the rule says so, and the true distribution does not deny it."""
    found = {str(name): result[name].variable for name in result.data_vars}
    risks = true_risks(study, result, (*TRUE_RISKS, "fill_rate"))
    found |= {name: risk.variable for name, risk in risks.items()}
    denied = found["exact_shortage_probability"] >= result.variables.get("shortage_risk", np.inf)
    kept = found["feasible"] & ~denied
    return found | {"keeps_promise": described("keeps_promise", kept.dims, kept.values)}
