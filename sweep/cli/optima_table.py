"""The table of policies on the screen, with the risks that they really run."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ..engine.true_risk import true_risks
from ..model.options import holds_stock
from ..model.parameters import SCENARIO
from ..results.recorded_study import Record
from .screen import column, label, print_table, with_unit

_LABELS = 6
_WITHOUT_STOCK = {
    "cycle_quantity": "cycle_quantity",
    "profit": "profit",
    "shortage_probability": "risk",
    "exact_shortage_probability": "exact risk",
    "stockout_probability": "runs out",
}
_WITH_STOCK = {
    "safety_stock": "safety_stock",
    "profit": "profit",
    "shortage_probability": "runs out",
    "fill_rate": "fill_rate",
    "cycle_time": "cycle_time",
}


def add_true_risks(frame: pd.DataFrame, pieces: Sequence[xr.Dataset]) -> list[str]:
    """Add them to the frame of these results. Gives a warning if they break the promise."""
    parts = []
    for piece in pieces:
        # The grid plays no part, and a long one is costly to rebuild.
        record = Record(piece.assign_attrs(policy_grid="{}"))
        risks = {} if record.gaps else true_risks(record.study, piece)
        risks |= {"promised": piece["shortage_risk"], "stocked": holds_stock(record.study.service)}
        parts.append(pd.DataFrame({name: _flat(x, piece) for name, x in risks.items()}))
    found = pd.concat(parts, ignore_index=True)
    if "stockout_probability" not in found:
        return []
    own = frame["shortage_probability"]  # under a rule with a stock, the share that runs out
    frame["stockout_probability"] = found["stockout_probability"].mask(found["stocked"], own)
    frame["exact_shortage_probability"] = found["exact_shortage_probability"]
    frame["shortage_probability"] = own.mask(found["stocked"])
    return broken_promises(found, found["promised"].to_numpy())


def broken_promises(frame: pd.DataFrame, promised: np.ndarray | float) -> list[str]:
    shares = frame.get("stockout_probability")
    if shares is None or not (broken := (shares >= promised).sum()):
        return []
    return [
        f"{broken} of {shares.count()} policies checked run out of stock more often than "
        f"shortage_risk, in up to {shares.max():.1%} of cycles. Their rule checks only the end of "
        'a cycle. Set service = "safety-stock" to keep the promise throughout.'
    ]


def policy_cells(
    frame: pd.DataFrame, with_stock: bool, units: Mapping[str, str]
) -> dict[str, list[str]]:
    """The columns of a policy and its measures, by header."""
    headers = {name: name for name in ("n", "T", "lot_size")}
    if with_stock and "stockout_probability" in frame:  # some scenarios have no stock
        headers |= {"safety_stock": "safety_stock"} | _WITHOUT_STOCK
        del headers["cycle_quantity"]
    else:
        headers |= _WITH_STOCK if with_stock else _WITHOUT_STOCK
    cells = {
        with_unit(header, units): column(name, frame[name].tolist())
        for name, header in headers.items()
        if name in frame and (frame[name].notna().any() or "probability" not in name)
    }
    if cells.get("exact risk") == cells.get("risk"):
        cells.pop("exact risk", None)
    return cells


def print_optima(frame: pd.DataFrame, units: Mapping[str, str]) -> None:
    first = frame.columns.get_loc("n")
    labels = list(frame.columns[:first])
    if len(labels) > _LABELS:  # a screen is only so wide: keep the first, then parameters
        kept = [labels[0], *sorted(labels[1:], key=lambda name: name not in SCENARIO)][:_LABELS]
        labels = [name for name in labels if name in kept]
    results = policy_cells(frame, "safety_stock" in frame.columns[first:], units)
    cells = {
        with_unit(_apart(name, results), units): [label(x) for x in frame[name].tolist()]
        for name in labels
    }
    notes = np.select([~frame["feasible"], frame["on_boundary"]], ["infeasible", "edge"], "")
    print_table(cells | results | {"": notes.tolist()})


def _apart(name: str, results: Mapping[str, object]) -> str:
    """The user's table may have a "risk" of its own."""
    header = name.replace("\n", " ")
    return f"{header} (given)" if header in results else header


def _flat(values: xr.DataArray, piece: xr.Dataset) -> np.ndarray:
    return values.variable.set_dims(dict(piece["profit"].sizes)).values.ravel()
