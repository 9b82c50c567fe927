"""The optimiser

These are times per scenario through the public `optimize` under the normal rule, over the paper's
range of ρ or θ in random order. The grid is 100 n × 1000 T. Brute force evaluates the factored form
in batches, and returns the best cell. Differential evolution runs at SciPy's defaults, vectorised,
on whole n and lots within the grid, with a penalty for infeasibility.
"""

import functools
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

import epqsweep as eq

from . import peers
from .peers import MODELS, RUNS, TIMES
from .timing import duration, in_fresh_process, peak_memory, race, table, timed

MANY, FEW = 500_000, 1000


def brute_force(xp: Any, model: str, values: Any) -> Any:
    moments = peers.moments(model, values[:, None, None], 40 * TIMES)
    profit, feasible = peers.factored(xp, RUNS[:, None], TIMES, *moments)
    return xp.where(feasible, profit, -xp.inf).reshape(values.size, -1).argmax(axis=1)


def evolve(model: str, value: float, seed: int) -> float:
    def loss(policy: Any) -> Any:
        n, lot = policy
        profit, feasible = peers.factored(np, n, lot / 40, *peers.moments(model, value, lot))
        return np.where(feasible, -profit, 1e6 - n)

    options = {"vectorized": True, "updating": "deferred", "integrality": [True, True]}
    return -differential_evolution(loss, [(1, 100), (1, 1000)], rng=seed, **options).fun


def contest(model: str) -> dict[str, Any]:
    shuffled = np.random.default_rng(0).permutation
    few, many = (shuffled(peers.sweep(model, count)) for count in (FEW, MANY))
    jax = peers.jax_in_double_precision()
    jitted = jax.jit(functools.partial(brute_force, jax.numpy, model))
    free = peers.study(model, many)
    grid = free.replace(n=RUNS, T=TIMES)
    rivals = {
        "numpy": lambda: np.concatenate([brute_force(np, model, x) for x in np.split(few, FEW)]),
        "jax": lambda: np.concatenate([jitted(x) for x in np.split(few, 20)]),
    }
    ours = eq.optimize(peers.study(model, few, n=RUNS, T=TIMES))
    for rival in rivals.values():
        assert np.array_equal(rival(), 1000 * (ours["n"] - 1) + ours["lot_size"] - 1)

    studies = {"grid": grid, "free": free}
    times = race({key: functools.partial(eq.optimize, x) for key, x in studies.items()} | rivals, 5)
    found = {key: seconds / (MANY if key in studies else FEW) for key, seconds in times.items()}
    seconds, reached = timed(lambda: [evolve(model, x, seed) for seed, x in enumerate(few[::5])])
    missed = np.mean(np.array(reached) < ours["profit"].values[::5] - 1e-7)
    return found | {"evolution": seconds / len(reached), "missed": missed}


def scaling(count: int) -> tuple[float, float, int]:
    eq.optimize(peers.study(MODELS[0], [0.1, 0.2]))
    case, before = peers.study(MODELS[0], peers.sweep(MODELS[0], count)), peak_memory()
    seconds, result = timed(lambda: eq.optimize(case))
    return seconds, peak_memory() - before, result.nbytes


def main() -> None:
    found = [contest(model) for model in MODELS]
    labels = {
        "grid": "`optimize` on the grid",
        "free": "`optimize` with no grid",
        "numpy": "NumPy brute force",
        "jax": "`jax.jit` brute force",
        "evolution": "Differential evolution",
    }
    rows = [[label, *(duration(x[key]) for x in found)] for key, label in labels.items()]
    rows.append(["... misses the optimum in", *(f"{x['missed']:.0%}" for x in found)])
    quicker = (f"{min(x['numpy'], x['jax']) / x['grid']:.0f}" for x in found)
    rows.append(["The faster brute force over ours, on the grid", *quicker])
    table("Per scenario | Correlated binomial | Interrupted geometric", rows)
    print("\nTime and memory grow in proportion to the scenarios.")
    sizes = {count: in_fresh_process(scaling, count) for count in (10**5, 10**6, 4 * 10**6)}
    table(
        "Scenarios, no grid | Time | Peak memory added | Result",
        (
            (f"{count:,}", duration(seconds), f"{peak / 1e6:.0f} MB", f"{size / 1e6:.0f} MB")
            for count, (seconds, peak, size) in sizes.items()
        ),
    )
