"""How long each rule takes

These are times for one cell of a lattice (`evaluate`) and for one optimum (`optimize` with no
grid), within a sweep of the paper's plant over ρ from 0 to 0.9, with exact inventory. Total time
grows in proportion to the cells or the scenarios, and a call adds a few milliseconds. "Large lots"
are the same plant with its rates, set-up and maintenance costs times 1000. "Shifts" is the
interrupted geometric over the paper's range of θ, with 1-θ divided by 1000 for large lots. The
back-order cost is 1, and the target fill rate 99%.
"""

import functools
import math

import epqsweep as eq

from . import peers
from .peers import MODELS
from .timing import duration, race, table, timed

RULE_INPUTS = {"backorder": {"backorder_cost": 1}, "fill-rate": {"target_fill_rate": 0.99}}
QUICK = ("normal", "distribution-free")
RULES = (*QUICK, "exact", "safety-stock", "fill-rate", "backorder")


def study(model: str, service: str, count: int, scale: int = 1) -> eq.Study:
    case = peers.enlarged(peers.study(model, peers.sweep(model, count)), scale)
    return case.replace(inventory="exact", service=service, **RULE_INPUTS.get(service, {}))


def per_cell(case: eq.Study) -> str:
    eq.evaluate(case.replace(n=[1], lot_size=[50]))
    seconds, lattice = min(
        (timed(lambda: eq.evaluate(case)) for _ in range(5 if case.service in QUICK else 1)),
        key=lambda result: result[0],
    )
    return duration(seconds / math.prod(lattice["profit"].shape))


def row(service: str, correlation: float | None) -> list[str]:
    slow = service not in QUICK and correlation is not None
    count = 200_000 if service in QUICK else 4 if slow else 32
    lots = range(1, 1001) if service in QUICK else range(10, 401, 30 if slow else 3)
    grid = study(MODELS[0], service, 1000 if service in QUICK else 10)
    cells = [per_cell(grid.replace(run_correlation=correlation, n=range(1, 41), lot_size=lots))]
    for model in MODELS:
        for scale in (1, 1000):
            case = study(model, service, count, scale).replace(run_correlation=correlation)
            seconds = race({"": functools.partial(eq.optimize, case)}, 1 if slow else 3)[""]
            cells.append(duration(seconds / count))
    return [f"`{service}`", *cells]


def main() -> None:
    header = "Rule | A cell | An optimum | ... large lots | ... shifts | ... shifts, large lots"
    print("\nWith independent runs:")
    table(header, (row(service, None) for service in RULES))
    print("\nWith `run_correlation = 0.5`:")
    table(header, (row(service, 0.5) for service in RULES))
    print(
        "\nUnder a rule with a stock, a cell costs more where spells are long, and where runs\n"
        "seldom fall behind or tend to fail whole, which needs a finer grid. This is a cell under\n"
        "`safety-stock`, among 40 n × 14 lots:"
    )
    grid = study(MODELS[0], "safety-stock", 2).replace(n=range(1, 41), lot_size=range(10, 401, 30))
    table(
        "`run_correlation` | ρ = 0.1 | ρ = 0.5 | ρ = 0.9",
        (
            (r, *(per_cell(grid.replace(rho=rho, run_correlation=r)) for rho in (0.1, 0.5, 0.9)))
            for r in (0, 0.5, 0.9)
        ),
    )
