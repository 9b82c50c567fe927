"""The simulate command: checks a policy's computed measures by Monte Carlo simulation."""

import math
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..api import assess, optimize
from ..engine.checks.infeasibility import falls_short, why_short
from ..engine.checks.losses import warn_of_losses
from ..engine.monte_carlo.estimates import CONSECUTIVE, INDEPENDENT
from ..engine.monte_carlo.simulation import simulate
from ..inputs.studies.study_file import load_study
from ..model.options import holds_stock
from ..model.parameters import OPTIONS
from ..model.study import Study, warn_of_unused
from ..storage.tables import as_frame
from .inputs import policy_flags, require_policy
from .optima_warnings import scenario_at, scenario_prefix, why_no_policy
from .screen import cell, print_json, print_table, say
from .selection import narrowed

# The computed columns beside the simulated ones: by header, the variable shown for each estimate.
# Cycles are independent under a rule without a stock, and consecutive under a rule with one.
_BESIDE_INDEPENDENT = {
    "exact inventory,\nexact service": {
        "profit": "exact_inventory_profit",
        "shortage_probability": "exact_shortage_probability",
    },
    "published inventory,\nnormal service": {
        "profit": "published_inventory_profit",
        "shortage_probability": "normal_shortage_probability",
    },
}
_BESIDE_CONSECUTIVE = {
    "computed, with\nexact inventory": {name: f"computed_{name}" for name in CONSECUTIVE}
}
_FORMATS = {"profit": ".3f", "backlog": ".4g"}  # All other estimates are printed as percentages.


def main(options: Namespace) -> None:
    """Simulate the given policy or the optimum, and print its estimates beside computed values."""
    given = load_study(options.study)
    warn_of_unused(given)
    study = narrowed(given, options.select)
    policy = _policy_to_simulate(study, options)
    result = simulate(study, **policy, cycles=options.cycles, seed=options.seed)
    titles = [*map(str, result.coords), "n", "T", "lot_size"]
    stocked = holds_stock(study.service)
    # Without its labels of options, the policy can be assessed under other options.
    simulated = result.drop_vars(OPTIONS, errors="ignore")
    runs_and_lot = {name: simulated[name] for name in ("n", "lot_size")}
    if stocked.any():
        titles.append("safety_stock")
        stock = simulated["safety_stock"]
        analytic = assess(study.replace(inventory="exact"), **runs_and_lot, safety_stock=stock)
        for name in CONSECUTIVE:
            result[f"computed_{name}"] = analytic[name].variable
    if not stocked.all():
        normal = study.replace(service="normal")
        for inventory in OPTIONS["inventory"]:
            analytic = assess(normal.replace(inventory=inventory), **runs_and_lot)
            result[f"{inventory}_inventory_profit"] = analytic["profit"].variable
        result["normal_shortage_probability"] = analytic["shortage_probability"].variable
        exact = "exact_shortage_probability"
        result[exact] = assess(normal, **runs_and_lot, measures=[exact])[exact].variable

    rows = as_frame(result).to_dict("records")
    details = {key: result.attrs[key] for key in ("cycles", "seed")}
    problems = _problems(result, analytic)
    if options.json:
        if problems:
            position, problem = next(iter(problems.items()))
            say(f"warning: in {len(problems):,} of {len(rows):,} scenarios demand is not met.")
            say(f"  {scenario_prefix(result, position)}{problem}")
        return print_json(details | {"simulations": rows})
    print(f"{details['cycles']:,} cycles, seed {details['seed']}")
    for position, row in enumerate(rows):
        values = {key: cell(row[key], ".6g" if key == "T" else ".12g") for key in titles}
        print("\n" + ", ".join(f"{cell(key)} = {value}" for key, value in values.items()))
        if position in problems:
            print(problems[position][0].upper() + problems[position][1:])
        if math.isnan(row["shortage_probability"]):
            continue
        if math.isnan(row.get("fill_rate", math.nan)):
            _print_estimates(row, INDEPENDENT, _BESIDE_INDEPENDENT)
        else:
            _print_estimates(row, CONSECUTIVE, _BESIDE_CONSECUTIVE)
    return None


def _problems(result: xr.Dataset, assessed: xr.Dataset) -> dict[int, str]:
    """Return, by row, why a scenario has no policy or why its policy cannot meet demand.

    `result` is the simulation, and `assessed` holds the computed measures of the same policies.
    """
    assessed = assessed.transpose(*result["profit"].dims)
    problems = {
        position: f"no policy is feasible: {why_no_policy(scenario_at(result, position))}"
        for position in np.flatnonzero(result["n"].isnull()).tolist()
    }
    return problems | {
        position: f"this policy cannot meet demand: {why_short(scenario_at(assessed, position))}"
        for position in np.flatnonzero(falls_short(assessed)).tolist()
    }


def _policy_to_simulate(study: Study, options: Namespace) -> dict[str, Any]:
    """Return the policy given on the command line, or the optimum if none is given."""
    if any(value is not None for value in (options.n, options.lot_size, options.T)):
        require_policy(options, "To simulate the best policy, give none of the three.")
        return policy_flags(options)
    best = optimize(study)
    warn_of_losses(best)
    return policy_flags(options) | {"n": best["n"], "lot_size": best["lot_size"]}


def _print_estimates(
    row: dict[str, float], names: Sequence[str], computed: dict[str, dict[str, str]]
) -> None:
    """Print one scenario's estimates `names`, their standard errors, and the computed values.

    `computed` maps each further column's header to the variable of `row` for each estimate.
    """
    columns = {
        "simulated": {name: name for name in names},
        "standard\nerror": {name: f"{name}_stderr" for name in names},
    }
    cells = {
        header: [cell(row[keys[x]], _FORMATS.get(x, ".3%")) if x in keys else "" for x in names]
        for header, keys in (columns | computed).items()
    }
    print_table({"": names, **cells}, left=1)
