"""The paper's equations (15)-(27), in forms that avoid cancellation."""

from __future__ import annotations  # keeps the aliases short in help()

from typing import Any

import numpy as np
import xarray as xr

from ..api import assess
from ..errors import InputError
from ..model.axes import Given, as_value
from ..model.parameters import RATES
from ..model.space import labelled
from ..model.study import Study
from ..model.yields import InterruptedGeometric, YieldModel
from .base_case import BASE_PLANT


def state_moments(yields: InterruptedGeometric, lot_size: Given) -> xr.Dataset:
    """Return the moments of the defects made in and out of control in one run: (15)-(19).

    Parameters
    ----------
    yields : InterruptedGeometric
        The yield model.
    lot_size : float, sequence of float or xarray.DataArray
        y, the items made in a run, at least 1. A sequence becomes the dimension `lot_size`.

    Returns
    -------
    xarray.Dataset
        On the swept dimensions of `yields` and `lot_size`. With V₁ the defects made in control
        and V₂ those made out of control, the variables are:

        - `in_control_mean`, `out_of_control_mean`: E[V₁] and E[V₂], in items.
        - `in_control_second_moment`, `out_of_control_second_moment`: E[V₁²] and E[V₂²].
        - `joint_moment`: E[V₁V₂].

    Raises
    ------
    InputError
        If `yields` is another model, or `lot_size` is invalid.

    Examples
    --------
    >>> import epqsweep as eq
    >>> yields = eq.InterruptedGeometric(shift_probability=0.009)
    >>> round(eq.paper.state_moments(yields, 27)["out_of_control_mean"].item(), 4)
    3.1509
    """
    p1, p2, shift, lots = _rates_shift_and_lots(yields, lot_size)
    # With these rates, the defects are exactly the items made out of control.
    counting = yields.replace(in_control_defect_rate=0, out_of_control_defect_rate=1)
    moments = _moments(counting, lots)
    # The items made in control and out of control add up to y, so both have this variance.
    items_out, variance = moments["defects_mean"], moments["defects_variance"]
    theta = labelled("theta", yields.theta) if "theta" in yields.parameters else 1 - shift
    with np.errstate(divide="ignore", invalid="ignore"):
        # y - items_out would lose its digits where nearly all of a long run is out of control.
        direct = theta * (1 - theta**lots) / shift
    items_in = xr.where(items_out < lots / 2, lots - items_out, direct)
    return _dataset(
        in_control_mean=p1 * items_in,
        out_of_control_mean=p2 * items_out,
        in_control_second_moment=p1 * ((1 - p1) * items_in + p1 * (variance + items_in**2)),
        out_of_control_second_moment=p2 * ((1 - p2) * items_out + p2 * (variance + items_out**2)),
        joint_moment=p1 * p2 * (items_in * items_out - variance).clip(0),
    )


def equivalent_binomial(yields: YieldModel, lot_size: Given) -> xr.Dataset:
    """Return p and ρ of the correlated binomial with the same mean and variance: (22)-(25).

    Parameters
    ----------
    yields : Binomial, CorrelatedBinomial, InterruptedGeometric or CustomYield
        The yield model whose mean and variance of defects are to be matched.
    lot_size : float, sequence of float or xarray.DataArray
        y, the items made in a run, at least 1. A sequence becomes the dimension `lot_size`.

    Returns
    -------
    xarray.Dataset
        `equivalent_defect_rate` (p) and `equivalent_rho` (ρ), on the swept dimensions of `yields`
        and `lot_size`.

    Examples
    --------
    >>> import epqsweep as eq
    >>> yields = eq.InterruptedGeometric(shift_probability=0.009)
    >>> round(eq.paper.equivalent_binomial(yields, 27)["equivalent_rho"].item(), 3)
    0.639
    """
    return _moments(yields, _lots(lot_size))[["equivalent_defect_rate", "equivalent_rho"]]


def porteus_means(yields: InterruptedGeometric, lot_size: Given) -> xr.Dataset:
    """Return Porteus's approximation (26) of the mean defects made in and out of control.

    It approximates (15) and (16), which `state_moments` gives, and is good while y(1-θ) is small.

    Parameters
    ----------
    yields : InterruptedGeometric
        The yield model.
    lot_size : float, sequence of float or xarray.DataArray
        y, the items made in a run, at least 1. A sequence becomes the dimension `lot_size`.

    Returns
    -------
    xarray.Dataset
        `in_control_mean` and `out_of_control_mean` [items per run], on the swept dimensions of
        `yields` and `lot_size`.

    Raises
    ------
    InputError
        If `yields` is another model, or `lot_size` is invalid.

    Examples
    --------
    >>> import epqsweep as eq
    >>> yields = eq.InterruptedGeometric(shift_probability=0.009)
    >>> round(eq.paper.porteus_means(yields, 27)["out_of_control_mean"].item(), 4)
    3.2805
    """
    p1, p2, shift, lots = _rates_shift_and_lots(yields, lot_size)
    items_out = lots**2 * shift / 2
    return _dataset(in_control_mean=p1 * (lots - items_out), out_of_control_mean=p2 * items_out)


def profit_change(profit: Any, reference: Any) -> Any:
    """Return the change from a reference profit, in percent: equation (27).

    A loss is negative, as in the paper's Table 1. The printed equation has the opposite sign.

    Parameters
    ----------
    profit : float, numpy.ndarray or xarray.DataArray
        The profit to compare [money/time].
    reference : float, numpy.ndarray or xarray.DataArray
        The profit to compare it with [money/time]. Not 0.

    Returns
    -------
    float, numpy.ndarray or xarray.DataArray
        ``100 * (profit - reference) / abs(reference)``, with the arguments broadcast together.

    Examples
    --------
    >>> import epqsweep as eq
    >>> round(eq.paper.profit_change(41.167, reference=46.723), 2)
    -11.89
    """
    return 100 * (profit - reference) / abs(reference)


def _lots(lot_size: Given) -> xr.DataArray:
    """Return the lots as a DataArray, without the other variables that a result attaches."""
    if isinstance(lot_size, xr.DataArray):  # such as an optimum's, with NaN where it has none
        return lot_size.reset_coords(drop=True)
    return labelled("lot_size", as_value("lot_size", lot_size))


def _rates_shift_and_lots(
    yields: InterruptedGeometric, lot_size: Given
) -> tuple[xr.DataArray, ...]:
    """Return p₁, p₂, 1 - θ and y as DataArrays, or raise InputError for another yield model."""
    if not isinstance(yields, InterruptedGeometric):
        raise InputError(
            f"yields = {yields!r} has no states in and out of control. "
            "Pass an InterruptedGeometric."
        )
    arrays = {name: labelled(name, value) for name, value in yields.parameters.items()}
    p1, p2 = (arrays[name] for name in RATES)
    shift = 1 - arrays["theta"] if "theta" in arrays else arrays["shift_probability"]
    return p1, p2, shift, _lots(lot_size)


def _moments(yields: YieldModel, lots: xr.DataArray) -> xr.Dataset:
    """Return the assessment of one run of each lot, which holds the moments of its defects."""
    result = assess(Study(BASE_PLANT, yields), n=1, lot_size=lots).drop_vars("lot_size")
    return result.rename(policy_lot_size="lot_size") if "lot_size" in lots.dims else result


def _dataset(**arrays: xr.DataArray) -> xr.Dataset:
    """Return the moments as a Dataset, each with a `long_name` and `units` made from its name."""
    for name, array in arrays.items():
        unit = "items" if name.endswith("mean") else "items^2"
        array.attrs = {"long_name": name.replace("_", " ") + " of defects", "units": unit}
    return xr.Dataset(arrays)
