"""Converts a yearly percentage to a holding cost, for messages."""

import re

# The time units in a year, by a pattern for the unit's name.
_PER_YEAR = {
    "s|sec|second": ("second", 31_536_000),
    "min|minute": ("minute", 525_600),
    "d|day": ("day", 365),
    "wk?|week": ("week", 52),
    "mo|month": ("month", 12),
    "quarter": ("quarter", 4),
    "a|yr?|year": ("year", 1),
}
_HOURS = ("hour", 8760)


def yearly_conversion(fraction: float, unit_cost: object = None, time_unit: str = "") -> str:
    """Return the sentences that turn a yearly `fraction` of the unit cost into a holding_cost.

    The example is in hours if `time_unit` is not known, and for a unit cost of 2 if `unit_cost` is
    no single positive number.
    """
    cost = unit_cost if isinstance(unit_cost, int | float) and unit_cost > 0 else 2
    units = (x for name, x in _PER_YEAR.items() if re.fullmatch(f"({name})s?", time_unit.lower()))
    unit, count = next(units, _HOURS)
    return (
        f"If holding an item for a year costs {100 * fraction:g}% of its unit_cost, write the "
        f"result of {fraction:g} x unit_cost / the time units in a year. For a unit_cost of "
        f"{cost:g}, in {unit}s: {fraction:g} x {cost:g} / {count} = {fraction * cost / count:.3g}."
    )


def holding_percentage_problem(text: str, unit_cost: object, time_unit: str = "") -> str | None:
    """Return the end of a message that refuses a holding cost such as "22% a year", or None."""
    if not (percent := re.search(r"(?<!\d)(\d*[.,]?\d+)\s*%", text[:200])):
        return None
    fraction = float(percent[1].replace(",", ".")) / 100
    return (
        "is a percentage, but holding_cost must be money per item and unit of time. "
        + yearly_conversion(fraction, unit_cost, time_unit)
    )
