"""Prints the report on one log: its policies, their replays, and the fitted yield model."""

import math
from typing import Any

import pandas as pd

from ..errors import counted, printable
from ..fitting.fit_warnings import rate_explanation
from ..model.services import SERVICES
from ..model.study import Study
from .fit_findings import Findings
from .fit_summary import summary
from .fit_warnings import absurd_lots, short_name
from .optima_table import BOUNDARY_REMARK, RUN_TIME_REMARK, policy_cells
from .screen import cell, column, print_table

_SIGNIFICANCE = 0.05  # A p-value below this is reported as evidence that defects are correlated.
_SMALLEST_P_VALUE = 1e-10  # A smaller p-value is printed as "below this".
# By header, the measures of a policy's worst case within the confidence region.
_WORST = {"worst risk": "worst_shortage_probability", "worst fill": "worst_fill_rate"}
_REPLAY_HEADERS = {
    "cycles": "cycles",
    "stockout_probability": "ran out",
    "fill_rate": "fill_rate",
    "least_stock": "stock needed",
}


def print_report(found: Findings, study: Study | None) -> None:
    """Print the report on a whole log: the answer first, then the policies and the statistics."""
    for line in summary(found, study):
        print(printable(line))
    if study and found.policies:
        _print_policies(found.policies, study)
        _print_replays(found.policies)
    _print_statistics(found.document, rate_explanation(found.fit) if found.fit else None)


def _print_statistics(fit: dict[str, Any], rate_note: str | None) -> None:
    """Print the estimates, the tests, and the sections to paste into a study file.

    `fit` is the log's JSON object, and `rate_note` explains a surprising defect rate.
    """
    counts = ", ".join(counted(fit[f"{x}s"], x) for x in ("run", "item", "defect"))
    print(f"\nThe fit to {counts}:\n")
    estimates = fit["estimates"] | fit["shares"]
    intervals = (fit["intervals"] | fit["share_intervals"]).values()
    cells = {
        "parameter": list(estimates),
        "estimate": [cell(value, ".5g") for value in estimates.values()],
        "95% interval": [f"{low:.4g} to {high:.4g}" for low, high in intervals],
    }
    print_table(cells, left=1)
    print()
    if rate_note:
        print(rate_note)
    for name in fit["unidentified"]:
        print(
            f"This log says little about {name}. The estimate is the likeliest value in a wide "
            "interval, which more runs would narrow."
        )
    if fit["too_short"] and "rho" in estimates:
        print(
            f"rho measures how much runs differ, and {counted(fit['runs'], 'run')} cannot show "
            "that well. Log more runs."
        )
    drift, serial = fit["drift_p_value"], fit["serial_p_value"]
    if drift is None:
        print("Changes over time are not tested: that needs at least five runs, in time order.")
    else:
        print("In each test, a p near 0 is evidence against what is tested.")
        print(
            f"Test of a steady defect rate: {_p_text(drift)}. "
            f"Test of independent runs: {_p_text(serial)}."
        )
    if fit["run_correlation"] is not None and "run_correlation" not in estimates:
        low, high = fit["run_correlation_interval"]
        print(
            f"run_correlation is {fit['run_correlation']:.2g} ({low:.2g} to {high:.2g}), and is "
            "left out of the model. To include it, add --run-correlation."
        )
    if (p_value := fit["rho_p_value"]) is not None:
        significant = p_value < _SIGNIFICANCE
        verdict = "defects are correlated" if significant else "no evidence of correlation"
        if not significant and "rho" in fit["unidentified"]:
            verdict = "but this log could not show correlation"
        if significant and fit["verdict"] in ("step", "sorted"):
            verdict = "but the change in the defect rate may be the only cause"
        print(f"Test of rho = 0: {_p_text(p_value)}, {verdict}.")
    ranked = sorted(fit["aic"].items(), key=lambda item: item[1])
    scores = ", ".join(f"{model} {score:.1f}" for model, score in ranked)
    print(f"Model scores (AIC, lower is better): {scores}")
    for section in filter(None, (fit["yield_section"], fit["plant_section"])):
        print(f"\n{section}", flush=True)


def _print_policies(policies: list[dict[str, Any]], study: Study) -> None:
    """Print the table of the policies under the fitted model."""
    print(
        '\nPolicies under the fitted model. "worst" allows for errors in its estimates '
        "(95% confidence):\n"
    )
    frame = pd.DataFrame(policies)
    cells = {"policy": [short_name(policy) for policy in policies]}
    cells |= policy_cells(frame, "safety_stock" in frame, study.units)
    for header, name in _WORST.items():
        if name in frame:
            cells[header] = column(name, frame[name])
    remarks = [_remark(policy, policies[0], study) for policy in policies]
    print_table(cells | {"": remarks}, left=1)


def _print_replays(policies: list[dict[str, Any]]) -> None:
    """Print the table of how the policies fared on the log, if any was replayed."""
    frame = pd.DataFrame([policy["replay"] for policy in policies]).dropna(axis=1, how="all")
    if not frame.empty:
        print("\nThe same policies, replayed on this log:\n")
        names = [name for name in _REPLAY_HEADERS if name in frame]
        cells = {_REPLAY_HEADERS[name]: column(f"replay_{name}", frame[name]) for name in names}
        print_table({"policy": [short_name(policy) for policy in policies]} | cells, left=1)


def _p_text(value: float) -> str:
    return f"p = {value:.2g}" if value > _SMALLEST_P_VALUE else f"p < {_SMALLEST_P_VALUE:g}"


def _remark(policy: dict[str, Any], optimal: dict[str, Any], study: Study) -> str:
    """Return the remark beside a policy, which is compared with the `optimal` one."""
    if policy["policy"].startswith("robust") and optimal["profit"] > 0 and not policy["profit"] > 0:
        return "no safe policy earns a profit: the estimates are too uncertain. Log more runs"
    if math.isnan(policy["n"]):
        return "no policy is feasible: too few good items at the allowed lot sizes"
    if math.isnan(policy["profit"]):
        return "cannot meet demand"
    too_long = policy["T"] > study.parameters.get("max_run_time", math.inf)
    missed = "max_run_time" if too_long else SERVICES[str(study.service)].needs[0]
    lots = absurd_lots(policy, optimal)
    remarks = {
        f"misses {missed}": not policy["keeps_promise"],
        f"a stock of {lots:,.0f} lots": lots,
        BOUNDARY_REMARK: policy["on_boundary"],
        RUN_TIME_REMARK: policy.get("limit_binds"),
    }
    return ", ".join(text for text, applies in remarks.items() if applies)
