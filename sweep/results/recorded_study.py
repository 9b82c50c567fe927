"""Recovers the study from a result, however it was sliced, joined or masked."""

import json
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError, one_of
from ..model.measures import OPTION_CODES
from ..model.options import is_axis_of, numbered
from ..model.parameters import OPTIONAL, OPTIONAL_NAMES, PARAMETERS, PLANT, POLICY, REQUIRED
from ..model.plant import Plant
from ..model.ranges import expand
from ..model.study import Study
from ..model.yields import MODELS, CustomYield, YieldModel
from .attributes import CHOICES, WHOLE_RESULT, content_of, option_of, require, units_of
from .recorded_moments import RecordedMoments


def study_of(result: xr.Dataset) -> Study:
    """Return the study that a result records, or raise InputError if any scenario's is unknown."""
    record = RecordedStudy(result)
    for name in record.gaps:
        raise InputError(
            f"This result has no single {name.removeprefix('option_')} for some scenarios: they "
            "were masked, or joined from different studies. Select the others first."
        )
    return record.study


class RecordedStudy:
    """The study that a result records, and the scenarios in which that study is unknown.

    Masks and joins can leave a parameter or option without a single value in some scenarios. There,
    `study` has a placeholder that keeps it valid. `gaps` holds each such variable by name, with NaN
    in those scenarios.
    """

    def __init__(self, result: xr.Dataset) -> None:
        """Read the study from the result's variables and attributes."""
        require(result, REQUIRED, WHOLE_RESULT)
        self.result = result
        self.gaps: dict[str, xr.DataArray] = {}
        plant = Plant(**{key: self._parameter(key) for key in PLANT | OPTIONAL if self._has(key)})
        options = {name: self._option(name) for name in ("inventory", "service")}
        axes = recorded_axes(result)
        self.study = Study(plant, self._yields(), **axes, **options, units=units_of(result))

    def _has(self, name: str) -> bool:
        """Return whether the recorded study has the parameter `name`.

        A variable of that name is not proof: it may be the user's own label, such as a table's
        column.
        """
        if name not in OPTIONAL_NAMES or name not in self.result.variables:
            return name not in OPTIONAL_NAMES
        attributes, parameter = self.result[name].attrs, PARAMETERS[name]
        in_format = self.result.attrs["format_version"] >= parameter.since
        return "column" not in attributes and (
            in_format or attributes.get("long_name") == parameter.meaning
        )

    def _parameter(self, name: str) -> xr.DataArray:
        """Return a parameter's values by scenario, with any missing ones filled in."""
        array, parameter = self._by_scenario(name), PARAMETERS[name]
        if parameter.neutral is not None:  # NaN comes from a join with a study that lacks it
            array = array.fillna(parameter.neutral)
        return self._filled(name, array, parameter.example)

    def _by_scenario(self, name: str) -> xr.DataArray:
        """Return a variable without policy dimensions, and NaN where it varies over them.

        `Dataset.where` broadcasts even fixed parameters over the policies, and masks some of the
        copies.
        """
        array = self.result[name].compute()
        if policy_dims := [key for key in array.dims if key in POLICY]:
            largest = array.max(policy_dims)
            return largest.where(largest == array.min(policy_dims))
        return array

    def _filled(self, name: str, array: xr.DataArray, default: float) -> xr.DataArray:
        """Return the array with its NaN replaced by a value that the result holds, or `default`.

        Unless the result holds exactly one value of `name`, the array is also noted in `gaps`.
        """
        if array.dtype.kind != "f" or not np.isnan(array.values).any():
            return array
        stored = self.result[name].values
        known = np.unique(stored[~np.isnan(stored)])
        if known.size != 1:
            self.gaps[name] = array
        # The lowest rate in control and the highest out of control always keep p₁ <= p₂.
        end = 0 if name == "in_control_defect_rate" else -1
        return array.fillna(known[end] if known.size else default)

    def _option(self, name: str) -> Any:
        """Return an option's recorded choice: a string if fixed, or a DataArray by scenario."""
        code, choices = OPTION_CODES[name], CHOICES[name]
        if code not in self.result.variables:
            if name in self.result.coords and is_axis_of(name, self.result[name]):
                return self.result[name]
            return one_of(name, self.result.attrs.get(name), choices)
        codes = self._by_scenario(code)
        if codes.dtype.kind == "f" and (codes % 1 > 0).any():  # an average of several
            self.gaps[code] = codes = codes.where(codes % 1 == 0)
        if codes.dtype.kind == "f" and (missing := codes.isnull()).any():
            # A scenario with parameters but no code came from a file of format 1.
            present = (
                self._by_scenario(x).notnull() for x in REQUIRED if x in self.result.data_vars
            )
            if any((missing & part).any() for part in present):
                self.gaps[code] = codes
            if name in codes.dims and is_axis_of(name, codes[name]):
                codes = codes.fillna(codes[name].copy(data=numbered(codes[name].values, choices)))
        default = self.result.attrs.get(name)
        codes = self._filled(code, codes, choices.index(default) if default in choices else 0)
        option = option_of(name, codes)
        fixed = name not in codes.dims and np.ptp(codes.values) == 0
        return option.values.flat[0] if fixed else option

    def _yields(self) -> YieldModel:
        """Return the recorded yield model. Scenarios joined in from another model become gaps."""
        name = self._option("yield_model")
        if not isinstance(name, str):  # a study has only one
            code, models = OPTION_CODES["yield_model"], name
            name = models.values.flat[0]
            self.gaps[code] = self._by_scenario(code).where(models == name)
        if name == CustomYield.name:
            return CustomYield(RecordedMoments.of(self.result))
        unused_form = "shift_probability" if "theta" in self.result.variables else "theta"
        numbers = [key for key in MODELS[name]._keys if key in PARAMETERS and key != unused_form]
        numbers = [key for key in numbers if self._has(key)]
        require(self.result, numbers, WHOLE_RESULT)
        given = {key: self._parameter(key) for key in numbers}
        options = {key: self._option(key) for key in MODELS[name]._keys if key in CHOICES}
        return MODELS[name](**given, **options)


def recorded_axes(result: xr.Dataset) -> dict[str, Any]:
    """Return a result's policy axes by name, from a lattice's labels or from `policy_grid`."""
    if content_of(result) == "lattice":
        names = "n", size_name_of(result)
        require(result, names, WHOLE_RESULT)
        return {
            key: result[key].values if key in result.dims else np.unique(result[key])
            for key in names
        }
    spans = json.loads(result.attrs.get("policy_grid", "{}")).items()
    return {key: expand(key, span) if isinstance(span, dict) else span for key, span in spans}


def size_name_of(lattice: xr.Dataset) -> str:
    """Return "T" or "lot_size", whichever sizes the runs of the lattice."""
    along = [name for name in ("T", "lot_size") if name in lattice.dims]
    return along[0] if along else str(lattice.attrs.get("sized_by"))
