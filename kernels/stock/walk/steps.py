"""The walk's steps X - v as masses and spectra on its grid. φ is the spectrum of one step.

Every spectrum is of masses that are tilted exponentially, by exp(γx/2). That makes both ends of the
grid negligible, so that a circular convolution can stand for a linear one.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.grid import accumulate_masses, bin_linearly, new_differences
from ...numerics.spectra import constant_spectra, product, scaled, to_spectra
from ...numerics.vectors import filled, zeros
from ...runtime.compiler import (
    Autocorrelated,
    Floats,
    OutMatrix,
    OutVector,
    Spectra,
    Spectrum,
    allocating,
    inlined,
    nonallocating,
    with_reordered_sums,
)
from ...yields.defects import DefectDistribution, moments_given_state
from .grid import NO_GRID, Grid, LotParameters

# Derived: a run that ends fewer nodes behind could not be told from one that keeps level.
_LEAST_FALL = 2.0
BISECTIONS = 60  # Derived: so many exhaust the digits of a double.


class Walk(NamedTuple):
    """One lot's walk on a grid. Its spectra have a row for each of the runs' discretised states."""

    grid: Grid
    untilt: OutVector  # exp(-tilt × node), from node 0 up
    one_minus_phi: Spectra  # this form keeps its digits where φ is near 1
    one_minus_phi_masses: OutVector  # the tilted masses whose spectrum that is, in the first state
    in_run: Spectra  # of the shortfall since the start of a run, at a random good item; or empty
    weight: OutVector  # each state's stationary probability
    persistence: float
    survival: float  # the probability that the walk goes on for another run; under 1 if it may end
    decay_rate: float  # -log of the largest eigenvalue of a tilted step: how fast the past fades
    tail_probability: float  # how rare the events of interest are


class StepPlacement(NamedTuple):
    """How a run's defects become steps on the grid."""

    calm_bins: int  # so many first bins keep their true variance. The later ones are shocks
    calm_origin: float  # the defects of a calm run that give a step of 0
    shock_origin: float  # the same for a shock
    variance_scale: float  # added variance is taken back only as far as it exceeds this, or 0
    # If True, each state is binned about its own mean instead of those origins, and then moved by
    # a rotation of its spectrum. The drift of n steps is then exact.
    about_means: bool


@inlined
def plain_placement(
    parameters: LotParameters, defects: DefectDistribution, grid: Grid
) -> StepPlacement:
    """Return the `StepPlacement` of a walk that is not split: all bins are calm.

    For independent runs the variance scale is 2d/γ, which keeps rare shocks from being thinned.
    """
    break_even, scale = parameters.break_even, 0.0
    if defects.weight.size == 1:
        scale = 2 * (break_even - defects.run.mean) * grid.decay_length
    return StepPlacement(defects.mass.size, break_even, break_even, scale, False)


@allocating
def build_walk(
    parameters: LotParameters,
    defects: DefectDistribution,
    grid: Grid,
    placement: StepPlacement,
    survival: float,
    with_in_run: bool,
    autocorrelated: Autocorrelated,
) -> Walk:
    """Return the `Walk` of these defects on a grid. Its `in_run` is empty unless `with_in_run`."""
    states = defects.weight.size
    untilt, differences = _untilt_of(grid), new_differences(grid.nodes)
    masses, means = zeros(2 * states if with_in_run else states, 2 * grid.nodes), np.empty(states)
    for k in range(states):
        own = placement
        if placement.about_means:
            means[k] = moments_given_state(defects, k, placement.calm_bins)[1]
            own = StepPlacement(own.calm_bins, means[k], means[k], own.variance_scale, True)
        _write_one_minus_phi(defects, k, own, grid.spacing, differences, masses[k])
        if with_in_run:
            _write_in_run(parameters, defects, k, grid, differences, masses[states + k])
    tilt_and_wrap(masses, untilt)
    spectra = to_spectra(masses)
    one_minus_phi = spectra[:states]
    for k in range(states if placement.about_means else 0):
        _shift_down(grid, (parameters.break_even - means[k]) / grid.spacing, one_minus_phi[k])
    return Walk(
        grid=grid,
        untilt=untilt,
        one_minus_phi=one_minus_phi,
        one_minus_phi_masses=masses[0],
        in_run=spectra[states:],
        weight=defects.weight,
        persistence=defects.persistence,
        survival=survival,
        decay_rate=_decay_rate(one_minus_phi, defects.weight, defects.persistence, autocorrelated),
        tail_probability=parameters.tail_probability,
    )


@allocating
def no_walk() -> Walk:
    """Return a placeholder on `NO_GRID`, for a variable that may later hold a real `Walk`."""
    none, ones = constant_spectra(1, 1, 0.0), filled(1, 1.0)
    return Walk(NO_GRID, ones, none, ones, none, ones, 0.0, 1.0, np.inf, 1.0)


@inlined
def has_decayed(walk: Walk, runs: float) -> bool:
    """Return whether the sum of so many steps has as little mass above 0 as lies past the grid."""
    return runs * walk.decay_rate > 2 * walk.grid.tilt * walk.grid.nodes


@nonallocating
def tilt_and_wrap(masses: OutMatrix, untilt: OutVector) -> None:
    """Tilt rows of masses on the nodes from -M up, and move node 0 to index 0 for a transform."""
    nodes = untilt.size - 1
    for k in range(masses.shape[0]):
        below, above = masses[k, :nodes], masses[k, nodes:]
        for j in range(nodes):
            below[j], above[j] = above[j] / untilt[j], below[j] * untilt[np.uint64(nodes - j)]


@with_reordered_sums
def floor_at_zero(tilted: OutVector, untilt: OutVector, total: float) -> float:
    """Turn the tilted masses of W into those of max(W, 0) in place, and return its mean in nodes.

    The mass on node 0 becomes whatever brings the untilted masses to the `total`.
    """
    below, tilted[0] = tilted[untilt.size - 1 :], 0.0
    mass = mean = 0.0
    for j in range(below.size):
        mass += tilted[j] * untilt[j]
        mean += tilted[j] * untilt[j] * np.int32(j)
    tilted[0] = total - mass
    for j in range(below.size):
        below[j] = 0.0
    return mean


@allocating
def _untilt_of(grid: Grid) -> Floats:
    """Return exp(-tilt × node) for the nodes 0 to M."""
    untilt, factor = np.empty(grid.nodes + 1), np.exp(-grid.tilt)
    untilt[0] = 1.0
    for j in range(grid.nodes):
        untilt[j + 1] = untilt[j] * factor
    return untilt


@nonallocating
def _bin_steps(
    defects: DefectDistribution,
    state: int,
    bins: tuple[int, int],
    origin: float,
    spacing: float,
    differences: OutVector,
) -> tuple[float, float]:
    """Add one state's `bins`, a half-open range, to the `differences` as steps X - `origin`.

    Returns their total mass, and the variance in nodes² that linear binning adds.
    """
    total = added = 0.0
    for i in range(bins[0], bins[1]):
        centre = (defects.centre[i] - origin) * (1 / spacing)
        half = defects.width[i] * (0.5 / spacing)
        mass = defects.mass_given_state[state, i]
        added += bin_linearly(differences, centre - half, centre + half, mass)
        total += mass
    return total, added


@nonallocating
def _write_one_minus_phi(
    defects: DefectDistribution,
    state: int,
    placement: StepPlacement,
    spacing: float,
    differences: OutVector,
    out: OutVector,
) -> None:
    """Write to `out`, which holds zeros, the masses whose spectrum is 1 - φ in one state.

    Those are minus the step's masses, and on node 0 the probability of leaving it. `differences`
    is scratch space.

    Linear binning adds variance, which near a balance with demand would swamp the true one. So a
    little of the calm mass moves to its mean: enough to take that back, or less where the
    placement's `variance_scale` is larger.
    """
    zero = out.size // 2
    probability, mean, variance = moments_given_state(defects, state, placement.calm_bins)
    calm = 0, placement.calm_bins
    leaving, added = _bin_steps(defects, state, calm, placement.calm_origin, spacing, differences)
    accumulate_masses(differences, out)
    leaving -= out[zero]

    centre = (mean - placement.calm_origin) / spacing
    node = np.floor(centre)
    lower, upper = (node + 1) - centre, centre - node  # the mean's shares of its two nodes
    kept = 1.0  # the share of the calm mass that stays where it is
    if added > 0:
        scale = placement.variance_scale / spacing**2 - added / probability
        room = max(variance / spacing**2, scale) - lower * upper
        kept = room / (room + added / probability) if room > 0 else 0.0
    leaving *= kept
    for j in range(out.size):
        out[j] *= kept
    for target, share in ((node, lower), (node + 1, upper)):
        leaving += (1 - kept) * probability * share * (target != 0)
        if target >= -zero:
            out[min(zero + int(target), out.size - 1)] += (1 - kept) * probability * share

    if placement.calm_bins < defects.mass.size:
        out[zero] = 0.0
        shocks = placement.calm_bins, defects.mass.size
        mass = _bin_steps(defects, state, shocks, placement.shock_origin, spacing, differences)[0]
        accumulate_masses(differences, out)
        leaving += mass - out[zero]
    for j in range(out.size):
        out[j] = -out[j]
    out[zero] = leaving


@nonallocating
def _write_in_run(
    parameters: LotParameters,
    defects: DefectDistribution,
    state: int,
    grid: Grid,
    differences: OutVector,
    out: OutVector,
) -> None:
    """Add to `out` the masses of the shortfall since a run's start, at a random good item.

    Demand takes the stock back down through every height that a run lifts it through. So time is
    spread over the heights as good items are: evenly along each run. `differences` is scratch
    space.
    """
    lot, mean, _, _ = defects.run
    for i in range(defects.mass.size):
        end = (defects.centre[i] - parameters.run_break_even) * (1 / grid.spacing)
        if grid.nodes_per_item and parameters.rounding < end * grid.spacing and end < _LEAST_FALL:
            end = _LEAST_FALL
        good = defects.mass_given_state[state, i] * (lot - defects.centre[i]) * (1 / (lot - mean))
        bin_linearly(differences, min(end, 0.0), max(end, 0.0), good)
    accumulate_masses(differences, out)


@nonallocating
def _shift_down(grid: Grid, nodes: float, one_minus_phi: Spectrum) -> None:
    """Change 1 - φ in place to that of a step that is lower by so many nodes, whole or not."""
    grown = np.expm1(-grid.tilt * nodes)
    for j in range(grid.nodes + 1):
        half = 0.5 * np.pi * j / grid.nodes * nodes
        turn = scaled(2 * np.sin(half), complex(np.sin(half), -np.cos(half)))  # 1 - exp(2i half)
        one_minus_phi[j] += product(turn - scaled(grown, 1 - turn), 1 - one_minus_phi[j])


@nonallocating
def _decay_rate(
    one_minus_phi: Spectra, weight: OutVector, persistence: float, autocorrelated: Autocorrelated
) -> float:
    """Return -log λ, for the largest eigenvalue λ of one tilted step at frequency 0.

    For independent runs λ is φ. Otherwise it solves Σ wₖ(λ - φₖ)/(λ - rφₖ) = 0, by bisection.
    """
    if autocorrelated is not None and persistence > 0:
        low, high = np.inf, np.inf  # of 1 - λ
        for k in range(weight.size):
            own = one_minus_phi[k, 0].real
            low, high = min(low, own), min(high, 1 - persistence * (1 - own))
        for _ in range(BISECTIONS):
            middle, total = 0.5 * (low + high), 0.0
            for k in range(weight.size):
                own = one_minus_phi[k, 0].real
                total += weight[k] * (own - middle) / (1 - middle - persistence * (1 - own))
            low, high = (middle, high) if total > 0 else (low, middle)
        return -np.log1p(-low)
    return -np.log1p(-min(one_minus_phi[0, 0].real, 1.0))
