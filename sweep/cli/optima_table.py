"""The table of policies on the screen, with the risks that they really run."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..engine.blocks import cut_into_blocks
from ..engine.checks.true_risk import true_risks
from ..errors import printable
from ..model.parameters import OPTIONAL_NAMES
from ..results.descriptions import TRUE_RISKS
from ..results.recorded_study import Record
from ..storage.tables import as_frame
from .screen import column, label, print_table, with_unit

_SHORT = 60  # a longer table is cut to its first rows
_FIRST = 20
_LABELS = 6  # beyond so many, those that are the same in every row are left out
RISK_HEADERS = {
    "shortage_probability": "risk",
    "exact_shortage_probability": "exact risk",
    "stockout_probability": "runs out",
}


def risks_of(result: xr.Dataset, names: Collection[str]) -> dict[str, xr.Variable]:
    """The true risks that a result has stored, or else those under the study that it records."""
    if all(name in result.data_vars for name in names):
        return {name: result[name].variable for name in names}
    record = Record(result.assign_attrs(policy_grid="{}"))  # a long grid is costly to rebuild
    for name in record.gaps.keys() - set(OPTIONAL_NAMES):
        result = result.assign(lot_size=result["lot_size"].where(record.gaps[name].notnull()))
    return {name: x.variable for name, x in true_risks(record.study, result, names).items()}


def first_rows(pieces: Iterable[xr.Dataset], count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The labels of the first scenarios, and apart from them their policies with the true risks."""
    labels, policies, rows = [], [], 0
    for part in (
        piece.isel(block) for piece in pieces for block in cut_into_blocks(sizes_of(piece), count)
    ):
        frame, known = as_frame(part), risks_of(part, TRUE_RISKS)
        known["shortage_risk"] = part.variables.get("shortage_risk", xr.Variable((), np.nan))
        first, sizes = len(part.coords), sizes_of(part)
        labels.append(frame.iloc[:, :first])
        flat = {name: x.set_dims(sizes).values.ravel() for name, x in known.items()}
        policies.append(frame.iloc[:, first:].assign(**flat))
        if (rows := rows + len(frame)) >= count:
            break
    return pd.concat(labels)[:count], pd.concat(policies, ignore_index=True)[:count]


def sizes_of(result: xr.Dataset) -> dict[str, int]:
    return {str(name): size for name, size in result["profit"].sizes.items()}


def broken_promises(policies: pd.DataFrame, promised: ArrayLike) -> list[str]:
    shares = policies["stockout_probability"].mask(_stocked(policies))
    if not (broken := (shares >= promised).sum()):
        return []
    return [
        f"{broken} of {shares.count()} policies checked run out of stock more often than "
        f"shortage_risk, in up to {shares.max():.1%} of cycles. Their rule checks only the end of "
        'a cycle. Set service = "safety-stock" to keep the promise throughout.'
    ]


def policy_cells(
    policies: pd.DataFrame, with_stock: bool, units: Mapping[str, str]
) -> dict[str, list[str]]:
    """The columns of a policy and its measures, by header. The frame has the true risks."""
    stocked = _stocked(policies)
    # "risk" is that of a cycle's end. A rule with a stock knows only the share that runs out.
    policies = policies.assign(shortage_probability=policies["shortage_probability"].mask(stocked))
    risks = [name for name in RISK_HEADERS if policies[name].notna().any()]
    names = ["n", "T", "lot_size", "safety_stock" if with_stock else "cycle_quantity", "profit"]
    names += risks
    if with_stock and "shortage_probability" not in risks:
        names += ["fill_rate", "cycle_time"]
    cells = {
        with_unit(RISK_HEADERS.get(name, name), units): column(name, policies[name].tolist())
        for name in names
        if name in policies
    }
    if cells.get("exact risk") == cells.get("risk"):
        cells.pop("exact risk", None)
    return cells


def print_optima(labels: pd.DataFrame, policies: pd.DataFrame, units: Mapping[str, str]) -> None:
    results = policy_cells(policies, "safety_stock" in policies, units)
    problems = [policies["feasible"] != 1, policies["on_boundary"] == 1]
    problems.append(policies.reindex(columns=["limit_binds"])["limit_binds"] == 1)
    notes = np.select(problems, ["infeasible", "edge", "max_run_time binds"], "").tolist()
    print_table(label_cells(labels, results, units) | results | {"": notes})


def label_cells(
    labels: pd.DataFrame, taken: Collection[str], units: Mapping[str, str]
) -> dict[str, list[str]]:
    """The columns that say which scenario a row is. Rows that differ never look the same."""
    distinct = labels.nunique(dropna=False)
    spare = max(_LABELS - (distinct > 1).sum(), 0)
    cells: dict[str, list[str]] = {}
    for name, values in labels.drop(columns=distinct.index[distinct == 1][spare:]).items():
        texts = [label(value) for value in values.tolist()]
        if len(set(texts)) < distinct[name]:
            texts = [printable(str(value)) for value in values.tolist()]
        header = with_unit(str(name).replace("\n", " "), units)
        while header in taken or header in cells:  # the user's table may have a "risk" of its own
            header += " (given)"
        cells[header] = texts
    return cells


def rows_shown(count: int) -> int:
    return count if count <= _SHORT else _FIRST


def print_rest(count: int) -> None:
    if rest := count - rows_shown(count):
        print(f"... and {rest:,} more scenarios. Export them all as CSV or JSON.")


def _stocked(policies: pd.DataFrame) -> pd.Series:
    """Only a rule with a stock gives a fill rate."""
    return policies.reindex(columns=["fill_rate"])["fill_rate"].notna()
