"""Reports optima as they arrive, so that any number of them fits in memory."""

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
    broken_promises,
    first_rows,
    print_optima,
    print_rest,
    rows_shown,
    sizes_of,
)
from .optima_warnings import OptimaWarnings
from .screen import as_json, say


def pieces_of(result: xr.Dataset) -> Iterator[xr.Dataset]:
    """A stored optimum, a block at a time."""
    return (
        result.isel(block).compute() for block in cut_into_blocks(sizes_of(result), BLOCK_SCENARIOS)
    )


def report(
    pieces: Iterable[xr.Dataset],
    count: int,
    summary: Mapping[str, Any],
    json: bool,
    export: Path | None = None,
    doubts: OptimaWarnings | None = None,
) -> None:
    """Print `count` optima, and export them if asked. `summary` heads the JSON."""
    doubts, shown = doubts or OptimaWarnings(), rows_shown(count)
    head: list[xr.Dataset] = []

    def take(piece: xr.Dataset) -> xr.Dataset:
        if json:
            rows = _as_rows(piece, typed=False).to_dict("records")
            opening = "," if head else json_heading({**summary, **piece.attrs}, "optima")
            print(opening, ",\n".join(map(as_json, rows)), sep="\n", end="")
        if doubts.count < shown:
            head.append(piece)
        doubts.add(piece)
        return piece

    pieces = iter(pieces)
    first = next(pieces)
    taken = map(take, itertools.chain([first], pieces))
    if export:
        write_table((_as_rows(piece, typed=True) for piece in taken), export, first)
    else:
        for _ in taken:
            pass

    if json:
        print("\n]}")
    else:
        labels, policies = first_rows(head, shown)
        print_optima(labels, policies, units_of(head[0]))
        print_rest(count)
        for note in broken_promises(policies, policies["shortage_risk"]):
            say(f"warning: {note}")
    doubts.warn()
    if export:
        say(f"Wrote {export.name}.")


def _as_rows(optima: xr.Dataset, typed: bool) -> pd.DataFrame:
    frame = as_frame(optima, typed)
    for name in ("feasible", "on_boundary"):  # masking a stored optimum makes them floats
        frame[name] = frame[name] == 1
    return frame


def json_heading(summary: Mapping[str, Any], key: str) -> str:
    """An object, left open at the start of its list of rows."""
    heading = as_json({name: x for name, x in summary.items() if name != "policy_grid"})
    return f'{heading[:-1]}, "{key}": ['
