"""The fit command: estimates a yield model from an inspection log, and finds policies for it."""

import dataclasses
import math
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, quoted
from ..fitting.advice import advise, is_extrapolated
from ..fitting.fit import fit_with_region
from ..fitting.fit_warnings import fit_warnings
from ..fitting.result import YieldFit
from ..fitting.shares import estimate_share
from ..fitting.steadiness import explaining_column
from ..inputs.logs.columns import LogOptions
from ..inputs.logs.inspection_log import Runs, read_log
from ..inputs.studies.study_file import read_study, yield_section
from ..model.grades import PRICE_OF_SHARE
from ..model.parameters import RATES
from ..model.study import Study, warn_of_unused
from ..model.yields import Binomial
from ..progress import with_progress
from ..storage.files import destination
from .fit_report import print_fit, print_policies
from .optima_table import stockout_warnings
from .screen import print_json, say

MOST_GROUPS = 1000  # The most groups that --by may make.
MOST_PANELS = 24  # The most groups with --plot, which draws each of them.
_FAILURES_SHOWN = 3  # The most groups whose errors are printed.
# The attributes of a `YieldFit` that are copied into its report.
_REPORTED = (
    "model",
    "estimates",
    "intervals",
    "unidentified",
    "log_likelihood",
    "rho_p_value",
    "drift_p_value",
    "serial_p_value",
    "verdict",
    "run_correlation",
    "run_correlation_interval",
)


def main(options: Namespace) -> None:
    """Fit each group of the log, and print the estimates, the policies and any warnings.

    A group that fails does not stop the others. Its error is raised after all have been reported.
    """
    study = _read_single_plant(options.study) if options.study else None
    groups = _read_groups(options)
    if options.plot:
        from ..plot.figures import figure_of_fits
        from ..plot.page import SUFFIXES, finished, save_figure

        figure_path = destination(options.plot, SUFFIXES)

    rates = [getattr(options, name) for name in RATES]
    fits: list[tuple[str | None, YieldFit]] = []
    documents, failures = [], []
    for group, runs in with_progress(groups.items(), len(groups), "Fitting"):
        where = f"{options.by} {quoted(group)}: " if group else ""
        try:
            fit, outline_region = fit_with_region(
                runs.items,
                runs.defects,
                options.model,
                rates,
                runs.rows is not None,
                options.run_correlation,
            )
        except InputError as error:
            failures.append(f"{where}{error}")
            continue
        document = _fit_document(group, fit) | _grade_document(runs)
        notes = _log_warnings(fit, runs, options.by, options.rows)
        if not options.json:
            print_fit(document, options.by, after_another=bool(fits))
        fits.append((group, fit))
        documents.append(document)
        if study:
            try:
                graded = study.replace(**_shares_with_prices(document["shares"], study))
                document["policies"] = advise(graded, fit, outline_region(), runs.lots)
                notes += _grade_warnings(document["shares"], study)
                notes += _policy_warnings(document["policies"], study, runs)
            except InputError as error:
                failures.append(
                    f"{where}The fit succeeded, but no policy could be computed. {error}"
                )
        if study and document["policies"] and not options.json:
            print_policies(document, study)
        for note in notes:
            say(f"warning: {where}{note}")

    if options.json and documents:
        print_json({"fits": documents})
    if options.plot and fits:
        save_figure(finished(figure_of_fits(fits), options.size), figure_path, options.dpi)
        say(f"Wrote {options.plot}.")
    if failures:
        raise InputError(" ".join(failures[:_FAILURES_SHOWN]))


def _read_single_plant(path: str) -> Study:
    """Return the study in a file, with a placeholder yield model. Raise InputError for a sweep."""
    study = read_study(path, yields=Binomial(0))[0]
    warn_of_unused(study)
    if swept := list(study.space.sizes):
        raise InputError(
            f"{path} gives several values of {swept[0]}, but fit needs a single plant. Give "
            f"{swept[0]} one value."
        )
    return study


def _read_groups(options: Namespace) -> dict[str | None, Runs]:
    """Return the log's runs by group. Raise InputError if they do not suit the options."""
    given = {field.name: getattr(options, field.name) for field in dataclasses.fields(LogOptions)}
    groups = read_log(options.log, LogOptions(**given))
    if len(groups) > (MOST_PANELS if options.plot else MOST_GROUPS):
        raise InputError(
            f"--by {options.by} makes {len(groups):,} groups; the limit is {MOST_GROUPS:,}, or "
            f"{MOST_PANELS} with --plot. Group by another column, or split the log."
        )
    sampled = any((runs.items < runs.lots).any() for runs in groups.values())
    if sampled and options.model == "interrupted-geometric":
        raise InputError(
            f"{options.log} counts defects in samples, but --model interrupted-geometric needs "
            "every item of each run to be inspected. Leave out --model."
        )
    return groups


def _fit_document(group: str | None, fit: YieldFit) -> dict[str, Any]:
    """Return one group's fit as the JSON object that is reported, with no policies yet."""
    others = [model for model in ("binomial", "correlated-binomial") if model != fit.model]
    scores = {
        x: fit_with_region(fit.lot_size, fit.defects, x, in_order=False)[0].aic for x in others
    }
    return {
        "group": group,
        "runs": fit.defects.size,
        "items": int(fit.lot_size.sum()),
        "defects": int(fit.defects.sum()),
        **{name: getattr(fit, name) for name in _REPORTED},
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
        f"{name} = {_rounded_down(x):g}  # needs {PRICE_OF_SHARE[name]}"
        for name, x in shares.items()
    ]
    return {
        "shares": shares,
        "share_intervals": {name: interval for name, (_, interval) in estimates.items()},
        "plant_section": "\n".join(["[plant]", *lines]) if lines else None,
    }


def _rounded_down(share: float) -> float:
    """Return a share rounded down to six decimals and below 1, so that a plant accepts it.

    rework_share must be below 1, and the two shares must add up to at most 1. The 1e-7 keeps a
    share with exactly six decimals from losing its last digit to floating-point error.
    """
    return min(math.floor(1e6 * share + 1e-7), 999_999) / 1e6


def _shares_with_prices(shares: dict[str, float], study: Study) -> dict[str, float]:
    """Return, rounded down, the shares whose cost or price the study gives."""
    return {x: _rounded_down(shares[x]) for x in shares if PRICE_OF_SHARE[x] in study.parameters}


def _grade_warnings(shares: dict[str, float], study: Study) -> list[str]:
    """Return warnings where the log's `shares` of rework and seconds do not match the study."""
    notes = []
    for name, price in PRICE_OF_SHARE.items():
        logged, stated = shares.get(name), study.parameters.get(name)
        if logged and price not in study.parameters:
            notes.append(
                f"The study has no {price}, so the policies leave out {name} and treat that "
                f"part of the defects ({logged:.1%}) as scrap, sold at salvage_price. "
                f"Add {price} to [plant]."
            )
        elif stated and logged is None:
            notes.append(
                f"The log gives no {name}, so the policies apply the study's {stated:g} to its "
                f"defects. If the log counts only scrap, remove {name} from the study."
            )
        elif stated and logged is not None and not np.isclose(logged, stated):
            notes.append(f"The policies use the log's {name}, not the study's {stated:g}.")
    return notes


def _log_warnings(fit: YieldFit, runs: Runs, by: str | None, selected: str | None) -> list[str]:
    """Return the warnings about a fit, with the row or column of the log that may be the cause.

    `by` is the column by which the log is already grouped, and `selected` the user's --rows.
    """
    if runs.rows is None or fit.step is None or runs.unused is None:
        return fit_warnings(fit, "", "")
    remedy = _recent_runs_advice(runs.rows, fit.step, runs.dated, selected)
    if by and "--rows" in remedy:
        remedy += " That cuts the other groups too."
    notes = fit_warnings(fit, f"run {fit.step + 1}, in row {runs.rows[fit.step, 0]}", remedy)
    if fit.verdict not in ("steady", "sorted") and not by:
        columns, cells = runs.unused
        names = ((header, pd.Series(x.to_list()).iloc[cells]) for header, x in columns.items())
        if header := explaining_column(runs.items, runs.defects, names):
            notes.append(
                f"The column {quoted(header)} explains most of the correlation of runs. To fit "
                f"each value of that column separately, add --by {quoted(header)}."
            )
    return notes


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


def _policy_warnings(policies: list[dict[str, Any]], study: Study, runs: Runs) -> list[str]:
    """Return warnings about policies that run out too often, or whose lots the log lacks."""
    notes = stockout_warnings(pd.DataFrame(policies), study.parameters.get("shortage_risk", np.inf))
    optimal, robust, *_ = policies
    lots = optimal["lot_size"], robust["lot_size"]
    if far := [lot for lot in lots if is_extrapolated(lot, runs.lots)]:
        notes.append(
            f"A lot of {far[0]:,.0f} lies far outside the {runs.lots.min():,.0f} to "
            f"{runs.lots.max():,.0f} logged. The log cannot show how defects behave in such a "
            "run (for example through wear), so the real risk may be many times the one shown. "
            "Log some runs of that size first, or use a lot size within the logged range if "
            "such a policy is feasible."
        )
    return notes
