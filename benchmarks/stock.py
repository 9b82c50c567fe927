"""Safety stock

These are times for one optimum of the paper's plant with exact inventory, in a sweep of ρ. The peer
scans 60 n × 340 lots in NumPy, on 1024 nodes, by [the same method](method-stock.md). It runs on one
core, leaves out the backlog, and is timed at three values of ρ.
"""

import functools
from typing import Any

import numpy as np
from scipy import fft, optimize

import epqsweep as eq

from . import peers
from .exact import distribution
from .peers import MODELS
from .rules import study
from .timing import duration, on_one_core, race, table, timed

COUNT, POINTS = 128, 1024


def stocks_and_deficits(mass: Any, moves: Any, runs: Any) -> tuple[Any, Any]:
    """For one lot, at every n."""
    half, nodes = POINTS // 2, np.arange(POINTS // 2)
    rate = optimize.brentq(lambda x: mass @ np.expm1(x * moves) / x, 1e-9, 600 / moves.max())
    step = 15 / rate / half
    place = np.clip(moves / step, -half, half - 2)
    node = np.floor(place).astype(int)
    shared = np.bincount(node % POINTS, mass * (node + 1 - place), POINTS)
    shared += np.bincount((node + 1) % POINTS, mass * (place - node), POINTS)
    fade = np.exp(-0.5 * rate * step * fft.fftfreq(POINTS, 1 / POINTS))
    one = fft.rfft(shared / fade)

    terms = fft.irfft(-np.log1p(-(one ** runs[:, None])))[:, :half]
    terms[:, 0] = -terms[:, 1:] @ fade[1:half]
    peaks = [np.ones(one.size)]
    for _ in runs:
        moved = fft.irfft(peaks[-1] * one)[:half]
        moved[0] = 1 - moved[1:] @ fade[1:half]
        peaks.append(fft.rfft(moved, POINTS))
    worst = fft.irfft(np.exp(fft.rfft(terms, POINTS)) * peaks[1:])[:, :half] * fade[:half]
    above = 1 - worst.cumsum(axis=1)
    stocks = np.ceil((above >= 0.01).sum(axis=1) * step)
    return stocks, terms @ (nodes * fade[:half]) * step


def scan(rho: float) -> float:
    runs, model, best = np.arange(1, 61), eq.CorrelatedBinomial(0.15, rho), -np.inf
    for lot in range(21, 361):
        moves = np.arange(lot + 1) - (0.4 * lot - 4.8)
        stocks, deficits = stocks_and_deficits(distribution(model, lot), moves, runs)
        plain = peers.factored(np, runs, lot / 40, *peers.moments(MODELS[0], rho, lot), exact=True)
        best = max(best, (plain[0] - 0.2 * (stocks - deficits)).max())
    return best


def main() -> None:
    case, values = study(MODELS[0], "safety-stock", COUNT), [0.1, 0.5, 0.9]
    ours = eq.optimize(case.replace(rho=values))
    seconds, theirs = timed(lambda: [scan(rho) for rho in values])
    assert np.allclose(ours["profit"], theirs, rtol=0, atol=0.25)  # an item of stock costs 0.2
    many = functools.partial(eq.optimize, case)
    times = race({"epqsweep": many, "epqsweep on one core": lambda: on_one_core(many)}, 3)
    each = {name: x / COUNT for name, x in times.items()} | {"NumPy scan": seconds / len(values)}
    table(
        "Contender | An optimum | Time over ours",
        ((name, duration(x), f"{x / each['epqsweep']:.3g}") for name, x in each.items()),
    )
