"""Finds the slips in a study file's text that its TOML parser accepts, or cannot explain."""

import re

from ...errors import InputError, quoted, warn
from ...model.holding import holding_percentage_problem
from ...model.parameters import plain
from ..tables.numbers import readings

# A key, and its value: a list of any number of lines, or else the rest of the line.
_SETTING = re.compile(
    r"""^[ \t"']*(\w[\w -]{0,40})["' \t]*=[ \t]*(\[[^\[\]]*\]|.*)""", re.MULTILINE
)


def check_slips(text: str, source: object) -> None:
    """Refuse a holding cost in percent, and warn of a comma inside a number in a list."""
    settings: dict[str, str] = {}
    for key, value in _SETTING.findall(re.sub("#.*", "", text)):
        settings.setdefault(plain(key), value.strip().strip("\"'"))
        if value.startswith("[") and (number := _split_number(plain(key), value.strip("[]"))):
            warn(
                f"{source}: in the list of {key.strip()}, {number} is read as the separate values "
                f"{' and '.join(number.split(','))}. If it is one number, write it with no "
                "thousands separator and with a decimal point, as in 1200 or 0.15. If not, put a "
                "space after each comma."
            )
    holding, unit_cost = settings.get("holding_cost", ""), readings(settings.get("unit_cost", ""))
    if problem := holding_percentage_problem(holding, unit_cost.only, settings.get("time", "")):
        raise InputError(f"holding_cost = {quoted(holding)} {problem}")


def _split_number(name: str, items: str) -> str | None:
    """Return the first text in a list's `items` that may be one number with a comma, or None.

    Where other commas have a space after them, those without one are suspect. In a list with no
    spaces, such as [100,200,400], only a fall to the suspect value or a lone 1,200 gives it away.
    """
    if re.search(r"""["']|,0\d""", items):  # texts, or a list that the parser refuses
        return None
    parts = re.split(r",\s+", items.strip().rstrip(","))
    if len(parts) > 1:
        return next((x for x in parts if "," in x and readings(x).only is not None), None)
    if name != "n" and re.fullmatch(r"[1-9],\d{3}", parts[0]):
        return parts[0]
    falls = re.search(r"\d{3},([1-9]\d?,\d{3})(?!\d)", parts[0])
    return falls[1] if falls else None
