"""Why a scenario has no feasible policy, or why a given one is not, in numbers."""

import numpy as np
import xarray as xr

from ...kernels.model.fields import WHOLE
from ...model.services import SERVICES
from ...model.study import Study
from ..jobs.lattice import LatticeJob
from ..jobs.optimizer import OptimumJob

# The lots at which good output is tried when the study has no axis of lots.
_LOTS = np.unique(np.geomspace(1, 1e12, 3000).round())
_ROUNDING = 1e-12  # Output that exceeds demand by only this fraction does not exceed it.


def why_infeasible(study: Study) -> str:
    """Return, as the end of a message, why a study of one scenario has no feasible policy."""
    if (longest := study.plant.max_run_time) is not None:
        unlimited = study.replace(max_run_time=None)
        best = OptimumJob(unlimited).collect()
        if not best["feasible"]:
            return why_infeasible(unlimited)
        return (
            f"every policy that meets the service level has runs longer than "
            f"max_run_time = {longest:g}. Without that limit, "
            f"the best has T = {best['T'].item():.6g}."
        )
    gridless = study.replace(n=None, T=None, lot_size=None)
    output = _most_output(study)
    demand = study.plant.demand_rate
    against = f"against a demand_rate of {demand:.6g}"
    if output <= demand or not study.axes:
        lots = "any lot" if study.size_axis is None else "the grid's best lot"
        comparison = f"good output is at most {output:.6g} per unit time, stops included, at {lots}"
        if study.size_axis is None or not study.yields._has_distribution:
            return f"{comparison}, {against}."
        if _most_output(gridless) <= demand:
            return f"{comparison}, {against}. No other lot meets it either."
    if not study.yields._has_distribution:
        gridless = study.replace(n=None)
    best = OptimumJob(gridless).collect()
    needed = f"n = {best['n'].item():,.0f} with a lot of {best['lot_size'].item():,.0f}"
    beyond = (
        f"The best policy lies off it: {needed}."
        if best["feasible"]
        else "No policy outside the grid meets it either."
    )
    return (
        f"good output on the grid is at most {output:.6g} per unit time, {against}, "
        f"and no policy there meets the service level. {beyond}"
    )


def falls_short(policy: xr.Dataset) -> xr.DataArray:
    """Flag the scenarios in which an assessed policy cannot meet demand, whatever its stock."""
    behind = _good_output(policy) <= policy["demand_rate"] * (1 + _ROUNDING)
    return ~policy["feasible"] & policy["n"].notnull() & behind


def why_short(policy: xr.Dataset) -> str:
    """Return, as the end of a message, why one scenario's assessed policy `falls_short`."""
    if (lot := policy["lot_size"].item()) < 1:
        return f"lot_size = {lot:.6g} is less than one item."
    return (
        f"at lot_size = {lot:.12g}, good output is {_good_output(policy).item():.6g} per unit "
        f"time, stops included, against a demand_rate of {policy['demand_rate'].item():.6g}."
    )


def why_broken(policy: xr.Dataset) -> str:
    """Return, as the end of a message, why one scenario's policy does not keep its promise.

    `policy` is an assessment with its true risks.
    """
    if falls_short(policy):
        return f"it cannot meet demand: {why_short(policy)}"
    run, longest = policy["T"].item(), float(policy.get("max_run_time", np.inf))
    if run > longest * (1 + WHOLE):
        return f"its runs last {run:.6g}, against a max_run_time of {longest:g}."
    promise = list(SERVICES.values())[int(policy["option_service"])].promise
    if promise and promise.is_minimum:
        met, target = policy[promise.measure].item(), policy[promise.parameter].item()
        return f"it meets {met:.3%} of demand from stock, against a target_fill_rate of {target:g}."
    by_rule = policy["shortage_probability"].item()
    exact = policy["exact_shortage_probability"].item()
    promised = float(policy.get("shortage_risk", np.nan))
    against = f"against a shortage_risk of {100 * promised:g}%"
    if (risk := exact if exact >= promised else by_rule) >= promised:
        fate = "run out" if risk == policy["stockout_probability"] else "end short"
        return f"{100 * risk:.3g}% of its cycles {fate}, {against}."
    return "the study's service rule does not allow it."


def _most_output(study: Study) -> float:
    """Return the highest good output per unit time at any lot that the study allows."""
    axis = {"lot_size": _LOTS} if study.size_axis is None else {}
    one_run = study.replace(n=1, service="normal", shortage_risk=0.01, **axis)  # any rule would do
    runs = LatticeJob(one_run).collect()
    return _good_output(runs).max().item()


def _good_output(runs: xr.Dataset) -> xr.DataArray:
    """Return the good items per unit time while runs and stops alternate with no idle time."""
    good = runs["lot_size"] - runs["defects_mean"]
    return (good / (runs["T"] + runs["maintenance_time"])).fillna(0)
