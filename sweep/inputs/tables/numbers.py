"""Numbers as people type them: 0,15 and 15% and 1 200 and $1,200.50."""

import re
from typing import NamedTuple

_MONEY = re.compile(r"^([+-]?)[$€£]\s*|\s*[$€£]$")
_ASCII = {ord("−"): "-"} | {0xFEE0 + code: chr(code) for code in b"0123456789.,+-"}  # full width
_SPACES = re.compile(r"[\s'’]")


def _pattern(point: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    digits = rf"(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+"
    return re.compile(rf"([+-]?(?:{digits}))(?:[eE]([+-]?\d{{1,3}}))? ?(%?)", re.ASCII)


_STYLES = ((_pattern(".", ","), ","), (_pattern(",", "."), "."))


class Readings(NamedTuple):
    """What a text means with a decimal point and with a decimal comma; None where nothing."""

    point: float | None
    comma: float | None

    @property
    def ambiguous(self) -> bool:
        return None not in self and self.point != self.comma

    @property
    def only(self) -> float | None:
        return self.comma if self.point is None else self.point


def readings(text: str) -> Readings:
    bare = _SPACES.sub(" ", _MONEY.sub(r"\1", text.translate(_ASCII).strip().lstrip("'")))
    values: list[float | None] = []
    for pattern, group in _STYLES:
        if match := pattern.fullmatch(bare):
            digits = match[1].replace(group, "").replace(" ", "").replace(",", ".")
            # Shifting the exponent, unlike dividing by 100, gives the very double of 0.07 for 7%.
            values.append(float(f"{digits}e{int(match[2] or 0) - 2 * len(match[3])}"))
        else:
            values.append(None)
    return Readings(*values)


def either(found: Readings) -> str:
    return " or ".join(f"{value:.15g}" for value in found)
