"""The meaning and unit of every variable of a result."""

from collections.abc import Hashable, Iterable
from typing import Any

import xarray as xr

from ..model.measures import POLICY_RESULTS, STOCK_RESULTS
from ..model.parameters import PARAMETERS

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
    | POLICY_RESULTS
    | STOCK_RESULTS
    | _SENSITIVITY_RESULTS
)


def description(name: str) -> dict[str, str]:
    for suffix, words in _SUFFIXES.items():
        if name.endswith(suffix):
            meaning, unit = DESCRIPTIONS[name.removesuffix(suffix)]
            return {"long_name": f"{words} {meaning}", "units": unit}
    return dict(zip(("long_name", "units"), DESCRIPTIONS[name], strict=True))


def described(name: str, dimensions: Iterable[Hashable], data: Any) -> xr.Variable:
    return xr.Variable(tuple(dimensions), data, description(name))
