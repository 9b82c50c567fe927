"""The assess command: compares today's policy with the optimum."""

from argparse import Namespace
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ..api import assessment_job
from ..engine.checks.comparison import compare_with_optimum
from ..engine.checks.infeasibility import falls_short, why_broken
from ..engine.jobs.optimizer import OptimumJob
from ..model.options import choices_in
from ..model.study import warn_of_unused
from ..results.attributes import units_of
from ..storage.result_files import save
from ..storage.tables import SUFFIXES, as_frame, check_fits_workbook, write_table
from .inputs import policy_flags, require_policy, study_and_table
from .optima_table import (
    BOUNDARY_REMARK,
    RISK_HEADERS,
    label_cells,
    print_omitted_count,
    rows_shown,
    stockout_warnings,
)
from .optima_warnings import OptimaWarnings, scenario_at, scenario_prefix
from .outputs import output_file
from .report import json_heading
from .screen import as_json, cell, column, print_table, say, with_unit
from .selection import narrowed

# The two policies that are compared, each with the prefix of its variables.
_SIDES = {"today": "", "optimum": "best_"}
_MONEY = ("revenue_rate", "production_cost_rate", "holding_cost_rate", "backorder_cost_rate")
# The variables shown for a single scenario, and for each of several scenarios.
_IN_FULL = ("n", "T", "lot_size", "safety_stock", "cycle_time", *_MONEY, "profit")
_IN_BRIEF = ("n", "lot_size", "safety_stock", "profit", "stockout_probability")
_ROUNDING_ERROR = 1e-9  # A back-order cost below this fraction of the other costs is not shown.


def main(options: Namespace) -> None:
    """Print today's policy beside the optimum of each scenario, and export both if asked."""
    given, table = study_and_table(options, with_policy=True)
    study = narrowed(given, options.select)
    output = output_file(options.output, (*SUFFIXES, ".nc"), options.study, options.scenarios)
    if not table:
        require_policy(options, "Or give a table of policies with --scenarios.")
    job = assessment_job(study, policy_flags(options), table)
    # A rule that --select left out still belongs to the study, unless a table gives the rules.
    same_rules = choices_in(job.study.service) == choices_in(study.service)
    warn_of_unused(given if same_rules else job.study)
    search = OptimumJob(job.study)
    check_fits_workbook(output, job.scenarios.count, job.labels.coords.variables)
    if job.picks_stock:
        say(
            "Where no safety_stock is given, today's policy is assumed to hold the stock that "
            "the service rule would choose."
        )

    today, best = job.collect(), search.collect()
    result = compare_with_optimum(job.study, today, best)
    frame = as_frame(result)
    if output and output.suffix.lower() == ".nc":
        save(result, output)
    elif output:
        write_table([as_frame(result, typed=True)], output, result)
    if options.json:
        rows = ",\n".join(map(as_json, frame.to_dict("records")))
        print(json_heading(result.attrs, "assessments"), rows, "]}", sep="\n")
    elif result["profit"].ndim:
        _print_gains(result, frame)
    else:
        _, policies = _labels_and_policies(frame)
        _print_side_by_side(policies.iloc[0], units_of(result))
    _warn(result, best)
    if output:
        say(f"Wrote {output.name}.")


def _labels_and_policies(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the columns that name the scenarios, and the columns from n onwards."""
    first = frame.columns.get_loc("n")
    return frame.iloc[:, :first], frame.iloc[:, first:]


def _print_side_by_side(row: pd.Series, units: Mapping[str, str]) -> None:
    """Print one scenario's measures for today's policy and the optimum, with the differences."""
    pairs = {x: np.array([row[x], row[f"best_{x}"]]) for x in row.index if f"best_{x}" in row}
    revenue = pairs["revenue_rate"]
    other_costs = pairs["production_cost_rate"] + pairs["holding_cost_rate"]
    backorder_cost = revenue - other_costs - pairs["profit"]
    if (backorder_cost > _ROUNDING_ERROR * other_costs).any():
        pairs["backorder_cost_rate"] = backorder_cost
    if "safety_stock" in pairs:  # with a stock, shortage_probability repeats stockout_probability
        del pairs["shortage_probability"]
    lines = {}
    for name in (*_IN_FULL, *RISK_HEADERS, "fill_rate"):
        if name in pairs and not np.isnan(pairs[name]).all():
            today, best = pairs[name].tolist()
            kind = "profit" if name in _MONEY else name
            # Formatting each amount together with the revenue gives all the same decimals.
            reference = revenue.tolist() if kind == "profit" else []
            unit = with_unit(kind, units).removeprefix(kind).replace("\n", " ")
            values = [today, best, best - today]
            cells = column(kind, [*values, *reference])
            lines[RISK_HEADERS.get(name, name) + unit] = cells[: len(values)]
    lines["meets requirements"] = [*map(cell, pairs["keeps_promise"].tolist()), ""]
    columns = zip((*_SIDES, "difference"), zip(*lines.values(), strict=True), strict=True)
    print_table({"": list(lines), **dict(columns)}, left=1)


def _print_gains(result: xr.Dataset, frame: pd.DataFrame) -> None:
    """Print a row for each scenario: both policies, the gain in profit, and any remarks.

    `frame` is `result` as a table.
    """
    labels, policies = _labels_and_policies(frame[: rows_shown(len(frame))])
    units = units_of(result)
    cells = {
        f"{side}\n{RISK_HEADERS.get(name, name)}": column(name, policies[prefix + name])
        for side, prefix in _SIDES.items()
        for name in _IN_BRIEF
        if name in policies
    }
    # Formatting the gains together with the profits gives both the same decimals.
    gains = column("profit", [*policies["gain"], *policies["best_profit"]])
    cells[f"gain in\n{with_unit('profit', units)}"] = gains[: len(labels)]
    below_demand = falls_short(result).values.ravel()[: len(labels)]
    has_optimum = policies["best_feasible"]
    remarks = {
        "today's policy cannot meet demand": below_demand,
        "today's policy misses a requirement": ~policies["keeps_promise"] & ~below_demand,
        "the optimum misses a requirement": ~policies["best_keeps_promise"] & has_optimum,
        "no policy is feasible": ~has_optimum,
        BOUNDARY_REMARK: policies["best_on_boundary"],
    }
    notes = [", ".join(row.index[row]) for _, row in pd.DataFrame(remarks).iterrows()]
    print_table(label_cells(labels, cells, units) | cells | {"": notes})
    print_omitted_count(len(frame))


def _warn(result: xr.Dataset, best: xr.Dataset) -> None:
    """Warn where today's policy misses a requirement, and where an optimum needs care.

    `result` is the comparison, and `best` holds the optima as the search returned them.
    """
    if (broken := np.flatnonzero(~result["keeps_promise"])).size:
        count, first = result["profit"].size, broken[0]
        where = f"in {broken.size:,} of {count:,} scenarios " if result["profit"].ndim else ""
        say(
            f"warning: {where}today's policy misses a requirement of the study, so its profit "
            "cannot be compared fairly with that of the optimum."
        )
        say(f"  {scenario_prefix(result, first)}{why_broken(scenario_at(result, first))}")
    without_stock = result["best_exact_shortage_probability"].notnull()
    stockout_risks = result["best_stockout_probability"].where(without_stock)
    optima = pd.DataFrame({"stockout_probability": stockout_risks.values.ravel()})
    allowed_risks = xr.zeros_like(stockout_risks) + result.get("shortage_risk", np.nan)
    for note in stockout_warnings(optima, allowed_risks.values.ravel()):
        say(f"warning: among the optima, {note}" if len(optima) > 1 else f"warning: {note}")
    optima_warnings = OptimaWarnings()
    optima_warnings.add(best)
    optima_warnings.warn()
