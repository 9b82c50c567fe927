"""Sobol indices, fits and replays

Sobol indices are of the optimal profit, with ten parameters each within 10% of the base case at ρ =
0.3, and 2¹⁴ base samples. SALib drives a NumPy brute force over 60 n × 300 lots, which holds every
optimum, and analyses that one output; `sobol` analyses three. Each row is timed once. The logs are
simulated.
"""

import functools
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from SALib.analyze import sobol as analyse
from SALib.sample import sobol as sample

import epqsweep as eq
from epqsweep.inputs.studies.starter import plant_starter

from . import peers
from .fitting import independent, this_model
from .timing import duration, race, table, timed

CENTRES = {name: x for name, x in peers.BASE.items() if name != "shortage_risk"} | {"rho": 0.3}
RANGES = {name: (0.9 * x, 1.1 * x) for name, x in CENTRES.items()}
SAMPLES = 2**14


def with_salib() -> Any:
    problem = {"num_vars": len(RANGES), "names": list(RANGES), "bounds": list(RANGES.values())}
    design = sample.sample(problem, SAMPLES, calc_second_order=False, seed=0)
    runs, lots, best = np.arange(1.0, 61)[:, None], np.arange(1.0, 301), []
    for batch in np.split(design, len(design) // 8):
        values = dict(zip(RANGES, batch.T[:, :, None, None], strict=True))
        plant = {name: values.get(name) for name in peers.BASE}
        moments = peers.moments(peers.MODELS[0], values["rho"], lots)
        profit, feasible = peers.factored(
            np, runs, lots / plant["production_rate"], *moments, plant
        )
        best.append(np.where(feasible, profit, -np.inf).max(axis=(1, 2)))
    return analyse.analyze(problem, np.concatenate(best), calc_second_order=False, seed=0)


def sobol_rows() -> list[tuple[str, str]]:
    case = peers.study(peers.MODELS[0], 0.3)
    eq.optimize(case)
    seconds, ours = timed(lambda: eq.sobol(case, RANGES, samples=SAMPLES, seed=0))
    slower, theirs = timed(with_salib)
    pairs = (("first_order", "S1"), ("total_order", "ST"))
    gap = max(np.abs(ours[a].sel(output="profit").values - theirs[b]).max() for a, b in pairs)
    assert gap < 0.02
    return [
        ("`sobol`", duration(seconds)),
        ("SALib and NumPy", f"{duration(slower)}; the indices differ by at most {gap:.4f}"),
    ]


def fit_rows() -> list[tuple[str, str]]:
    random, rows = np.random.default_rng(0), []
    for most in (500, 1_000_000):
        lots = random.integers(20, most, 100_000)
        defects = random.binomial(lots, random.beta(0.6, 3.4, lots.size))
        seconds = timed(lambda lots=lots, defects=defects: eq.fit_yield(lots, defects))[0]
        rows.append((f"Beta-binomial fit of 100,000 runs, lots up to {most:,}", duration(seconds)))
    plant = peers.enlarged(peers.study(peers.MODELS[0], 0.2, inventory="exact"), 10_000)
    policy = {"n": 6, "lot_size": 500_000, "safety_stock": 400_000}
    seconds = timed(
        lambda: eq.replay(plant.replace(service="safety-stock"), lots, defects, **policy)
    )[0]
    rows.append(("`replay` of one policy on those 100,000 runs", duration(seconds)))
    lots = random.integers(50, 300, 2000)
    good = np.minimum(random.geometric(0.005, lots.size) - 1, lots)
    defects = random.binomial(good, 0.05) + random.binomial(lots - good, 0.5)
    eq.fit_yield(5, [0, 1], model="interrupted-geometric")
    seconds = timed(lambda: eq.fit_yield(lots, defects, model="interrupted-geometric"))[0]
    return [*rows, ("Interrupted-geometric fit of 2000 runs, lots up to 300", duration(seconds))]


def command_rows() -> list[tuple[str, str]]:
    """Return the times of whole commands on the plant of `init --plant`, once compiled."""
    ranges = "ranges = { rho = [0.1, 0.5], defect_rate = [0.1, 0.2], setup_cost = [50, 150] }"
    commands = {
        "`epqsweep fit --study` on 200 independent runs": "fit independent.csv --study plant.toml",
        "... on 200 runs in spells, at r = 0.5": "fit this_model.csv --study plant.toml",
        "`epqsweep sensitivity` with a stock, 3 ranges × 512 samples": "sensitivity plant.toml",
    }
    with tempfile.TemporaryDirectory() as folder:
        study = f"{plant_starter()}[sensitivity]\nsamples = 512\n{ranges}\n"
        Path(folder, "plant.toml").write_text(study, "utf-8")
        for process in (independent, this_model):
            random = np.random.default_rng(0)
            log = pd.DataFrame(
                {"inspected": 60, "defects": random.binomial(60, process(random, 200))}
            )
            log.to_csv(Path(folder, f"{process.__name__}.csv"), index=False)

        def run(command: str) -> None:
            words = [sys.executable, "-m", "epqsweep", *command.split()]
            subprocess.run(words, cwd=folder, check=True, capture_output=True)

        times = race({label: functools.partial(run, x) for label, x in commands.items()}, 1)
    return [(label, duration(seconds)) for label, seconds in times.items()]


def main() -> None:
    table("Work | Time", [*sobol_rows(), *fit_rows(), *command_rows()])
