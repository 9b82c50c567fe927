"""Equations (15)-(27), in forms that keep their digits. Results lie on the swept dimensions."""

from __future__ import annotations  # keeps the aliases short in help()

from typing import Any

import numpy as np
import xarray as xr

from ..api import assess
from ..errors import InputError
from ..model.axes import Given, as_value
from ..model.space import labelled
from ..model.study import Study
from ..model.yields import InterruptedGeometric, YieldModel
from .base_case import BASE_PLANT


def state_moments(yields: InterruptedGeometric, lot_size: Given) -> xr.Dataset:
    """(15)-(19): moments of V₁ and V₂, the defects made in and out of control in one run."""
    before, after, shift, lots = _parts(yields, lot_size)
    # With these rates the defects are the items made out of control, y - G.
    count = _moments(yields.replace(in_control_defect_rate=0, out_of_control_defect_rate=1), lots)
    outside, spread = count["defects_mean"], count["defects_variance"]
    theta = labelled("theta", yields.theta) if "theta" in yields.parameters else 1 - shift
    with np.errstate(divide="ignore", invalid="ignore"):
        # y less the rest would cancel where nearly all of a long run is out of control.
        direct = theta * (1 - theta**lots) / shift
    inside = xr.where(outside < lots / 2, lots - outside, direct)
    return _dataset(
        in_control_mean=before * inside,
        out_of_control_mean=after * outside,
        in_control_second_moment=before * ((1 - before) * inside + before * (spread + inside**2)),
        out_of_control_second_moment=after
        * ((1 - after) * outside + after * (spread + outside**2)),
        joint_moment=before * after * (inside * outside - spread).clip(0),
    )


def equivalent_binomial(yields: YieldModel, lot_size: Given) -> xr.Dataset:
    """(22)-(25): the p and ρ of the correlated binomial with the same two moments."""
    return _moments(yields, _lots(lot_size))[["equivalent_defect_rate", "equivalent_rho"]]


def porteus_means(yields: InterruptedGeometric, lot_size: Given) -> xr.Dataset:
    """(26): Porteus's approximation of (15) and (16), good while y (1-θ) is small."""
    before, after, shift, lots = _parts(yields, lot_size)
    outside = lots**2 * shift / 2
    return _dataset(in_control_mean=before * (lots - outside), out_of_control_mean=after * outside)


def profit_change(profit: Any, reference: Any) -> Any:
    """(27): the change against a reference profit in percent, negative for a loss as in Table 1."""
    return 100 * (profit - reference) / abs(reference)


def _lots(lot_size: Given) -> xr.DataArray:
    if isinstance(lot_size, xr.DataArray):  # such as an optimum's, with NaN where it has none
        return lot_size.reset_coords(drop=True)
    return labelled("lot_size", as_value("lot_size", lot_size))


def _parts(yields: InterruptedGeometric, lot_size: Given) -> tuple[xr.DataArray, ...]:
    if not isinstance(yields, InterruptedGeometric):
        raise InputError(f"yields = {yields!r} has no states. Pass an InterruptedGeometric.")
    (name, given), before, after = ((key, labelled(key, x)) for key, x in yields.parameters.items())
    return before[1], after[1], 1 - given if name == "theta" else given, _lots(lot_size)


def _moments(yields: YieldModel, lots: xr.DataArray) -> xr.Dataset:
    result = assess(Study(BASE_PLANT, yields), n=1, lot_size=lots).drop_vars("lot_size")
    return result.rename(policy_lot_size="lot_size") if "lot_size" in lots.dims else result


def _dataset(**arrays: xr.DataArray) -> xr.Dataset:
    for name, array in arrays.items():
        unit = "items" if name.endswith("mean") else "items^2"
        array.attrs = {"long_name": name.replace("_", " ") + " of defects", "units": unit}
    return xr.Dataset(arrays)
