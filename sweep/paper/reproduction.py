"""Tables 1-3, computed. `published.csv` holds them as printed."""

from importlib import resources

import pandas as pd
import xarray as xr

from ..api import assess, optimize
from ..engine.checks.true_risk import prepare_true_risks
from ..model.parameters import RATES
from ..model.study import Study
from ..model.yields import CorrelatedBinomial, InterruptedGeometric
from ..results.descriptions import TRUE_RISKS
from .base_case import BASE_PLANT
from .formulas import profit_change

_PRINTED = ("profit", "equivalent_defect_rate", "equivalent_rho", "profit_change_percent")


def tables() -> pd.DataFrame:
    """The paper's 28 cases, a row each.

    `printed_*` columns are the paper's. Beside them are our values at its policy (`n`, `T`,
    `lot_size`), the true optimum (`best_*`), both under the exact stock area
    (`exact_inventory_*`), the policy's true risk at a cycle's end (`exact_shortage_probability`)
    and the share of its cycles that ever run out (`stockout_probability`). For Table 1,
    `ignoring_rho_shortage_probability` is the normal rule's risk of keeping the ρ = 0 policy.
    """
    prepare_true_risks(Study(BASE_PLANT, CorrelatedBinomial(0.15, 0.3)))
    with (resources.files(__package__) / "published.csv").open() as file:
        printed = pd.read_csv(file).rename(columns={name: f"printed_{name}" for name in _PRINTED})
    return pd.concat([_computed(rows) for _, rows in printed.groupby("table")])


def _computed(rows: pd.DataFrame) -> pd.DataFrame:
    def column(name: str) -> xr.DataArray:
        return xr.DataArray(rows[name].to_numpy(), dims="case")

    if correlated := rows["rho"].notna().all():
        study = Study(BASE_PLANT, CorrelatedBinomial(column("defect_rate"), column("rho")))
    else:
        law = {name: column(name) for name in ("shift_probability", *RATES)}
        study = Study(BASE_PLANT, InterruptedGeometric(**law))
    exact = study.replace(inventory="exact")
    policy = {"n": column("n"), "lot_size": column("lot_size")}
    ours = assess(study, **policy, measures=TRUE_RISKS)

    found = {name: ours[name] for name in _PRINTED[:3]}
    if correlated:
        found["profit_change_percent"] = profit_change(ours["profit"], ours["profit"][0])
        kept = assess(study, **{name: values[0] for name, values in policy.items()})
        found["ignoring_rho_shortage_probability"] = kept["shortage_probability"]
    found |= {name: ours[name] for name in TRUE_RISKS}
    found["exact_inventory_profit"] = assess(exact, **policy)["profit"]
    for prefix, best in (("best", optimize(study)), ("exact_inventory_best", optimize(exact))):
        found |= {f"{prefix}_{name}": best[name] for name in ("n", "lot_size", "profit")}
    found["better_policy"] = found["best_profit"] > ours["profit"]
    return rows.assign(**{name: array.values for name, array in found.items()})
