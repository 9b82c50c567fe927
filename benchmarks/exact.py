"""Exact service

The optima are the paper's 28 cases under exact inventory and exact service, with no grid. The peer
tries policies with n ≤ 150 and lots ≤ 700 in order of profit, each by NumPy FFTs, and keeps each
lot's distribution. The last two rows are a sweep of 200 values of ρ.
"""

import functools
from typing import Any

import numpy as np
import xarray as xr
from scipy import fft, stats

import epqsweep as eq

from . import peers
from .timing import duration, on_one_core, race, table

SHIFTS = np.arange(1, 10) / 1000
EXAMPLES = (
    eq.CorrelatedBinomial(0.15, np.arange(10) / 10),
    eq.InterruptedGeometric(shift_probability=SHIFTS),
    eq.InterruptedGeometric(
        shift_probability=SHIFTS, in_control_defect_rate=0.05, out_of_control_defect_rate=0.5
    ),
)


def distribution(model: Any, lot: int) -> Any:
    counts = np.arange(lot + 1)
    if isinstance(model, eq.CorrelatedBinomial):
        p, weight = model.defect_rate, (1 - model.rho) / max(model.rho, 1e-300)
        if not model.rho:
            return stats.binom.pmf(counts, lot, p)
        return stats.betabinom.pmf(counts, lot, p * weight, (1 - p) * weight)
    roots = np.exp(-2j * np.pi * np.arange(lot + 1) / (lot + 1))
    before = model.theta * (1 + model.in_control_defect_rate * (roots - 1))
    after = 1 + model.out_of_control_defect_rate * (roots - 1)
    shifted = model.shift_probability * after * (after**lot - before**lot) / (after - before)
    return np.fft.ifft(before**lot + shifted).real


def in_order_of_profit(model: Any) -> tuple[int, int]:
    runs, lots = np.arange(1, 151)[:, None], np.arange(12, 701)  # a smaller lot is always short
    if isinstance(model, eq.CorrelatedBinomial):
        mean, variance = peers.moments(peers.MODELS[0], model.rho, lots)
    else:
        a, b = model.in_control_defect_rate, model.out_of_control_defect_rate
        late, spread = peers.moments(peers.MODELS[1], model.shift_probability, lots)
        mean = a * (lots - late) + b * late
        variance = a * (1 - a) * (lots - late) + b * (1 - b) * late + (b - a) ** 2 * spread
    profit = peers.factored(np, runs, lots / 40, mean, variance, exact=True)[0]
    one_run = functools.cache(functools.partial(distribution, model))
    for cell in np.argsort(-profit, axis=None):
        n, lot = int(cell // lots.size + 1), int(lots[cell % lots.size])
        points = fft.next_fast_len(n * lot + 1, real=True)
        total = np.fft.irfft(np.fft.rfft(one_run(lot), points) ** n, points)
        if total[n * (4 * lot - 48) // 10 + 1 :].sum() < 0.01:
            return n, lot
    raise AssertionError("every case has a feasible policy")


def main() -> None:
    plant = eq.Plant(**peers.BASE)
    studies = [eq.Study(plant, model, inventory="exact", service="exact") for model in EXAMPLES]
    cases = [EXAMPLES[0].replace(rho=rho) for rho in np.arange(10) / 10]
    cases += [model.replace(shift_probability=x) for model in EXAMPLES[1:] for x in SHIFTS]
    many = studies[0].replace(rho=np.linspace(0, 0.9, 200))
    calls = {
        "ours": lambda: [eq.optimize(study) for study in studies],
        "peer": lambda: [in_order_of_profit(case) for case in cases],
        "two cores": lambda: eq.optimize(many),
        "one core": lambda: on_one_core(lambda: eq.optimize(many)),
    }
    ours: list[xr.Dataset] = calls["ours"]()
    assert calls["peer"]() == [
        p for x in ours for p in zip(x["n"].values, x["lot_size"].values, strict=True)
    ]
    times = race(calls, 5)
    rows = (
        ("28 optima, epqsweep", "ours", "ours"),
        ("28 optima, NumPy FFTs", "peer", "ours"),
        ("200 optima on two cores", "two cores", "two cores"),
        ("200 optima on one core", "one core", "two cores"),
    )
    table(
        "Work | Time | Ratio",
        ((x, duration(times[key]), f"{times[key] / times[base]:.3g}") for x, key, base in rows),
    )
