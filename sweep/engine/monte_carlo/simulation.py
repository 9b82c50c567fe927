"""Monte Carlo of a given policy."""

from __future__ import annotations  # keeps the aliases short in help()

import numpy as np
import xarray as xr

from ...errors import InputError, checked_seed, whole_number
from ...kernels.runtime.annotations import Floats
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

MOST_DRAWS = 1e11  # The most runs to draw in all scenarios together: an hour or two.
MOST_RUNS_A_CYCLE = 10_000_000  # The largest n that is simulated.
_MOST_ITEMS_A_CYCLE = 2**53  # Beyond so many, a double no longer counts single items.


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
    """Estimate the profit and service of a given policy by Monte Carlo, with standard errors.

    Under a service rule that holds a stock, each cycle starts where the last one ended. Under the
    others, the cycles are independent and each starts with no stock. The stock is followed run by
    run whatever the study's `inventory` says, so compare with `assess` under inventory="exact".
    With `rework_share`, each defect of a run's first pass is reworked by chance.

    Parameters
    ----------
    study : Study
        The scenarios, with a built-in yield model. The study's policy grid is not used.
    n : int or xarray.DataArray
        Runs per cycle, from 1 to 10,000,000. Here and in the next three arguments, a DataArray
        gives each scenario its own value, such as a variable from `optimize`.
    lot_size : int or xarray.DataArray, optional
        Items per run, a whole number. Give exactly one of `lot_size` and `T`.
    T : float or xarray.DataArray, optional
        The length of a run, in time units. production_rate × T must be a whole number, unless the
        service rule holds a stock, in which case the lot is rounded.
    safety_stock : float or xarray.DataArray, optional
        The stock R in items, only for a service rule that holds one. By default the rule picks it.
    cycles : int, default 100_000
        The number of cycles to simulate in each scenario, at least 2. Four times as many cycles
        halve the standard errors.
    seed : int, optional
        From 0 to 2**63 - 1. A seed gives the same result on any number of threads, and every
        scenario uses the same seed. By default a fresh one is drawn.

    Returns
    -------
    xarray.Dataset
        Over the dimensions of the scenarios and of the policy. Each estimate NAME has its standard
        error in NAME_stderr. An estimate is NaN where the scenario has no policy, or where its
        service rule has no such measure.

        - `profit`: money per unit time.
        - `shortage_probability`: the share of cycles that end short or, with a stock, run out.
        - `early_stockout_probability`, without a stock: the share of cycles in which good output
          lags demand after a stop before the last.
        - `fill_rate`, with a stock: the share of demand met from stock.
        - `backlog`, with a stock: the average number of items owed.
        - `n`, `T`, `lot_size` and, with a stock, `safety_stock`: the policy.

        The study's parameters and options are included. The attributes record `cycles` and `seed`.

    Raises
    ------
    InputError
        If the yield model is a `CustomYield`, a lot is not whole, n is infinite or too large, or
        more than 1e11 runs would be drawn in all.

    Warns
    -----
    UserWarning
        If there are too few cycles to draw a rare event, or to trust the standard errors.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.Binomial(0.1))
    >>> result = eq.simulate(study, n=1, lot_size=283, cycles=10_000, seed=1)
    >>> round(result["profit"].item(), 1)
    48.6
    >>> result["profit_stderr"].item() < 0.01
    True
    """
    require_study(study)
    study.yields._require_distribution("simulate", "Use a built-in yield model.")
    cycles = whole_number("cycles", cycles, 2, 10**11)
    used_seed = checked_seed(seed)
    stocked = holds_stock(study.service)
    # A rule with no stock does not affect the simulation, so its limits on n and ε must not apply.
    ignores_rule = not (stocked.ndim or stocked or safety_stock is not None)
    job = AssessmentJob(
        study.replace(service="normal") if ignores_rule else study, n, lot_size, T, safety_stock
    )
    policy = job.collect()
    _check_policies(policy["n"].values, policy["lot_size"].values, cycles)

    estimated = [] if stocked.all() else list(estimates.INDEPENDENT)
    estimated += estimates.CONSECUTIVE if stocked.any() else ()
    names = [name + suffix for name in dict.fromkeys(estimated) for suffix in ("", "_stderr")]
    policy_names = ["n", "T", "lot_size", *job.rule.outputs]
    fields = {**job.rule.fields, **job.scenarios.first_pass_fields()}

    def estimate(block: Block) -> list[float]:
        """Return the values of `names` for a block of one scenario."""
        runs, _, lot, *stock = (policy[name].isel(block).item() for name in policy_names)
        if not lot >= 1 or np.isnan([runs, *stock]).any():
            return [np.nan] * len(names)
        table = job.scenarios.table(block, fields)
        arguments = table, int(runs), int(lot), cycles, used_seed
        if job.rule.rule_of(table).holds_stock:
            results = estimates.of_consecutive_cycles(*arguments, *stock)
        else:
            results = estimates.of_independent_cycles(*arguments)
        if policy["defects_variance"].isel(block) > 0:
            estimates.allow_for_the_unseen(results, study.yields, table, runs, lot, cycles)
        return [results.get(name, np.nan) for name in names]

    # Independent cycles already use all cores within a scenario, so their scenarios take turns.
    scenarios = cut_into_blocks(job.scenarios.sizes, 1)
    rows = in_parallel(estimate, scenarios, None if stocked.any() else 1)
    columns = np.transpose(list(with_progress(rows, len(scenarios), "Simulating")))
    variables = {
        name: described(name, policy["n"].dims, column.reshape(policy["n"].shape), study.units)
        for name, column in zip(names, columns, strict=True)
    }
    result = labels_of(study, job.scenarios.space).assign(variables)
    result = result.assign({name: policy[name].variable for name in policy_names})
    return result.assign_attrs(
        content="simulation", cycles=cycles, seed=used_seed, **grid_attribute(study)
    )


def _check_policies(runs: Floats, lots: Floats, cycles: int) -> None:
    """Raise InputError unless the lots are whole and the simulation is within its limits."""
    check_whole(np.atleast_1d(lots), "simulate")
    if np.isinf(runs).any():
        raise InputError("n = inf is a cycle that never ends. Give a policy with a finite n.")
    if (runs > MOST_RUNS_A_CYCLE).any() or (runs * lots > _MOST_ITEMS_A_CYCLE).any():
        raise InputError(
            f"A cycle of n = {np.nanmax(runs):g} runs of up to {np.nanmax(lots):g} items is too "
            f"long to simulate. Keep n within {MOST_RUNS_A_CYCLE:,} and n x lot within 9e15."
        )
    if (total := np.nansum(runs) * cycles) > MOST_DRAWS:
        raise InputError(
            f"cycles = {cycles:,} makes {total:.3g} runs to draw, and the limit is {MOST_DRAWS:g}. "
            "Use fewer cycles or scenarios."
        )
