"""The risks that a policy really runs, whatever its rule reports. Each is NaN where unknown."""

import numpy as np
import xarray as xr

from ..kernels.exact.risk import MOST_RUNS
from ..model.options import holds_stock
from ..model.parameters import OPTIONS
from ..model.study import Study
from .assessment import assess
from .service.rule import LEAST_RISK


def true_risks(study: Study, policy: xr.Dataset) -> dict[str, xr.DataArray]:
    """Both, by name. A rule with a stock needs neither: it reports the share that runs out."""
    if (stocked := holds_stock(study.service)).all():
        return {}
    policy = policy[["n", "lot_size"]].where(~stocked.variable)
    return {
        "exact_shortage_probability": exact_risk(study, policy),
        "stockout_probability": share_running_out(study, policy),
    }


def under_any_options(policy: xr.DataArray) -> xr.DataArray:
    """A policy without the labels of the options it was chosen under, so others may apply."""
    return policy.drop_vars(OPTIONS, errors="ignore")


def exact_risk(study: Study, policy: xr.Dataset) -> xr.DataArray:
    """(4) by the true distribution: the chance that a cycle ends short."""
    return _risk(study, policy[["n", "lot_size"]].where(policy["n"] <= MOST_RUNS), service="exact")


def share_running_out(study: Study, policy: xr.Dataset) -> xr.DataArray:
    """The long-run share of cycles with any time out of stock, with no safety stock."""
    return _risk(study, policy, service="safety-stock", safety_stock=0)


def _risk(study: Study, policy: xr.Dataset, service: str, **stock: float) -> xr.DataArray:
    whole = policy["lot_size"] == np.rint(policy["lot_size"])
    resolved = np.min(study.plant.shortage_risk) >= LEAST_RISK
    if not (study.yields.has_distribution and resolved and whole.any()):
        return policy["n"] * np.nan
    true = study.replace(service=service, inventory="exact")
    runs, lots = (under_any_options(policy[name].where(whole)) for name in ("n", "lot_size"))
    return assess(true, n=runs, lot_size=lots, **stock)["shortage_probability"]
