"""Sharing across costs

The lattice has 40 n × 400 lots at ρ = 0.3, for 10 set-up costs × 10 prices, beside one of each. The
optima are under safety stock with no grid, for 10 set-up × 10 maintenance × 10 holding costs from
half to twice the base case, beside 1000 values of ρ from 0.1 to 0.5. With correlated runs, r is 0.5
and the second time is scaled up from 32 values. `sensitivity` is the whole command, once compiled,
under safety stock: a tornado, and Sobol indices for ρ, the defect rate and those three costs from
4096 base samples. The release beside it is the one that brought safety stock. That runs once, and
ours is the mean of one run before it and one after.
"""

import functools
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import epqsweep as eq

from . import peers
from .stock import RULE_INPUTS
from .timing import duration, race, table, timed, verdict

RELEASE = "60b043c"
RANGES = {
    "rho": [0.1, 0.5],
    "defect_rate": [0.1, 0.2],
    "holding_cost": [0.1, 0.3],
    "setup_cost": [50, 150],
    "maintenance_cost": [5, 20],
}


def sensitivity_times() -> tuple[float, float]:
    """Ours and the release's. A small study comes first, and compiles their kernels."""
    with tempfile.TemporaryDirectory() as folder:

        def run(*words: str, path: str = "") -> None:
            command = [sys.executable, "-m", "epqsweep", *words]
            settings = os.environ | ({"PYTHONPATH": path} if path else {})
            subprocess.run(command, cwd=folder, env=settings, check=True, capture_output=True)

        release = Path(folder, "release")
        for source, place in (("sweep", "epqsweep"), ("kernels", "epqsweep/kernels")):
            packed = subprocess.check_output(["git", "archive", f"{RELEASE}:{source}"])
            with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
                archive.extractall(release / place, filter="data")
        run("init", "--plant", "plant.toml")
        plant = Path(folder, "plant.toml").read_text("utf-8")
        ranges = "".join(f"ranges.{name} = {ends}\n" for name, ends in RANGES.items())
        for samples in (16, 4096):
            study = f"{plant}[sensitivity]\nsamples = {samples}\n{ranges}"
            Path(folder, "study.toml").write_text(study, "utf-8")
            words = "sensitivity", "study.toml", "-o"
            before = timed(functools.partial(run, *words, "ours"))[0]
            theirs = timed(functools.partial(run, *words, "theirs", path=str(release)))[0]
        after = timed(functools.partial(run, *words, "ours"))[0]
        tables = (pd.read_csv(Path(folder, name, "sobol.csv")) for name in ("ours", "theirs"))
        assert np.allclose(*(x["total_order"] for x in tables), atol=0.01)
    return (before + after) / 2, theirs


def row_of(title: str, ours: float, other: float, target: int) -> tuple[str, ...]:
    met = verdict(f"≥ {target} times as fast", other >= target * ours)
    return title, duration(ours), duration(other), f"{other / ours:.3g}", met


def main() -> None:
    base = peers.study(peers.MODELS[0], 0.3, inventory="exact")
    factors, rows = np.geomspace(0.5, 2, 10), []
    for service in ("safety-stock", "fill-rate", "backorder", "exact"):
        one = base.replace(service=service, **RULE_INPUTS.get(service, {}))
        one = one.replace(n=range(1, 41), lot_size=range(1, 401))
        many = one.replace(setup_cost=100 * factors, price=5 * factors)
        calls = {
            "many": functools.partial(eq.evaluate, many),
            "one": functools.partial(eq.evaluate, one),
        }
        shared, alone = race(calls, 2).values()
        met = verdict("≤ 4 times as long", shared <= 4 * alone)
        rows.append(
            (
                f"The lattice, `{service}`",
                duration(shared),
                duration(alone),
                f"{shared / alone:.3g}",
                met,
            )
        )

    costs = {
        name: peers.BASE[name] * factors
        for name in ("setup_cost", "maintenance_cost", "holding_cost")
    }
    for title, correlation, count in (
        ("1000 optima", None, 1000),
        ("... with correlated runs", 0.5, 32),
    ):
        case = base.replace(service="safety-stock", run_correlation=correlation)
        studies = {
            "costs": case.replace(**costs),
            "rho": case.replace(rho=np.linspace(0.1, 0.5, count)),
        }
        calls = {name: functools.partial(eq.optimize, x) for name, x in studies.items()}
        times = race(calls, 1 if correlation else 5)
        rows.append(row_of(title, times["costs"], times["rho"] * 1000 / count, 10))
    rows.append(row_of("`sensitivity`, beside the release", *sensitivity_times(), 4))
    table("Work | Time | Beside | Ratio | Target", rows)
