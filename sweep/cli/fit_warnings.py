"""The warnings of the fit command. Each function returns its messages by their short names."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import quoted
from ..fitting.advice import is_extrapolated
from ..fitting.fit_warnings import fit_warnings
from ..fitting.replayer import Replay, Replayer
from ..fitting.result import YieldFit
from ..fitting.steadiness import explaining_column
from ..inputs.logs.inspection_log import Runs
from ..model.grades import PRICE_OF_SHARE
from ..model.study import Study
from .optima_table import stockout_warnings

# A stock is out of proportion if it is over so many lots, and so many times the optimal stock.
_ABSURD_LOTS, _ABSURD_RATIO = 10, 2


def short_name(policy: dict[str, Any]) -> str:
    """Return a policy's name on the screen, where "robust over rho" is just "robust"."""
    return policy["policy"].partition(" over ")[0]


def policy_phrase(policy: dict[str, Any]) -> str:
    """Return the words for a policy in a sentence, such as "the optimal policy"."""
    name = short_name(policy)
    if name == "today":
        return "today's policy"
    return f"the policy {name}" if " " in name else f"the {name} policy"


def absurd_lots(policy: dict[str, Any], optimal: dict[str, Any]) -> float:
    """Return a robust or cautious policy's stock in lots if it is out of proportion, and else 0."""
    stock = policy.get("safety_stock", 0) if short_name(policy) in ("robust", "cautious") else 0
    usual = max(_ABSURD_LOTS * policy["lot_size"], _ABSURD_RATIO * optimal.get("safety_stock", 0))
    return stock / policy["lot_size"] if stock > usual else 0.0


def log_warnings(fit: YieldFit, runs: Runs, by: str | None, selected: str | None) -> dict[str, str]:
    """Return the warnings about a fit, with the row or column of the log that may be the cause.

    `by` is the column by which the log is already grouped, and `selected` the user's --rows.
    """
    rows, remedy = runs.rows, ""

    def name_run(position: int) -> str:
        return "a run" if rows is None else f"run {position + 1}, in row {rows[position, 0]}"

    if rows is not None and fit.step is not None:
        remedy = _recent_runs_advice(rows, fit.step, runs.dated, selected)
    if by and "--rows" in remedy:
        remedy += " That cuts the other groups too."
    messages = fit_warnings(fit, name_run, remedy)
    if runs.unused and fit.verdict not in (None, "steady", "sorted") and not by:
        columns, cells = runs.unused
        names = ((header, pd.Series(x.to_list()).iloc[cells]) for header, x in columns.items())
        if header := explaining_column(runs.items, runs.defects, names):
            messages["mixed groups"] = (
                f"The column {quoted(header)} explains most of the correlation of runs. To fit "
                f"each value of that column separately, add --by {quoted(header)}."
            )
    return messages


def _recent_runs_advice(rows: np.ndarray, step: int, dated: bool, selected: str | None) -> str:
    """Return a sentence on how to fit only the runs from position `step` on.

    `rows` has each run's top and bottom row in the file, and `selected` is the user's --rows, whose
    other end is kept. Unless the log is `dated`, the recent runs may be at either end.
    """
    first, _, last = (selected or ":").strip().partition(":")
    earlier, recent = rows[:step], rows[step:]
    advice = "To fit only the recent runs, " + ("change to" if selected else "add")
    if recent.min() > earlier.max():
        other_end = "" if dated else f" (or {first}:{recent.min() - 1} if they come first)"
        return f"{advice} --rows {recent.min()}:{last}{other_end or ' (the newer rows)'}."
    if recent.max() < earlier.min():
        return f"{advice} --rows {first}:{recent.max()} (the newer rows)."
    return (
        "The recent runs are mixed with older ones in the file. To fit only them, sort the file "
        "by time, with each run's rows together, and fit again to see which rows to choose."
    )


def grade_warnings(shares: dict[str, float], study: Study) -> dict[str, str]:
    """Return warnings where the log's `shares` of rework and seconds do not match the study."""
    notes = {}
    for name, price in PRICE_OF_SHARE.items():
        logged, stated = shares.get(name), study.parameters.get(name)
        if logged and price not in study.parameters:
            notes[f"see {name}"] = (
                f"The study has no {price}, so the policies leave out {name} and treat that "
                f"part of the defects ({logged:.1%}) as scrap, sold at salvage_price. "
                f"Add {price} to [plant]."
            )
        elif stated and logged is None:
            notes[f"see {name}"] = (
                f"The log gives no {name}, so the policies apply the study's {stated:g} to its "
                f"defects. If the log counts only scrap, remove {name} from the study."
            )
        elif stated and logged is not None and not np.isclose(logged, stated):
            notes[f"see {name}"] = f"The policies use the log's {name}, not the study's {stated:g}."
    return notes


def policy_warnings(policies: list[dict[str, Any]], study: Study, runs: Runs) -> dict[str, str]:
    """Return warnings about policies that run out too often, or have an odd lot or stock."""
    risky = stockout_warnings(pd.DataFrame(policies), study.parameters.get("shortage_risk", np.inf))
    notes = {"runs out within cycles": risky[0]} if risky else {}
    lots = [x["lot_size"] for x in policies if short_name(x) in ("optimal", "robust")]
    if far := [lot for lot in lots if is_extrapolated(lot, runs.lots)]:
        notes["a lot unlike those logged"] = (
            f"A lot of {far[0]:,.0f} lies far outside the {runs.lots.min():,.0f} to "
            f"{runs.lots.max():,.0f} logged. The log cannot show how defects behave in such a "
            "run (for example through wear), so the real risk may be many times the one shown. "
            "Log some runs of that size first, or use a lot size within the logged range if "
            "such a policy is feasible."
        )
    for policy in policies:
        if lots_held := absurd_lots(policy, policies[0]):
            notes[f"a huge {short_name(policy)} stock"] = (
                f"The stock of {policy_phrase(policy)} equals {lots_held:,.0f} lots, which few "
                "plants would hold. The log cannot rule out that output will barely keep up "
                "with demand for a long time. A longer log or more spare capacity would "
                "cost less than that stock."
            )
    return notes


def replay_warnings(policies: list[dict[str, Any]], replayer: Replayer | None) -> dict[str, str]:
    """Return warnings about policies that have no replay, or break their promise in it."""
    if replayer is None:
        return {"no replay": "The log's runs are in no order, so no policy is replayed on it."}
    notes: dict[str, str] = {}
    for policy in policies:
        n, lot, subject = policy["n"], policy["lot_size"], policy_phrase(policy)
        if np.isinf(n):
            notes.setdefault("no replay", f"No replay of {subject}: its cycle never ends.")
        elif replayer.is_too_long(n, lot):
            notes.setdefault(
                "no replay", f"No replay of {subject}. {replayer.too_long_error(n, lot)}"
            )
        # A comparison that the model already marks as too risky needs no second warning.
        elif (policy["keeps_promise"] or policy["policy"] == "today") and (
            broken := replayer.broken_promise(n, lot, Replay(**policy["replay"]))
        ):
            notes[f"{short_name(policy)} fails on the log"] = f"On this log, {subject} {broken}"
    return notes
