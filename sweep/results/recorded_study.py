"""Recovers the study from a result, or from any slice of one."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError, one_of
from ..kernels.compiler import Floats
from ..model.parameters import OPTIONAL, PLANT, POLICY
from ..model.plant import Plant
from ..model.ranges import expand
from ..model.study import Study
from ..model.yields import MODELS, CustomYield, YieldModel
from .attributes import content_of, require

WHOLE = "the whole result, or a slice made with sel or isel"


def study_of(result: xr.Dataset) -> Study:
    require(result, PLANT, WHOLE)
    # A label of the user's own may have the name of a parameter that the study does without.
    optional = [
        name
        for name, item in OPTIONAL.items()
        if name in result.variables and result[name].attrs.get("units", item.unit) == item.unit
    ]
    plant = Plant(**{name: _parameter(result[name]) for name in (*PLANT, *optional)})
    options: dict[str, Any] = {key: result.attrs.get(key) for key in ("inventory", "service")}
    return Study(plant, _yields(result), **recorded_axes(result), **options)


def recorded_axes(result: xr.Dataset) -> dict[str, Any]:
    if content_of(result) == "lattice":
        name = size_name_of(result)
        require(result, ("n", name), WHOLE)
        return {key: result[key].values for key in ("n", name)}
    spans = json.loads(result.attrs.get("policy_grid", "{}")).items()
    return {key: expand(key, span) if isinstance(span, dict) else span for key, span in spans}


def size_name_of(lattice: xr.Dataset) -> str:
    """T or lot_size: the one that a lattice runs along."""
    along = [name for name in ("T", "lot_size") if name in lattice.dims]
    return along[0] if along else str(lattice.attrs.get("sized_by"))


def _parameter(array: xr.DataArray) -> xr.DataArray:
    # `where` spreads even the fixed parameters over the policies, and blanks some copies.
    if spread := [name for name in array.dims if name in POLICY]:
        array = array.max(spread)
    return array.fillna(array.max()) if array.ndim and np.isnan(array.values).any() else array


def _yields(result: xr.Dataset) -> YieldModel:
    name = one_of("yield_model", result.attrs.get("yield_model"), (*MODELS, CustomYield.name))
    if name == CustomYield.name:
        return CustomYield(_RecordedMoments.of(result))
    keys = MODELS[name].keys
    other = "shift_probability" if "theta" in result.variables else "theta"
    require(result, [key for key in keys if key not in (other, "distribution")], WHOLE)
    given: dict[str, Any] = {
        key: _parameter(result[key]) for key in keys if key in result.variables
    }
    return MODELS[name](**given | {key: result.attrs[key] for key in keys if key in result.attrs})


@dataclass(frozen=True, eq=False)
class _RecordedMoments:
    """A file cannot hold a CustomYield's function, but it holds the values that it gave."""

    lots: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, result: xr.Dataset) -> "_RecordedMoments":
        names = ["lot_size", "defects_mean", "defects_variance"]
        require(result, names, WHOLE)
        arrays = [result[name] for name in names]
        if "n" not in arrays[1].dims:  # the moments then depend on the lot alone
            same = {name: 0 for name in arrays[1].dims if name not in arrays[0].dims}
            masked = (arrays[1].isel(same).isnull() & (arrays[0] >= 1)).any()
            arrays[1:] = [x.max(list(same)) if masked else x.isel(same) for x in arrays[1:]]
        lots, mean, variance = (array.values.ravel() for array in xr.broadcast(*arrays))
        known = np.flatnonzero(~np.isnan(mean))
        known = known[np.unique(lots[known], return_index=True)[1]]
        return cls(np.append(lots[known], np.inf), mean[known], variance[known])

    def __call__(self, lots: Floats) -> tuple[Floats, Floats]:
        at = self.lots.searchsorted(lots)
        if (unknown := lots[self.lots[at] != lots]).size:
            raise InputError(
                f"This study came from a result that holds no CustomYield moments for a lot of "
                f"{unknown[0]:g}. Restore the function: study.replace(yields=CustomYield(...))."
            )
        return self.mean[at], self.variance[at]
