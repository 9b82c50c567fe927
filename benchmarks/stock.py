"""Safety stock and back orders

Time per scenario through the public `optimize`, with exact inventory and no grid, over the paper's
range of ρ or θ in 32 steps. The peer scans 60 n × 340 lots in NumPy, on 1024 points, by the method
of [the manual](stock.md#how-it-is-computed). It runs on one core, finds only the safety stock, and
leaves out the backlog; it is timed at three values of ρ. The large plant has its rates, set-up and
maintenance costs times 1000, and 1-θ over 1000. The back-order cost is 1, and the target fill
rate 99%.
"""

import functools
from typing import Any

import numpy as np
from scipy import fft, optimize

import epqsweep as eq

from . import peers
from .exact import distribution
from .peers import MODELS
from .timing import duration, on_one_core, race, table, timed, verdict

COUNT, POINTS = 32, 1024
RULES = ("safety-stock", "fill-rate", "backorder")
RULE_INPUTS = {"backorder": {"backorder_cost": 1}, "fill-rate": {"target_fill_rate": 0.99}}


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


def study(model: str, service: str, scale: int = 1, count: int = COUNT) -> eq.Study:
    case = peers.enlarged(peers.study(model, peers.sweep(model, count)), scale)
    return case.replace(inventory="exact", service=service, **RULE_INPUTS.get(service, {}))


def main() -> None:
    rows = []
    for service in RULES:
        for model in MODELS:
            calls = {
                str(x): functools.partial(eq.optimize, study(model, service, x)) for x in (1, 1000)
            }
            small, large = (seconds / COUNT for seconds in race(calls, 3).values())
            ratio = verdict(f"{large / small:.1f}", large <= 5 * small)
            rows.append((f"`{service}`", model, duration(small), duration(large), ratio))
    table("Rule | Model | Per scenario | Large plant | Ratio, target ≤ 5", rows)

    values = [0.1, 0.5, 0.9]
    ours = eq.optimize(study(MODELS[0], RULES[0]).replace(rho=values))
    seconds, theirs = timed(lambda: [scan(rho) for rho in values])
    assert np.allclose(ours["profit"], theirs, rtol=0, atol=0.25)  # an item of stock costs 0.2
    many = functools.partial(eq.optimize, study(MODELS[0], RULES[0], count=4 * COUNT))
    times = race({"both": many, "one": lambda: on_one_core(many)}, 3)
    both, one = (seconds / (4 * COUNT) for seconds in times.values())
    peer = seconds / len(values)
    dense = study(MODELS[0], RULES[0], count=10).replace(n=range(1, 41), lot_size=range(1, 401))
    lattice = race({"dense": lambda: eq.evaluate(dense)}, 1)["dense"]
    rows = [
        ("NumPy scan, per scenario", duration(peer), ""),
        ("... over ours", f"{peer / both:.0f}", verdict("≥ 400", peer >= 400 * both)),
        ("... over ours on one core", f"{peer / one:.0f}", verdict("≥ 100", peer >= 100 * one)),
        ("One core over two", f"{one / both:.2f}", verdict("≥ 1.7", one >= 1.7 * both)),
        ("Lattice of 10 × 40 × 400", duration(lattice), verdict("seconds", lattice < 10)),
    ]
    table("Safety stock, correlated binomial | Measured | Target", rows)
