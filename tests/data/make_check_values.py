"""Prints check-values.csv: the paper's 28 cases, by brute force over n ≤ 150 and lots ≤ 700.

Run it with `tests` on PYTHONPATH. It takes about a minute.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import truth

PUBLISHED = pd.read_csv(Path(__file__).parents[2] / "sweep" / "paper" / "published.csv")
RUNS, LOTS = np.arange(1.0, 151)[:, None], np.arange(1.0, 701)


def policy(prefix, profit, cell):
    n, lot = np.unravel_index(cell, profit.shape)
    return {f"{prefix}_n": n + 1, f"{prefix}_lot_size": lot + 1, f"{prefix}_profit": profit[n, lot]}


def best_under_exact_service(case):
    """The first policy, in order of profit, whose true risk is under ε."""
    profit, risks = truth.measures(case, RUNS, LOTS).profit, {}
    profit[:, :11] = -np.inf  # such a lot is short even with no defects
    for cell in np.argsort(-profit, axis=None):
        row, column = np.unravel_index(cell, profit.shape)
        if row >= len(risks.get(column, ())):
            risks[column] = truth.shortages(case, 2 * row + 4, int(column + 1))
        if risks[column][row] < case.plant.shortage_risk:
            return policy("all_exact_best", profit, cell)
    raise AssertionError("every case has a feasible policy")


def row_of(printed):
    published = truth.paper_case(printed.table, printed.case)
    exact, n, lot = published.replace(inventory="exact"), int(printed.n), int(printed.lot_size)
    row = {
        "table": printed.table,
        "case": printed.case,
        "profit_at_printed_policy": truth.measures(published, n, np.float64(lot)).profit,
        "exact_inventory_profit_at_printed_policy": truth.measures(
            exact, n, np.float64(lot)
        ).profit,
        "exact_shortage_at_printed_policy": truth.shortages(exact, n, lot)[-1],
    }
    for prefix, case in (("best", published), ("exact_inventory_best", exact)):
        found = truth.measures(case, RUNS, LOTS)
        row |= policy(
            prefix, found.profit, np.where(found.feasible, found.profit, -np.inf).argmax()
        )
    return row | best_under_exact_service(exact)


if __name__ == "__main__":
    rows = pd.DataFrame(map(row_of, PUBLISHED.itertuples()))
    print(rows.to_csv(index=False, float_format="%.6f"), end="")
