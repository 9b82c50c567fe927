"""Correlated runs

Each study runs beside the same one without `run_correlation`. The lattice has 50 ρ × 10 r from 0 to
0.9 × 100 n × 1000 T, against 500 ρ. Optima are at r = 0.5 with no grid, over the paper's range of ρ
or θ, and under the costly rules with exact inventory. The large plant has its rates, set-up and
maintenance costs times 1000, and 1-θ over 1000.
"""

import functools

import numpy as np

import epqsweep as eq

from . import peers
from .peers import MODELS, RUNS, TIMES
from .timing import duration, race, table, verdict

COUNTS = {"normal": 200_000, "safety-stock": 4, "exact": 4}
TARGETS = {"normal": 5, "safety-stock": 50, "exact": 50}


def row_of(title: str, ours: float, plain: float, target: float) -> tuple[str, ...]:
    met = verdict(f"≤ {target:g}", ours <= target * plain)
    return title, duration(ours), duration(plain), f"{ours / plain:.3g}", met


def main() -> None:
    plain = peers.study(MODELS[0], peers.sweep(MODELS[0], 500), n=RUNS, T=TIMES)
    linked = plain.replace(rho=peers.sweep(MODELS[0], 50), run_correlation=np.arange(10) / 10)
    times = race({"linked": lambda: eq.evaluate(linked), "plain": lambda: eq.evaluate(plain)}, 9)
    rows = [row_of("The lattice, under `normal`", times["linked"], times["plain"], 1.15)]
    for service, count in COUNTS.items():
        for model in MODELS:
            plain = peers.study(model, peers.sweep(model, count), service=service)
            studies = {"plain": plain if service == "normal" else plain.replace(inventory="exact")}
            studies["linked"] = studies["plain"].replace(run_correlation=0.5)
            if service != "normal":
                studies["large"] = peers.enlarged(studies["linked"], 1000)
            calls = {name: functools.partial(eq.optimize, x) for name, x in studies.items()}
            each = {name: x / count for name, x in race(calls, 3 if count > 100 else 1).items()}
            title = f"An optimum, `{service}`, {model}"
            rows.append(row_of(title, each["linked"], each["plain"], TARGETS[service]))
            if "large" in each:
                rows.append(
                    row_of("... the large plant, beside that", each["large"], each["linked"], 5)
                )
    table("Work | With r | Beside | Ratio | Target", rows)
