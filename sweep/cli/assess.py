"""epqsweep assess"""

from argparse import Namespace
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ..api import assessment_job
from ..engine.checks.comparison import compared
from ..engine.checks.infeasibility import falls_short, why_broken
from ..engine.jobs.optimizer import OptimumJob
from ..errors import InputError
from ..inputs.studies.study_file import load_study
from ..model.parameters import POLICY
from ..results.attributes import units_of
from ..storage.result_files import save
from ..storage.tables import SUFFIXES, as_frame, check_fits, write_table
from .optima_table import RISK_HEADERS, broken_promises, label_cells, print_rest, rows_shown
from .optima_warnings import OptimaWarnings, place_of, scenario_at
from .outputs import output_file
from .report import json_heading
from .screen import as_json, cell, column, print_table, say, with_unit
from .selection import one_scenario

_SIDES = {"today": "", "optimum": "best_"}  # the prefix of each one's variables
_MONEY = ("revenue_rate", "production_cost_rate", "holding_cost_rate", "backorder_cost_rate")
_IN_FULL = ("n", "T", "lot_size", "safety_stock", "cycle_time", *_MONEY, "profit")
_IN_BRIEF = ("n", "lot_size", "safety_stock", "profit", "stockout_probability")


def main(options: Namespace) -> None:
    study = one_scenario(load_study(options.study), options.select)
    output = output_file(options.output, (*SUFFIXES, ".nc"), options.study, options.scenarios)
    policy, table = {name: getattr(options, name) for name in (*POLICY, "safety_stock")}, None
    if options.scenarios:
        from ..inputs.scenarios.scenario_table import read_scenarios

        table = read_scenarios(options.scenarios, options.sheet, options.decimal, with_policy=True)
    elif options.n is None or (options.lot_size is None) == (options.T is None):
        raise InputError("Give today's policy: --n and one of --lot-size and --T, or --scenarios.")
    job = assessment_job(study, policy, table)
    search = OptimumJob(job.study)
    check_fits(output, job.scenarios.count, job.labels.coords.variables)
    if job.rule.holds_stock and (len(job.policy) < 3 or np.isnan(job.policy[2]).any()):
        say("Where no safety_stock is given, today's is taken to be what its rule would choose.")

    today, best = job.collect(), search.collect()
    result = compared(job.study, today, best)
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
        _print_side_by_side(_split(frame)[1].iloc[0], units_of(result))
    _warn(result, best)
    if output:
        say(f"Wrote {output.name}.")


def _split(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    first = frame.columns.get_loc("n")
    return frame.iloc[:, :first], frame.iloc[:, first:]


def _print_side_by_side(row: pd.Series, units: Mapping[str, str]) -> None:
    pairs = {x: np.array([row[x], row[f"best_{x}"]]) for x in row.index if f"best_{x}" in row}
    revenue, *costs = (pairs[name] for name in _MONEY[:3])
    owed = revenue - sum(costs) - pairs["profit"]
    if (owed > 1e-9 * sum(costs)).any():  # more than rounding
        pairs["backorder_cost_rate"] = owed
    if "safety_stock" in pairs:  # its own risk is then the share that runs out
        del pairs["shortage_probability"]
    lines = {}
    for name in (*_IN_FULL, *RISK_HEADERS, "fill_rate"):
        if name in pairs and not np.isnan(pairs[name]).all():
            now, best = pairs[name].tolist()
            kind = "profit" if name in _MONEY else name
            alike = revenue.tolist() if kind == "profit" else []  # so that the decimals line up
            unit = with_unit(kind, units).removeprefix(kind).replace("\n", " ")
            cells = column(kind, [now, best, best - now, *alike])
            lines[RISK_HEADERS.get(name, name) + unit] = cells[:3]
    lines["keeps its promise"] = [*map(cell, pairs["keeps_promise"].tolist()), ""]
    columns = zip((*_SIDES, "difference"), zip(*lines.values(), strict=True), strict=True)
    print_table({"": list(lines), **dict(columns)}, left=1)


def _print_gains(result: xr.Dataset, frame: pd.DataFrame) -> None:
    labels, policies = _split(frame[: rows_shown(len(frame))])
    units = units_of(result)
    cells = {
        f"{side}\n{RISK_HEADERS.get(name, name)}": column(name, policies[prefix + name])
        for side, prefix in _SIDES.items()
        for name in _IN_BRIEF
        if name in policies
    }
    gains = column("profit", [*policies["gain"], *policies["best_profit"]])  # with its decimals
    cells[f"gain in\n{with_unit('profit', units)}"] = gains[: len(labels)]
    short, found = falls_short(result).values.ravel()[: len(labels)], policies["best_feasible"]
    remarks = {
        "today's cannot meet demand": short,
        "today's breaks its promise": ~policies["keeps_promise"] & ~short,
        "the optimum breaks its promise": ~policies["best_keeps_promise"] & found,
        "no policy is feasible": ~found,
        "edge": policies["best_on_boundary"],
    }
    notes = [", ".join(row.index[row]) for _, row in pd.DataFrame(remarks).iterrows()]
    print_table(label_cells(labels, cells, units) | cells | {"": notes})
    print_rest(len(frame))


def _warn(result: xr.Dataset, best: xr.Dataset) -> None:
    if (broken := np.flatnonzero(~result["keeps_promise"])).size:
        count, first = result["profit"].size, broken[0]
        where = f"in {broken.size:,} of {count:,} scenarios " if result["profit"].ndim else ""
        say(f"warning: {where}today's policy breaks its promise, so its profit is no fair match.")
        say(f"  {place_of(result, first)}{why_broken(scenario_at(result, first))}")
    stockless = result["best_exact_shortage_probability"].notnull()
    shares = result["best_stockout_probability"].where(stockless)
    optima = pd.DataFrame({"stockout_probability": shares.values.ravel()})
    promised = xr.zeros_like(shares) + result.get("shortage_risk", np.nan)
    for note in broken_promises(optima, promised.values.ravel()):
        say(f"warning: among the optima, {note}")
    doubts = OptimaWarnings()
    doubts.add(best)
    doubts.warn()
