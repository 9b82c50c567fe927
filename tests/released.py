"""A user's program, and all that it can see of the public interface.

`python tests/released.py FOLDER` records it, with result files, under the present format's number.
Those in `data` were recorded at the commits 2a9056a (1), 60b043c (2) and f25d3a8 (3).
"""

import contextlib
import inspect
import io
import json
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import epqsweep as eq
from epqsweep.cli import main
from epqsweep.results.attributes import FORMAT_VERSION

COMMANDS = (
    "init",
    "run",
    "optimize",
    "assess",
    "show",
    "paper",
    "simulate",
    "sensitivity",
    "plot",
    "fit",
)
JSON_COMMANDS = (
    "run study.toml --dry-run",
    "run study.toml -o result.nc",
    "optimize study.toml --scenarios table.csv",
    "show result.nc --select rho=0.3",
    "paper",
    "simulate study.toml --select rho=0.3 --cycles 100",
    "sensitivity study.toml -o ranked",
    "show ranked/tornado.nc",
    "fit log.csv --study study.toml",
    "optimize plant.toml",
    "simulate plant.toml --cycles 100",
    "sensitivity plant.toml -o stocked",
    "fit log.csv --study plant.toml",
    "fit log.csv --by line --study plant.toml",
    "assess plant.toml --n 6 --lot-size 79 --safety-stock 20",
    "optimize study.toml --measures stockout_probability exact_shortage_probability",
)
# By format version, a study with all that the format added.
STUDY_FILES = {x: Path(__file__).parent / "data" / f"study-{x}.toml" for x in (2, 3)}
LOTS, DEFECTS = [50, 60, 70, 80] * 3, [2, 19, 4, 30, 9, 1, 12, 7, 0, 22, 6, 11]


def arguments():
    """Each public callable's arguments, in order, as [name, may be positional, default]."""
    found = {}
    for module in (eq, eq.plot, eq.paper):
        for name in module.__all__:
            item = getattr(module, name)
            takes = callable(item) and item is not eq.InputError
            parameters = inspect.signature(item).parameters.values() if takes else ()
            found[f"{module.__name__}.{name}"] = [
                [x.name, x.kind == x.POSITIONAL_OR_KEYWORD, repr(x.default)]
                for x in parameters
                if x.kind != x.VAR_KEYWORD
            ]
    return found


def printed(command):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main(command.split())
    return out.getvalue()


def flags():
    return {
        name: sorted(set(re.findall(r"(?<![\w-])--?[a-zA-Z][\w-]*", printed(f"{name} --help"))))
        for name in COMMANDS
    }


def key_paths(value, path=""):
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in key_paths(item, f"{path}.{key}")}
    return {path}


def json_keys():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        printed("init")
        printed("init --plant plant.toml")
        study = Path("study.toml")
        fixed = re.sub(r"(?m)^rho = .*", "rho = [0.1, 0.3]", study.read_text("utf-8"))
        study.write_text(fixed, "utf-8")
        Path("table.csv").write_text("code,price\n007,5\n")
        log = {"lot_size": LOTS, "defects": DEFECTS, "line": ["a"] * 6 + ["b"] * 6}
        pd.DataFrame(log).to_csv("log.csv", index=False)
        return {x: sorted(key_paths(json.loads(printed(f"{x} --json")))) for x in JSON_COMMANDS}


def results():
    plant = eq.paper.BASE_PLANT.replace(price=[5, 6])
    study = eq.Study(plant, eq.CorrelatedBinomial(0.15, [0, 0.3]), inventory="exact")
    grid = study.replace(n=[1, 7], T=[1.625, 7.375])
    one = study.replace(price=5, rho=0.3)
    shifting = eq.Study(plant, eq.InterruptedGeometric(theta=0.995, in_control_defect_rate=0.01))
    custom = eq.CustomYield(lambda lots: (0.1 * lots, 2 * lots))
    # Columns named as later releases name their own results and parameters are still only copied.
    table = {"b": ["x"], "backlog": [3], "safety_stock": [4], "backorder_cost": ["low"], "K": [50]}
    measures = ["shortage_probability", "cycle_time", "holding_cost_rate", "equivalent_rho"]
    later = {"r": [1], "run_correlation": ["low"], "max_run_time": [1], "rework_share": [0.5]}
    later |= {"stockout_probability": [2], "target_fill_rate": [3], "K": [50]}
    options, graded = (eq.load_study(STUDY_FILES[version]) for version in (2, 3))
    true_risks = ["stockout_probability", "exact_shortage_probability"]
    stocked = one.replace(service="safety-stock")
    return {
        "evaluate": eq.evaluate(grid, measures=measures),
        "optima": eq.optima(eq.evaluate(grid)),
        "optimize": eq.optimize(study),
        "optimize, exact service": eq.optimize(study.replace(service="exact")),
        "optimize, distribution-free": eq.optimize(shifting.replace(service="distribution-free")),
        "optimize, custom": eq.optimize(eq.Study(plant, custom, lot_size=range(1, 400))),
        "optimize, table": eq.optimize(one, scenarios=pd.DataFrame(table)),
        "assess": eq.assess(shifting.replace(service="exact"), n=9, lot_size=40),
        "simulate": eq.simulate(one.replace(defect_rate=0), n=3, T=2, cycles=10, seed=0)[
            ["profit", "shortage_probability", "early_stockout_probability"]
        ],
        "tornado": eq.tornado(one)[["profit", "elasticity", "status"]],
        "robust_policy": eq.robust_policy(eq.evaluate(eq.choose_grid(study)), over="rho"),
        "optimize, later names": eq.optimize(one, scenarios=pd.DataFrame(later)),
        "optimize, format 3": eq.optimize(graded.replace(service="normal", n=None, lot_size=None)),
        "with a stock, format 3": eq.optimize(graded.replace(rework_share=0)),
        "with a stock, true risks": eq.optimize(one, measures=true_risks),
        "with a stock, evaluate": eq.evaluate(options, measures=["fill_rate", "backlog"]),
        "with a stock, optimize": eq.optimize(options),
        "with a stock, assess": eq.assess(stocked, n=6, lot_size=52, safety_stock=30),
        "with a stock, simulate": eq.simulate(stocked, n=6, lot_size=52, cycles=50, seed=0),
        "with a stock, robust_policy": eq.robust_policy(
            eq.evaluate(stocked.replace(rho=[0.1, 0.3], n=[4, 7], lot_size=[52, 83])), over="rho"
        ),
    }


def values():
    found = {
        f"{call}: {name}": [list(variable.dims), variable.values.ravel().tolist()]
        for call, result in results().items()
        for name, variable in result.variables.items()
    }
    fit = eq.fit_yield(LOTS, DEFECTS)
    found["fit_yield"] = [[], np.round([*fit.estimates.values(), fit.aic], 4).tolist()]
    return found


if __name__ == "__main__":
    parts = {part.__name__: part() for part in (arguments, flags, json_keys, values)}
    sections = (
        ",\n".join(f"  {json.dumps(key)}: {json.dumps(item)}" for key, item in part.items())
        for part in parts.values()
    )
    body = ",\n".join(
        f'"{name}": {{\n{text}\n}}' for name, text in zip(parts, sections, strict=True)
    )
    folder, study = Path(sys.argv[1]), eq.load_study(STUDY_FILES[FORMAT_VERSION])
    (folder / f"released-{FORMAT_VERSION}.json").write_text(f"{{\n{body}\n}}\n")
    eq.write_lattice(study, folder / f"lattice-{FORMAT_VERSION}.nc", measures=["fill_rate"])
    eq.write_lattice(study, folder / f"lattice-{FORMAT_VERSION}.zarr")
    eq.write_optima(study, folder / f"optimum-{FORMAT_VERSION}.nc")
