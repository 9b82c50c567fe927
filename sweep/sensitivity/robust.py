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
from ..kernels.runtime.annotations import Floats
from ..kernels.search.selection import POLICY_ROW, no_policies, update_optima
from ..progress import with_progress
from ..results.attributes import WHOLE_RESULT, grid_attribute, require
from ..results.descriptions import described
from .common_stock import choose_with_one_stock

CRITERIA = ("mean", "worst")


def robust_policy(
    lattice: xr.Dataset, *, over: str | Iterable[str], criterion: str = "mean"
) -> xr.Dataset:
    """Find the one policy that is feasible in several scenarios and earns most across them.

    Under a rule with a safety stock, the policy has one stock for all those scenarios too.

    Parameters
    ----------
    lattice : xarray.Dataset
        A result of `evaluate`, or a lattice from `open_result`. Its policies are the candidates.
    over : str or iterable of str
        The swept dimensions whose value is uncertain, such as "rho". Each combination of the
        other dimensions gets its own policy.
    criterion : {"mean", "worst"}, default "mean"
        Whether to maximise the mean profit along `over`, with equal weights, or the least.

    Returns
    -------
    xarray.Dataset
        On the dimensions other than `over`:

        - `n`, `T`, `lot_size`, `cycle_quantity` and, if the rule has one, `safety_stock`: the
          policy. One that differs along `over`, as `T` does with the production rate, keeps
          those dimensions.
        - `feasible`: False, with a policy of NaN, if no policy suits all the scenarios.
        - `robust_profit`: the mean or worst profit per unit time.
        - `on_boundary`: whether the policy is on the edge of the lattice.

        On all the swept dimensions:

        - `profit` and the other measures of `assess`: the policy's results in each scenario.
        - `best_profit`: the profit of the scenario's own optimum.
        - `regret`: `best_profit` less `profit`.

    Raises
    ------
    InputError
        If `over` names no swept dimension, or `lattice` is not an unchanged lattice.

    Examples
    --------
    >>> import epqsweep as eq
    >>> yields = eq.CorrelatedBinomial(0.15, rho=[0.2, 0.3, 0.4])
    >>> study = eq.Study(eq.paper.BASE_PLANT, yields, n=range(1, 21), lot_size=range(1, 201))
    >>> policy = eq.robust_policy(eq.evaluate(study), over="rho", criterion="worst")
    >>> policy["n"].item(), policy["lot_size"].item()
    (9.0, 66.0)
    >>> policy["regret"].values.round(1).tolist()
    [6.3, 3.7, 0.0]
    """
    job = ReductionJob(lattice)
    one_of("criterion", criterion, CRITERIA)
    names = list(over) if isinstance(over, Iterable) and not isinstance(over, str) else [over]
    if not names or not job.order:
        raise InputError("over must name a swept dimension of the lattice, such as over='rho'.")
    across = {one_of("over", name, job.order) for name in names}
    kept = [name for name in job.scenarios.sizes if name not in across]

    own_optima = job.collect()
    if (own_optima["n"].notnull() & own_optima["cycle_time"].isnull()).any():
        raise InputError(
            "The lattice's profit was changed after it was computed. Pass the lattice exactly as "
            "evaluate returned it."
        )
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
    robust_profit, *policy = (
        xr.DataArray(x.reshape(shape), dims=kept) for x in (scores, runs, sizes, *stocks)
    )

    best_profit = own_optima["profit"]
    policy_parts = zip(("n", job.study.size_name, *job.rule.outputs), policy, strict=True)
    result = assess(job.study, **{key: x.broadcast_like(best_profit) for key, x in policy_parts})
    units = job.study.units
    result["best_profit"] = described("best_profit", best_profit.dims, best_profit.values, units)
    regret = (result["best_profit"] - result["profit"]).clip(0)
    result["regret"] = described("regret", regret.dims, regret.values, units)
    first = dict.fromkeys(across, 0)
    for name in ("n", "T", "lot_size", "cycle_quantity", *job.rule.outputs, "feasible"):
        first_value = result[name].variable.isel(first)
        same = (result[name].variable == first_value) | first_value.isnull()
        if same.all():  # not so if α is uncertain
            result[name] = first_value
    lots = result["lot_size"].variable.isel(first, missing_dims="ignore").values.ravel()
    first_block = {
        name: slice(0, 1 if name in across else size) for name, size in job.scenarios.sizes.items()
    }
    on_boundary = job.on_edge(job.rule.table(first_block), runs, lots)
    result["on_boundary"] = described("on_boundary", kept, on_boundary.reshape(shape))
    result["robust_profit"] = described("robust_profit", kept, robust_profit.values, units)
    details = {"content": "robust policy", "criterion": criterion, "over": " ".join(sorted(across))}
    return result.assign_attrs(details | grid_attribute(job.study))


def _scores(job: ReductionJob, across: set[str], criterion: str) -> Floats:
    """Return each policy's mean or worst profit over the dimensions `across`.

    The score is -inf where the policy is infeasible in any of those scenarios.
    """
    sizes = job.scenarios.sizes | job.stored.grid
    shape = [1 if name in across else size for name, size in sizes.items()]
    require_memory(9 * math.prod(shape), "Comparing the policies", "Select fewer scenarios.")
    combine, start = (np.add, 0.0) if criterion == "mean" else (np.minimum, np.inf)
    score = np.full(shape, start)
    axes = tuple(axis for axis, name in enumerate(sizes) if name in across)
    for block in with_progress(job.tiling, len(job.tiling), "Comparing"):
        for tile, profit, feasible in job.stored.tiles(block, job.rule.table(block)):
            usable = np.where(feasible & ~np.isnan(profit), profit, -np.inf)
            reduced = combine.reduce(usable.reshape(shape_of(tile, sizes)), axes, keepdims=True)
            region = tuple(slice(None) if name in across else tile[name] for name in sizes)
            combine(score[region], reduced, out=score[region])
    if criterion == "mean":
        score /= math.prod(sizes[name] for name in across)
    return score
