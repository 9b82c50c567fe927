"""Correlated runs near a balance with demand, where the walk's steps are shorter than a node.

A slice whose mean step ends between two nodes then has more variance on the grid than its own, and
none to take back. So all steps are drawn towards their common mean, by the factor c that restores
the long-run variance V:

    c²V + excess(c) = V.

The walk is then close to a Brownian motion, which depends on nothing else.
"""

from ..numerics.vectors import filled
from ..runtime.compiler import OutVector, light, routine
from ..yields.defects import Defects, moments_in
from .sizing import Grid
from .walk import BISECTIONS

# Derived from the stated accuracy: an excess under this share of V is left, and errs to more stock.
# The second is for a grid of whole items, which would move off their nodes.
_UNFELT, _UNFELT_BY_ITEMS = 2e-3, 1e-2
_SURELY = 0.9  # Derived: γ is known to a few percent, so 2d/γ is at least this share of its value.


@light
def _excess(
    weight: OutVector, drifts: OutVector, variances: OutVector, surplus: float, factor: float
) -> float:
    """In nodes. The `drifts` are of each slice, about their mean."""
    total = 0.0
    for k in range(weight.size):
        part = (factor * drifts[k] - surplus) % 1
        total += weight[k] * max(part * (1 - part) - factor * factor * variances[k], 0.0)
    return total


@routine
def drawn_in(defects: Defects, allowed: float, grid: Grid) -> Defects:
    run, centre, width, mass, within, weight, keep = defects
    drifts, variances, wanted = filled(weight.size, 0.0), filled(weight.size, 0.0), 0.0
    for k in range(weight.size):
        _, mean, variance = moments_in(defects, k, mass.size)
        drifts[k], variances[k] = (mean - run.mean) / grid.step, variance / grid.step**2
        wanted += weight[k] * (variances[k] + drifts[k] ** 2 * (1 + keep) / (1 - keep))
    # Where a few large steps set γ, a little more variance matters as a share of 2d/γ.
    surplus = (allowed - run.mean) / grid.step
    wanted = max(wanted, _SURELY * 2 * surplus * grid.length / grid.step)
    unfelt = _UNFELT_BY_ITEMS if grid.nodes_an_item else _UNFELT
    if _excess(weight, drifts, variances, surplus, 1.0) <= unfelt * wanted:
        return defects
    low, high = 0.0, 1.0
    for _ in range(BISECTIONS):
        factor = 0.5 * (low + high)
        excess = _excess(weight, drifts, variances, surplus, factor)
        low, high = (factor, high) if factor * factor * wanted + excess < wanted else (low, factor)
    nearer, narrower = filled(mass.size, 0.0), filled(mass.size, 0.0)
    for i in range(mass.size):
        nearer[i], narrower[i] = run.mean + high * (centre[i] - run.mean), high * width[i]
    return Defects(run, nearer, narrower, mass, within, weight, keep)
