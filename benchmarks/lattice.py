"""The lattice

This is the public `evaluate` under the normal rule, allocation and labels included, on 500 ρ × 100
n × 1000 T. Every contender returns profit, feasibility and both moments. The peers compute the
paper's formulas as written, and in the factored form A - B/n - Cn that the kernels use. "Fill with
constants" is the limit that memory sets: a Numba `prange` loop that writes constants to fresh
arrays of the result's sizes. The last column is a separate process pinned to one core.
"""

import functools
import os
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np

import epqsweep as eq

from . import peers
from .peers import MODELS, RUNS, TIMES
from .timing import duration, in_fresh_process, peak_memory, race, table, timed

OURS, FILL, GEOMETRIC = "epqsweep", "Fill with constants", "epqsweep, interrupted geometric"
NAMES = ("profit", "feasible", "defects_mean", "defects_variance")
SHAPES = {
    "500 × 100 × 1000": (500, RUNS, TIMES),
    "1 × 100 × 500,000": (1, RUNS, np.arange(1, 500_001) / 40),
    "1 × 5000 × 10,000": (1, np.arange(1, 5001), np.arange(1, 10_001) / 40),
    "1,000,000 × 5 × 10": (10**6, RUNS[:5], np.arange(1, 11) * 0.75),
}


def study(shape: str, model: str = MODELS[0]) -> eq.Study:
    count, runs, times = SHAPES[shape]
    return peers.study(model, peers.sweep(model, count), n=runs, T=times)


@numba.njit(parallel=True)
def _write_constants(array: Any) -> None:
    for i in numba.prange(array.size):
        array[i] = 1


def fill(count: int, runs: int, lots: int, measures: int = 0) -> Any:
    arrays = [np.empty(count * runs * lots, kind) for kind in [bool] + [float] * (1 + measures)]
    arrays += [np.empty(count * lots) for _ in range(2)]
    for array in arrays:
        _write_constants(array)
    return arrays


def broadcast(xp: Any, form: Any, rho: Any, n: Any, T: Any) -> Any:
    mean, variance = peers.moments(MODELS[0], rho[:, None], 40 * T)
    return *form(xp, n[:, None], T, mean[:, None], variance[:, None]), mean, variance


def contest() -> tuple[dict[str, float], dict[str, float]]:
    """Each contender's time, and JAX's compile times."""
    jax, shape = peers.jax_in_double_precision(), next(iter(SHAPES))
    case, geometric = study(shape), study(shape, MODELS[1])
    arguments = case.yields.rho, RUNS, TIMES
    rivals, compiling = {}, {}
    for label, form in (("as written", peers.as_written), ("A - B/n - Cn", peers.factored)):
        rivals[f"NumPy, {label}"] = functools.partial(broadcast, np, form, *arguments)
        lowered = jax.jit(functools.partial(broadcast, jax.numpy, form)).lower(*arguments)
        compiling[label], code = timed(lowered.compile)
        rivals[f"`jax.jit`, {label}"] = lambda code=code: jax.block_until_ready(code(*arguments))
    ours = eq.evaluate(case)
    for rival in rivals.values():
        for name, theirs in zip(NAMES, rival(), strict=True):
            assert np.allclose(ours[name].values, theirs, rtol=1e-9, atol=1e-9), name
    del ours, theirs
    own = {
        OURS: lambda: eq.evaluate(case),
        FILL: lambda: fill(500, 100, 1000),
        GEOMETRIC: lambda: eq.evaluate(geometric),
    }
    return race(own | rivals, 5), compiling


def memory_over_result(shape: str) -> float:
    eq.evaluate(peers.study(MODELS[0], [0.1, 0.2], n=[1], T=[1]))
    case, before = study(shape), peak_memory()
    size = eq.evaluate(case).nbytes
    return (peak_memory() - before) / size


def main() -> None:
    times, compiling = contest()
    alone = in_fresh_process(contest, one_core=True)[0] if hasattr(os, "sched_setaffinity") else {}
    table(
        "Contender | All cores | Time over ours | One core",
        (
            (name, duration(x), f"{x / times[OURS]:.2f}", duration(alone[name]) if alone else "")
            for name, x in times.items()
        ),
    )
    print(f"\nJAX also compiles for {duration(min(compiling.values()))} for each new shape.")
    print(
        "\nThe shape of the lattice matters little, unless there are only a few policies for each\n"
        "scenario. The peak memory is that of the result."
    )
    header = "Scenarios × n × T | Binomial | Geometric | Fill | Peak memory / result"
    table(header, map(_shape_row, SHAPES))
    print("\nA further measure costs its memory, and `shortage_probability` its arithmetic too.")
    table("The first lattice, with | epqsweep | Fill | Times the fill", _over_the_fill())


def _over_the_fill() -> Iterator[tuple[str, ...]]:
    """Each is a race of two, so that no peer's memory is in the way."""
    usual = next(iter(SHAPES))
    count, runs, times = SHAPES[usual]
    for measures in ([], ["holding_cost_rate"], ["shortage_probability"]):
        calls = {
            OURS: functools.partial(eq.evaluate, study(usual), measures=measures),
            FILL: functools.partial(fill, count, runs.size, times.size, len(measures)),
        }
        ours, limit = race(calls, 15).values()
        label = f"`{measures[0]}`" if measures else "No further measure"
        yield label, duration(ours), duration(limit), f"{ours / limit:.2f}"


def _shape_row(shape: str) -> list[str]:
    count, runs, times = SHAPES[shape]
    calls = {model: functools.partial(eq.evaluate, study(shape, model)) for model in MODELS}
    found = race(calls | {FILL: functools.partial(fill, count, runs.size, times.size)}, 9)
    memory = in_fresh_process(memory_over_result, shape)
    return [shape, *map(duration, found.values()), f"{memory:.2f}"]
