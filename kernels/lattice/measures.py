"""Everything that is reported about one policy."""

from typing import NamedTuple

from ..model import economics
from ..model.economics import Curve, value_at
from ..model.fields import Plant, read_plant
from ..model.service import cantelli_risk, fewest_runs, normal_risk, safety_of
from ..runtime.compiler import Matrix, OutFlags, OutMatrix, Vector, formula, kernel
from ..yields.moments import equivalent_rho


class Measures(NamedTuple):
    """The rows of a matrix with one policy a column. All but the risk are curves in n."""

    shortage_probability: int
    cycle_time: int
    revenue_rate: int
    production_cost_rate: int
    holding_cost_rate: int
    equivalent_defect_rate: int
    equivalent_rho: int


MEASURES = Measures._fields
MEASURE = Measures(*range(len(MEASURES)))
_COUNT = len(MEASURES)


@formula
def curve_of(which: int, plant: Plant, lot: float, mean: float, variance: float) -> Curve:
    if which == MEASURE.cycle_time:
        return economics.cycle_time(plant, lot, mean)
    if which == MEASURE.revenue_rate:
        return economics.revenue_rate(plant, lot, mean)
    if which == MEASURE.production_cost_rate:
        return economics.production_cost_rate(plant, lot, mean)
    if which == MEASURE.holding_cost_rate:
        return economics.holding_cost_rate(plant, lot, mean, variance)
    if which == MEASURE.equivalent_defect_rate:
        return Curve(mean / lot, 0.0, 0.0)  # (22)
    return Curve(equivalent_rho(lot, mean, variance), 0.0, 0.0)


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
        plant, run = read_plant(table, at), (lots[at], mean[at], variance[at])
        safety, n = safety_of(plant, *run), runs[at]
        risks = normal_risk(safety, n), cantelli_risk(safety, n)
        out[MEASURE.shortage_probability, at] = risks[0] if plant.normal_tail else risks[1]
    for at in range(runs.size):
        plant, run = read_plant(table, at), (lots[at], mean[at], variance[at])
        n = runs[at]
        for which in range(MEASURE.cycle_time, _COUNT):
            out[which, at] = value_at(curve_of(which, plant, *run), n)
        out[_COUNT, at] = value_at(economics.profit(plant, *run), n)
        feasible[at] = n >= fewest_runs(plant, *run)
