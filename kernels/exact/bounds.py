"""Lower bounds on the risk of every lot in an interval, from one or two coarse convolutions."""

import numpy as np

from ..model.cycle import Run
from ..model.fields import Plant, YieldParameters
from ..numerics.vectors import filled
from ..runtime.annotations import Autocorrelated, OutVector
from ..runtime.compiler import allocating
from ..search.bounds import SAG, most_surplus_fraction
from ..yields.models import curvature
from ..yields.states import is_autocorrelated
from .risk import (
    Resolution,
    allowed_defects,
    binning_error,
    binning_for,
    defects_at_resolution,
    full_resolution,
    probability_behind,
    risk_margin,
    tails_on_grid,
    threshold_on_grid,
)

# Speed only: the nodes per deviation lie between these, and are more the narrower the interval.
_COARSE, _LESS_COARSE = 32.0, 256.0
_BUDGET = 1e8  # Speed only: the n beyond so much work get NaN, which bounds nothing.
_MISS_SHARE = 1e-3  # Speed only: the share of ε that each use of Hoeffding's inequality gives up.
_TOLERANCE_SHARE = 0.1 * _MISS_SHARE  # Speed only: the convolution's tolerance, as a share of ε.
_GIVEN_UP = 2 * _MISS_SHARE + 5 * _TOLERANCE_SHARE  # Derived: the share of ε that they all give up.
# Empirical (test_risk_bounds_hold_for_every_lot_of_their_interval): a bound is multiplied by these,
# for the error of wide bins, and for that of discretised states, which differ from lot to lot.
_MARGIN_OF_BINS, _MARGIN_OF_STATES = 0.99, 0.98
# Empirical (test_smooth_risks_do_not_dip_under_their_bound): between two lots, the risk dips by
# less than this share of itself, times their squared relative distance.
_DIP = 10


@allocating
def proven_least_risks(
    plant: Plant,
    yields: YieldParameters,
    low: Run,
    high: Run,
    runs: OutVector,
    least: OutVector,
    autocorrelated: Autocorrelated,
) -> float:
    """Write to `least` a lower bound on P(S > nv) for every lot from `low` to `high`, at each n.

    S is a cycle's defects, so that is the risk of ending short. `runs` has the n, must ascend, and
    is only read. A bound may be negative, and is NaN if it was too costly. Returns the work done,
    in terms added by the convolution.
    """
    risk, shortened = plant.shortage_risk, 1 - low.lot / high.lot
    nodes_per_deviation = min(max(2 / shortened, _COARSE), _LESS_COARSE)
    states, tolerance = full_resolution(plant, yields, low).states, _TOLERANCE_SHARE * risk
    resolution = Resolution(nodes_per_deviation, 1.0, states, tolerance)
    defects = defects_at_resolution(plant, yields, low, resolution, autocorrelated)
    binning = binning_for(yields, defects, nodes_per_deviation)
    allowed_fraction = most_surplus_fraction(plant, Run(1.0, 0.0, 0.0, 0.0), high)
    for i in range(runs.size):
        # A longer run has at least the defects of its first `low` items. Its share of defects
        # is also, by Hoeffding's inequality, hardly below theirs.
        noise = np.sqrt(-0.5 * np.log(_MISS_SHARE * risk) * low.lot * shortened * runs[i])
        least[i] = np.ceil(runs[i] * low.lot * allowed_fraction + noise)
        if high.lot < np.inf:
            least[i] = min(least[i], allowed_defects(plant, high.lot, runs[i]))
        least[i] += binning_error(binning, runs[i], _MISS_SHARE * risk)
    work = tails_on_grid(defects, binning.spacing, runs, least, tolerance, _BUDGET, autocorrelated)
    margin = _MARGIN_OF_BINS if binning.spacing > 1 else 1.0
    margin *= _MARGIN_OF_STATES if is_autocorrelated(yields, low) else 1.0
    for i in range(runs.size):
        least[i] = least[i] * margin - _GIVEN_UP * risk
    return work


@allocating
def smooth_least_risks(
    plant: Plant,
    yields: YieldParameters,
    low: Run,
    high: Run,
    runs: OutVector,
    least: OutVector,
    autocorrelated: Autocorrelated,
) -> float:
    """Write to `least` a lower bound on the risk of every lot from `low` to `high`, at each n.

    The risk is the probability that a cycle ends short, and is assumed to be smooth across these
    large and nearly equal lots. The bound is the lesser of what a coarse grid predicts for
    `write_risks` at both ends, less a dip between them, or NaN if it was too costly. `runs` has the
    ascending n, and is only read. Returns the work done, in terms added.
    """
    width, risks, work = high.lot - low.lot, filled(runs.size, 0.0), 0.0
    bulge = SAG * width**2 * curvature(yields).mean  # of d, over its chord
    dip, tolerance = _DIP * (width / low.lot) ** 2, _TOLERANCE_SHARE * plant.shortage_risk
    for run in (low, high):
        fine = full_resolution(plant, yields, run)
        coarse = Resolution(_COARSE, 1.0, fine.states, tolerance)
        defects = defects_at_resolution(plant, yields, run, coarse, autocorrelated)
        binning = binning_for(yields, defects, fine.nodes_per_deviation)
        for i in range(runs.size):
            risks[i] = threshold_on_grid(plant, run.lot, binning, runs[i]) + runs[i] * bulge
            risks[i] += 1  # a lot between the ends may lose less by rounding nv down
        spacing = binning_for(yields, defects, _COARSE).spacing
        work += tails_on_grid(defects, spacing, runs, risks, tolerance, _BUDGET, autocorrelated)
        behind = probability_behind(plant, defects, binning) * _MARGIN_OF_BINS
        for i in range(runs.size):
            risks[i] = np.minimum(risks[i], runs[i] * behind)
            risk = risks[i] * (risk_margin(defects, binning, runs[i]) - dip)
            least[i] = risk if run.lot == low.lot else np.minimum(risk, least[i])
    return work
