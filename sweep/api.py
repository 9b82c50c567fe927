"""The public calls that span several folders."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd
import xarray as xr

from .engine.checks.true_risk import with_measures
from .engine.jobs.assessment import AssessmentJob
from .engine.jobs.lattice import LatticeJob
from .engine.jobs.optimizer import OptimumJob
from .errors import InputError
from .model.axes import Given
from .model.study import Study
from .storage.files import PathLike
from .storage.lazy import as_lazy


def evaluate(study: Study, *, measures: Iterable[str] = (), lazy: bool = False) -> xr.Dataset:
    """Profit and feasibility of every policy of the study's grid, in every scenario.

    `measures` adds any of shortage_probability, cycle_time, revenue_rate, production_cost_rate,
    holding_cost_rate, equivalent_defect_rate and equivalent_rho, and under a rule with a safety
    stock fill_rate and backlog. With `lazy`, the variables are
    Dask arrays and nothing is computed yet.
    """
    job = LatticeJob(study, measures)
    return as_lazy(job) if lazy else job.collect()


def optimize(
    study: Study,
    *,
    scenarios: pd.DataFrame | PathLike | None = None,
    measures: Iterable[str] = (),
    lazy: bool = False,
) -> xr.Dataset:
    """The best feasible policy of each scenario, as `optima(evaluate(study))` would give it.

    An axis that the study leaves out means all whole values from 1 up. The optimum is proved under
    the two-moment rules; docs/optimizer.md gives the tolerance under the others.
    `scenarios` is a DataFrame, or a CSV, xlsx or Parquet file, with a scenario in each row:
    columns named for parameters override the study, and the others become labels along `row`.
    `measures` adds the risks that each policy really runs: stockout_probability, the share of
    cycles that ever run out, and exact_shortage_probability, the chance that one ends short.
    With `lazy`, the variables are Dask arrays and nothing is computed yet.
    """
    columns = None
    if scenarios is not None:
        from .inputs.scenarios.scenario_table import with_scenarios  # Arrow takes a while to load

        study, columns = with_scenarios(study, scenarios)
    job = with_measures(OptimumJob(study, columns), measures)
    return as_lazy(job) if lazy else job.collect()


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
    """Profit, feasibility and every other measure of one policy, in each scenario.

    For one policy a scenario, pass DataArrays such as an optimum's `n` and `lot_size`. The
    study's own grid plays no part. Left out, `safety_stock` is the service rule's own.
    `scenarios` and `measures` are as for `optimize`, and the table's columns n, lot_size or T,
    and safety_stock give each row's policy.
    """
    policy = {"n": n, "lot_size": lot_size, "T": T, "safety_stock": safety_stock}
    return with_measures(assessment_job(study, policy, scenarios), measures).collect()


def assessment_job(study: Study, policy: dict[str, Given | None], scenarios: Any) -> AssessmentJob:
    """Each part of the policy comes from `policy` or from a column of the table."""
    columns: dict[str, xr.Variable] = {}
    if scenarios is not None:
        from .inputs.scenarios.scenario_table import with_scenarios

        study, columns = with_scenarios(study, scenarios, with_policy=True)
    listed = {name: xr.DataArray(columns.pop(name)) for name in policy if name in columns}
    for name in listed:
        if policy[name] is not None:
            raise InputError(f"{name} is given, and is a column of the table too. Keep one.")
    return AssessmentJob(study, columns=columns, **policy | listed)
