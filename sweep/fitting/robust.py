"""The policy that meets its service target across a confidence region, with the best worst profit.

A region is a study with a scenario for each point. Only a few points decide the policy, so it is
chosen from a lattice over the worst points so far, and points are added until none is worse. With
autocorrelated runs, assessing one policy can take half a second. The mean and variance of the
defects then pick the points, and a compass search finds the policy.
"""

import functools

import numpy as np
import xarray as xr

from ..api import assess, evaluate, optimize
from ..engine.jobs.grid import choose_grid
from ..engine.scenarios import Scenarios
from ..engine.service import rule_for
from ..kernels.exact.risk import MOST_RUNS
from ..kernels.model.fields import ROW
from ..kernels.runtime.compiler import Floats
from ..model.study import Study
from ..sensitivity.robust import robust_policy

_MOST_ROUNDS = 8  # The most times that the worst points are added and the policy is chosen again.
_MOST_MOVES = 32  # The most moves of the compass search at each stride.
# The compass search multiplies or divides n and the lot by these factors, in turn. With a stock,
# profit is flat at its peak, so the last one is skipped.
_STRIDES = (1.4, 1.12, 1.02)


def robust_in_region(region: Study, policy: xr.Dataset) -> xr.Dataset:
    """Return the policy that is feasible throughout `region` and has the best worst profit.

    `policy` is a first guess.
    """
    if _is_slow_to_assess(region):
        return _compass_search(region, policy["lot_size"].item()) if policy["n"] > 0 else policy
    active_points: set[int] = set()
    for _ in range(_MOST_ROUNDS):  # for the worst points so far, until no other is worse
        assessment = assess_policy(region, policy)
        worst = {int(assessment["profit"].fillna(-np.inf).values.argmin())}
        if not active_points or not assessment["feasible"].all():
            worst.add(int(_service_failures(region, assessment).argmax()))
        if worst <= active_points or policy["n"].isnull():
            break
        active_points |= worst
        lattice = evaluate(choose_grid(_select_points(region, sorted(active_points))))
        policy = robust_policy(lattice, over="point", criterion="worst")
    return policy


def assess_policy(study: Study, policy: xr.Dataset) -> xr.Dataset:
    """Return the measures in `study` of a policy's n, lot size and safety stock, if any."""
    names = ("n", "lot_size", *rule_for(Scenarios(study)).outputs)
    return assess(study, **{name: policy[name] for name in names})


def hardest_points(region: Study, lot: float) -> Study:
    """Return the region, cut to the points that are worth assessing at this lot size.

    All points stay if assessing is quick. Otherwise one stays for each run_correlation: the one
    with the largest approximate mean deficit. The hardest comes first.
    """
    if not _is_slow_to_assess(region):
        return region
    scenarios = Scenarios(region)
    table = scenarios.table({"point": slice(0, scenarios.count)}, {})
    mean, variance, latent_variance = map(np.ravel, scenarios.moments(table, np.array([[lot]])))
    rate, demand = table[ROW.production_rate], table[ROW.demand_rate]
    persistence = table[ROW.run_correlation]
    margin = np.maximum(lot - demand * (lot / rate + table[ROW.maintenance_time]) - mean, 1e-9)
    long_run_variance = variance + 2 * latent_variance * persistence / (1 - persistence)
    load = long_run_variance / margin  # about twice the mean deficit
    order = np.argsort(-load)
    _, first_of_each = np.unique(persistence[order], return_index=True)
    return _select_points(region, order[np.sort(first_of_each)].tolist())


def _is_slow_to_assess(region: Study) -> bool:
    """Return whether the region has autocorrelated runs and a costly service rule."""
    return (scenarios := Scenarios(region)).autocorrelated and rule_for(scenarios).costly


def _select_points(region: Study, points: list[int]) -> Study:
    """Return the region with only the points at these positions."""
    swept = {name: x for name, x in region.parameters.items() if isinstance(x, xr.DataArray)}
    return region.replace(**{name: x[points] for name, x in swept.items()})


def _service_failures(region: Study, assessment: xr.Dataset) -> Floats:
    """Return, for each point, the unfilled fraction or the risk that the service rule limits."""
    promise = rule_for(Scenarios(region)).promise
    if promise and promise.is_minimum:
        return (1 - assessment[promise.measure]).fillna(1).values
    return assessment["shortage_probability"].fillna(1).values


def _compass_search(region: Study, lot: float) -> xr.Dataset:
    """Return a robust policy from a local search over n and the lot size.

    The search starts from the optimum for independent runs, at the point with the most defects in a
    lot of size `lot`.
    """
    independent = region.replace(run_correlation=None)
    means = assess(independent.replace(service="normal", shortage_risk=0.01), n=1, lot_size=lot)
    most_defects = int(means["defects_mean"].values.argmax())
    start = optimize(_select_points(independent, [most_defects])).isel(point=0)
    if not np.isfinite(start["n"]):
        return start
    rule, size_name = rule_for(Scenarios(region)), region.size_name
    scale = 1 if size_name == "lot_size" else float(region.plant.production_rate)

    @functools.cache
    def score(n: float, size: float) -> tuple[bool, float]:
        """Return (True, worst profit) if feasible, or else (False, -worst service failure)."""
        points = hardest_points(region, size * scale)
        sizes = {size_name: size}
        points = _select_points(points, [0]) if rule.holds_stock else points
        assessment = assess(points, n=n, T=sizes.get("T"), lot_size=sizes.get("lot_size"))
        if assessment["feasible"].all():
            return True, assessment["profit"].values.min()
        too_long = (assessment["T"] > (region.plant.max_run_time or np.inf)).any()
        return False, -np.inf if too_long else -_service_failures(region, assessment).max()

    best = start["n"].item(), start[size_name].item()
    for stride in _STRIDES[: -1 if rule.holds_stock else None]:
        for _ in range(_MOST_MOVES):
            n, size = best
            moves = [(stride, 1 / stride), (1 / stride, stride), (stride, 1), (1 / stride, 1)]
            neighbours = (
                (
                    min(_scaled_on_axis(region.n, n, a), MOST_RUNS),
                    _scaled_on_axis(region.size_axis, size, b),
                )
                for a, b in moves
            )
            best = next((x for x in neighbours if score(*x) > score(n, size)), best)
            if best == (n, size):
                break
    final_region = hardest_points(region, best[1] * scale).replace(
        n=[best[0]], **{size_name: [best[1]]}
    )
    policy = robust_policy(evaluate(final_region), over="point", criterion="worst")
    axes = zip(best, (region.n, region.size_axis), strict=True)
    on_boundary = any(
        axis is not None and value != 1 and value in (axis.min(), axis.max())
        for value, axis in axes
    )
    return policy.assign(on_boundary=on_boundary)


def _scaled_on_axis(axis: Floats | None, value: float, factor: float) -> float:
    """Return value times factor, rounded to a whole number or to the nearest entry of `axis`."""
    if axis is None:
        return float(np.ceil(value * factor) if factor > 1 else max(np.floor(value * factor), 1))
    return float(axis[np.abs(axis - value * factor).argmin()])
