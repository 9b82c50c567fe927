"""Numbers as people type them: 0,15 and 15% and 1 200 and $1,200.50."""

import re
from typing import NamedTuple

from ...model.holding import yearly_conversion
from ...model.parameters import PARAMETERS, SAFETY_STOCK

_CURRENCY_SIGN = re.compile(r"^([+-]?)[$€£]\s*|\s*[$€£]$")
# Translates the minus sign, and full-width digits and marks, to ASCII.
_TO_ASCII = {ord("−"): "-"} | {0xFEE0 + code: chr(code) for code in b"0123456789.,+-"}
_GROUP_SPACES = re.compile(r"[\s'’]")  # spaces and apostrophes, which may separate thousands
_UNITS_IN_WORDS = {
    "1": "a plain number",
    "items": "a number of items",
    "items/time": "a number of items per unit of time",
    "time": "a length of time",
    "money": "an amount of money",
    "money/item": "money per item",
    "money/item/time": "money per item and unit of time",
}


def _pattern(point: str, group: str) -> re.Pattern[str]:
    """Return the pattern of a number with the decimal mark `point` and thousands mark `group`.

    Its groups are the mantissa, the exponent and the percent sign. Digits may be grouped as in
    1,234,567 or, in the Indian way, as in 12,34,567.
    """
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    digits = rf"(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+"
    return re.compile(rf"([+-]?(?:{digits}))(?:[eE]([+-]?\d{{1,3}}))? ?(%?)", re.ASCII)


# For a decimal point and then a decimal comma: a number's pattern, and the thousands separator.
_DECIMAL_STYLES = ((_pattern(".", ","), ","), (_pattern(",", "."), "."))


class Readings(NamedTuple):
    """A text's value with a decimal point and with a decimal comma; None where it is no number."""

    point: float | None
    comma: float | None

    @property
    def ambiguous(self) -> bool:
        """Whether the text is a number under both decimal marks, and the two values differ."""
        return None not in self and self.point != self.comma

    @property
    def only(self) -> float | None:
        """The value with a decimal point if there is one, else that with a decimal comma."""
        return self.comma if self.point is None else self.point


def readings(text: str) -> Readings:
    """Return the number that a text means under each decimal mark. 15% is read as 0.15."""
    bare = _GROUP_SPACES.sub(
        " ", _CURRENCY_SIGN.sub(r"\1", text.translate(_TO_ASCII).strip().lstrip("'"))
    )
    values: list[float | None] = []
    for pattern, group in _DECIMAL_STYLES:
        if match := pattern.fullmatch(bare):
            mantissa, exponent, percent_sign = match.groups()
            digits = mantissa.replace(group, "").replace(" ", "").replace(",", ".")
            # Shifting the exponent, unlike dividing by 100, gives the very double of 0.07 for 7%.
            values.append(float(f"{digits}e{int(exponent or 0) - 2 * len(percent_sign)}"))
        else:
            values.append(None)
    return Readings(*values)


def both_readings(meanings: Readings) -> str:
    """Return the two values of an ambiguous text for a message, as in "1200 or 1.2"."""
    return " or ".join(f"{value:.15g}" for value in meanings)


def percentage_problem(name: str | None, fraction: float) -> str:
    """Return the end of a message that refuses a percentage, and says what to write instead.

    `name` is the parameter that was given, or None for a count in an inspection log. `fraction` is
    the percentage divided by 100.
    """
    percent = f"{100 * fraction:g}%"
    wanted = "this column must hold a count"
    if name is not None:
        unit = PARAMETERS.get(name, SAFETY_STOCK).unit
        wanted = f"{name} must be {_UNITS_IN_WORDS.get(unit, f'in {unit}')}"
    if name == "holding_cost":
        fix = yearly_conversion(fraction)
    else:
        fix = f"For {percent} of some amount, write the result of {fraction:g} x that amount."
    return f"is a percentage, but {wanted}. {fix}"
