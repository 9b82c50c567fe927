"""The names, units and attributes of results."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from . import __version__
from .errors import InputError
from .kernels.compiler import Floats
from .parameters import PARAMETERS, POLICY
from .ranges import expand

if TYPE_CHECKING:
    from .study import Study

FORMAT_VERSION = 1

_POLICY_RESULTS = {
    "cycle_quantity": ("items made per cycle", "items"),
    "profit": ("expected profit", "money/time"),
    "feasible": ("meets the service level", "1"),
    "on_boundary": ("better policies may lie beyond those searched", "1"),
    "defects_mean": ("mean defects per run", "items"),
    "defects_variance": ("variance of defects per run", "items^2"),
    "shortage_probability": ("chance that a cycle falls short", "1"),
    "cycle_time": ("expected length of a cycle", "time"),
    "revenue_rate": ("expected revenue", "money/time"),
    "production_cost_rate": ("expected set-up, maintenance and production cost", "money/time"),
    "holding_cost_rate": ("expected holding cost", "money/time"),
    "equivalent_defect_rate": ("defect rate of the equivalent correlated binomial", "1"),
    "equivalent_rho": ("correlation of the equivalent correlated binomial", "1"),
    "early_stockout_probability": ("chance that good output lags demand after a stop", "1"),
    "best_profit": ("profit of the scenario's own optimum", "money/time"),
    "regret": ("profit given up against the scenario's own optimum", "money/time"),
    "robust_profit": ("mean or worst profit over the uncertain scenarios", "money/time"),
}
_SENSITIVITY_RESULTS = {
    "parameter": ("parameter varied", "1"),
    "direction": ("direction of the move", "1"),
    "output": ("property of the optimum", "1"),
    "value": ("value of the moved parameter, in its own unit", "1"),
    "status": ("ok, infeasible or out of range", "1"),
    "base_profit": ("optimal profit with no parameter moved", "money/time"),
    "elasticity": ("arc elasticity of optimal profit", "1"),
    "first_order": ("first-order Sobol index", "1"),
    "total_order": ("total Sobol index", "1"),
    "constant": ("the output is the same in every sample", "1"),
}
_SUFFIXES = {
    "_stderr": "standard error of",
    "_low": "lower 95% limit of",
    "_high": "upper 95% limit of",
}
DESCRIPTIONS = (
    {name: (item.meaning, item.unit) for name, item in PARAMETERS.items()}
    | _POLICY_RESULTS
    | _SENSITIVITY_RESULTS
)
RESERVED = (*POLICY, *_POLICY_RESULTS)


def description(name: str) -> dict[str, str]:
    for suffix, words in _SUFFIXES.items():
        if name.endswith(suffix):
            meaning, unit = DESCRIPTIONS[name.removesuffix(suffix)]
            return {"long_name": f"{words} {meaning}", "units": unit}
    return dict(zip(("long_name", "units"), DESCRIPTIONS[name], strict=True))


def described(name: str, dimensions: Iterable[Hashable], data: Any) -> xr.Variable:
    return xr.Variable(tuple(dimensions), data, description(name))


def attributes(study: Study) -> dict[str, Any]:
    options = {"yield_model": study.yields._name, "inventory": study.inventory}
    if "distribution" in study.yields._keys:
        options["distribution"] = study.yields.distribution
    versions = {"epqsweep_version": __version__, "format_version": FORMAT_VERSION}
    return options | {"service": study.service} | versions


def grid_attribute(study: Study) -> dict[str, str]:
    """The policy axes, as a study file gives them, for results that lack those dimensions."""
    axes = {name: _briefly(axis) for name in POLICY if (axis := getattr(study, name)) is not None}
    return {"policy_grid": json.dumps(axes)}


def _briefly(axis: Floats) -> Any:
    if axis.size > 3:
        span = {"start": axis[0].item(), "stop": axis[-1].item(), "num": axis.size}
        if np.array_equal(expand("axis", span), axis):
            return span
    return axis.tolist()


def content_of(result: object, where: str = "The dataset") -> str:
    """What kind of result this is. Refuses what this version did not write or cannot read."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"Expected a whole result Dataset, and got a {type(result).__name__}.")
    if not {"format_version", "epqsweep_version", "content"} <= result.attrs.keys():
        raise InputError(
            f"{where} is not an epqsweep result: it lacks the attributes that results carry. "
            "Make one with `epqsweep run` or evaluate()."
        )
    version = result.attrs["format_version"]
    if not np.array_equal(version, FORMAT_VERSION):
        raise InputError(
            f"{where} has format version {version}, and this epqsweep reads {FORMAT_VERSION}. "
            "Upgrade epqsweep."
        )
    return str(result.attrs["content"])


def require(result: xr.Dataset, names: Iterable[str], needed: str) -> None:
    """Refuse a result that lacks some variables; `needed` says what to pass instead."""
    content = content_of(result)
    if missing := [name for name in names if name not in result.variables]:
        raise InputError(f"This {content} has no {', '.join(missing)}. Pass {needed}.")
