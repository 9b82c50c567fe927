"""Everything that is reported about one policy."""

from typing import NamedTuple

import numpy as np

from ..model import economics
from ..model.cycle import Run, autocorrelation_of, covariance_factor
from ..model.economics import Curve, value_at
from ..model.fields import ROW, Plant, read_plant
from ..model.service import fewest_runs, risk_of, scaled_surplus
from ..numerics.vectors import filled
from ..runtime.annotations import Matrix, OutFlags, OutMatrix, Vector
from ..runtime.compiler import inlined, kernel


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
PROFIT_ROW = len(MEASURES)  # of `describe_policies`


@inlined
def equivalent_rho(run: Run) -> float:
    """Return the correlation ρ of items that gives a binomial this run's mean and variance: (23).

    It is NaN for a lot of at most one item, and if the mean defects are 0 or the whole lot.
    """
    independent = run.mean * (1 - run.mean / run.lot)
    defined = run.lot > 1 and independent > 0
    return (run.variance / independent - 1) / (run.lot - 1) if defined else np.nan


@inlined
def curve_of(measure: int, plant: Plant, run: Run, factor: float) -> Curve:
    """Return one measure of a lot as a curve in n: constant + inverse/n + linear·n.

    `measure` is a position in `MEASURES`: that of the cycle time, of a revenue or cost per unit
    time, or of the equivalent defect rate or ρ, but not of the shortage probability. Only the
    holding cost uses `factor`, the covariance factor g, which is 0 for independent runs.
    """
    if measure == MEASURE.cycle_time:
        return economics.cycle_time(plant, run)
    if measure == MEASURE.revenue_rate:
        return economics.revenue_rate(plant, run)
    if measure == MEASURE.production_cost_rate:
        return economics.production_cost_rate(plant, run)
    if measure == MEASURE.holding_cost_rate:
        return economics.holding_cost_rate(plant, run, factor)
    if measure == MEASURE.equivalent_defect_rate:
        return Curve(run.mean / run.lot, 0.0, 0.0)  # (22)
    return Curve(equivalent_rho(run), 0.0, 0.0)


@kernel
def describe_policies(
    table: Matrix,
    runs: Vector,
    lots: Vector,
    mean: Vector,
    variance: Vector,
    latent_variance: Vector,
    out: OutMatrix,
    feasible: OutFlags,
) -> None:
    """Write the `MEASURES` and then Φ to the rows of `out`, with a column for each scenario.

    Each vector has an entry per scenario: its policy's n and lot, and the moments of a run's
    defects. `latent_variance`, the part of the variance that can persist between runs, is empty if
    all runs are independent. The mask `feasible` is set to whether each policy passes the
    two-moment service rule and max_run_time.
    """
    factors = filled(runs.size, 0.0)
    for scenario in range(latent_variance.size):
        autocorrelation = autocorrelation_of(table[ROW.run_correlation, scenario])
        factors[scenario] = covariance_factor(autocorrelation, runs[scenario])
    for scenario in range(runs.size):  # in a loop of its own, the risk vectorises
        plant, n = read_plant(table, scenario), runs[scenario]
        latent = latent_variance[scenario] if latent_variance.size else 0.0
        run = Run(lots[scenario], mean[scenario], variance[scenario], latent)
        scaled = scaled_surplus(plant, run, factors[scenario])
        out[MEASURE.shortage_probability, scenario] = risk_of(plant, scaled, n)
    for scenario in range(runs.size):
        plant, n, factor = read_plant(table, scenario), runs[scenario], factors[scenario]
        latent = latent_variance[scenario] if latent_variance.size else 0.0
        run = Run(lots[scenario], mean[scenario], variance[scenario], latent)
        for measure in range(MEASURE.cycle_time, PROFIT_ROW):
            out[measure, scenario] = value_at(curve_of(measure, plant, run, factor), n)
        out[PROFIT_ROW, scenario] = value_at(economics.profit(plant, run, factor), n)
        feasible[scenario] = n >= fewest_runs(plant, run, factor)
