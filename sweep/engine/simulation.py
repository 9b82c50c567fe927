"""Monte Carlo of a given policy."""

import math

import numpy as np
import xarray as xr

from ..errors import InputError, checked_seed, whole_number
from ..kernels.compiler import Floats
from ..kernels.simulation import simulate_cycles
from ..model.axes import Given
from ..model.study import Study, require_study
from ..results.descriptions import described
from .assessment import AssessmentJob
from .blocks import in_parallel
from .scenarios import check_whole

MOST_DRAWS = 1e11  # in all scenarios together: an hour or two
MOST_RUNS_A_CYCLE = 10_000_000
_RUNS_A_BATCH = 1 << 17
_ESTIMATES = ("profit", "shortage_probability", "early_stockout_probability")


def simulate(
    study: Study,
    *,
    n: Given,
    lot_size: Given | None = None,
    T: Given | None = None,
    cycles: int = 100_000,
    seed: int | None = None,
) -> xr.Dataset:
    """Profit, shortage probability and early stockouts of a policy, with standard errors.

    The policy is given as to `assess`. A seed gives the same result on any number of threads;
    without one, a fresh seed is drawn and recorded in the attributes.
    """
    require_study(study)
    study.yields.require_distribution("simulate", "Use a built-in yield model.")
    cycles = whole_number("cycles", cycles, 2, 10**11)
    seed = checked_seed(seed)
    job = AssessmentJob(study.replace(service="normal"), n, lot_size, T)
    policy = job.collect()
    _check(policy["n"].values, policy["lot_size"].values, cycles)

    estimates = []
    for block in job.tiling:
        table, runs, lots = job.policies(block)
        estimates += [
            _estimate(table, at, int(runs[at]), int(lots[at]), cycles, seed)
            if runs[at] >= 1 and lots[at] >= 1
            else [np.nan] * 6
            for at in range(runs.size)
        ]
    names = [name + suffix for name in _ESTIMATES for suffix in ("", "_stderr")]
    columns = np.transpose(estimates).reshape(6, *policy["n"].shape)
    variables = {
        name: described(name, policy["n"].dims, column)
        for name, column in zip(names, columns, strict=True)
    }
    result = job.labels.assign(variables | {name: policy[name] for name in ("n", "T", "lot_size")})
    return result.assign_attrs(
        content="simulation", service=study.service, cycles=cycles, seed=seed
    )


def _check(runs: Floats, lots: Floats, cycles: int) -> None:
    check_whole(np.atleast_1d(lots), "simulate")
    if np.isinf(runs).any():
        raise InputError("n = inf is a cycle that never ends. Give a policy with a finite n.")
    if (runs > MOST_RUNS_A_CYCLE).any() or (runs * lots > 2**53).any():
        raise InputError(
            f"A cycle of n = {np.nanmax(runs):g} runs of up to {np.nanmax(lots):g} items is too "
            f"long to simulate. Keep n within {MOST_RUNS_A_CYCLE:,} and n x lot within 9e15."
        )
    if (total := np.nansum(runs) * cycles) > MOST_DRAWS:
        raise InputError(
            f"cycles = {cycles:,} makes {total:.3g} runs to draw, and the limit is {MOST_DRAWS:g}. "
            "Use fewer cycles or scenarios."
        )


def _estimate(table: Floats, at: int, runs: int, lot: int, cycles: int, seed: int) -> list[float]:
    size = max(_RUNS_A_BATCH // (runs + 3), 1)

    def draw(start: int) -> tuple[int, Floats, Floats]:
        # A batch's stream depends on its place alone, never on the thread that runs it.
        random = np.random.default_rng([seed, start])
        out = np.empty((4, min(size, cycles - start)))
        simulate_cycles(table, at, runs, lot, random, out)
        mean = out.mean(axis=1)
        centred = out[:2] - mean[:2, None]
        return out.shape[1], mean, np.einsum("ik,jk->ij", centred, centred)

    count, mean, scatter = 0, np.zeros(4), np.zeros((2, 2))
    for more, its_mean, its_scatter in in_parallel(draw, range(0, cycles, size)):
        shift, count = its_mean - mean, count + more
        scatter += its_scatter + np.outer(shift[:2], shift[:2]) * (more * (count - more) / count)
        mean += shift * (more / count)

    earnings, length, *shares = mean.tolist()
    profit = earnings / length if length > 0 else math.nan
    residual = np.array([1, -profit])  # a ratio of sums errs as earnings - profit × length does
    spread = np.sqrt(max(residual @ scatter @ residual, 0) / (cycles - 1) / cycles)
    estimates = [profit, spread / length if length > 0 else math.nan]
    for share in shares:
        estimates += [share, math.sqrt(max(share * (1 - share), 0) / (cycles - 1))]
    return estimates
