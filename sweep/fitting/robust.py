"""The policy that keeps its promise across a confidence region, and earns most in its worst case.

A region is a study with a scenario for each point. Few points decide the policy. It is the best of
a lattice, unless correlated runs make each policy cost up to half a second: then two moments pick
the points, and a compass search the policy.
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

_MOST_ROUNDS = 8
# Factors on n and the lot. With a stock, profit is flat at its peak and the last gains little.
_STRIDES = (1.4, 1.12, 1.02)


def robust(region: Study, policy: xr.Dataset) -> xr.Dataset:
    """`policy` is a first guess."""
    if _is_costly(region):
        return _by_compass(region, policy["lot_size"].item()) if policy["n"] > 0 else policy
    deciding: set[int] = set()
    for _ in range(_MOST_ROUNDS):  # for the worst points so far, until no other is worse
        across = assessed(region, policy)
        worst = {int(across["profit"].fillna(-np.inf).values.argmin())}
        if not deciding or not across["feasible"].all():
            worst.add(int(_lapses(region, across).argmax()))
        if worst <= deciding or policy["n"].isnull():
            break
        deciding |= worst
        lattice = evaluate(choose_grid(_part(region, sorted(deciding))))
        policy = robust_policy(lattice, over="point", criterion="worst")
    return policy


def assessed(study: Study, policy: xr.Dataset) -> xr.Dataset:
    names = ("n", "lot_size", *rule_for(Scenarios(study)).outputs)
    return assess(study, **{name: policy[name] for name in names})


def hardest(region: Study, lot: float) -> Study:
    """The points worth assessing at a lot: the most loaded at each r, in falling order."""
    if not _is_costly(region):
        return region
    scenarios = Scenarios(region)
    table = scenarios.table({"point": slice(0, scenarios.count)}, {})
    mean, variance, shared = map(np.ravel, scenarios.moments(table, np.array([[lot]])))
    rate, demand, keep = table[[ROW.production_rate, ROW.demand_rate, ROW.run_correlation]]
    margin = np.maximum(lot - demand * (lot / rate + table[ROW.maintenance_time]) - mean, 1e-9)
    load = (variance + 2 * shared * keep / (1 - keep)) / margin  # twice the mean deficit, nearly
    order = np.argsort(-load)
    return _part(region, order[np.sort(np.unique(keep[order], return_index=True)[1])].tolist())


def _is_costly(region: Study) -> bool:
    return (scenarios := Scenarios(region)).autocorrelated and rule_for(scenarios).costly


def _part(region: Study, points: list[int]) -> Study:
    swept = {name: x for name, x in region.parameters.items() if isinstance(x, xr.DataArray)}
    return region.replace(**{name: x[points] for name, x in swept.items()})


def _lapses(region: Study, across: xr.Dataset) -> Floats:
    """The share that the rule promises to keep small."""
    promise = rule_for(Scenarios(region)).promise
    if promise and promise.is_minimum:
        return (1 - across[promise.measure]).fillna(1).values
    return across["shortage_probability"].fillna(1).values


def _by_compass(region: Study, lot: float) -> xr.Dataset:
    """It starts from the optimum of independent runs, at the point with most defects in a lot."""
    independent = region.replace(run_correlation=None)
    means = assess(independent.replace(service="normal", shortage_risk=0.01), n=1, lot_size=lot)
    start = optimize(_part(independent, [int(means["defects_mean"].values.argmax())])).isel(point=0)
    if not np.isfinite(start["n"]):
        return start
    rule, size_name = rule_for(Scenarios(region)), region.size_name
    scale = 1 if size_name == "lot_size" else float(region.plant.production_rate)

    @functools.cache
    def score(n: float, size: float) -> tuple[bool, float]:
        points = hardest(region, size * scale)
        sizes = {size_name: size}
        points = _part(points, [0]) if rule.holds_stock else points
        found = assess(points, n=n, T=sizes.get("T"), lot_size=sizes.get("lot_size"))
        if found["feasible"].all():
            return True, found["profit"].values.min()
        too_long = (found["T"] > (region.plant.max_run_time or np.inf)).any()
        return False, -np.inf if too_long else -_lapses(region, found).max()

    best = start["n"].item(), start[size_name].item()
    for up in _STRIDES[: -1 if rule.holds_stock else None]:
        for _ in range(4 * _MOST_ROUNDS):
            (n, size), moves = best, [(up, 1 / up), (1 / up, up), (up, 1), (1 / up, 1)]
            near = (
                (min(_on(region.n, n, a), MOST_RUNS), _on(region.size_axis, size, b))
                for a, b in moves
            )
            if (best := next((x for x in near if score(*x) > score(n, size)), best)) == (n, size):
                break
    small = hardest(region, best[1] * scale).replace(n=[best[0]], **{size_name: [best[1]]})
    policy = robust_policy(evaluate(small), over="point", criterion="worst")
    axes = zip(best, (region.n, region.size_axis), strict=True)
    edge = any(x is not None and at != 1 and at in (x.min(), x.max()) for at, x in axes)
    return policy.assign(on_boundary=edge)


def _on(axis: Floats | None, value: float, factor: float) -> float:
    """The value times the factor, as a whole number or on the study's own axis."""
    if axis is None:
        return float(np.ceil(value * factor) if factor > 1 else max(np.floor(value * factor), 1))
    return float(axis[np.abs(axis - value * factor).argmin()])
