"""One policy for many scenarios."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from ..api import assess
from ..engine.blocks import shape_of
from ..engine.memory import require_memory
from ..engine.stored.reduction import ReductionJob
from ..errors import InputError, one_of
from ..kernels.runtime.compiler import Floats
from ..kernels.search.selection import POLICY_ROW, no_policies, update_optima
from ..progress import with_progress
from ..results.attributes import WHOLE_RESULT, grid_attribute, require
from ..results.descriptions import described
from .common_stock import choose_with_one_stock

CRITERIA = ("mean", "worst")


def robust_policy(
    lattice: xr.Dataset, *, over: str | Iterable[str], criterion: str = "mean"
) -> xr.Dataset:
    """The policy that is feasible in every scenario along `over`, and earns most across them.

    `criterion` is "mean" or "worst", and `robust_profit` is its value. `profit` and the other
    measures are that policy's in each scenario, and `regret` is what it gives up there against
    the scenario's own optimum. Other dimensions each get their own policy. Under a rule with
    a safety stock, the policy has one stock for all the scenarios too.
    """
    job = ReductionJob(lattice)
    one_of("criterion", criterion, CRITERIA)
    names = [over] if isinstance(over, str) else list(over or ())
    if not names or not job.order:
        raise InputError("over must name a swept dimension of the lattice, such as over='rho'.")
    across = {one_of("over", name, job.order) for name in names}
    kept = [name for name in job.scenarios.sizes if name not in across]

    own = job.collect()
    if (own["n"].notnull() & own["cycle_time"].isnull()).any():
        raise InputError("The lattice's profit was changed. Pass it as evaluate made it.")
    score = _scores(job, across, criterion)
    best = no_policies(math.prod(score.shape[:-2]))
    rows = score.reshape(-1, job.stored.sizes.size)
    update_optima(rows, rows > -np.inf, job.stored.runs, job.stored.sizes, best)
    stocks = []
    if job.rule.holds_stock:
        require(lattice, job.rule.outputs, WHOLE_RESULT)
        stocks.append(choose_with_one_stock(job, best, kept, criterion))
    scores, runs, sizes = best[POLICY_ROW.profit], best[POLICY_ROW.runs], best[POLICY_ROW.size]
    scores[scores == -np.inf] = np.nan
    shape = [job.scenarios.sizes[name] for name in kept]
    value, *policy = (
        xr.DataArray(x.reshape(shape), dims=kept) for x in (scores, runs, sizes, *stocks)
    )

    spread = zip(("n", job.study.size_name, *job.rule.outputs), policy, strict=True)
    result = assess(job.study, **{key: x.broadcast_like(own["n"]) for key, x in spread})
    units = job.study.units
    result["best_profit"] = described(
        "best_profit", own["profit"].dims, own["profit"].values, units
    )
    regret = (result["best_profit"] - result["profit"]).clip(0)
    result["regret"] = described("regret", regret.dims, regret.values, units)
    first = dict.fromkeys(across, 0)
    for name in ("n", "T", "lot_size", "cycle_quantity", *job.rule.outputs, "feasible"):
        one = result[name].variable.isel(first)
        if ((result[name].variable == one) | one.isnull()).all():  # not so if α is uncertain
            result[name] = one
    lots = result["lot_size"].variable.isel(first, missing_dims="ignore").values.ravel()
    firsts = {
        name: slice(0, 1 if name in across else size) for name, size in job.scenarios.sizes.items()
    }
    edge = job.on_edge(job.rule.table(firsts), runs, lots)
    result["on_boundary"] = described("on_boundary", kept, edge.reshape(shape))
    result["robust_profit"] = described("robust_profit", kept, value.values, units)
    details = {"content": "robust policy", "criterion": criterion, "over": " ".join(sorted(across))}
    return result.assign_attrs(details | grid_attribute(job.study))


def _scores(job: ReductionJob, across: set[str], criterion: str) -> Floats:
    """Each policy's mean or worst profit, and -inf if it is infeasible anywhere."""
    sizes = job.scenarios.sizes | job.stored.grid
    shape = [1 if name in across else size for name, size in sizes.items()]
    require_memory(9 * math.prod(shape), "Comparing the policies", "Select fewer scenarios.")
    combine, start = (np.add, 0.0) if criterion == "mean" else (np.minimum, np.inf)
    score = np.full(shape, start)
    axes = tuple(at for at, name in enumerate(sizes) if name in across)
    for block in with_progress(job.tiling, len(job.tiling), "Comparing"):
        for tile, profit, feasible in job.stored.tiles(block, job.rule.table(block)):
            usable = np.where(feasible & ~np.isnan(profit), profit, -np.inf)
            reduced = combine.reduce(usable.reshape(shape_of(tile, sizes)), axes, keepdims=True)
            target = score[tuple(slice(None) if name in across else tile[name] for name in sizes)]
            combine(target, reduced, out=target)
    if criterion == "mean":
        score /= math.prod(sizes[name] for name in across)
    return score
