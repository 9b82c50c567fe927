"""epqsweep simulate"""

from argparse import Namespace
from typing import Any

import xarray as xr

from ..api import optimize
from ..engine.assessment import assess, true_risk
from ..engine.simulation import simulate
from ..errors import InputError
from ..inputs.study_file import load_study
from ..model.parameters import OPTIONS
from ..model.study import Study
from ..storage.tables import as_frame
from .screen import cell, print_json, print_table
from .selection import one_scenario


def main(options: Namespace) -> None:
    study = one_scenario(load_study(options.study), options.select)
    policy = _policy(study, options)
    result = simulate(study, **policy, cycles=options.cycles, seed=options.seed)
    labels = list(map(str, result.coords))
    for inventory in OPTIONS["inventory"]:
        analytic = assess(study.replace(inventory=inventory, service="normal"), **policy)
        result[f"{inventory}_inventory_profit"] = analytic["profit"]
    result["normal_shortage_probability"] = analytic["shortage_probability"]
    result["exact_shortage_probability"] = true_risk(study, analytic)

    rows = as_frame(result).to_dict("records")
    details = {key: result.attrs[key] for key in ("cycles", "seed")}
    if options.json:
        return print_json(details | {"simulations": rows})
    print(f"{details['cycles']:,} cycles, seed {details['seed']}")
    for row in rows:
        print(
            "\n"
            + ", ".join(
                f"{cell(key)} = {cell(row[key], '.12g')}" for key in (*labels, "n", "T", "lot_size")
            )
        )
        if row["lot_size"] >= 1:
            _print(row)
        else:
            print("There is no policy to simulate.")
    return None


def _policy(study: Study, options: Namespace) -> dict[str, Any]:
    given = {name: getattr(options, name) for name in ("n", "lot_size", "T")}
    if all(value is None for value in given.values()):
        best: xr.Dataset = optimize(study)
        return {"n": best["n"], "lot_size": best["lot_size"]}
    if options.n is None or (options.lot_size is None) == (options.T is None):
        raise InputError("Give --n and one of --lot-size and --T, or none of them for the optimum.")
    return given


def _print(row: dict[str, float]) -> None:
    forms = {"profit": ".3f", "shortage_probability": ".3%", "early_stockout_probability": ".3%"}

    def cells(*names: str) -> list[str]:
        pairs = zip(names, forms.values(), strict=True)
        return [cell(row[name], form) if name else "" for name, form in pairs]

    print_table(
        {
            "": list(forms),
            "simulated": cells(*forms),
            "standard\nerror": cells(*(f"{name}_stderr" for name in forms)),
            "exact inventory,\nexact service": cells(
                "exact_inventory_profit", "exact_shortage_probability", ""
            ),
            "published inventory,\nnormal service": cells(
                "published_inventory_profit", "normal_shortage_probability", ""
            ),
        },
        left=1,
    )
