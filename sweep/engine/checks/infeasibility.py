"""Why a scenario has no feasible policy, or why a given one is not, in numbers."""

import numpy as np
import xarray as xr

from ...model.services import SERVICES
from ...model.study import Study
from ..jobs.lattice import LatticeJob
from ..jobs.optimizer import OptimumJob

_LOTS = np.unique(np.geomspace(1, 1e12, 3000).round())


def why_infeasible(study: Study) -> str:
    """For a study of one scenario."""
    if (longest := study.plant.max_run_time) is not None:
        free = study.replace(max_run_time=None)
        best = OptimumJob(free).collect()
        if not best["feasible"]:
            return why_infeasible(free)
        return (
            f"every policy that keeps the service has runs longer than max_run_time = {longest:g}. "
            f"Without that limit, the best has T = {best['T'].item():.6g}."
        )
    gridless = study.replace(n=None, T=None, lot_size=None)
    output, demand = _most_output(study), study.plant.demand_rate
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
        f"The best policy lies off it: {needed}." if best["feasible"] else "Nor does any other."
    )
    return (
        f"good output on the grid is at most {output:.6g} per unit time, {against}, "
        f"and no policy there keeps the service. {beyond}"
    )


def falls_short(policy: xr.Dataset) -> xr.DataArray:
    """Where an assessed policy cannot meet demand, whatever its stock."""
    behind = _good_output(policy) <= policy["demand_rate"] * (1 + 1e-12)
    return ~policy["feasible"] & policy["n"].notnull() & behind


def why_short(policy: xr.Dataset) -> str:
    """For one scenario in which it `falls_short`."""
    if (lot := policy["lot_size"].item()) < 1:
        return f"lot_size = {lot:.6g} is less than one item."
    return (
        f"at lot_size = {lot:.12g}, good output is {_good_output(policy).item():.6g} per unit "
        f"time, stops included, against a demand_rate of {policy['demand_rate'].item():.6g}."
    )


def why_broken(policy: xr.Dataset) -> str:
    """For one scenario whose assessed policy, with its true risks, does not keep its promise."""
    if falls_short(policy):
        return f"it cannot meet demand: {why_short(policy)}"
    if (run := policy["T"].item()) > (longest := float(policy.get("max_run_time", np.inf))):
        return f"its runs last {run:.6g}, against a max_run_time of {longest:g}."
    promise = list(SERVICES.values())[int(policy["option_service"])].promise
    if promise and promise.is_minimum:
        met, target = policy[promise.measure].item(), policy[promise.parameter].item()
        return f"it meets {met:.3%} of demand from stock, against a target_fill_rate of {target:g}."
    own, exact = (policy[f"{x}shortage_probability"].item() for x in ("", "exact_"))
    promised = float(policy.get("shortage_risk", np.nan))
    against = f"against a shortage_risk of {100 * promised:g}%"
    if (risk := exact if exact >= promised else own) >= promised:
        fate = "run out" if risk == policy["stockout_probability"] else "end short"
        return f"{100 * risk:.3g}% of its cycles {fate}, {against}."
    return "the study's service rule does not allow it."


def _most_output(study: Study) -> float:
    axis = {"lot_size": _LOTS} if study.size_axis is None else {}
    plain = study.replace(n=1, service="normal", shortage_risk=0.01, **axis)  # any rule would do
    runs = LatticeJob(plain).collect()
    return _good_output(runs).max().item()


def _good_output(runs: xr.Dataset) -> xr.DataArray:
    """Good items per unit time while runs and stops follow each other without a break."""
    good = runs["lot_size"] - runs["defects_mean"]
    return (good / (runs["T"] + runs["maintenance_time"])).fillna(0)
