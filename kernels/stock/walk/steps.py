"""The walk's steps X - v as masses and spectra on its grid. φ is the spectrum of one step.

Every spectrum is of masses that are tilted exponentially, by exp(γx/2). That makes both ends of the
grid negligible, so that a circular convolution can stand for a linear one.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.grid import accumulate_masses, bin_linearly, new_differences
from ...numerics.spectra import constant_spectra, product, scaled, to_spectra
from ...numerics.vectors import filled, zeros
from ...runtime.annotations import Autocorrelated, Floats, OutMatrix, OutVector, Spectra, Spectrum
from ...runtime.compiler import allocating, inlined, nonallocating, with_reordered_sums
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
    """Return the `StepPlacement` that bins every run as the step X - v, with none as a shock.

    Its `variance_scale`, in items², is 2(v - E[X])/γ for independent runs and the Lundberg exponent
    γ, and 0 for autocorrelated ones. That keeps the correction for binning from thinning rare
    large steps.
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
    """Return the `Walk` of the steps X - v on a grid: their tilted spectra, a row for each state.

    It holds 1 - φ, for the spectrum φ of one step. With `with_in_run`, its `in_run` holds the
    spectra of the shortfall since a run's start, and otherwise no rows. `survival`, the probability
    that the walk goes on after each run, is stored but not applied to the spectra.
    """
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
    """Multiply each row of `masses` in place by exp(tilt × node), and swap its two halves.

    A row comes in the order of the nodes -M to M - 1. It leaves as a Fourier transform takes it:
    0 to M - 1, then -M to -1. `untilt` holds exp(-tilt × node) for the nodes 0 to M.
    """
    nodes = untilt.size - 1
    for k in range(masses.shape[0]):
        below, above = masses[k, :nodes], masses[k, nodes:]
        for j in range(nodes):
            below[j], above[j] = above[j] / untilt[j], below[j] * untilt[np.uint64(nodes - j)]


@with_reordered_sums
def floor_at_zero(tilted: OutVector, untilt: OutVector, total: float) -> float:
    """Turn the tilted masses of W into those of max(W, 0) in place, and return its mean in nodes.

    `tilted` holds the nodes 0 to M - 1, then -M to -1, and times `untilt` gives the true masses.
    The negative nodes are zeroed, and node 0 gets whatever makes the true masses sum to `total`.
    The mean is Σ node × true mass, and is not divided by `total`.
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
    """Bin the steps X - `origin` of one state onto a grid, adding them to `differences` in place.

    Returns the probability of those steps given the state, and the variance that linear binning
    adds, in nodes² and weighted by that probability. `bins` is the half-open range of the defects'
    bins to take. `differences` holds each node's mass less that of the node above.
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
    """Write to `out` a unit mass at node 0 less the masses of the step X - v in one state.

    Their spectrum is 1 - φ, for the step's spectrum φ. `out` must hold zeros, and is untilted, over
    the nodes -M to M - 1. `placement` gives the v to use. `differences` is zeroed scratch space.

    Linear binning adds variance, which near a balance with demand would swamp the true one. So a
    little of the calm mass, that of the runs that are not shocks, moves to its mean: enough to take
    that back, or less where the placement's `variance_scale` is larger.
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

    They are for one state, untilted, over the nodes -M to M - 1. Each run is spread evenly from 0
    to the shortfall at its end, and weighted by its good items over the mean of all states. On a
    grid of whole items, a run that ends behind does so by at least two nodes. `differences` is
    zeroed scratch space.

    Demand takes the stock back down through every height that a run lifts it through. So time is
    spread over the heights as good items are: evenly along each run.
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
    """Change 1 - φ in place, for a step's tilted spectrum φ, to that of the step less `nodes`.

    `nodes` is a distance in grid spacings, and need not be whole.
    """
    grown = np.expm1(-grid.tilt * nodes)
    for j in range(grid.nodes + 1):
        half = 0.5 * np.pi * j / grid.nodes * nodes
        turn = scaled(2 * np.sin(half), complex(np.sin(half), -np.cos(half)))  # 1 - exp(2i half)
        one_minus_phi[j] += product(turn - scaled(grown, 1 - turn), 1 - one_minus_phi[j])


@nonallocating
def _decay_rate(
    one_minus_phi: Spectra, weight: OutVector, persistence: float, autocorrelated: Autocorrelated
) -> float:
    """Return the rate per run, -log λ, at which the total tilted mass of a sum of steps decays.

    With φₖ the tilted spectrum of a step in state k at frequency 0, λ is φ₀ for independent runs.
    Otherwise it is the largest root of Σ weightₖ(λ - φₖ)/(λ - rφₖ) = 0, found by bisection.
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
