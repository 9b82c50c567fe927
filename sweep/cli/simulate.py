"""epqsweep simulate"""

import math
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..api import assess, optimize
from ..engine.checks.infeasibility import falls_short, why_short
from ..engine.monte_carlo.estimates import CONSECUTIVE, INDEPENDENT
from ..engine.monte_carlo.simulation import simulate
from ..errors import InputError
from ..inputs.studies.study_file import load_study
from ..model.options import holds_stock
from ..model.parameters import OPTIONS
from ..model.study import Study
from ..storage.tables import as_frame
from .optima_warnings import place_of, scenario_at
from .screen import cell, print_json, print_table, say
from .selection import one_scenario

# A column's header, and the variable that it shows for each estimate.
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
_FORMS = {"profit": ".3f", "backlog": ".4g"}


def main(options: Namespace) -> None:
    study = one_scenario(load_study(options.study), options.select)
    policy = _policy(study, options) | {"safety_stock": options.safety_stock}
    result = simulate(study, **policy, cycles=options.cycles, seed=options.seed)
    titles = [*map(str, result.coords), "n", "T", "lot_size"]
    stocked = holds_stock(study.service)
    plain = {name: _under_any_options(result[name]) for name in ("n", "lot_size")}
    if stocked.any():
        titles.append("safety_stock")
        stock = _under_any_options(result["safety_stock"])
        analytic = assess(study.replace(inventory="exact"), **plain, safety_stock=stock)
        result = result.assign(
            {f"computed_{name}": analytic[name].variable for name in CONSECUTIVE}
        )
    if not stocked.all():
        normal = study.replace(service="normal")
        for inventory in OPTIONS["inventory"]:
            analytic = assess(normal.replace(inventory=inventory), **plain)
            result[f"{inventory}_inventory_profit"] = analytic["profit"].variable
        result["normal_shortage_probability"] = analytic["shortage_probability"].variable
        exact = "exact_shortage_probability"
        result[exact] = assess(normal, **plain, measures=[exact])[exact].variable

    rows = as_frame(result).to_dict("records")
    details = {key: result.attrs[key] for key in ("cycles", "seed")}
    problems = _problems(result, analytic)
    if options.json:
        for at, problem in list(problems.items())[:1]:
            count = f"in {len(problems):,} of {len(rows):,} scenarios"
            say(f"warning: {count} demand is not met.")
            say(f"  {place_of(result, at)}{problem}")
        return print_json(details | {"simulations": rows})
    print(f"{details['cycles']:,} cycles, seed {details['seed']}")
    for at, row in enumerate(rows):
        print("\n" + ", ".join(f"{cell(key)} = {cell(row[key], '.12g')}" for key in titles))
        if at in problems:
            print(problems[at][0].upper() + problems[at][1:])
        if math.isnan(row["shortage_probability"]):
            continue
        if math.isnan(row.get("fill_rate", math.nan)):
            _print(row, INDEPENDENT, _BESIDE_INDEPENDENT)
        else:
            _print(row, CONSECUTIVE, _BESIDE_CONSECUTIVE)
    return None


def _under_any_options(policy: xr.DataArray) -> xr.DataArray:
    """A policy without the labels of the options it was chosen under, so others may apply."""
    return policy.drop_vars(OPTIONS, errors="ignore")


def _problems(result: xr.Dataset, assessed: xr.Dataset) -> dict[int, str]:
    """By row, why there is no policy, or why it cannot meet demand."""
    assessed = assessed.transpose(*result["profit"].dims)
    problems = {
        at: f"no policy is feasible: {why_no_policy(scenario_at(result, at))}"
        for at in np.flatnonzero(result["n"].isnull()).tolist()
    }
    return problems | {
        at: f"this policy cannot meet demand: {why_short(scenario_at(assessed, at))}"
        for at in np.flatnonzero(falls_short(assessed)).tolist()
    }


def _policy(study: Study, options: Namespace) -> dict[str, Any]:
    given = {name: getattr(options, name) for name in ("n", "lot_size", "T")}
    if all(value is None for value in given.values()):
        best: xr.Dataset = optimize(study)
        return {"n": best["n"], "lot_size": best["lot_size"]}
    if options.n is None or (options.lot_size is None) == (options.T is None):
        raise InputError("Give --n and one of --lot-size and --T, or none of them for the optimum.")
    return given


def _print(row: dict[str, float], names: Sequence[str], beside: dict[str, dict[str, str]]) -> None:
    columns = {
        "simulated": {name: name for name in names},
        "standard\nerror": {name: f"{name}_stderr" for name in names},
    }
    cells = {
        header: [cell(row[keys[x]], _FORMS.get(x, ".3%")) if x in keys else "" for x in names]
        for header, keys in (columns | beside).items()
    }
    print_table({"": names, **cells}, left=1)
