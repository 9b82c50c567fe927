"""Monte Carlo of a given policy."""

import numpy as np
import xarray as xr

from ..errors import InputError, checked_seed, whole_number
from ..kernels.compiler import Floats
from ..model.axes import Given
from ..model.study import Study, require_study
from ..results.descriptions import described
from . import estimates
from .assessment import AssessmentJob
from .blocks import Block, cut, in_parallel
from .scenarios import Scenarios, check_whole
from .service import rule_for

MOST_DRAWS = 1e11  # in all scenarios together: an hour or two
MOST_RUNS_A_CYCLE = 10_000_000


def simulate(
    study: Study,
    *,
    n: Given,
    lot_size: Given | None = None,
    T: Given | None = None,
    safety_stock: Given | None = None,
    cycles: int = 100_000,
    seed: int | None = None,
) -> xr.Dataset:
    """Profit and service of a policy by Monte Carlo, with standard errors.

    Under a rule with a safety stock, each cycle starts where the last one ended.
    The policy is given as to `assess`. A seed gives the same result on any number of threads;
    without one, a fresh seed is drawn and recorded in the attributes.
    """
    require_study(study)
    study.yields.require_distribution("simulate", "Use a built-in yield model.")
    cycles = whole_number("cycles", cycles, 2, 10**11)
    root = checked_seed(seed)
    holds_stock = rule_for(Scenarios(study)).holds_stock
    # Only a rule with a stock has a part in what is simulated; another's limits must not apply.
    plain = study if holds_stock or safety_stock is not None else study.replace(service="normal")
    job = AssessmentJob(plain, n, lot_size, T, safety_stock)
    policy = job.collect()
    _check(policy["n"].values, policy["lot_size"].values, cycles)

    estimated = estimates.CONSECUTIVE if holds_stock else estimates.INDEPENDENT
    names = [name + suffix for name in estimated for suffix in ("", "_stderr")]
    chosen = ["n", "T", "lot_size", *job.rule.outputs]

    def estimate(block: Block) -> list[float]:
        runs, _, lot, *stock = (policy[name].isel(block).item() for name in chosen)
        if not lot >= 1 or np.isnan([runs, *stock]).any():
            return [np.nan] * len(names)
        walk = job.rule.table(block), int(runs), int(lot), cycles, root
        if holds_stock:
            return estimates.of_consecutive_cycles(*walk, *stock)
        return estimates.of_independent_cycles(*walk)

    # Independent cycles are spread over the cores themselves.
    rows = in_parallel(estimate, cut(job.scenarios.sizes, 1), None if holds_stock else 1)
    columns = np.transpose(list(rows)).reshape(len(names), *policy["n"].shape)
    variables = {
        name: described(name, policy["n"].dims, column)
        for name, column in zip(names, columns, strict=True)
    }
    result = job.labels.assign(variables | {name: policy[name] for name in chosen})
    return result.assign_attrs(
        content="simulation", service=study.service, cycles=cycles, seed=root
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
