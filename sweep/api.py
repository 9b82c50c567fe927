"""The public calls that span several folders."""

from collections.abc import Iterable

import pandas as pd
import xarray as xr

from .engine.lattice import LatticeJob
from .engine.optimizer import OptimumJob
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
    study: Study, *, scenarios: pd.DataFrame | PathLike | None = None, lazy: bool = False
) -> xr.Dataset:
    """The best feasible policy of each scenario, as `optima(evaluate(study))` would give it.

    An axis that the study leaves out means all whole values from 1 up, and the optimum is then
    the global one. `scenarios` is a DataFrame, or a CSV, xlsx or Parquet file, with a scenario
    in each row: columns named for parameters override the study, and the others become labels
    along `row`.
    With `lazy`, the variables are Dask arrays and nothing is computed yet.
    """
    columns = None
    if scenarios is not None:
        from .inputs.scenario_table import with_scenarios  # Arrow takes a while to load

        study, columns = with_scenarios(study, scenarios)
    job = OptimumJob(study, columns)
    return as_lazy(job) if lazy else job.collect()
