"""epqsweep fit"""

import dataclasses
import math
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, shown
from ..fitting.advice import advise, is_far
from ..fitting.fit import fitted
from ..fitting.fit_warnings import fit_warnings
from ..fitting.result import YieldFit
from ..fitting.shares import estimate_share
from ..fitting.steadiness import explaining_column
from ..inputs.logs.columns import LogOptions
from ..inputs.logs.inspection_log import Runs, read_log
from ..inputs.studies.study_file import read_study, yield_section
from ..model.grades import PRICES
from ..model.parameters import RATES
from ..model.study import Study
from ..model.yields import Binomial
from ..progress import with_progress
from ..storage.files import destination
from .fit_report import print_fit, print_policies
from .optima_table import broken_promises
from .screen import print_json, say

MOST_GROUPS = 1000
MOST_PANELS = 24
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
    study = _study(options.study) if options.study else None
    groups = _groups(options)
    if options.plot:
        from ..plot.figures import figure_of_fits
        from ..plot.page import SUFFIXES, finished, save_figure

        figure = destination(options.plot, SUFFIXES)

    rates = [getattr(options, name) for name in RATES]
    fits: list[tuple[str | None, YieldFit]] = []
    documents, failures = [], []
    for group, runs in with_progress(groups.items(), len(groups), "Fitting"):
        where = f"{options.by} {shown(group)}: " if group else ""
        try:
            fit, outline = fitted(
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
        document = _document(group, fit) | _grades(runs)
        notes = _doubts(fit, runs, options.by)
        if not options.json:
            print_fit(document, options.by, after_another=bool(fits))
        fits.append((group, fit))
        documents.append(document)
        if study:
            try:
                graded = study.replace(**_priced(document["shares"], study))
                document["policies"] = advise(graded, fit, outline(), runs.lots)
                notes += _doubts_of_grades(document["shares"], study)
                notes += _doubts_of_advice(document["policies"], study, runs)
            except InputError as error:
                failures.append(f"{where}The fit stands, but it gives no policy. {error}")
        if study and document["policies"] and not options.json:
            print_policies(document, study)
        for note in notes:
            say(f"warning: {where}{note}")

    if options.json and documents:
        print_json({"fits": documents})
    if options.plot and fits:
        save_figure(finished(figure_of_fits(fits), options.size), figure, options.dpi)
        say(f"Wrote {options.plot}.")
    if failures:
        raise InputError(" ".join(failures[:3]))


def _study(path: str) -> Study:
    study = read_study(path, yields=Binomial(0))[0]
    if swept := list(study.space.sizes):
        raise InputError(f"{path} sweeps {swept[0]}, and a fit is for one plant. Give one value.")
    return study


def _groups(options: Namespace) -> dict[str | None, Runs]:
    said = {field.name: getattr(options, field.name) for field in dataclasses.fields(LogOptions)}
    groups = read_log(options.log, LogOptions(**said))
    if len(groups) > (MOST_PANELS if options.plot else MOST_GROUPS):
        raise InputError(
            f"--by {options.by} makes {len(groups):,} groups; the limit is {MOST_GROUPS:,}, or "
            f"{MOST_PANELS} with --plot. Group by another column, or split the log."
        )
    sampled = any((runs.items < runs.lots).any() for runs in groups.values())
    if sampled and options.model == "interrupted-geometric":
        raise InputError(
            f"{options.log} counts defects in samples, and the interrupted geometric needs whole "
            "runs. Leave out --model."
        )
    return groups


def _document(group: str | None, fit: YieldFit) -> dict[str, Any]:
    others = [model for model in ("binomial", "correlated-binomial") if model != fit.model]
    scores = {x: fitted(fit.lot_size, fit.defects, x, in_order=False)[0].aic for x in others}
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


def _grades(runs: Runs) -> dict[str, Any]:
    found = {
        name: estimate_share(counts, runs.defects)
        for name, counts in zip(PRICES, (runs.reworked, runs.seconds), strict=True)
        if counts is not None and runs.defects.any()
    }
    shares = {name: share for name, (share, _) in found.items()}
    lines = [f"{name} = {_for_a_plant(x):g}  # needs {PRICES[name]}" for name, x in shares.items()]
    return {
        "shares": shares,
        "share_intervals": {name: interval for name, (_, interval) in found.items()},
        "plant_section": "\n".join(["[plant]", *lines]) if lines else None,
    }


def _for_a_plant(share: float) -> float:
    """Rounded down, since rework_share must be below 1, and the two shares at most 1 together."""
    return min(math.floor(1e6 * share + 1e-7), 999_999) / 1e6


def _priced(shares: dict[str, float], study: Study) -> dict[str, float]:
    return {x: _for_a_plant(shares[x]) for x in shares if PRICES[x] in study.parameters}


def _doubts_of_grades(shares: dict[str, float], study: Study) -> list[str]:
    notes = []
    for name, price in PRICES.items():
        logged, stated = shares.get(name), study.parameters.get(name)
        if logged and price not in study.parameters:
            notes.append(
                f"The study has no {price}, so the policies leave out {name} and treat those "
                f"{logged:.1%} of the defects as scrap, at salvage_price. Add {price} to [plant]."
            )
        elif stated and logged is None:
            notes.append(
                f"The log gives no {name}, so the policies apply the study's {stated:g} to its "
                "defects. If the log counts only scrap, remove that share from the study."
            )
        elif stated and logged is not None and not np.isclose(logged, stated):
            notes.append(f"The policies use the log's {name}, not the study's {stated:g}.")
    return notes


def _doubts(fit: YieldFit, runs: Runs, by: str | None) -> list[str]:
    if runs.rows is None or fit.step is None or runs.unused is None:
        return fit_warnings(fit, "", "")
    row = runs.rows[fit.step]
    remedy = f"To fit only the recent runs, add --rows {row}: (or :{row - 1} if they come first)."
    notes = fit_warnings(fit, f"run {fit.step + 1}, in row {row}", remedy)
    if fit.verdict not in ("steady", "sorted") and not by:
        columns, cells = runs.unused
        names = ((header, pd.Series(x.to_list()).iloc[cells]) for header, x in columns.items())
        if header := explaining_column(runs.items, runs.defects, names):
            notes.append(
                f"The column {shown(header)} explains most of the correlation of the runs. To fit "
                f"each of its names apart, add --by {shown(header)}."
            )
    return notes


def _doubts_of_advice(policies: list[dict[str, Any]], study: Study, runs: Runs) -> list[str]:
    notes = broken_promises(pd.DataFrame(policies), study.parameters.get("shortage_risk", np.inf))
    if far := [row["lot_size"] for row in policies[:2] if is_far(row["lot_size"], runs.lots)]:
        notes.append(
            f"A lot of {far[0]:,.0f} lies far outside the {runs.lots.min():,.0f} to "
            f"{runs.lots.max():,.0f} logged. This log cannot tell correlation from wear at that "
            "size, so its real risk may be many times the one shown. Log some runs of that size "
            "first, or keep within the lots logged if a policy there is feasible."
        )
    return notes
