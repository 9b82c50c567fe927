"""A fit and its policies on the screen."""

import math
from typing import Any

import pandas as pd

from ..errors import counted, printable
from ..model.services import SERVICES
from ..model.study import Study
from .optima_table import policy_cells
from .screen import cell, column, print_table

_WORST = {"worst risk": "worst_shortage_probability", "worst fill": "worst_fill_rate"}


def print_fit(fit: dict[str, Any], by: str | None, after_another: bool) -> None:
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
        print(f"These data cannot identify {name}: nearly any value fits. Do not rely on it.")
    drift, serial = fit["drift_p_value"], fit["serial_p_value"]
    if drift is None:
        print("Steadiness is not tested: that takes five runs or more, in order.")
    else:
        print(f"Test of a steady rate: {_p(drift)}. Test of independent runs: {_p(serial)}.")
    if fit["run_correlation"] is not None and "run_correlation" not in estimates:
        low, high = fit["run_correlation_interval"]
        print(
            f"run_correlation is {fit['run_correlation']:.2g} ({low:.2g} to {high:.2g}), and is "
            "left out. --run-correlation puts it in."
        )
    if (p_value := fit["rho_p_value"]) is not None:
        verdict = "defects are correlated" if p_value < 0.05 else "no evidence of correlation"
        if p_value < 0.05 and fit["verdict"] in ("step", "sorted"):
            verdict = "but the change in the defect rate may be all that it shows"
        print(f"Test of rho = 0: {_p(p_value)}, {verdict}.")
    ranked = sorted(fit["aic"].items(), key=lambda item: item[1])
    print("AIC, best first: " + ", ".join(f"{model} {score:.1f}" for model, score in ranked))
    for section in filter(None, (fit["yield_section"], fit["plant_section"])):
        print(f"\n{section}", flush=True)


def print_policies(fit: dict[str, Any], study: Study) -> None:
    print("\nPolicies under this fit, and the worst risk in its joint 95% confidence region:\n")
    frame, promise = pd.DataFrame(fit["policies"]), SERVICES[str(study.service)].needs[0]
    cells = {"policy": [name.partition(" over ")[0] for name in frame["policy"]]}
    cells |= policy_cells(frame, "safety_stock" in frame, study.units)
    for header, name in _WORST.items():
        if name in frame:
            cells[header] = column(name, frame[name])
    print_table(cells | {"": [_remark(row, promise) for row in fit["policies"]]}, left=1)


def _p(value: float) -> str:
    return f"p = {value:.2g}" if value > 1e-10 else "p < 1e-10"


def _remark(policy: dict[str, Any], promise: str) -> str:
    if math.isnan(policy["n"]):
        return "none is feasible: too little good output at the lots allowed"
    if math.isnan(policy["profit"]):
        return "falls behind demand"
    remarks = {
        f"misses {promise}": not policy["keeps_promise"],
        "edge": policy["on_boundary"],
        "max_run_time binds": policy.get("limit_binds"),
    }
    return ", ".join(text for text, applies in remarks.items() if applies)
