"""Quality grades: each defect is reworked, sold as a second, or scrapped, independently.

What is left after rework is the same yield model with fewer defects, and each of those fetches
the grades' average. So the kernels know nothing of grades. docs/grades.md has the formulas.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.runtime.compiler import Floats
from .parameters import OPTIONAL

PRICES = {"rework_share": "rework_cost", "seconds_share": "seconds_price"}  # of each share
_ROUNDING = 1e-12  # 0.7 + 0.3 may exceed 1 by a hair


def has_grades(names: Mapping[str, Any]) -> bool:
    return bool(PRICES.keys() & names.keys())


def check_prices(parameters: Mapping[str, Any]) -> None:
    for share, price in PRICES.items():
        if share in parameters and price not in parameters:
            item = OPTIONAL[price]
            raise InputError(
                f"{share} is given without {price}, the {item.meaning} [{item.unit}]. "
                f"Add it to the plant, for example {price} = {item.example:g}."
            )


def check_shares(values: Mapping[str, Any]) -> None:
    reworked, seconds = np.broadcast_arrays(*(values.get(name, 0.0) for name in PRICES))
    if (over := reworked + seconds > 1 + _ROUNDING).any():
        raise InputError(
            f"rework_share = {reworked[over][0]:g} and seconds_share = {seconds[over][0]:g} are "
            "shares of the same defects, and add up to over 1. Lower one of them."
        )


def without_grades(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values of a study with no grades that has the same good items, and the same profit."""
    if not has_grades(values):
        return dict(values)
    reworked, seconds = (values.get(name, 0.0) for name in PRICES)
    left = 1 - reworked
    sales = seconds * values.get("seconds_price", 0.0) + (left - seconds) * values["salvage_price"]
    changes = {"salvage_price": (sales - reworked * values.get("rework_cost", 0.0)) / left}
    for name in values.keys() & {
        "defect_rate",
        "in_control_defect_rate",
        "out_of_control_defect_rate",
    }:
        changes[name] = left * values[name]
    if "rho" in values:
        rate = values["defect_rate"]
        changes["rho"] = values["rho"] * (left * (1 - rate) / (1 - left * rate))
    return {**values, **changes}


def after_rework(mean: Floats, variance: Floats, left: Any) -> tuple[Floats, Floats]:
    """The moments of the defects, of which each is left with that chance. Its inverse undoes it."""
    return left * mean, left * left * variance + left * (1 - left) * mean


def outputs_by_grade(values: Mapping[str, Any], defects: Floats) -> dict[str, Floats]:
    """Items per unit time, given those of the defects that are left after rework."""
    reworked, seconds = (values.get(name, 0.0) for name in PRICES)
    at_first = defects / (1 - reworked)
    return {
        "reworked_output": reworked * at_first,
        "seconds_output": seconds * at_first,
        "scrap_output": np.maximum(1 - reworked - seconds, 0) * at_first,
    }
