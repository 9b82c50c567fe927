"""The policy that meets its service target across a confidence region, with the best worst profit.

A region is a study with a scenario for each point. Only a few points decide the policy, so it is
chosen from a lattice over the worst points so far, and points are added until none is worse. With
autocorrelated runs, assessing one policy can take half a second. The mean and variance of the
defects and a rough solve then pick the points, and a compass search finds the policy.
"""

import functools

import numpy as np
import xarray as xr

from ..api import assess, evaluate, optimize
from ..engine.jobs.grid import choose_grid
from ..engine.scenarios import Scenarios
from ..engine.service import rule_for
from ..engine.service.stock import StockRule, stock_cost
from ..kernels.exact.risk import MOST_RUNS
from ..kernels.model.economics import ENDLESS
from ..kernels.model.fields import ROW, largest_lots
from ..kernels.runtime.annotations import Floats
from ..kernels.stock.policies.requests import OUTCOME
from ..model.study import Study
from ..sensitivity.robust import robust_policy
from .shortfall import Pace

_PARTS = ("n", "lot_size", "safety_stock")  # Of a policy. Only some rules have a stock.
_MOST_ROUNDS = 8  # The most times that the worst points are added and the policy is chosen again.
_MOST_MOVES = 32  # The most moves of the compass search at each stride.
# The compass search multiplies or divides n and the lot by these factors, in turn. With a stock,
# profit is flat at its peak, so the last one is skipped.
_STRIDES = (1.4, 1.12, 1.02)
_NEARLY_WORST = 0.93  # A point within this share of the worst, by a rough solve, may be the worst.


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
    return assess(study, **{name: policy[name] for name in _PARTS if name in policy})


def hardest_points(region: Study, policies: xr.Dataset) -> Study:
    """Return the region, cut to the points at which the service of `policies` may be worst.

    The policies have one n and lot. All points stay if assessing is quick. Otherwise one stays for
    each run_correlation. Under a rule with a stock, a rough solve then leaves only those that are
    nearly worst at one of the policies' stocks, or without any, that need nearly the most stock.
    """
    if not _is_slow_to_assess(region):
        return region
    n, lot = policies["n"].values.flat[0], policies["lot_size"].values.flat[0]
    region = _points_with_most_deficit(region, lot)
    rule = rule_for(Scenarios(region))
    if not isinstance(rule, StockRule):
        return region
    table = rule.table({"point": slice(0, rule.scenarios.count)})
    outcomes = _rough_outcomes(
        rule, table, n, lot, np.asarray(policies.get("safety_stock", np.nan))
    )
    fields = [OUTCOME.risk, OUTCOME.unfilled] if "safety_stock" in policies else [OUTCOME.stock]
    hardness = np.nan_to_num(outcomes[fields], nan=np.inf)  # by field, point and stock
    most = hardness.max(axis=1, keepdims=True)
    nearly_worst = hardness >= np.where(most > 0, _NEARLY_WORST * most, most)
    return _select_points(region, np.flatnonzero(nearly_worst.any(axis=(0, 2))).tolist())


def _rough_outcomes(
    rule: StockRule, table: Floats, n: float, lot: float, stocks: Floats | float = np.nan
) -> Floats:
    """Return roughly the `Outcome` fields of a policy, on the axes (field, point, stock)."""
    points = np.arange(table.shape[1])[:, None]
    policy = np.array(lot), np.minimum(n, ENDLESS), stocks
    return rule.outcomes(table, points, *policy, with_risk=not np.isnan(stocks).all(), roughly=True)


def _points_with_most_deficit(region: Study, lot: float) -> Study:
    """Return for each run_correlation the point with the largest approximate mean deficit.

    The point with the largest of all comes first.
    """
    scenarios = Scenarios(region)
    table = scenarios.table({"point": slice(0, scenarios.count)}, {})
    mean, variance, latent_variance = map(np.ravel, scenarios.moments(table, np.array([[lot]])))
    persistence = table[ROW.run_correlation]
    margin = np.maximum(Pace.in_table(table).break_even(lot) - mean, 1e-9)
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
    means = _by_two_moments(independent, 1, lot)
    most_defects = int(means["defects_mean"].values.argmax())
    start = optimize(_select_points(independent, [most_defects])).isel(point=0)
    if not np.isfinite(start["n"]):
        return start
    rule, size_name = rule_for(Scenarios(region)), region.size_name
    scale = 1 if size_name == "lot_size" else float(region.plant.production_rate)

    @functools.cache
    def score(n: float, size: float) -> tuple[bool, float]:
        """Return (True, worst profit) if feasible, or else (False, -worst service failure)."""
        points, sizes = _points_with_most_deficit(region, size * scale), {size_name: size}
        if rule.holds_stock:
            return _rough_score(_select_points(points, [0]), n, np.rint(size * scale))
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
    policy = _policy_for_all(region, best[0], np.rint(best[1] * scale))
    axes = zip(best, (region.n, region.size_axis), strict=True)
    on_boundary = any(
        axis is not None and value != 1 and value in (axis.min(), axis.max())
        for value, axis in axes
    )
    return policy.assign(on_boundary=on_boundary)


def _rough_score(point: Study, n: float, lot: float) -> tuple[bool, float]:
    """Return (True, rough profit) of a policy with a stock at one point, or (False, -∞) if none."""
    rule = rule_for(Scenarios(point))
    assert isinstance(rule, StockRule)
    table = rule.table({"point": slice(0, 1)})
    outcomes = _rough_outcomes(rule, table, n, lot)
    stock, deficit, backlog = outcomes[[OUTCOME.stock, OUTCOME.deficit, OUTCOME.backlog]]
    cost = stock_cost(stock, deficit, backlog, table).item()
    if np.isnan(cost) or lot > largest_lots(table).item():
        return False, -np.inf
    return True, _by_two_moments(point, n, lot)["profit"].item() - cost


def _by_two_moments(study: Study, n: float, lot: float) -> xr.Dataset:
    """Return a policy's moments and its profit Φ with no stock, whatever the study's rule."""
    return assess(study.replace(service="normal", shortage_risk=0.01), n=n, lot_size=lot)


def _policy_for_all(region: Study, n: float, lot: float) -> xr.Dataset:
    """Return n, the lot and any stock that all of `region` needs, or NaN if they fail somewhere."""
    policy = xr.Dataset({"n": n, "lot_size": lot})
    assessment = assess_policy(hardest_points(region, policy), policy)
    names = [name for name in _PARTS if name in assessment]
    feasible = bool(assessment["feasible"].all())
    return xr.Dataset({x: assessment[x].values.max() if feasible else np.nan for x in names})


def _scaled_on_axis(axis: Floats | None, value: float, factor: float) -> float:
    """Return value times factor, rounded to a whole number or to the nearest entry of `axis`."""
    if axis is None:
        return float(np.ceil(value * factor) if factor > 1 else max(np.floor(value * factor), 1))
    return float(axis[np.abs(axis - value * factor).argmin()])
