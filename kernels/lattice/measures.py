"""Everything that is reported about one policy."""

from typing import NamedTuple

import numpy as np

from ..model import economics
from ..model.cycle import Run, spell_factor, spells_of
from ..model.economics import Curve, value_at
from ..model.fields import ROW, Plant, read_plant
from ..model.service import fewest_runs, risk_of, safety_of
from ..numerics.vectors import filled
from ..runtime.compiler import Matrix, OutFlags, OutMatrix, Vector, formula, kernel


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
def equivalent_rho(run: Run) -> float:
    """(23); NaN where no two items exist, or none varies."""
    independent = run.mean * (1 - run.mean / run.lot)
    defined = run.lot > 1 and independent > 0
    return (run.variance / independent - 1) / (run.lot - 1) if defined else np.nan


@formula
def curve_of(which: int, plant: Plant, run: Run, factor: float) -> Curve:
    if which == MEASURE.cycle_time:
        return economics.cycle_time(plant, run)
    if which == MEASURE.revenue_rate:
        return economics.revenue_rate(plant, run)
    if which == MEASURE.production_cost_rate:
        return economics.production_cost_rate(plant, run)
    if which == MEASURE.holding_cost_rate:
        return economics.holding_cost_rate(plant, run, factor)
    if which == MEASURE.equivalent_defect_rate:
        return Curve(run.mean / run.lot, 0.0, 0.0)  # (22)
    return Curve(equivalent_rho(run), 0.0, 0.0)


@kernel
def describe_policies(
    table: Matrix,
    runs: Vector,
    lots: Vector,
    mean: Vector,
    variance: Vector,
    shared: Vector,
    out: OutMatrix,
    feasible: OutFlags,
) -> None:
    """One policy a scenario. The rows of `out` are the `MEASURES`, then profit.

    `shared` is empty where runs are independent.
    """
    factors = filled(runs.size, 0.0)
    for at in range(shared.size):
        factors[at] = spell_factor(spells_of(table[ROW.run_correlation, at]), runs[at])
    for at in range(runs.size):  # in a loop of its own, the risk vectorises
        plant, n = read_plant(table, at), runs[at]
        run = Run(lots[at], mean[at], variance[at], shared[at] if shared.size else 0.0)
        out[MEASURE.shortage_probability, at] = risk_of(
            plant, safety_of(plant, run, factors[at]), n
        )
    for at in range(runs.size):
        plant, n, factor = read_plant(table, at), runs[at], factors[at]
        run = Run(lots[at], mean[at], variance[at], shared[at] if shared.size else 0.0)
        for which in range(MEASURE.cycle_time, _COUNT):
            out[which, at] = value_at(curve_of(which, plant, run, factor), n)
        out[_COUNT, at] = value_at(economics.profit(plant, run, factor), n)
        feasible[at] = n >= fewest_runs(plant, run, factor)
