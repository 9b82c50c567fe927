"""Printing: results to standard output, everything else to standard error."""

import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..errors import printable
from ..model.measures import POLICY_RESULTS
from ..model.parameters import PARAMETERS
from ..model.units import named
from ..progress import clear_bar

# The variables that count runs or items. Large values of these are printed without an exponent.
_COUNTS = ("n", "lot_size", "cycle_quantity", "safety_stock", "least_stock", "cycles", "runs")
_WIDEST_TEXT = 40  # The most characters in a cell. A longer text is cut, and ends in "...".
_MONEY_DIGITS = 5  # The significant digits of the largest amount of money in a column.
_FEWEST_DECIMALS, _MOST_DECIMALS = 2, 9  # The range of the decimals of an amount of money.
# A risk is shown to 0.01%, or to 0.0001% if the largest in its column lies in this range.
_SMALL_RISKS = 1e-6, 1e-3


def say(message: str) -> None:
    """Print a message to standard error, without disturbing a progress bar."""
    clear_bar()
    print(printable(message), file=sys.stderr, flush=True)


def print_json(document: Mapping[str, Any]) -> None:
    print(as_json(document, indent=2))


def as_json(value: Any, indent: int | None = None) -> str:
    """Return `value` as strict JSON, in which NaN and infinity are null."""
    return json.dumps(_json_ready(value), indent=indent, allow_nan=False, default=str)


def _json_ready(value: Any) -> Any:
    """Return `value` as built-in Python types, with None for NaN and infinity."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_ready(item) for item in value]
    return _json_ready(value.tolist()) if hasattr(value, "tolist") else value


def cell(value: Any, form: str = ".6g") -> str:
    """Return a value as the text of a table's cell. `form` is the format for a number."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return "-" if math.isnan(value) else format(value, form)
    text = printable(str(value))
    return text if len(text) <= _WIDEST_TEXT else text[: _WIDEST_TEXT - 3] + "..."


def label(value: Any) -> str:
    """Return a scenario's label as text, with enough digits to tell θ = 0.9999999 from 1."""
    return cell(value, ".15g" if isinstance(value, float) and 0.999 < value < 1 else ".6g")


def column(name: str, values: Iterable[Any]) -> list[str]:
    """Return the values as the cells of a column, in the format that suits the variable `name`."""
    values = list(values)
    if name.removeprefix("replay_") in _COUNTS:
        return [cell(value, ".0f" if abs(value) >= 1e5 else ".6g") for value in values]
    if name.endswith(("shortage_probability", "stockout_probability", "fill_rate")):
        # A replay has too few cycles to bear out more digits.
        form = "z.2%" if name.startswith("replay_") else _percent_format(values)
    elif name == "T":
        form = ".6g"
    elif name == "cycle_time":
        form = ".4g"
    elif name.endswith(("profit", "regret")):
        largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
        whole_digits = math.floor(math.log10(largest or 1)) + 1
        decimals = min(max(_MONEY_DIGITS - whole_digits, _FEWEST_DECIMALS), _MOST_DECIMALS)
        form = f"z.{decimals}f"
    else:
        return [label(value) for value in values]
    return [cell(value, form) for value in values]


def _percent_format(shares: list[float]) -> str:
    """Return the format for a column of risks or fill rates: finer if all are near 0 or 1."""
    gaps = [min(abs(share), abs(1 - share)) for share in shares if math.isfinite(share)]
    return "z.4%" if _SMALL_RISKS[0] <= max(gaps, default=0) < _SMALL_RISKS[1] else "z.2%"


def with_unit(name: str, units: Mapping[str, str]) -> str:
    """Return the header of a variable, with its unit on a second line if `units` names that."""
    generic_unit = (
        PARAMETERS[name].unit if name in PARAMETERS else POLICY_RESULTS.get(name, ("", ""))[1]
    )
    unit = named(generic_unit, units)
    return name if unit == generic_unit else f"{name}\n[{unit}]"


def print_table(columns: Mapping[str, Sequence[str]], left: int = 0) -> None:
    """Print columns of cells under their headers, which may have several lines.

    The first `left` columns are aligned left, and the others right.
    """
    headers = [[printable(line) for line in name.split("\n")] for name in columns]
    header_lines = max(map(len, headers))
    padded = []
    for position, (header, cells) in enumerate(zip(headers, columns.values(), strict=True)):
        lines = [*[""] * (header_lines - len(header)), *header, *cells]
        align = str.ljust if position < left else str.rjust
        width = max(map(len, lines))
        padded.append([align(line, width) for line in lines])
    for row in zip(*padded, strict=True):
        print("  ".join(row).rstrip())
