"""The meaning and unit of every variable of a result."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import xarray as xr

from ..model.measures import CHECKSUM, GRADE_RESULTS, LIMIT_RESULTS, POLICY_RESULTS, STOCK_RESULTS
from ..model.parameters import PARAMETERS
from ..model.units import named

# The risks computed from the true distribution of defects. A study may use these names for its own
# labels, as long as it does not ask for the measures.
TRUE_RISKS = {
    "exact_shortage_probability": ("exact chance that a cycle ends short", "1"),
    "stockout_probability": ("share of cycles that run out", "1"),
}
_SUFFIXES = {  # for each suffix of a variable's name, the words that go before its meaning
    "_stderr": "standard error of",
    "_low": "lower 95% limit of",
    "_high": "upper 95% limit of",
}
DESCRIPTIONS = {
    **{name: (item.meaning, item.unit) for name, item in PARAMETERS.items()},
    **POLICY_RESULTS,
    **STOCK_RESULTS,
    **GRADE_RESULTS,
    **LIMIT_RESULTS,
    **TRUE_RISKS,
    # A policy beside the optimum
    "gain": ("profit of the optimum, less that of the policy", "money/time"),
    "keeps_promise": ("is feasible, by the true distribution too", "1"),
    # A replay
    "least_stock": ("least safety stock that keeps the promise on the log", "items"),
    "cycles": ("whole cycles in the log", "1"),
    # Tornadoes and Sobol indices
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
    # The record of the study
    "service": ("service rule", "1"),
    "inventory": ("form of the stock area", "1"),
    "distribution": ("distribution of defects", "1"),
    "yield_model": ("yield model", "1"),
    CHECKSUM: ("checksum of the scenario that was evaluated", "1"),
}


def description(name: str, units: Mapping[str, str]) -> dict[str, str]:
    """Return a variable's attributes `long_name` and `units`, using the study's unit names."""
    suffix = next(filter(name.endswith, _SUFFIXES), "")
    meaning, unit = DESCRIPTIONS[name.removesuffix(suffix)]
    words = f"{_SUFFIXES[suffix]} {meaning}" if suffix else meaning
    return {"long_name": words, "units": named(unit, units) if units else unit}


def described(
    name: str, dimensions: Iterable[Hashable], data: Any, units: Mapping[str, str] | None = None
) -> xr.Variable:
    """Return `data` as a Variable with the `long_name` and `units` that belong to `name`.

    `units` are the study's names for time and money.
    """
    return xr.Variable(tuple(dimensions), data, description(name, units or {}))
