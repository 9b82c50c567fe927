"""Lower bounds on the risk of every lot in an interval, from one or two coarse convolutions."""

import numpy as np

from ..model.cycle import Run
from ..model.fields import Law, Plant
from ..numerics.vectors import filled
from ..runtime.compiler import Linked, OutVector, routine
from ..search.bounds import SAG, most_surplus_share
from ..yields.models import curvature
from ..yields.slices import in_spells
from .risk import (
    Detail,
    allowed_defects,
    chance_behind,
    defects_for,
    drift,
    finest,
    margin_of,
    sharing_for,
    surely_allowed,
    tails_on_grid,
)

# Speed only. The nodes to a deviation lie between these, and are more the narrower the interval.
_COARSE, _LESS_COARSE = 32.0, 256.0
_BUDGET = 1e8  # Speed only: the n beyond so much work get NaN, which bounds nothing.
_CHANCE = 1e-3  # Speed only: the share of ε that each use of Hoeffding's inequality gives up.
_SLACK = 0.1 * _CHANCE  # Speed only: the share of ε that is the convolution's slack.
_GIVEN_UP = 2 * _CHANCE + 5 * _SLACK  # Derived: two inequalities, and the convolution's error.
# Empirical (test_risk_bounds_hold_for_every_lot_of_their_interval): the share of a bound that is
# kept, for the error of wide cells, and for that of slices, which differ from lot to lot.
_KEPT_OF_CELLS, _KEPT_OF_SLICES = 0.99, 0.98
# Empirical (test_smooth_risks_do_not_dip_under_their_bound): between two lots, the risk dips by
# less than this share of itself, times their squared relative distance.
_DIP = 10


@routine
def proven_least_risks(
    plant: Plant, law: Law, low: Run, high: Run, runs: OutVector, least: OutVector, linked: Linked
) -> float:
    """For each n, a risk that no lot from `low` to `high` gets under. Gives the work done."""
    risk, shortened = plant.shortage_risk, 1 - low.lot / high.lot
    nodes = min(max(2 / shortened, _COARSE), _LESS_COARSE)
    detail = Detail(nodes, 1.0, finest(plant, law, low).slices, _SLACK * risk, _BUDGET)
    defects = defects_for(plant, law, low, detail, linked)
    sharing = sharing_for(law, defects, nodes)
    allowed_share = most_surplus_share(plant, Run(1.0, 0.0, 0.0, 0.0), high)
    for i in range(runs.size):
        # A longer run has at least the defects of its first `low` items. Its share of defects
        # is also, by Hoeffding's inequality, hardly below theirs.
        noise = np.sqrt(-0.5 * np.log(_CHANCE * risk) * low.lot * shortened * runs[i])
        least[i] = np.ceil(runs[i] * low.lot * allowed_share + noise)
        if high.lot < np.inf:
            least[i] = min(least[i], allowed_defects(plant, high.lot, runs[i]))
        least[i] += drift(sharing, runs[i], _CHANCE * risk)
    work = tails_on_grid(defects, sharing.step, detail, runs, least, linked)
    kept = (_KEPT_OF_CELLS if sharing.step > 1 else 1.0) * (
        _KEPT_OF_SLICES if in_spells(law, low) else 1.0
    )
    for i in range(runs.size):
        least[i] = least[i] * kept - _GIVEN_UP * risk
    return work


@routine
def smooth_least_risks(
    plant: Plant, law: Law, low: Run, high: Run, runs: OutVector, least: OutVector, linked: Linked
) -> float:
    """The same for large lots within a few percent, over which the risk is taken to be smooth.

    It foretells `risks_at` both ends from a coarse grid, and allows for a dip between them.
    """
    width, risks, work = high.lot - low.lot, filled(runs.size, 0.0), 0.0
    bulge = SAG * width**2 * curvature(law).mean  # of d, over its chord
    for run in (low, high):
        fine = finest(plant, law, run)
        coarse = Detail(_COARSE, 1.0, fine.slices, _SLACK * plant.shortage_risk, _BUDGET)
        defects = defects_for(plant, law, run, coarse, linked)
        sharing = sharing_for(law, defects, fine.nodes)
        for i in range(runs.size):
            risks[i] = surely_allowed(plant, run.lot, sharing, runs[i]) + runs[i] * bulge
        step = sharing_for(law, defects, _COARSE).step
        work += tails_on_grid(defects, step, coarse, runs, risks, linked)
        behind = chance_behind(plant, defects, sharing) * _KEPT_OF_CELLS
        for i in range(runs.size):
            risks[i] = np.minimum(risks[i], runs[i] * behind)
            risk = risks[i] * (margin_of(defects, sharing, runs[i]) - _DIP * (width / low.lot) ** 2)
            least[i] = risk if run.lot == low.lot else np.minimum(risk, least[i])
    return work
