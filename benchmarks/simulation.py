"""The simulator

It simulates 200,000 cycles of 33 runs, with rates scaled so that a run lasts as long at each lot.
The peer draws all runs at once with NumPy and takes cumulative sums. The estimates must agree
within five standard errors.
"""

import functools

import numpy as np

import epqsweep as eq

from . import peers
from .peers import MODELS
from .timing import duration, race, table

CYCLES, RUNS = 200_000, 33


def with_numpy(model: str, lot: int, value: float) -> tuple[float, float, float]:
    random, shape = np.random.default_rng(0), (CYCLES, RUNS)
    if model == MODELS[0]:
        weight = (1 - value) / value
        defects = random.binomial(lot, random.beta(0.15 * weight, 0.85 * weight, shape))
    else:
        defects = np.maximum(lot + 1 - random.geometric(value, shape), 0)
    run, stop, demand = 0.675, 0.2, 24 * lot / 27
    so_far = defects.cumsum(axis=1)
    behind = np.arange(1, RUNS + 1) * (lot - demand * (run + stop)) - so_far < -1e-9 * lot
    time = np.cumsum([0, *([run, stop] * RUNS)[:-1]])
    stock = np.cumsum([0, *([lot, 0] * RUNS)[:-1]]) - demand * time
    bad, left = so_far[:, -1], stock[-1] - so_far[:, -1]
    area = np.trapezoid(stock, time) + left**2 / (2 * demand)
    earnings = 3 * RUNS * lot - 4 * bad - 100 - 10 * RUNS - 0.2 * area
    profit = earnings.sum() / (time[-1] + left / demand).sum()
    return profit, behind[:, -1].mean(), behind[:, :-1].any(axis=1).mean()


def row(model: str, lot: int) -> tuple[str, ...]:
    value, scale = 0.3 if model == MODELS[0] else 0.009 * 27 / lot, lot / 27
    case = peers.study(model, value).replace(production_rate=40 * scale, demand_rate=24 * scale)
    calls = {
        "ours": functools.partial(eq.simulate, case, n=RUNS, lot_size=lot, cycles=CYCLES, seed=0),
        "peer": functools.partial(with_numpy, model, lot, value),
    }
    ours, names = calls["ours"](), ("profit", "shortage_probability", "early_stockout_probability")
    for name, theirs in zip(names, calls["peer"](), strict=True):
        assert abs(ours[name] - theirs) < 5 * np.sqrt(2) * ours[f"{name}_stderr"], name
    mine, peer = (seconds / (CYCLES * RUNS) for seconds in race(calls).values())
    return model, f"{lot:,}", duration(mine), duration(peer), f"{peer / mine:.1f}"


def main() -> None:
    rows = (row(model, lot) for model in MODELS for lot in (27, 27_000, 27_000_000))
    table("Model | Lot | epqsweep, per run | NumPy, per run | Time over ours", rows)
