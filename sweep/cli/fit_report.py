"""Prints a fitted yield model and the policies that follow from it."""

import math
from typing import Any

import pandas as pd

from ..errors import counted, printable
from ..model.services import SERVICES
from ..model.study import Study
from .optima_table import BOUNDARY_REMARK, RUN_TIME_REMARK, policy_cells
from .screen import cell, column, print_table

_SIGNIFICANCE = 0.05  # A p-value below this is reported as evidence that defects are correlated.
_SMALLEST_P_VALUE = 1e-10  # A smaller p-value is printed as "below this".
_FEW_RUNS = 5  # With fewer runs, the interval of rho spans a factor of 25 or more.
# By header, the measures of a policy's worst case within the confidence region.
_WORST = {"worst risk": "worst_shortage_probability", "worst fill": "worst_fill_rate"}


def print_fit(fit: dict[str, Any], by: str | None, after_another: bool) -> None:
    """Print one group's estimates, its tests, and the sections to paste into a study file.

    `fit` is the group's JSON object, and `by` the column that made the groups, if any. With
    `after_another`, a blank line comes first.
    """
    if after_another:
        print()
    title = printable(f"{by} = {fit['group']}: ") if by else ""
    print(title + ", ".join(counted(fit[f"{x}s"], x) for x in ("run", "item", "defect")) + "\n")
    estimates = fit["estimates"] | fit["shares"]
    intervals = (fit["intervals"] | fit["share_intervals"]).values()
    cells = {
        "parameter": list(estimates),
        "estimate": [cell(value, ".5g") for value in estimates.values()],
        "95% interval": [f"{low:.4g} to {high:.4g}" for low, high in intervals],
    }
    print_table(cells, left=1)
    print()
    for name in fit["unidentified"]:
        print(f"This log cannot determine {name}: nearly any value fits. Do not rely on it.")
    if fit["runs"] < _FEW_RUNS and "rho" in estimates:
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


def print_policies(fit: dict[str, Any], study: Study) -> None:
    """Print the table of policies in `fit`, which is one group's JSON object."""
    print(
        "\nPolicies for these estimates. "
        '"worst" allows for errors in the estimates (95% confidence):\n'
    )
    frame = pd.DataFrame(fit["policies"])
    target_name = SERVICES[str(study.service)].needs[0]
    cells = {"policy": [name.partition(" over ")[0] for name in frame["policy"]]}
    cells |= policy_cells(frame, "safety_stock" in frame, study.units)
    for header, name in _WORST.items():
        if name in frame:
            cells[header] = column(name, frame[name])
    remarks = [_remark(row, target_name, frame["profit"][0] > 0) for row in fit["policies"]]
    print_table(cells | {"": remarks}, left=1)


def _p_text(value: float) -> str:
    return f"p = {value:.2g}" if value > _SMALLEST_P_VALUE else f"p < {_SMALLEST_P_VALUE:g}"


def _remark(policy: dict[str, Any], target_name: str, can_earn: bool) -> str:
    """Return the remark beside a policy.

    `target_name` is the service rule's parameter. `can_earn` says that the optimum at the estimates
    makes a profit.
    """
    if policy["policy"].startswith("robust") and can_earn and not policy["profit"] > 0:
        return "no safe policy earns a profit: the estimates are too uncertain. Log more runs"
    if math.isnan(policy["n"]):
        return "no policy is feasible: too few good items at the allowed lot sizes"
    if math.isnan(policy["profit"]):
        return "cannot meet demand"
    remarks = {
        f"misses {target_name}": not policy["keeps_promise"],
        BOUNDARY_REMARK: policy["on_boundary"],
        RUN_TIME_REMARK: policy.get("limit_binds"),
    }
    return ", ".join(text for text, applies in remarks.items() if applies)
