"""Autocorrelated runs near a balance with demand, whose steps are shorter than the grid's spacing.

A state whose mean step ends between two nodes then has more variance on the grid than its own, and
none to take back. So all steps are shrunk towards their common mean, by the factor c that restores
the long-run variance V:

    c²V + excess(c) = V.

The walk is then close to a Brownian motion, which depends on nothing but its drift and V.
"""

from ...numerics.vectors import filled
from ...runtime.annotations import OutVector
from ...runtime.compiler import allocating, nonallocating
from ...yields.defects import DefectDistribution, moments_given_state
from .grid import Grid
from .steps import BISECTIONS

# Derived from the stated accuracy: an excess under this share of V is left, and errs to more stock.
# The second share is for a grid of whole items, which shrinking would move off their nodes.
_NEGLIGIBLE, _NEGLIGIBLE_ON_ITEMS = 2e-3, 1e-2
# Derived: γ is known to a few percent, so the true 2d/γ is at least this share of the computed one.
_SURE_SHARE = 0.9


@nonallocating
def _excess_variance(
    weight: OutVector, offsets: OutVector, variances: OutVector, surplus: float, factor: float
) -> float:
    """Return the variance, in nodes², by which binning must exceed a step's true variance.

    A step whose mean lies the fraction f between two nodes has a variance of at least f(1 - f) on
    the grid. The result is the excess of that over the state's own variance, or 0, averaged over
    the states by `weight`, after all steps are shrunk towards their common mean by `factor`.
    `offsets` are the states' means less the common one, and `surplus` is v - E[X], both in nodes.
    """
    total = 0.0
    for k in range(weight.size):
        fraction = (factor * offsets[k] - surplus) % 1
        total += weight[k] * max(fraction * (1 - fraction) - factor * factor * variances[k], 0.0)
    return total


@allocating
def shrunk_to_true_variance(
    defects: DefectDistribution, break_even: float, grid: Grid
) -> DefectDistribution:
    """Return the defects shrunk towards their mean, to offset the variance that the grid adds.

    The bins' distances from the mean and their widths are multiplied by one factor under 1, at
    which the binned walk has its true long-run variance. The masses and the moments in `run` stay.
    `defects` is never changed, and is itself returned if the grid adds little variance.
    """
    run, centre, width, mass, mass_given_state, weight, persistence = defects
    offsets, variances = filled(weight.size, 0.0), filled(weight.size, 0.0)
    long_run = 0.0
    for k in range(weight.size):
        _, mean, variance = moments_given_state(defects, k, mass.size)
        offsets[k], variances[k] = (mean - run.mean) / grid.spacing, variance / grid.spacing**2
        between = offsets[k] ** 2 * (1 + persistence) / (1 - persistence)
        long_run += weight[k] * (variances[k] + between)
    # Where a few large steps set γ, a little more variance matters as a share of 2d/γ.
    surplus = (break_even - run.mean) / grid.spacing
    long_run = max(long_run, _SURE_SHARE * 2 * surplus * grid.decay_length / grid.spacing)
    negligible = _NEGLIGIBLE_ON_ITEMS if grid.nodes_per_item else _NEGLIGIBLE
    if _excess_variance(weight, offsets, variances, surplus, 1.0) <= negligible * long_run:
        return defects

    low, high = 0.0, 1.0
    for _ in range(BISECTIONS):
        factor = 0.5 * (low + high)
        excess = _excess_variance(weight, offsets, variances, surplus, factor)
        too_small = factor * factor * long_run + excess < long_run
        low, high = (factor, high) if too_small else (low, factor)
    nearer, narrower = filled(mass.size, 0.0), filled(mass.size, 0.0)
    for i in range(mass.size):
        nearer[i] = run.mean + high * (centre[i] - run.mean)
        narrower[i] = high * width[i]
    return DefectDistribution(run, nearer, narrower, mass, mass_given_state, weight, persistence)
