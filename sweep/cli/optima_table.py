"""Prints the table of optimal policies, with their true risks of running out."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..engine.blocks import cut_into_blocks
from ..engine.checks.true_risk import true_risks
from ..errors import percent, printable
from ..model.parameters import OPTIONAL_NAMES
from ..results.descriptions import TRUE_RISKS
from ..results.recorded_study import RecordedStudy
from ..storage.tables import as_frame
from .screen import column, label, print_table, with_unit

_MOST_ROWS = 60  # A table with more rows than this is cut short.
_ROWS_WHEN_CUT = 20  # The rows that are printed of a table that is cut short.
_MOST_LABELS = 6  # Beyond so many label columns, those with one value in all rows are left out.
# The remarks beside a policy whose `on_boundary` or `limit_binds` is set.
BOUNDARY_REMARK = "a better policy may exist"
RUN_TIME_REMARK = "limited by max_run_time"
# The column header of each risk.
RISK_HEADERS = {
    "shortage_probability": "risk",
    "exact_shortage_probability": "exact risk",
    "stockout_probability": "runs out",
}


def risks_of(result: xr.Dataset, names: Collection[str]) -> dict[str, xr.Variable]:
    """Return the named true risks: as stored in `result`, or else computed from its study."""
    if all(name in result.data_vars for name in names):
        return {name: result[name].variable for name in names}
    gridless = result.assign_attrs(policy_grid="{}")  # a long grid is costly to rebuild
    record = RecordedStudy(gridless)
    for name in record.gaps.keys() - set(OPTIONAL_NAMES):
        result = result.assign(lot_size=result["lot_size"].where(record.gaps[name].notnull()))
    return {name: x.variable for name, x in true_risks(record.study, result, names).items()}


def first_rows(pieces: Iterable[xr.Dataset], count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a table of labels and a table of policies for the first `count` scenarios.

    `pieces` are consecutive parts of one result. The policies include their true risks and the
    study's shortage_risk.
    """
    labels, policies, rows = [], [], 0
    parts = (
        piece.isel(block) for piece in pieces for block in cut_into_blocks(sizes_of(piece), count)
    )
    for part in parts:
        frame = as_frame(part)
        risks = risks_of(part, TRUE_RISKS)
        risks["shortage_risk"] = part.variables.get("shortage_risk", xr.Variable((), np.nan))
        label_count, sizes = len(part.coords), sizes_of(part)
        labels.append(frame.iloc[:, :label_count])
        flat = {name: x.set_dims(sizes).values.ravel() for name, x in risks.items()}
        policies.append(frame.iloc[:, label_count:].assign(**flat))
        if (rows := rows + len(frame)) >= count:
            break
    return pd.concat(labels)[:count], pd.concat(policies, ignore_index=True)[:count]


def sizes_of(result: xr.Dataset) -> dict[str, int]:
    """Return the size of each dimension of a result's profit."""
    return {str(name): size for name, size in result["profit"].sizes.items()}


def stockout_warnings(policies: pd.DataFrame, shortage_risk: ArrayLike) -> list[str]:
    """Return a warning if policies without a stock run out more often than `shortage_risk`.

    The list holds that one warning, or is empty.
    """
    risks = policies["stockout_probability"].mask(_holds_stock(policies))
    if not (too_risky := (risks >= shortage_risk).sum()):
        return []
    which, most = f"{too_risky} of {risks.count()} policies checked run", "up to "
    if len(policies) == 1:
        which, most = "the best policy runs", ""
    return [
        f"{which} out of stock more often than shortage_risk allows, in {most}"
        f"{percent(risks.max())} of cycles. The service rule checks the stock only at the end of a "
        'cycle. Set service = "safety-stock" to limit the risk during the whole cycle.'
    ]


def policy_cells(
    policies: pd.DataFrame, with_stock: bool, units: Mapping[str, str]
) -> dict[str, list[str]]:
    """Return the formatted columns of the policies and their measures, by header.

    `policies` must include the true risks. `with_stock` shows safety_stock in place of
    cycle_quantity.
    """
    stocked = _holds_stock(policies)
    # "risk" is the chance of a shortage at the end of a cycle. A rule with a stock does not compute
    # that: its shortage_probability is the chance of running out at any time, shown as "runs out".
    policies = policies.assign(shortage_probability=policies["shortage_probability"].mask(stocked))
    risks = [name for name in RISK_HEADERS if policies[name].notna().any()]
    names = ["n", "T", "lot_size", "safety_stock" if with_stock else "cycle_quantity", "profit"]
    names += risks
    if with_stock and "shortage_probability" not in risks:
        names += ["fill_rate", "cycle_time"]
    cells = {
        with_unit(RISK_HEADERS.get(name, name), units): column(name, policies[name])
        for name in names
        if name in policies
    }
    if cells.get("exact risk") == cells.get("risk"):
        cells.pop("exact risk", None)
    return cells


def print_optima(labels: pd.DataFrame, policies: pd.DataFrame, units: Mapping[str, str]) -> None:
    """Print a row for each scenario: its labels, its optimal policy, and a remark if needed."""
    results = policy_cells(policies, "safety_stock" in policies, units)
    remarks = {  # only the first that applies is shown
        "infeasible": policies["feasible"] != 1,
        BOUNDARY_REMARK: policies["on_boundary"] == 1,
        RUN_TIME_REMARK: policies.reindex(columns=["limit_binds"])["limit_binds"] == 1,
    }
    notes = np.select(list(remarks.values()), list(remarks), "").tolist()
    print_table(label_cells(labels, results, units) | results | {"": notes})


def label_cells(
    labels: pd.DataFrame, other_headers: Collection[str], units: Mapping[str, str]
) -> dict[str, list[str]]:
    """Return the formatted columns that name each row's scenario, by header.

    Labels that differ never look the same, and no header repeats one of `other_headers`.
    """
    value_counts = labels.nunique(dropna=False)
    room_for_constants = max(_MOST_LABELS - (value_counts > 1).sum(), 0)
    constant = value_counts.index[value_counts == 1]
    cells: dict[str, list[str]] = {}
    for name, values in labels.drop(columns=constant[room_for_constants:]).items():
        texts = [label(value) for value in values.tolist()]
        if len(set(texts)) < value_counts[name]:
            texts = [printable(str(value)) for value in values.tolist()]
        header = with_unit(str(name).replace("\n", " "), units)
        # The user's table may have a column such as "risk" of its own.
        while header in other_headers or header in cells:
            header += " (given)"
        cells[header] = texts
    return cells


def rows_shown(count: int) -> int:
    """Return how many rows are printed of a table with `count` rows."""
    return count if count <= _MOST_ROWS else _ROWS_WHEN_CUT


def print_omitted_count(count: int) -> None:
    """Print how many of `count` scenarios the table left out, if any."""
    if omitted := count - rows_shown(count):
        print(f"... and {omitted:,} more scenarios. Export them all as CSV or JSON.")


def _holds_stock(policies: pd.DataFrame) -> pd.Series:
    """Return which policies follow a rule with a stock. Only those have a fill rate."""
    return policies.reindex(columns=["fill_rate"])["fill_rate"].notna()
