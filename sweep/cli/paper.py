"""The paper command: recomputes the tables and figures of Nasr et al. (2017)."""

from argparse import Namespace
from pathlib import Path

import pandas as pd

from ..paper import BASE_PLANT, tables
from ..storage.tables import write_table
from .outputs import output_folder
from .screen import cell, print_json, print_table, say

_TITLES = {
    1: "Table 1. Correlated binomial, p = 0.15",
    2: "Table 2. Interrupted geometric, p1 = 0 and p2 = 1",
    3: "Table 3. Interrupted geometric, p1 = 0.05 and p2 = 0.5",
}
# Each column is (header, variable, format). A table omits the columns in which it has no values.
_LABELS = (("case", "case", "g"), ("rho", "rho", "g"), ("1-theta", "shift_probability", "g"))
# The paper's printed numbers beside ours.
_AS_PRINTED = (
    ("paper\nn", "n", "g"),
    ("paper\nlot", "lot_size", "g"),
    ("paper\nprofit", "printed_profit", ".2f"),
    ("our\nprofit", "profit", ".3f"),
    ("paper\nchange", "printed_profit_change_percent", ".2f"),
    ("our\nchange", "profit_change_percent", ".2f"),
    ("paper\np", "printed_equivalent_defect_rate", ".3f"),
    ("our\np", "equivalent_defect_rate", ".3f"),
    ("paper\nrho", "printed_equivalent_rho", ".3f"),
    ("our\nrho", "equivalent_rho", ".3f"),
    ("best\nn", "best_n", "g"),
    ("best\nlot", "best_lot_size", "g"),
    ("best\nprofit", "best_profit", ".3f"),
    ("better\npolicy", "better_policy", ""),
)
# The same cases without the paper's approximations.
_CORRECTED = (
    ("paper policy\nexact risk", "exact_shortage_probability", ".2%"),
    ("and\nruns out", "stockout_probability", ".1%"),
    ("exact area\nprofit", "exact_inventory_profit", ".3f"),
    ("its\nbest n", "exact_inventory_best_n", "g"),
    ("its\nbest lot", "exact_inventory_best_lot_size", "g"),
    ("its\nbest profit", "exact_inventory_best_profit", ".3f"),
    ("risk of the\nrho=0 policy", "ignoring_rho_shortage_probability", ".1%"),
)


def main(options: Namespace) -> None:
    """Print the paper's cases beside our results, and write tables and figures if asked."""
    folder = output_folder(options.output) if options.output else None
    cases = tables()
    if options.json:
        print_json({"cases": cases.to_dict("records")})
    else:
        _print_cases(cases)
    if folder:
        _write_files(cases, folder, options)


def _print_cases(cases: pd.DataFrame) -> None:
    """Print each of the paper's three tables, as printed and as corrected, and a summary."""
    print("Nasr, Salameh and Moussawi-Haidar (2017), doi:10.1080/00207543.2016.1265684")
    for number, rows in cases.groupby("table"):
        hidden = ("equivalent_defect_rate", "equivalent_rho") if number == 1 else ()
        print(f"\n{_TITLES[number]}")
        for layout in (_AS_PRINTED, _CORRECTED):
            print()
            print_table(
                {
                    header: [cell(value, form) for value in rows[name].tolist()]
                    for header, name, form in _LABELS + layout
                    if name not in hidden and rows[name].notna().any()
                }
            )
    risks = cases["exact_shortage_probability"]
    allowed = BASE_PLANT.shortage_risk
    gap = (cases["profit"] - cases["printed_profit"]).abs().max()
    print(
        f"\nAll {len(cases)} printed profits are reproduced within {gap:.4f}. "
        f"{cases['better_policy'].sum()} cases have a better policy.\n"
        f"{(risks >= allowed).sum()} printed policies end a cycle with a shortage more often than "
        f"the allowed {allowed:.0%}, in up to {risks.max():.1%} of cycles.\n"
        "Counting shortages at every stop, stock runs out in up to "
        f"{cases['stockout_probability'].max():.0%} of cycles. "
        'To limit that risk, set service = "safety-stock".\n'
        "change: the change in profit, in percent of case 1's profit.\n"
        "exact area: with the exact area under the stock curve, not the paper's equation (6).\n"
        "The risk of the rho=0 policy is computed with the paper's normal approximation."
    )


def _write_files(cases: pd.DataFrame, folder: Path, options: Namespace) -> None:
    """Write the paper's tables as CSV files, and its figures, into `folder`."""
    from ..paper.figures import figures
    from ..plot.page import finished, save_figure

    for number, rows in cases.groupby("table"):
        write_table([rows.dropna(axis="columns", how="all")], folder / f"table{number}.csv")
    for name, figure in figures(cases).items():
        path = folder / f"{name}.{options.format or 'png'}"
        save_figure(finished(figure, options.size), path, options.dpi)
    say(f"Wrote three tables and three figures to {folder}.")
