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

# The printed results that `assess` also gives, and all the results that the tables print.
_ASSESSED = ("profit", "equivalent_defect_rate", "equivalent_rho")
_PRINTED = (*_ASSESSED, "profit_change_percent")


def tables() -> pd.DataFrame:
    """Return the 28 cases of the paper's Tables 1-3, with the printed and the computed values.

    Returns
    -------
    pandas.DataFrame
        One row for each case, with NaN where a column does not apply. The columns are:

        - `table`, `case`: the place in the paper.
        - `defect_rate`, `rho` (Table 1), `shift_probability`, `in_control_defect_rate`,
          `out_of_control_defect_rate` (Tables 2 and 3): the yield model.
        - `n`, `T`, `lot_size`: the printed policy.
        - `printed_profit`, `printed_equivalent_defect_rate`, `printed_equivalent_rho`,
          `printed_profit_change_percent`: the printed results.
        - `profit`, `equivalent_defect_rate`, `equivalent_rho`, `profit_change_percent`: the same
          results, computed for the printed policy.
        - `exact_shortage_probability`, `stockout_probability`: the printed policy's true
          probability of ending a cycle short, and the fraction of its cycles that ever run out.
        - `ignoring_rho_shortage_probability` (Table 1): the risk, by the normal rule, of keeping
          the policy for ρ = 0.
        - `best_n`, `best_lot_size`, `best_profit`: the true optimum.
        - `better_policy`: whether the true optimum earns more than the printed policy.
        - `exact_inventory_profit`, `exact_inventory_best_n`, `exact_inventory_best_lot_size`,
          `exact_inventory_best_profit`: the printed policy's profit, and the optimum, with
          ``inventory="exact"``.

    Examples
    --------
    >>> import epqsweep as eq
    >>> cases = eq.paper.tables()
    >>> len(cases), int(cases["better_policy"].sum())
    (28, 5)
    """
    prepare_true_risks(Study(BASE_PLANT, CorrelatedBinomial(0.15, 0.3)))
    with (resources.files(__package__) / "published.csv").open() as file:
        printed = pd.read_csv(file).rename(columns={name: f"printed_{name}" for name in _PRINTED})
    return pd.concat([_with_computed_columns(rows) for _, rows in printed.groupby("table")])


def _with_computed_columns(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the printed rows of one table, with the computed columns that `tables` describes."""

    def column(name: str) -> xr.DataArray:
        return xr.DataArray(rows[name].to_numpy(), dims="case")

    if correlated := rows["rho"].notna().all():
        study = Study(BASE_PLANT, CorrelatedBinomial(column("defect_rate"), column("rho")))
    else:
        parameters = {name: column(name) for name in ("shift_probability", *RATES)}
        study = Study(BASE_PLANT, InterruptedGeometric(**parameters))
    exact = study.replace(inventory="exact")
    policy = {"n": column("n"), "lot_size": column("lot_size")}
    assessed = assess(study, **policy, measures=TRUE_RISKS)

    columns = {name: assessed[name] for name in _ASSESSED}
    if correlated:
        columns["profit_change_percent"] = profit_change(assessed["profit"], assessed["profit"][0])
        ignoring_rho = assess(study, **{name: values[0] for name, values in policy.items()})
        columns["ignoring_rho_shortage_probability"] = ignoring_rho["shortage_probability"]
    columns |= {name: assessed[name] for name in TRUE_RISKS}
    columns["exact_inventory_profit"] = assess(exact, **policy)["profit"]
    for prefix, best in (("best", optimize(study)), ("exact_inventory_best", optimize(exact))):
        columns |= {f"{prefix}_{name}": best[name] for name in ("n", "lot_size", "profit")}
    columns["better_policy"] = columns["best_profit"] > assessed["profit"]
    return rows.assign(**{name: array.values for name, array in columns.items()})
