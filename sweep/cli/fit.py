"""epqsweep fit"""

import math
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, printable, shown
from ..fitting.advice import advise
from ..fitting.fit import YieldFit, fit_yield
from ..inputs.inspection_log import read_log
from ..inputs.study_file import read_study, yield_section
from ..kernels.compiler import Floats
from ..model.parameters import RATES
from ..model.study import Study
from ..model.yields import Binomial
from ..storage.files import destination
from .optima_table import broken_promises, policy_cells
from .screen import cell, print_json, print_table, say

MOST_GROUPS = 1000
MOST_PANELS = 24


def main(options: Namespace) -> None:
    study = _study(options.study) if options.study else None
    columns = options.lot_column, options.defects_column, options.by
    groups = read_log(options.log, *columns, options.sheet, options.decimal)
    limit = MOST_PANELS if options.plot else MOST_GROUPS
    if len(groups) > limit:
        raise InputError(
            f"--by {options.by} makes {len(groups):,} groups; the limit is {MOST_GROUPS:,}, or "
            f"{MOST_PANELS} with --plot. Group by another column, or split the log."
        )
    if options.plot:
        from ..plot.choice import figure_of_fits
        from ..plot.style import SUFFIXES, save_figure

        figure = destination(options.plot, SUFFIXES)

    fits, documents = [], []
    for group, counts in groups.items():
        try:
            fit, scores = _fit(*counts, options)
        except InputError as error:
            raise InputError(f"{options.by} {shown(group)}: {error}" if group else error) from None
        fits.append((group, fit))
        documents.append(_document(group, fit, scores, study))
    if options.json:
        print_json({"fits": documents})
    else:
        for position, document in enumerate(documents):
            if position:
                print()
            _print(document, options.by)
        if study:
            policies = pd.DataFrame([row for fit in documents for row in fit["policies"]])
            for note in broken_promises(policies, np.max(study.plant.shortage_risk)):
                say(f"warning: {note}")
    if options.plot:
        save_figure(figure_of_fits(fits), figure)
        say(f"Wrote {options.plot}.")


def _study(path: str) -> Study:
    study = read_study(path, yields=Binomial(0))[0]
    if swept := list(study.space.sizes):
        raise InputError(f"{path} sweeps {swept[0]}, and a fit is for one plant. Give one value.")
    return study


def _fit(lots: Floats, defects: Floats, options: Namespace) -> tuple[YieldFit, dict[str, float]]:
    """The chosen model's fit, and the AIC of it and of the models that suit any log."""
    rates = {name: getattr(options, name) for name in RATES}
    fit = fit_yield(lots, defects, model=options.model, **rates)
    scores = {
        model: (fit if model == fit.model else fit_yield(lots, defects, model=model)).aic
        for model in ("binomial", "correlated-binomial", fit.model)
    }
    return fit, scores


def _document(
    group: str | None, fit: YieldFit, scores: dict[str, float], study: Study | None
) -> dict[str, Any]:
    names = ("model", "estimates", "intervals", "unidentified", "log_likelihood", "rho_p_value")
    return {
        "group": group,
        "runs": fit.defects.size,
        "items": int(fit.lot_size.sum()),
        "defects": int(fit.defects.sum()),
        **{name: getattr(fit, name) for name in names},
        "aic": scores,
        "yield_section": yield_section(fit.yields),
        "policies": advise(study, fit).to_dict("records") if study else [],
    }


def _print(fit: dict[str, Any], by: str | None) -> None:
    title = printable(f"{by} = {fit['group']}: ") if by else ""
    print(f"{title}{fit['runs']:,} runs, {fit['items']:,} items, {fit['defects']:,} defects\n")
    cells = {
        "parameter": list(fit["estimates"]),
        "estimate": [cell(value, ".5g") for value in fit["estimates"].values()],
        "95% interval": [f"{low:.4g} to {high:.4g}" for low, high in fit["intervals"].values()],
    }
    print_table(cells, left=1)
    print()
    for name in fit["unidentified"]:
        print(f"These data cannot identify {name}: nearly any value fits. Do not rely on it.")
    if (p_value := fit["rho_p_value"]) is not None:
        verdict = "defects are correlated" if p_value < 0.05 else "no evidence of correlation"
        size = f"= {p_value:.2g}" if p_value > 1e-10 else "< 1e-10"
        print(f"Test of rho = 0: p {size}, {verdict}.")
    ranked = sorted(fit["aic"].items(), key=lambda item: item[1])
    print("AIC, best first: " + ", ".join(f"{model} {score:.1f}" for model, score in ranked))
    print(f"\n{fit['yield_section']}")
    if policies := fit["policies"]:
        print("\nPolicies, each measured under this fit:\n")
        frame = pd.DataFrame(policies)
        cells = {"policy": frame["policy"].tolist()} | policy_cells(frame, "safety_stock" in frame)
        print_table(cells | {"": [_remark(row) for row in policies]}, left=1)


def _remark(policy: dict[str, Any]) -> str:
    if math.isnan(policy["n"]):
        return "none is feasible: too little good output, or too narrow a grid"
    remarks = {"misses shortage_risk": not policy["keeps_promise"], "edge": policy["on_boundary"]}
    return ", ".join(text for text, applies in remarks.items() if applies)
