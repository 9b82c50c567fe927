"""Prints stock-values.csv: the paper's cases under the rules with a stock, by the plain chain.

It scans a ladder of all policies, and then every policy around the best until that stays put.
Run it with `tests` on PYTHONPATH. It takes up to half an hour.
"""

import functools
import itertools

import numpy as np
import pandas as pd
import truth
from chain import Chain, allowance

WITH_BACK_ORDERS = ((1, 1), (1, 4), (1, 7), (1, 10), (2, 1), (2, 5), (2, 9), (3, 5))
LADDER = list(itertools.product((1, 2, 4, 8, 16), (22, 32, 47, 72, 112, 182, 297)))


def with_best_stock(case, n, lot):
    mean, variance = truth.moments(case.yields, lot)
    if not variance < 100 * max(allowance(case.plant, lot) - mean, 0):
        return -np.inf, 0, None  # the deficit alone would be over 50 items
    chain = Chain(case, n, lot)
    stock = chain.least_stock(case.plant.shortage_risk) if case.service == "safety-stock" else 0
    for step in (1, -1) if case.service == "backorder" else ():
        while chain.profit(stock + step) > chain.profit(stock):
            stock += step
    return chain.profit(stock), stock, chain


def row_of(table, number, service):
    case = truth.paper_case(table, number).replace(
        inventory="exact", backorder_cost=1, service=service
    )
    tried = functools.cache(functools.partial(with_best_stock, case))
    last, best = None, max(LADDER, key=lambda policy: tried(*policy)[0])
    while best != last:
        runs, reach = range(max(best[0] - 3, 1), best[0] + 4), 20  # profit is jagged in the lot
        lots = range(max(best[1] - reach, 13), best[1] + reach + 1)
        last, best = best, max(itertools.product(runs, lots), key=lambda policy: tried(*policy)[0])
    profit, stock, chain = tried(*best)
    return {
        "table": table,
        "case": number,
        "service": service,
        "backorder_cost": "1" if service == "backorder" else "",
        "n": best[0],
        "lot_size": best[1],
        "safety_stock": stock,
        "profit": profit,
        "shortage_probability": max(chain.risk(stock), 0),
        "mean_deficit": max(chain.mean_deficit, 0),
        "backlog": max(chain.owed(stock)[0], 0),
    }


if __name__ == "__main__":
    rows = [row_of(x.table, x.case, "safety-stock") for x in truth.CHECKS.itertuples()]
    rows += [row_of(*case, "backorder") for case in WITH_BACK_ORDERS]
    print(pd.DataFrame(rows).to_csv(index=False, float_format="%.6f"), end="")
