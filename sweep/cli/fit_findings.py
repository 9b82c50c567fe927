"""All that the fit command finds out about one group of a log."""

import dataclasses
import math
from argparse import Namespace
from collections.abc import Callable, Mapping
from typing import Any

from ..engine.scenarios import Scenarios
from ..engine.service import rule_for
from ..errors import InputError, quoted
from ..fitting import advice
from ..fitting.fit import fit_with_region
from ..fitting.replayer import Replayer, StockHistory
from ..fitting.result import YieldFit
from ..fitting.shares import estimate_share
from ..fitting.steadiness import FEWEST_RUNS
from ..inputs.logs.inspection_log import Runs
from ..inputs.studies.study_file import yield_section
from ..model.grades import PRICE_OF_SHARE
from ..model.parameters import RATES
from ..model.study import Study
from .fit_warnings import grade_warnings, log_warnings, policy_warnings, replay_warnings

# The attributes of a `YieldFit` that are not copied into its JSON object as they are.
_NOT_COPIED = ("yields", "aic", "lot_size", "defects", "step")


@dataclasses.dataclass
class Findings:
    """The fit of one group, or of a whole log, and what follows from it."""

    name: str | None
    prefix: str  # opens a message about the group; empty if the log has no groups
    runs: Runs
    document: dict[str, Any]  # its object in the JSON, which has only the counts if there is no fit
    fit: YieldFit | None = None
    warnings: dict[str, str] = dataclasses.field(default_factory=dict)  # by their short names
    stock: StockHistory | None = None  # under the advised policy, if it is to be drawn
    error: str = ""  # why there is no fit, or no policy

    @property
    def is_too_short(self) -> bool:
        """Whether the group has too few runs to test, or to say much about how they differ."""
        return self.runs.defects.size < FEWEST_RUNS

    @property
    def policies(self) -> list[dict[str, Any]]:
        """The rows of its policies, of which the optimum is first. There are none with no study."""
        return self.document.get("policies", [])


def steps_of_a_group(study: Study | None) -> int:
    """Return how many steps `examine` reports for each group."""
    return 1 + (advice.STEPS if study else 0)


def examine(
    name: str | None,
    runs: Runs,
    study: Study | None,
    today: Mapping[str, float],
    options: Namespace,
    end_step: Callable[[], object],
) -> Findings:
    """Return the findings on one group's runs: the fit and, with a study, the policies."""
    prefix = f"{options.by} {quoted(name)}: " if name else ""
    totals = {"items": int(runs.items.sum()), "defects": int(runs.defects.sum())}
    found = Findings(name, prefix, runs, {"group": name, "runs": runs.defects.size, **totals})
    in_order = runs.rows is not None
    rates = [getattr(options, rate) for rate in RATES]
    try:
        fit, outline = fit_with_region(
            runs.items, runs.defects, options.model, rates, in_order, options.run_correlation
        )
    except InputError as error:
        return dataclasses.replace(found, error=str(error))
    found.fit, found.warnings = fit, log_warnings(fit, runs, options.by, options.rows)
    found.document |= _fit_document(fit) | _grade_document(runs)
    found.document["too_short"] = found.is_too_short
    end_step()
    if study is None:
        return found

    shares = found.document["shares"]
    fitted = study.replace(yields=fit.yields, **_shares_with_prices(shares, study))
    in_full = options.json or not options.by  # the table of groups shows one policy for each
    try:
        replayer = _replayer_for(fitted, runs) if in_order else None
        region = outline if in_full else None
        rows = advice.advise(fitted, fit, region, runs.lots, replayer, today, end_step)
    except InputError as error:
        found.error = f"The fit succeeded, but no policy could be computed. {error}"
        return found
    found.document["policies"] = rows
    found.warnings |= grade_warnings(shares, study) | policy_warnings(rows, study, runs)
    found.warnings |= replay_warnings(rows, replayer)
    if options.plot and replayer:
        found.stock = _advised_history(rows, replayer, runs)
    return found


def _replayer_for(study: Study, runs: Runs) -> Replayer:
    """Return the replayer of a log. A sample's share of defects stands for its whole lot."""
    scale = runs.lots / runs.items
    reworked = None if runs.reworked is None else scale * runs.reworked
    return Replayer(rule_for(Scenarios(study)), {}, runs.lots, scale * runs.defects, reworked)


def _advised_history(
    rows: list[dict[str, Any]], replayer: Replayer, runs: Runs
) -> StockHistory | None:
    """Return the stock over the log under the advised policy, or None if it has no replay."""
    advised = advice.advised_among(rows)
    stock, optimal_stock = (row.get("safety_stock", 0.0) for row in (advised, rows[0]))
    history = replayer.history(advised["n"], advised["lot_size"], stock)
    if history is None:
        return None
    extra_stock = stock - optimal_stock
    return history._replace(policy=advised["policy"], extra_stock=extra_stock, dates=runs.dates)


def _fit_document(fit: YieldFit) -> dict[str, Any]:
    """Return the JSON entries on a fit, with no policies yet."""
    others = [model for model in ("binomial", "correlated-binomial") if model != fit.model]
    scores = {
        x: fit_with_region(fit.lot_size, fit.defects, x, in_order=False)[0].aic for x in others
    }
    return {
        **{name: value for name, value in vars(fit).items() if name not in _NOT_COPIED},
        "aic": scores | {fit.model: fit.aic},
        "yield_section": yield_section(fit.yields),
        "policies": [],
    }


def _grade_document(runs: Runs) -> dict[str, Any]:
    """Return the JSON entries on the fractions of the defects that are reworked or seconds."""
    estimates = {
        name: estimate_share(counts, runs.defects)
        for name, counts in zip(PRICE_OF_SHARE, (runs.reworked, runs.seconds), strict=True)
        if counts is not None and runs.defects.any()
    }
    shares = {name: share for name, (share, _) in estimates.items()}
    lines = [
        f"{name} = {rounded_share(x):g}  # needs {PRICE_OF_SHARE[name]}"
        for name, x in shares.items()
    ]
    return {
        "shares": shares,
        "share_intervals": {name: interval for name, (_, interval) in estimates.items()},
        "plant_section": "\n".join(["[plant]", *lines]) if lines else None,
    }


def rounded_share(share: float) -> float:
    """Return a share rounded down to six decimals and below 1, so that a plant accepts it.

    rework_share must be below 1, and the two shares must add up to at most 1. The 1e-7 keeps a
    share with exactly six decimals from losing its last digit to floating-point error.
    """
    return min(math.floor(1e6 * share + 1e-7), 999_999) / 1e6


def _shares_with_prices(shares: dict[str, float], study: Study) -> dict[str, float]:
    """Return, rounded down, the shares whose cost or price the study gives."""
    return {x: rounded_share(shares[x]) for x in shares if PRICE_OF_SHARE[x] in study.parameters}
