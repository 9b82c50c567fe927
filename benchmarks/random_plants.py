"""Plants of real size, with correlated runs

The longest waits are for an optimum with `run_correlation` under the four rules that use whole
distributions. These are single searches on 40 seeded random plants: lots of 50 to a million, demand
at 50 to 97% of capacity, r from 0.3 to 0.9, risks from 0.1% to 10%, and every yield model. The
slowest have long spells, and cycles of hundreds of runs or runs that seldom fail.
`python -m benchmarks.random_plants 40` lists every search.
"""

import functools
import sys
import warnings
from typing import Any

import numpy as np

import epqsweep as eq

from .timing import duration, peak_memory, table, timed

COSTLY_RULES = ("exact", "safety-stock", "fill-rate", "backorder")


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")


def _yields(random: np.random.Generator, kind: int, lot: float, rate: float) -> Any:
    """Return one of four kinds of yield model, with about this defect rate at this lot."""
    spells = {"run_correlation": round(random.uniform(0.3, 0.9), 2)}
    if kind < 2:
        distribution = ("beta-binomial", "common-shock")[kind]
        return eq.CorrelatedBinomial(rate, _log_uniform(random, 0.003, 0.4), distribution, **spells)
    early, late = (0, 1) if kind == 2 else (rate / 2, round(random.uniform(0.3, 0.9), 2))
    return eq.InterruptedGeometric(
        shift_probability=float(f"{2 * (rate - early) / (late - early) / lot:.3g}"),
        in_control_defect_rate=early,
        out_of_control_defect_rate=late,
        **spells,
    )


def random_plant(seed: int) -> eq.Study:
    """Return a plant whose costs suit a lot of 50 to a million.

    Demand takes 50 to 97% of the good output at that lot, stops included.
    """
    random = np.random.default_rng([2017, seed])
    lot, rate = _log_uniform(random, 50, 1e6), _log_uniform(random, 0.003, 0.12)
    run_time, load = _log_uniform(random, 0.5, 8), random.uniform(0.5, 0.97)
    stop = round(run_time * _log_uniform(random, 0.005, 0.2), 3)
    production = float(f"{lot / run_time:.3g}")
    demand = float(f"{load * (1 - rate) * production * run_time / (run_time + stop):.3g}")
    holding = _log_uniform(random, 2e-5, 2e-3)
    stock_of_a_run = holding * lot**2 * (1 - demand / production) / (2 * demand)
    risk = _log_uniform(random, 0.001, 0.1)
    plant = eq.Plant(
        production_rate=production,
        demand_rate=demand,
        maintenance_time=stop,
        price=2.5,
        salvage_price=round(random.uniform(0, 0.5), 2),
        unit_cost=1,
        holding_cost=holding,
        setup_cost=stock_of_a_run * _log_uniform(random, 2, 500),
        maintenance_cost=stock_of_a_run * _log_uniform(random, 0.1, 3),
        shortage_risk=risk,
        target_fill_rate=1 - risk,
        backorder_cost=holding * (1 - risk) / risk,
    )
    return eq.Study(plant, _yields(random, seed % 4, lot, rate), inventory="exact")


def _slow(values: tuple[float, ...], yields: Any, service: str, **limit: float) -> eq.Study:
    names = (
        *("production_rate", "demand_rate", "maintenance_time", "price", "salvage_price"),
        *("unit_cost", "holding_cost", "setup_cost", "maintenance_cost", "shortage_risk"),
    )
    plant = eq.Plant(**dict(zip(names, values, strict=True)), **limit)
    return eq.Study(plant, yields, inventory="exact", service=service)


SLOW_PLANTS = {
    "a flat ridge": _slow(
        (3860, 2650, 0.0519, 0.358, 0.039, 0.223, 1.43e-5, 18, 0.324, 0.001),
        eq.CorrelatedBinomial(0.0878, 0.0563, run_correlation=0.8),
        "safety-stock",
        max_run_time=7.33,
    ),
    "lots of a thousand": _slow(
        (1790, 1040, 0.543, 4.53, -0.156, 1.65, 0.000242, 4.65, 0.0569, 0.1),
        eq.CorrelatedBinomial(0.0112, 0.11, run_correlation=0.77),
        "exact",
        max_run_time=5.8,
    ),
    "a long tail": _slow(
        (79200, 65900, 0.0342, 0.0761, 0.00333, 0.026, 8.76e-6, 0.971, 0.0646, 0.05),
        eq.CorrelatedBinomial(0.0031, 0.286, run_correlation=0.43),
        "exact",
    ),
}


@functools.cache
def _compile_for(rule: str) -> None:
    eq.optimize(random_plant(1).replace(service=rule, n=[1, 2], lot_size=[1000, 5000]))


def search(study: eq.Study) -> tuple[float, Any]:
    """Return the time of one search, and the optimum that it finds."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* has no effect under")  # a plant suits every rule
        _compile_for(str(study.service))
        return timed(functools.partial(eq.optimize, study))


def main() -> None:
    rows = []
    for rule in COSTLY_RULES:
        found = [search(random_plant(seed).replace(service=rule)) for seed in range(40)]
        times = np.quantile([seconds for seconds, _ in found], [0.5, 0.9, 1])
        stopped = sum(best["on_boundary"].item() for _, best in found)
        rows.append((f"`{rule}`", *map(duration, times), stopped))
    table("Rule | Median | Nine in ten are within | Slowest | Stopped at a limit", rows)


def list_searches(plants: int) -> None:
    """Print each search's time and policy, and the peak memory so far."""

    def row(name: str, study: eq.Study) -> tuple[object, ...]:
        seconds, best = search(study)
        policy = (f"{best[key].item():.10g}" for key in ("n", "lot_size", "profit"))
        memory, stopped = f"{peak_memory() / 1e6:.0f} MB", "yes" if best["on_boundary"] else ""
        return name, study.service, duration(seconds), memory, *policy, stopped

    studies = list(SLOW_PLANTS.items())
    for seed in range(plants):
        studies += [(str(seed), random_plant(seed).replace(service=x)) for x in COSTLY_RULES]
    header = "Plant | Rule | Time | Memory | n | Lot | Profit | Stopped at a limit"
    table(header, (row(name, study) for name, study in studies))


if __name__ == "__main__":
    list_searches(int(sys.argv[1]))
