"""Sobol indices and fits

Sobol indices are of the optimal profit, with ten parameters each within 10% of the base case at
ρ = 0.3, and 2¹⁴ base samples. SALib drives a NumPy brute force over 60 n × 300 lots, which holds
every optimum, and analyses that one output; `sobol` analyses three. Each runs once. The logs are
simulated.
"""

from typing import Any

import numpy as np
from SALib.analyze import sobol as analyse
from SALib.sample import sobol as sample

import epqsweep as eq

from . import peers
from .timing import duration, table, timed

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
    lots = random.integers(50, 300, 2000)
    good = np.minimum(random.geometric(0.005, lots.size) - 1, lots)
    defects = random.binomial(good, 0.05) + random.binomial(lots - good, 0.5)
    eq.fit_yield(5, [0, 1], model="interrupted-geometric")
    seconds = timed(lambda: eq.fit_yield(lots, defects, model="interrupted-geometric"))[0]
    return [*rows, ("Interrupted-geometric fit of 2000 runs, lots up to 300", duration(seconds))]


def main() -> None:
    table("Work | Time", [*sobol_rows(), *fit_rows()])
