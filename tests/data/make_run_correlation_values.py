"""Prints run-correlation-values.csv, with its results worked out anew by the joint chain.

Run it with `tests` on PYTHONPATH. It takes a few minutes.
"""

import numpy as np
import pandas as pd
import truth
from chain import Chain

RUNS, LOTS = np.arange(1.0, 151)[:, None], np.arange(1.0, 701)


def results_of(row):
    case = truth.study(truth.yields_in(row))
    paper = truth.measures(case, RUNS, LOTS)
    cell = np.unravel_index(
        np.where(paper.feasible, paper.profit, -np.inf).argmax(), paper.profit.shape
    )
    case = case.replace(inventory="exact", service="safety-stock")
    chain = Chain(case, row.n, row.lot_size)
    stock = chain.least_stock(case.plant.shortage_risk)
    (backlog, lacking), variance = chain.owed(stock), truth.moments(case.yields, row.lot_size)[1]
    return {
        "cycle_variance": row.n
        * (variance + truth.spell_covariance(case.yields, row.n, row.lot_size)),
        "exact_shortage_probability": truth.shortages(case, row.n, row.lot_size)[-1],
        "safety_stock": stock,
        "stockout_probability": chain.risk(stock),
        "profit": chain.profit(stock),
        "backlog": backlog,
        "fill_rate": 1 - lacking,
        "normal_best_n": cell[0] + 1,
        "normal_best_lot_size": cell[1] + 1,
        "normal_best_profit": paper.profit[cell],
    }


if __name__ == "__main__":
    rows = pd.read_csv(truth.DATA / "run-correlation-values.csv")
    results = pd.DataFrame(map(results_of, rows.itertuples())).round(6)
    print(rows.assign(**results).to_csv(index=False), end="")
