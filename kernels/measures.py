"""Everything that is reported about one policy."""

from . import economics
from .compiler import Matrix, OutFlags, OutMatrix, Vector, formula, kernel
from .economics import value_at
from .fields import Plant, read_plant
from .moments import equivalent_rho
from .service import fewest_runs, shortage_probability

MEASURES = (
    "shortage_probability",
    "cycle_time",
    "revenue_rate",
    "production_cost_rate",
    "holding_cost_rate",
    "equivalent_defect_rate",
    "equivalent_rho",
)
_COUNT = len(MEASURES)


@formula
def measure(
    which: int, plant: Plant, runs: float, lot: float, mean: float, variance: float
) -> float:
    if which == 0:
        return shortage_probability(plant, runs, lot, mean, variance)
    if which == 1:
        return value_at(economics.cycle_time(plant, lot, mean), runs)
    if which == 2:
        return value_at(economics.revenue_rate(plant, lot, mean), runs)
    if which == 3:
        return value_at(economics.production_cost_rate(plant, lot, mean), runs)
    if which == 4:
        return value_at(economics.holding_cost_rate(plant, lot, mean, variance), runs)
    if which == 5:
        return mean / lot  # (22)
    return equivalent_rho(lot, mean, variance)


@kernel
def describe_policies(
    table: Matrix,
    runs: Vector,
    lots: Vector,
    mean: Vector,
    variance: Vector,
    out: OutMatrix,
    feasible: OutFlags,
) -> None:
    """One policy a scenario. The rows of `out` are the `MEASURES`, then profit."""
    for at in range(runs.size):
        plant = read_plant(table, at)
        n, lot, m, spread = runs[at], lots[at], mean[at], variance[at]
        for which in range(_COUNT):
            out[which, at] = measure(which, plant, n, lot, m, spread)
        out[_COUNT, at] = value_at(economics.profit(plant, lot, m, spread), n)
        feasible[at] = n >= fewest_runs(plant, lot, m, spread)
