"""Reports optima as they arrive, so that any number of them fits in memory."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..engine.blocks import BLOCK_SCENARIOS, cut
from ..engine.infeasibility import why_infeasible
from ..results.attributes import units_of
from ..results.recorded_study import Record, recorded_axes
from ..storage.tables import as_frame, write_table
from .optima_table import add_true_risks, print_optima
from .screen import as_json, label, say

_SHORT = 60  # a longer table is cut to its first rows
_FIRST = 20
_EXPLAINED = 3  # infeasible scenarios


def pieces_of(result: xr.Dataset) -> Iterator[xr.Dataset]:
    """A stored optimum, a block at a time."""
    sizes = {str(name): size for name, size in result["profit"].sizes.items()}
    return (result.isel(block).compute() for block in cut(sizes, BLOCK_SCENARIOS))


def report(
    pieces: Iterable[xr.Dataset],
    count: int,
    summary: Mapping[str, Any],
    json: bool,
    export: Path | None = None,
    searched: bool = True,
) -> None:
    """Print `count` optima, and export them if asked. `summary` heads the JSON.

    Optima that were not `searched` for are those of a stored lattice.
    """
    pieces = iter(pieces)
    short = count <= _SHORT
    first = list(pieces if short else itertools.islice(pieces, 1))
    tally = _Tally(json, searched, {**summary, **first[0].attrs})
    frames = map(tally.add, itertools.chain(first, pieces))
    if export:
        write_table(frames, export, first[0])
    else:
        for _ in frames:
            pass

    head, notes = pd.concat(tally.head, ignore_index=True), []
    if json:
        print("\n]}")
    else:
        if short:
            notes += add_true_risks(head, first)
        print_optima(head if short else head[:_FIRST], units_of(first[0]))
        if not short:
            print(f"... and {count - _FIRST:,} more scenarios. Export them all as CSV or JSON.")
    for note in notes + tally.warnings(count):
        say(f"warning: {note}")
    if export:
        say(f"Wrote {export.name}.")


class _Tally:
    def __init__(self, json: bool, searched: bool, summary: Mapping[str, Any]) -> None:
        self.json, self.searched = json, searched
        self.head: list[pd.DataFrame] = []
        self.reasons: list[str] = []
        self.rows = self.infeasible = self.edges = self.unproven = self.endless = 0
        self.opening = as_json({key: summary[key] for key in summary if key != "policy_grid"})

    def add(self, piece: xr.Dataset) -> pd.DataFrame:
        frame = as_frame(piece)
        for name in ("feasible", "on_boundary"):  # masking a stored optimum makes them floats
            frame[name] = frame[name] == 1
        if self.rows < _SHORT:
            self.head.append(frame[:_SHORT])
        if self.json:
            rows = ",\n".join(map(as_json, frame.to_dict("records")))
            print("," if self.rows else self.opening[:-1] + ', "optima": [', rows, sep="\n", end="")
        for row in np.flatnonzero(~frame["feasible"])[: _EXPLAINED - len(self.reasons)]:
            self.reasons.append(_reason(piece, int(row)))
        endless = np.isinf(frame["n"])
        flagged = frame[frame["on_boundary"] & ~endless]
        edges = _count_on_edge(piece, flagged) if self.searched else len(flagged)
        self.rows += len(frame)
        self.infeasible += int((~frame["feasible"]).sum())
        self.edges += edges
        self.unproven += len(flagged) - edges
        self.endless += int(endless.sum())
        return frame

    def warnings(self, count: int) -> list[str]:
        problems = (
            (self.edges, "the optimum is on the edge of the policies searched, so a better one may "
             "lie beyond. Widen the grid, or leave it out."),
            (self.unproven, "the search stopped at one of its limits before it had proved the "
             "optimum. The policy is the best that it found."),
            (self.endless, "a run and its stop exactly meet demand, so the best cycle never ends "
             "(n = inf) and the profit is its limit."),
            (self.infeasible, "no policy searched is feasible."),
        )  # fmt: skip
        notes = [f"in {found:,} of {count:,} scenarios {text}" for found, text in problems if found]
        return notes + self.reasons


def _count_on_edge(piece: xr.Dataset, flagged: pd.DataFrame) -> int:
    if flagged.empty:
        return 0
    edge = np.zeros(len(flagged), bool)
    for name, axis in recorded_axes(piece).items():
        half = 0.5 * flagged["T"] / flagged["lot_size"] if name == "T" else 0  # T may be rounded
        edge |= (
            (flagged[name] - half <= np.min(axis)) | (flagged[name] + half >= np.max(axis))
        ).to_numpy()
    return int(edge.sum())


def _reason(piece: xr.Dataset, row: int) -> str:
    profit = piece["profit"]
    one = piece.isel(dict(zip(profit.dims, np.unravel_index(row, profit.shape), strict=True)))
    labels = ", ".join(f"{name} = {label(one[name].item())}" for name in list(one.coords)[:3])
    record = Record(one)
    reason = "the scenario is masked." if record.gaps else why_infeasible(record.study)
    return f"at {labels}, {reason}" if labels else reason
