"""The public functions `evaluate`, `optimize` and `assess`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd
import xarray as xr

from .engine.checks.losses import warn_of_losses
from .engine.checks.true_risk import with_measures
from .engine.jobs.assessment import AssessmentJob
from .engine.jobs.lattice import LatticeJob
from .engine.jobs.optimizer import OptimumJob
from .errors import InputError, called_by_user
from .model.axes import Given
from .model.study import Study, require_study
from .storage.files import PathLike
from .storage.lazy import as_lazy


def evaluate(study: Study, *, measures: Iterable[str] = (), lazy: bool = False) -> xr.Dataset:
    """Return the profit and feasibility of every policy on the study's grid, in every scenario.

    The result is called a lattice. For one too large for memory, use `write_lattice`.

    Parameters
    ----------
    study : Study
        A study that gives `n`, and `T` or `lot_size`. `choose_grid` can choose these axes.
    measures : iterable of str, default ()
        Further variables to compute: any of "shortage_probability", "cycle_time", "revenue_rate",
        "production_cost_rate", "holding_cost_rate", "equivalent_defect_rate" and
        "equivalent_rho". A rule with a stock also offers "fill_rate" and "backlog". A plant with
        rework or seconds also offers "reworked_output", "seconds_output" and "scrap_output".
        `optimize` describes each.
    lazy : bool, default False
        If True, the variables are Dask arrays, computed on demand. Needs the `cluster` extra.

    Returns
    -------
    xarray.Dataset
        The dimensions are those that the study sweeps, then `n`, then `T` or `lot_size`. The
        other of those two is a coordinate. The variables are:

        - `profit`: the expected profit [money/time]. An infeasible policy has one too, except
          under a rule with a stock, or with a lot below 1, where it is NaN.
        - `feasible`: whether the policy meets the service rule and any `max_run_time`.
        - `safety_stock`: R [items], only under a rule with a stock.
        - `defects_mean` [items], `defects_variance` [items^2]: of one run's defects after any
          rework. Like the two `equivalent_` measures, these have no dimension `n`.
        - The `measures` that were asked for.
        - The study's parameters, its options as `option_*` codes, and `study_checksum`, by which
          `optima` notices changed labels.

    Raises
    ------
    InputError
        If the study lacks an axis, a measure is unknown, or the lattice is too large.

    Warns
    -----
    UserWarning
        If no service rule of the study uses its `backorder_cost` or `target_fill_rate`.

    Examples
    --------
    >>> import epqsweep as eq
    >>> yields = eq.CorrelatedBinomial(0.15, rho=0.3)
    >>> study = eq.Study(eq.paper.BASE_PLANT, yields, n=range(1, 11), lot_size=range(1, 201))
    >>> lattice = eq.evaluate(study)
    >>> lattice["profit"].shape
    (10, 200)
    >>> round(lattice["profit"].sel(n=6, lot_size=79).item(), 2)
    41.17
    """
    require_study(study)
    job = LatticeJob(study, measures)
    return as_lazy(job) if lazy else job.collect()


def optimize(
    study: Study,
    *,
    scenarios: pd.DataFrame | PathLike | None = None,
    measures: Iterable[str] = (),
    lazy: bool = False,
) -> xr.Dataset:
    """Return the most profitable feasible policy of each scenario, without building a lattice.

    On a grid, the result is that of ``optima(evaluate(study))``. For an axis that the study leaves
    out, all whole values from 1 up are searched. The optimum is proved global under the service
    rules "normal" and "distribution-free". docs/optimizer.md gives the tolerance under the others.

    Parameters
    ----------
    study : Study
        The plant, yield model and service rule, and any axes to which the search is confined.
    scenarios : pandas.DataFrame or path, optional
        A table, or a CSV, xlsx or Parquet file, with one scenario in each row. Columns named for
        parameters override the study's values. The others become labels on the dimension `row`.
    measures : iterable of str, default ()
        Either or both of "stockout_probability" and "exact_shortage_probability". These come from
        the true distribution of defects, take longer, and need a built-in yield model.
    lazy : bool, default False
        If True, the variables are Dask arrays, computed on demand. Needs the `cluster` extra.

    Returns
    -------
    xarray.Dataset
        The dimensions are those that the study sweeps, and `row` with `scenarios`. Where no policy
        is feasible, the policy and its profit are NaN. The variables are:

        - `n`: the runs per cycle, as a float. It is infinite if a cycle should never end.
        - `T`: the length of a run [time]. Read it as ``result["T"]``.
        - `lot_size`: y, the items made in a run.
        - `cycle_quantity`: ny, the items made in a cycle.
        - `profit`: the expected profit [money/time].
        - `feasible`: whether a feasible policy was found.
        - `on_boundary`: whether a better policy may lie beyond those searched, since the optimum
          is on an edge of the study's grid, or the search met one of its limits.
        - `defects_mean` [items], `defects_variance` [items^2]: of one run's defects after any
          rework.
        - `shortage_probability`: the risk of a shortage in a cycle, by the study's service rule.
        - `cycle_time`: the expected length of a cycle [time].
        - `revenue_rate`: the expected revenue [money/time].
        - `production_cost_rate`: the expected cost of set-up, maintenance, production and rework
          [money/time].
        - `holding_cost_rate`: the expected cost of holding stock [money/time].
        - `equivalent_defect_rate`, `equivalent_rho`: p and ρ of the correlated binomial with the
          same mean and variance of defects.
        - The study's parameters, and its options as `option_*` codes.

        Under a rule with a stock ("safety-stock", "fill-rate" or "backorder"), also:

        - `safety_stock`: R, the stock held between cycles [items]. Below 0, a planned backlog.
        - `fill_rate`: the fraction of demand met from stock.
        - `backlog`: the average number of items owed to customers.

        If the plant has `max_run_time`, also:

        - `limit_binds`: whether `max_run_time` limits the run, so that a longer one would be best.

        If the plant has `rework_share` or `seconds_share`, also:

        - `reworked_output`, `seconds_output`, `scrap_output`: the defects that are reworked, sold
          as seconds, and scrapped [items/time].

        If named in `measures`, also:

        - `stockout_probability`: the long-run fraction of cycles with any time out of stock.
        - `exact_shortage_probability`: the probability that a cycle ends short. NaN under a rule
          with a stock.

    Raises
    ------
    InputError
        If the table or a measure is invalid, or a `CustomYield` study lists no `T` or `lot_size`.

    Warns
    -----
    UserWarning
        If no service rule of the study uses its `backorder_cost` or `target_fill_rate`.
        Unless `lazy`, also if an optimum loses money while `holding_cost` is above `unit_cost`.

    Examples
    --------
    >>> import epqsweep as eq
    >>> best = eq.optimize(eq.Study(eq.paper.BASE_PLANT, eq.CorrelatedBinomial(0.15, rho=0.3)))
    >>> best["n"].item(), best["lot_size"].item(), round(best["profit"].item(), 2)
    (6.0, 79.0, 41.17)
    """
    columns = None
    if scenarios is not None:
        from .inputs.scenarios.scenario_table import with_scenarios  # Arrow takes a while to load

        study, columns = with_scenarios(study, scenarios)
    require_study(study)
    job = with_measures(OptimumJob(study, columns), measures)
    if lazy:
        return as_lazy(job)
    best = job.collect()
    if called_by_user():
        warn_of_losses(best)
    return best


def assess(
    study: Study,
    *,
    n: Given | None = None,
    lot_size: Given | None = None,
    T: Given | None = None,
    safety_stock: Given | None = None,
    scenarios: pd.DataFrame | PathLike | None = None,
    measures: Iterable[str] = (),
) -> xr.Dataset:
    """Return the profit, feasibility and other measures of a given policy, in each scenario.

    A policy needs `n`, and one of `lot_size` and `T`. Each part is one number for all scenarios, a
    DataArray with a number for each (such as an optimum's `n`), or a column of `scenarios`.

    Parameters
    ----------
    study : Study
        The plant, yield model and service rule. The study's own policy axes are ignored.
    n : int or xarray.DataArray, optional
        The runs per cycle, at least 1.
    lot_size : float or xarray.DataArray, optional
        y, the items made in a run. A lot below 1 is infeasible.
    T : float or xarray.DataArray, optional
        The length of a run [time], in place of `lot_size`.
    safety_stock : int or xarray.DataArray, optional
        R, the stock held between cycles [items], only under a rule with a stock. By default, the
        service rule chooses R.
    scenarios : pandas.DataFrame or path, optional
        A table with one scenario in each row, as for `optimize`. Any columns `n`, `lot_size`, `T`
        and `safety_stock` give each row's policy.
    measures : iterable of str, default ()
        Either or both of "stockout_probability" and "exact_shortage_probability", as for
        `optimize`.

    Returns
    -------
    xarray.Dataset
        The dimensions are those of the study and of the policy, and `row` with `scenarios`. A
        dimension of the policy that is named for a parameter or option which the study does not
        sweep gets the prefix ``policy_``. The variables, which `optimize` describes, are:

        - The policy: `n`, `T`, `lot_size` and `cycle_quantity`.
        - `profit`, `feasible`, `shortage_probability`, `cycle_time`, `revenue_rate`,
          `production_cost_rate` and `holding_cost_rate`.
        - `defects_mean`, `defects_variance`, `equivalent_defect_rate` and `equivalent_rho`.
        - Under a rule with a stock: `safety_stock`, `fill_rate` and `backlog`.
        - With rework or seconds: `reworked_output`, `seconds_output` and `scrap_output`.
        - The `measures` asked for, the study's parameters, and its options as `option_*` codes.

    Raises
    ------
    InputError
        If a part of the policy is missing, invalid or given twice, or if `safety_stock` is given
        under a rule that holds no stock.

    Warns
    -----
    UserWarning
        If no service rule of the study uses its `backorder_cost` or `target_fill_rate`.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.CorrelatedBinomial(0.15, rho=[0.3, 0.6]))
    >>> result = eq.assess(study, n=6, lot_size=79)
    >>> result["feasible"].values.tolist()
    [True, False]
    >>> round(result["profit"].sel(rho=0.3).item(), 2)
    41.17
    """
    policy = {"n": n, "lot_size": lot_size, "T": T, "safety_stock": safety_stock}
    job = assessment_job(study, policy, scenarios)
    require_study(job.study)  # a table may have changed the service rule
    return with_measures(job, measures).collect()


def assessment_job(study: Study, policy: dict[str, Given | None], scenarios: Any) -> AssessmentJob:
    """Return the job that assesses a policy in the study, or in each row of a `scenarios` table.

    Each part of the policy comes from `policy` or from a column of the table, but not from both.
    """
    columns: dict[str, xr.Variable] = {}
    if scenarios is not None:
        from .inputs.scenarios.scenario_table import with_scenarios

        study, columns = with_scenarios(
            study, scenarios, with_policy=True, policy_is_given=policy["n"] is not None
        )
    from_table = {name: xr.DataArray(columns.pop(name)) for name in policy if name in columns}
    for name in from_table:
        if policy[name] is not None:
            raise InputError(f"{name} is given, and is a column of the table too. Keep one.")
    return AssessmentJob(study, columns=columns, **policy | from_table)
