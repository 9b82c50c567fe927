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
from ..progress import make_room

_WHOLE = ("n", "lot_size", "cycle_quantity", "safety_stock")


def say(message: str) -> None:
    make_room()
    print(printable(message), file=sys.stderr, flush=True)


def print_json(document: Mapping[str, Any]) -> None:
    print(as_json(document, indent=2))


def as_json(value: Any, indent: int | None = None) -> str:
    """Strict JSON, in which NaN and infinity are null."""
    return json.dumps(_plain(value), indent=indent, allow_nan=False, default=str)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return _plain(value.tolist()) if hasattr(value, "tolist") else value


def cell(value: Any, form: str = ".6g") -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return "-" if math.isnan(value) else format(value, form)
    text = printable(str(value))
    return text if len(text) <= 40 else text[:37] + "..."


def label(value: Any) -> str:
    """A scenario's label, with the digits that tell θ = 0.9999999 from 1."""
    return cell(value, ".15g" if isinstance(value, float) and 0.999 < value < 1 else ".6g")


def column(name: str, values: Iterable[Any]) -> list[str]:
    """A column's cells, with the digits that suit its kind."""
    values = list(values)
    if name in _WHOLE:
        return [cell(value, ".0f" if abs(value) >= 1e5 else ".6g") for value in values]
    if name.endswith(("shortage_probability", "stockout_probability", "fill_rate")):
        form = "z.2%"
    elif name == "cycle_time":
        form = ".4g"
    elif name.endswith(("profit", "regret")):
        largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
        form = f"z.{min(max(4 - math.floor(math.log10(largest or 1)), 2), 9)}f"
    else:
        return [label(value) for value in values]
    return [cell(value, form) for value in values]


def with_unit(name: str, units: Mapping[str, str]) -> str:
    """A header, over its unit if the study has named that."""
    meant = PARAMETERS[name].unit if name in PARAMETERS else POLICY_RESULTS.get(name, ("", ""))[1]
    unit = named(meant, units)
    return name if unit == meant else f"{name}\n[{unit}]"


def print_table(columns: Mapping[str, Sequence[str]], left: int = 0) -> None:
    """Cells under their headers, which may have several lines. The first `left` align left."""
    headers = [[printable(line) for line in name.split("\n")] for name in columns]
    depth = max(map(len, headers))
    padded = []
    for position, (header, cells) in enumerate(zip(headers, columns.values(), strict=True)):
        lines = [*[""] * (depth - len(header)), *header, *cells]
        align = str.ljust if position < left else str.rjust
        width = max(map(len, lines))
        padded.append([align(line, width) for line in lines])
    for row in zip(*padded, strict=True):
        print("  ".join(row).rstrip())
