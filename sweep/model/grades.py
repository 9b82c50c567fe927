"""Quality grades: each defect is reworked, sold as a second, or scrapped, independently.

What is left after rework has the moments of the same yield model with fewer defects, and each of
those fetches the grades' average. Only the distribution of a correlated binomial needs more: w, and
the ρ of the first pass. docs/grades.md has the formulas.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.runtime.annotations import Floats
from .parameters import OPTIONAL, RATES

# For each grade's share of the defects, the cost or price that must be given with the share.
PRICE_OF_SHARE = {"rework_share": "rework_cost", "seconds_share": "seconds_price"}
MOST_SHARES = 1 + 1e-12  # The shares may add up to this, which allows for rounding error.
_DEFECT_RATES = {"defect_rate", *RATES}


def has_grades(names: Mapping[str, Any]) -> bool:
    """Return whether the parameter names include a share of rework or of seconds."""
    return bool(PRICE_OF_SHARE.keys() & names.keys())


def check_prices(parameters: Mapping[str, Any]) -> None:
    """Raise InputError if a grade's share is given without its cost or price."""
    for share, price in PRICE_OF_SHARE.items():
        if share in parameters and price not in parameters:
            raise OPTIONAL[price].missing_error(f"{share} is given without")


def check_shares(values: Mapping[str, Any]) -> None:
    """Raise InputError if the shares of rework and seconds add up to over 1 in any scenario."""
    reworked, seconds = np.broadcast_arrays(*(values.get(name, 0.0) for name in PRICE_OF_SHARE))
    if (over := reworked + seconds > MOST_SHARES).any():
        raise InputError(
            f"rework_share = {reworked[over][0]:g} and seconds_share = {seconds[over][0]:g} are "
            "shares of the same defects, and add up to over 1. Lower one of them."
        )


def _sales_per_defect(values: Mapping[str, Any]) -> Any:
    """Return the mean revenue from seconds and scrap, per defect of the first pass."""
    reworked, seconds = (values.get(name, 0.0) for name in PRICE_OF_SHARE)
    scrap = 1 - reworked - seconds
    return seconds * values.get("seconds_price", 0.0) + scrap * values["salvage_price"]


def without_seconds(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters with a salvage price that is the average of seconds and scrap."""
    remaining = 1 - values.get("rework_share", 0.0)
    return {**values, "salvage_price": _sales_per_defect(values) / remaining}


def without_grades(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters of a study with no rework and no seconds, but the same two moments.

    Its defects are those that remain after rework, and its salvage price is their average net
    value. The ρ that was given is kept as `first_pass_rho`.
    """
    if not has_grades(values):
        return dict(values)
    reworked = values.get("rework_share", 0.0)
    remaining, rework_cost = 1 - reworked, reworked * values.get("rework_cost", 0.0)
    changes = {"salvage_price": (_sales_per_defect(values) - rework_cost) / remaining}
    for name in values.keys() & _DEFECT_RATES:
        changes[name] = remaining * values[name]
    if "rho" in values:
        rate, changes["first_pass_rho"] = values["defect_rate"], values["rho"]
        changes["rho"] = values["rho"] * (remaining * (1 - rate) / (1 - remaining * rate))
    return {**values, **changes}


def after_rework(mean: Floats, variance: Floats, remaining: Any) -> tuple[Floats, Floats]:
    """Return the mean and variance of the defects that remain after rework.

    Each defect remains with probability `remaining`. Passing 1 / `remaining` undoes the change.
    """
    return remaining * mean, remaining * remaining * variance + remaining * (1 - remaining) * mean


def outputs_by_grade(values: Mapping[str, Any], defects: Floats) -> dict[str, Floats]:
    """Return the items reworked, sold as seconds and scrapped per unit time.

    `defects` is the number of defects per unit time that remain after rework.
    """
    reworked, seconds = (values.get(name, 0.0) for name in PRICE_OF_SHARE)
    before_rework = defects / (1 - reworked)
    return {
        "reworked_output": reworked * before_rework,
        "seconds_output": seconds * before_rework,
        "scrap_output": np.maximum(1 - reworked - seconds, 0) * before_rework,
    }
