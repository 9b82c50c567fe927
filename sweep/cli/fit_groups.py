"""The fits of a log's groups as one table, for the screen and for a file."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import counted
from ..fitting.advice import advised_among
from ..fitting.steadiness import FEWEST_RUNS
from ..inputs.scenarios.fitted import MODEL, POLICY_COLUMNS, REMARKS, STATISTICS, TOO_SHORT
from ..inputs.scenarios.parameter_columns import option_in, parameter_in
from ..inputs.scenarios.policy_columns import policy_columns
from ..inputs.tables.table import Table
from ..model.parameters import SCENARIO, plain
from ..model.study import Study
from .fit_findings import Findings, rounded_share
from .fit_summary import cycles_to_confirm
from .screen import cell, column, print_table, say

SHARED_PLANT = (
    "All groups share the one plant in the study: each is planned as if it had that machine and "
    "all its demand to itself. To give each its own numbers, write the table with -o, add columns "
    "such as demand_rate, and pass it to optimize --scenarios."
)
# The screen's header of each column that it shows after the estimates.
_POLICY_HEADERS = {
    **{name: name for name in (*POLICY_COLUMNS, "profit")},
    "replay_cycles": "replay\ncycles",
    "replay_stockout_probability": "replay\nran out",
    "replay_fill_rate": "replay\nfill_rate",
    "today_stockout_probability": "today\nran out",
}


def table_of_groups(findings: list[Findings], by: str | None) -> pd.DataFrame:
    """Return a row for each group: its name, estimates, intervals, advised policy and remarks."""
    frame = pd.DataFrame([_row(group) for group in findings])
    fitted = frame[MODEL].notna()
    # An estimate that only some groups have, such as run_correlation, is 0 in the others.
    for name in frame.columns.intersection(["run_correlation", "rework_share", "seconds_share"]):
        frame.loc[fitted, name] = frame.loc[fitted, name].fillna(0)
    frame = frame.replace(np.inf, np.nan)  # the n of a cycle that never ends
    frame[REMARKS] = [_remarks(group) for group in findings]
    if by:
        # Under a name that a scenario table gives a meaning, the groups would be read as values.
        names = pd.Series([group.name for group in findings], name=by)
        taken = plain(by) in (*STATISTICS, *frame, "model") or parameter_in(by) or option_in(by)
        gives_policy = policy_columns(Table.of_frame(names.to_frame()))
        frame.insert(0, "group" if taken or gives_policy else by, names)
    return frame


def _row(group: Findings) -> dict[str, Any]:
    """Return a group's numbers by the names of their columns."""
    document = group.document
    row = {name: document[name] for name in ("runs", "items", "defects")}
    if group.fit is None:
        return row
    row |= {MODEL: group.fit.model, **group.fit.yields.parameters}
    row |= {name: rounded_share(share) for name, share in document["shares"].items()}
    intervals = document["intervals"] | document["share_intervals"]
    if group.fit.run_correlation_interval:
        row.setdefault("run_correlation", 0.0)
        intervals["run_correlation"] = group.fit.run_correlation_interval
    for name, (low, high) in intervals.items():
        row |= {f"{name}_low": low, f"{name}_high": high}
    row["verdict"] = group.fit.verdict
    if group.policies:
        advised = advised_among(group.policies)
        row |= {x: advised[x] for x in ("policy", *POLICY_COLUMNS, "profit") if x in advised}
        row |= {f"replay_{name}": value for name, value in advised["replay"].items()}
    for today in (policy["replay"] for policy in group.policies if policy["policy"] == "today"):
        row |= {f"today_{name}": today[name] for name in ("stockout_probability", "fill_rate")}
    return row


def _remarks(group: Findings) -> str:
    """Return what is wrong with a group's fit or policy in a few words, or ""."""
    if group.is_too_short:
        return TOO_SHORT
    if group.error:
        return "failed"
    infeasible = group.policies and pd.isna(group.policies[0]["n"])
    return ", ".join(["no policy is feasible"] * bool(infeasible) + list(group.warnings))


def print_groups(findings: list[Findings], frame: pd.DataFrame, study: Study | None) -> None:
    """Print a line for each group, and then what holds for them all. `frame` is their table."""
    cells = {
        frame.columns[0]: [cell(group.name) for group in findings],
        "runs": column("runs", frame["runs"]),
    }
    for name in frame.columns.intersection(list(SCENARIO), sort=False):
        cells[name] = [cell(value, ".3g") for value in frame[name]]
    for name, header in _POLICY_HEADERS.items():
        if name in frame:
            cells[header] = column(name, frame[name])
    print_table(cells | {"": frame[REMARKS].tolist()}, left=1)
    lines = []
    if short := sum(group.is_too_short for group in findings):
        lines.append(
            f"A group of under {FEWEST_RUNS} runs is {TOO_SHORT}, and its figures are only a "
            f"guess. That holds for {short:,} of {len(findings):,}."
        )
    if study and "policy" in frame:
        lines += [f"Each group shows its {frame['policy'].dropna().iloc[0]} policy.", SHARED_PLANT]
        if few := (frame["replay_cycles"] < (needed := cycles_to_confirm(study))).sum():
            lines.append(
                f"It takes about {needed:,.0f} cycles to bear out the study's promise. The log has "
                f"too few for {counted(few, 'group')}."
            )
    if lines:
        print("", *lines, sep="\n", flush=True)


def warn_of_groups(findings: list[Findings]) -> None:
    """Print each kind of warning once, for the first group that has it and is long enough."""
    kinds: dict[str, list[Findings]] = {}
    for group in findings:
        for kind in () if group.is_too_short else group.warnings:
            kinds.setdefault(kind, []).append(group)
    for kind, (first, *others) in kinds.items():
        more = f" The table marks {counted(len(others), 'more group')} so." if others else ""
        say(f"warning: {kind}, in {first.prefix}{first.warnings[kind]}{more}")
