"""Prints and exports optima a piece at a time, so that any number of them fits in memory."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..engine.blocks import BLOCK_SCENARIOS, cut_into_blocks
from ..results.attributes import units_of
from ..storage.tables import as_frame, write_table
from .optima_table import (
    first_rows,
    print_omitted_count,
    print_optima,
    rows_shown,
    sizes_of,
    stockout_warnings,
)
from .optima_warnings import OptimaWarnings
from .screen import as_json, say


def pieces_of(result: xr.Dataset) -> Iterator[xr.Dataset]:
    """Yield a stored result of optima a block at a time, each loaded into memory."""
    for block in cut_into_blocks(sizes_of(result), BLOCK_SCENARIOS):
        yield result.isel(block).compute()


def report(
    pieces: Iterable[xr.Dataset],
    count: int,
    summary: Mapping[str, Any],
    json: bool,
    export: Path | None = None,
    optima_warnings: OptimaWarnings | None = None,
) -> None:
    """Print the optima in `pieces` as a table or as JSON, and then any warnings.

    `count` is the number of scenarios in all the pieces. `summary` holds the first entries of the
    JSON object. `export` is a table file to write all optima to. `optima_warnings` collects the
    warnings, if the default settings do not suit.
    """
    optima_warnings = optima_warnings or OptimaWarnings()
    shown = rows_shown(count)
    head: list[xr.Dataset] = []  # the first pieces, which hold the rows that are shown

    def record(piece: xr.Dataset) -> xr.Dataset:
        """Return `piece`, after counting its warnings and printing or keeping its rows."""
        if json:
            rows = _as_rows(piece, typed=False).to_dict("records")
            opening = "," if head else json_heading({**summary, **piece.attrs}, "optima")
            print(opening, ",\n".join(map(as_json, rows)), sep="\n", end="")
        if optima_warnings.count < shown:
            head.append(piece)
        optima_warnings.add(piece)
        return piece

    pieces = iter(pieces)
    first = next(pieces)
    recorded = map(record, itertools.chain([first], pieces))
    if export:
        write_table((_as_rows(piece, typed=True) for piece in recorded), export, first)
    else:
        for _ in recorded:
            pass

    if json:
        print("\n]}")
    else:
        labels, policies = first_rows(head, shown)
        print_optima(labels, policies, units_of(head[0]))
        print_omitted_count(count)
        for note in stockout_warnings(policies, policies["shortage_risk"]):
            say(f"warning: {note}")
    optima_warnings.warn()
    if export:
        say(f"Wrote {export.name}.")


def _as_rows(optima: xr.Dataset, typed: bool) -> pd.DataFrame:
    """Return optima as a table with Boolean flags. `typed` is passed to `as_frame`."""
    frame = as_frame(optima, typed)
    for name in ("feasible", "on_boundary"):  # masking a stored optimum makes them floats
        frame[name] = frame[name] == 1
    return frame


def json_heading(summary: Mapping[str, Any], key: str) -> str:
    """Return the start of a JSON object: the `summary`, then the opening of the list `key`."""
    heading = as_json({name: x for name, x in summary.items() if name != "policy_grid"})
    return f'{heading[:-1]}, "{key}": ['
