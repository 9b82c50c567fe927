"""Reports optima as they arrive, so that any number of them fits in memory."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..engine.assessment import true_risk
from ..engine.blocks import BLOCK_SCENARIOS, cut
from ..engine.scenarios import Scenarios
from ..engine.service import rule_for
from ..model.parameters import SCENARIO
from ..results.recorded_study import study_of
from ..storage.tables import as_frame, write_table
from .screen import as_json, column, label, print_table, say

_SHORT = 60  # a longer table is cut to its first rows
_FIRST = 20
_LABELS = 6
HEADERS = {"shortage_probability": "risk", "exact_shortage_probability": "exact risk"}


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
) -> None:
    """Print `count` optima, and export them if asked. `summary` heads the JSON."""
    pieces = iter(pieces)
    short = count <= _SHORT
    first = list(pieces if short else itertools.islice(pieces, 1))
    tally = _Tally(json, {**summary, **first[0].attrs})
    frames = map(tally.add, itertools.chain(first, pieces))
    if export:
        write_table(frames, export)
    else:
        for _ in frames:
            pass

    head, notes = pd.concat(tally.head, ignore_index=True), []
    if json:
        print("\n]}")
    else:
        if short:
            notes += _add_true_risk(head, first)
        _print(head if short else head[:_FIRST])
        if not short:
            print(f"... and {count - _FIRST:,} more scenarios. Export them all as CSV or JSON.")
    for note in notes + tally.warnings(count):
        say(f"warning: {note}")
    if export:
        say(f"Wrote {export.name}.")


class _Tally:
    def __init__(self, json: bool, summary: Mapping[str, Any]) -> None:
        self.json = json
        self.head: list[pd.DataFrame] = []
        self.rows = self.infeasible = self.edges = self.endless = 0
        self.opening = as_json({key: summary[key] for key in summary if key != "policy_grid"})

    def add(self, piece: xr.Dataset) -> pd.DataFrame:
        frame = as_frame(piece)
        if self.rows < _SHORT:
            self.head.append(frame[:_SHORT])
        if self.json:
            rows = ",\n".join(map(as_json, frame.to_dict("records")))
            print("," if self.rows else self.opening[:-1] + ', "optima": [', rows, sep="\n", end="")
        endless = np.isinf(frame["n"])
        self.rows += len(frame)
        self.infeasible += int((~frame["feasible"]).sum())
        self.edges += int((frame["on_boundary"] & ~endless).sum())
        self.endless += int(endless.sum())
        return frame

    def warnings(self, count: int) -> list[str]:
        problems = (
            (self.infeasible, "no policy searched is feasible. Check that good output exceeds "
             "demand, and that the grid, if any, is wide enough."),
            (self.edges, "the optimum is on the edge of the policies searched, so a better one may "
             "lie beyond. Widen the grid, or leave it out."),
            (self.endless, "a run and its stop exactly meet demand, so the best cycle never ends "
             "(n = inf) and the profit is its limit."),
        )  # fmt: skip
        return [f"in {found:,} of {count:,} scenarios {text}" for found, text in problems if found]


def _add_true_risk(frame: pd.DataFrame, pieces: list[xr.Dataset]) -> list[str]:
    # The grid plays no part, and a long one is costly to rebuild.
    studies = [study_of(piece.assign_attrs(policy_grid="{}")) for piece in pieces]
    if not rule_for(Scenarios(studies[0])).approximate:
        return []
    risks = list(map(true_risk, studies, pieces))
    frame["exact_shortage_probability"] = true = np.concatenate([x.values.ravel() for x in risks])
    broken = sum(
        int((x >= piece["shortage_risk"]).sum()) for x, piece in zip(risks, pieces, strict=True)
    )
    if not broken:
        return []
    return [
        f"{broken} of {np.isfinite(true).sum()} policies checked break the promised "
        f'shortage_risk, reaching {np.nanmax(true):.2%}. Set service = "exact" to keep it.'
    ]


def _print(frame: pd.DataFrame) -> None:
    labels = list(frame.columns[: frame.columns.get_loc("n")])
    if len(labels) > _LABELS:  # a screen is only so wide: keep the first, then parameters
        kept = [labels[0], *sorted(labels[1:], key=lambda name: name not in SCENARIO)][:_LABELS]
        labels = [name for name in labels if name in kept]
    cells = {name.replace("\n", " "): [label(x) for x in frame[name].tolist()] for name in labels}
    risks = [name for name in HEADERS if name in frame and frame[name].notna().any()]
    for name in ("n", "T", "lot_size", "cycle_quantity", "profit", *risks):
        header = HEADERS.get(name, name)
        header = name if header in cells else header  # the user's table has a "risk" of its own
        cells[header] = column(name, frame[name].tolist())
    notes = np.select([~frame["feasible"], frame["on_boundary"]], ["infeasible", "edge"], "")
    print_table(cells | {"": notes.tolist()})
