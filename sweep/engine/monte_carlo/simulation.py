"""Monte Carlo of a given policy."""

from __future__ import annotations  # keeps the aliases short in help()

import numpy as np
import xarray as xr

from ...errors import InputError, checked_seed, whole_number
from ...kernels.runtime.compiler import Floats
from ...kernels.runtime.threads import in_parallel
from ...model.axes import Given
from ...model.options import holds_stock
from ...model.study import Study, require_study
from ...progress import with_progress
from ...results.attributes import grid_attribute, labels_of
from ...results.descriptions import described
from ..blocks import Block, cut_into_blocks
from ..jobs.assessment import AssessmentJob
from ..scenarios import check_whole
from . import estimates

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
    study.yields._require_distribution("simulate", "Use a built-in yield model.")
    cycles = whole_number("cycles", cycles, 2, 10**11)
    root = checked_seed(seed)
    stocked = holds_stock(study.service)
    # Only a rule with a stock has a part in what is simulated; another's limits must not apply.
    plain = not (stocked.ndim or stocked or safety_stock is not None)
    job = AssessmentJob(
        study.replace(service="normal") if plain else study, n, lot_size, T, safety_stock
    )
    policy = job.collect()
    _check(policy["n"].values, policy["lot_size"].values, cycles)

    estimated = [] if stocked.all() else list(estimates.INDEPENDENT)
    estimated += estimates.CONSECUTIVE if stocked.any() else ()
    names = [name + suffix for name in dict.fromkeys(estimated) for suffix in ("", "_stderr")]
    chosen = ["n", "T", "lot_size", *job.rule.outputs]

    def estimate(block: Block) -> list[float]:
        runs, _, lot, *stock = (policy[name].isel(block).item() for name in chosen)
        if not lot >= 1 or np.isnan([runs, *stock]).any():
            return [np.nan] * len(names)
        table = job.rule.table(block)
        walk = table, int(runs), int(lot), cycles, root
        if job.rule.rule_of(table).holds_stock:
            found = estimates.of_consecutive_cycles(*walk, *stock)
        else:
            found = estimates.of_independent_cycles(*walk)
        if policy["defects_variance"].isel(block) > 0:
            estimates.allow_for_the_unseen(found, study.yields, table, runs, lot, cycles)
        return [found.get(name, np.nan) for name in names]

    # Independent cycles are spread over the cores themselves.
    scenarios = cut_into_blocks(job.scenarios.sizes, 1)
    rows = in_parallel(estimate, scenarios, None if stocked.any() else 1)
    columns = np.transpose(list(with_progress(rows, len(scenarios), "Simulating")))
    variables = {
        name: described(name, policy["n"].dims, column.reshape(policy["n"].shape), study.units)
        for name, column in zip(names, columns, strict=True)
    }
    result = labels_of(study, job.scenarios.space).assign(variables)
    result = result.assign({name: policy[name].variable for name in chosen})
    return result.assign_attrs(
        content="simulation", cycles=cycles, seed=root, **grid_attribute(study)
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
