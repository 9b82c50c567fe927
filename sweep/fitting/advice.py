"""Recommends policies from a fitted yield model and its confidence region."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..api import optimize
from ..engine.checks.comparison import with_verdict
from ..engine.checks.losses import warn_of_losses
from ..engine.scenarios import Scenarios
from ..engine.service import rule_for
from ..kernels.runtime.annotations import Floats
from ..kernels.runtime.threads import in_parallel
from ..model.services import SERVICES
from ..model.study import Study
from ..model.yields import Binomial
from ..results.descriptions import TRUE_RISKS
from .profile import Values
from .replayer import Replay, Replayer
from .result import YieldFit
from .robust import assess_policy, hardest_points, robust_in_region

# A lot is an extrapolation if it is this many times the largest logged, or this many times smaller
# than the smallest.
_EXTRAPOLATION_FACTOR = 2
_MOST_LOTS = 1000  # The most lot sizes that are searched within the logged range.
_NEARLY_ONE = 1 - 1e-9  # The cap on a parameter in the region, as some must stay below 1.
# A row has these from its policy. An assessment has no stock where the deficit is unstable.
_AS_CHOSEN = ("safety_stock", "on_boundary", "limit_binds")
STEPS = 4  # `advise` reports so many steps to a progress bar.


def advise(
    study: Study,
    fit: YieldFit,
    outline: Callable[[], list[Values]] | None,
    lots: Floats,
    replayer: Replayer | None,
    today: Mapping[str, float],
    end_step: Callable[[], object],
) -> list[dict[str, Any]]:
    """Return a table row for each of several policies, assessed under the fit and on its log.

    `study` has the fitted model. The first policy is its optimum. `lots` are the lot sizes in the
    log. A log in no order has no `replayer`, and so no cautious policy. `today` is empty, or has
    the user's n and lot_size, and any safety_stock, which is NaN if the rule is to pick it.

    `outline` gives points around the confidence region. Without it only the optimal, the cautious
    and today's policy are listed, and they have no worst case.
    """
    best = optimize(study)
    warn_of_losses(best)
    end_step()
    region = _region_of(study, fit, outline()) if outline else None
    policies = {"optimal": best}
    if region:
        name = next(x for x in ("rho", "shift_probability", "defect_rate") if x in fit.intervals)
        policies[f"robust over {name}"] = robust_in_region(region, best)
    end_step()
    service = SERVICES[str(study.service)]
    if replayer and service.holds_stock and service.promise:
        policies["cautious"] = _cautious(study, fit, best, replayer)
    others = _comparisons(study, fit, policies, lots) if region else {}
    if today:
        policies["today"] = xr.Dataset({**today, "on_boundary": False})
        if np.isnan(today.get("safety_stock", 0)):
            policies["today"]["safety_stock"] = _picked_stock(study, policies["today"])
    end_step()
    rows = _policy_rows(study, region, policies | others)
    for row in rows:
        policy = row["n"], row["lot_size"], row.get("safety_stock", 0.0)
        row["replay"] = (replayer.replay(*policy) if replayer else Replay())._asdict()
    end_step()
    return rows


def advised_among(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the row of the policy to run: the cautious one if there is one, or the optimum."""
    return next((row for row in rows if row["policy"] == "cautious"), rows[0])


def _region_of(study: Study, fit: YieldFit, points: list[Values]) -> Study:
    """Return the study with a scenario for each point of the confidence region."""
    columns = {name: np.minimum([x[name] for x in points], _NEARLY_ONE) for name in fit.estimates}
    return study.replace(**{name: xr.DataArray(x, dims="point") for name, x in columns.items()})


def _cautious(study: Study, fit: YieldFit, best: xr.Dataset, replayer: Replayer) -> xr.Dataset:
    """Return the optimum `best` with a stock that allows for what a short log may hide.

    That stock keeps the promise both in the replay, which sees a tail that the model lacks, and
    with run_correlation at the top of its interval, since a short log hides spells.
    """
    n, lot, stock = (best[name].item() for name in ("n", "lot_size", "safety_stock"))
    stocks = [stock, replayer.replay(n, lot, stock).least_stock]
    if fit.run_correlation_interval:
        in_spells = study.replace(run_correlation=fit.run_correlation_interval[1])
        stocks.append(_picked_stock(in_spells, best))
    return best.assign(safety_stock=np.fmax.reduce(stocks))


def _picked_stock(study: Study, policy: xr.Dataset) -> float:
    """Return the safety stock that the study's rule picks for a policy's n and lot."""
    return assess_policy(study, policy[["n", "lot_size"]])["safety_stock"].item()


def _comparisons(
    study: Study, fit: YieldFit, policies: dict[str, xr.Dataset], lots: Floats
) -> dict[str, xr.Dataset]:
    """Return the optima that ignore the correlation of items or of runs, by name.

    If one of the `policies` has a lot far outside the logged `lots`, the optimum within their range
    comes first.
    """
    others = {}
    if any(is_extrapolated(policy["lot_size"].item(), lots) for policy in policies.values()):
        within = optimize(study.replace(lot_size=_lots_in_logged_range(lots)))
        # This search is limited on purpose, so an optimum on its edge needs no warning.
        others["within the lots logged"] = within.assign(on_boundary=False)
    if fit.model != "binomial":
        pooled = Binomial(fit.defects.sum() / fit.lot_size.sum())
        others["ignoring correlation"] = optimize(study.replace(yields=pooled))
    if fit.yields.run_correlation:
        others["ignoring run_correlation"] = optimize(study.replace(run_correlation=None))
    return others


def is_extrapolated(lot: float, lots: Floats) -> bool:
    """Return whether `lot` is so far outside the logged `lots` that the fit is extrapolated."""
    return bool(
        lot > _EXTRAPOLATION_FACTOR * lots.max() or lot < lots.min() / _EXTRAPOLATION_FACTOR
    )


def _lots_in_logged_range(lots: Floats) -> Floats:
    """Return evenly spaced whole lot sizes from the least of `lots` to the greatest."""
    low, high = lots.min(), lots.max()
    return np.unique(np.linspace(low, high, int(min(high - low + 1, _MOST_LOTS))).round())


def _policy_rows(
    study: Study, region: Study | None, policies: dict[str, xr.Dataset]
) -> list[dict[str, Any]]:
    """Return each named policy's measures in the fitted `study`, and worst service in `region`."""
    alike: dict[tuple[float, float], dict[str, xr.Dataset]] = {}  # they differ only in their stock
    for name, policy in policies.items():
        alike.setdefault((policy["n"].item(), policy["lot_size"].item()), {})[name] = policy
    rows: dict[str, dict[str, Any]] = {}
    for measured in in_parallel(functools.partial(_measures, study, region), alike.values()):
        rows |= measured
    return [{"policy": name, **rows[name]} for name in policies]


def _measures(
    study: Study, region: Study | None, policies: dict[str, xr.Dataset]
) -> dict[str, dict[str, Any]]:
    """Return the measures of each named policy. All have one n and lot, and are solved together."""
    rule = rule_for(Scenarios(study))
    parts, alike = ("n", "lot_size", *rule.outputs), policies.values()
    given = xr.Dataset({x: ("policy", [policy[x].item() for policy in alike]) for x in parts})
    judged = with_verdict(study, assess_policy(study, given))
    names = ("n", "T", "lot_size", *rule.outputs, "profit", "shortage_probability", *rule.measures)
    columns: dict[str, Any] = {x: judged[x] for x in (*names, *TRUE_RISKS, "keeps_promise")}
    if region:
        in_region = assess_policy(hardest_points(region, given), given)
        risks = in_region["shortage_probability"]
        columns["worst_shortage_probability"] = risks.max("point", skipna=False)
        if rule.promise and rule.promise.is_minimum:
            columns["worst_fill_rate"] = in_region["fill_rate"].min("point", skipna=False)
    return {
        name: {key: column[position].item() for key, column in columns.items()}
        | {key: policy[key].item() for key in _AS_CHOSEN if key in policy}
        for position, (name, policy) in enumerate(policies.items())
    }
