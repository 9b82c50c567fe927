"""The walk of the shortfall, whose steps are X - v, as masses and spectra on its grid.

Every spectrum is of masses tilted exponentially, by exp(γx/2). That makes both ends of the grid
negligible, so that a circular convolution can stand for a linear one.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.grid import empty_grid, move_masses, share
from ..numerics.spectra import forward
from ..numerics.vectors import rows_of
from ..runtime.compiler import (
    Floats,
    Linked,
    OutMatrix,
    OutVector,
    Spectra,
    formula,
    light,
    routine,
    summing,
)
from ..yields.defects import Defects, moments_in
from .sizing import Grid, Task

_LEAST_FALL = 2.0  # Derived: a run that ends fewer nodes behind could not be told from a level one.
BISECTIONS = 60  # Derived: they exhaust the digits of a double.


class Walk(NamedTuple):
    """Spectra have a row for each slice of the runs' conditions."""

    grid: Grid
    untilt: OutVector  # exp(-tilt × node), from node 0 up
    gap: Spectra  # 1 - φ, with φ the characteristic function of X - v
    gap_masses: OutVector  # the tilted masses whose spectrum that is, in the first slice
    within: Spectra  # of the shortfall within a run, as its good items meet it, if that is wanted
    weight: OutVector
    keep: float
    survival: float  # the chance that the walk goes on for another run
    forgetting: float  # -log of the largest eigenvalue of a run: how fast the past fades


@routine
def untilting(grid: Grid) -> Floats:
    untilt, factor = np.empty(grid.size + 1), np.exp(-grid.tilt)
    untilt[0] = 1.0
    for j in range(grid.size):
        untilt[j + 1] = untilt[j] * factor
    return untilt


@light
def tilt_and_turn(masses: OutMatrix, untilt: OutVector) -> None:
    """Make rows of masses on the nodes from -M up ready for a transform."""
    size = untilt.size - 1
    for k in range(masses.shape[0]):
        below, above = masses[k, :size], masses[k, size:]
        for j in range(size):
            below[j], above[j] = above[j] / untilt[j], below[j] * untilt[np.uint64(size - j)]


@summing
def floor_at_zero(tilted: OutVector, untilt: OutVector, total: float) -> float:
    """Keep the mass above 0, and put the rest of the total on 0. Gives the mean, in nodes."""
    below, tilted[0] = tilted[untilt.size - 1 :], 0.0
    mass = moment = 0.0
    for j in range(below.size):
        mass += tilted[j] * untilt[j]
        moment += tilted[j] * untilt[j] * np.int32(j)
    tilted[0] = total - mass
    for j in range(below.size):
        below[j] = 0.0
    return moment


@formula
def is_forgotten(walk: Walk, runs: float) -> bool:
    """Whether so many runs leave as little above 0 as lies beyond the grid."""
    return runs * walk.forgetting > 2 * walk.grid.tilt * walk.grid.size


class Placing(NamedTuple):
    """How one slice's defects become steps."""

    calm: int  # the first cells, whose variance is kept true. The others are shocks
    calm_origin: float  # the defects of a calm run that ends where it began
    shock_origin: float
    scale: float  # the variance that the walk's own exponent stands for
    survival: float  # as in `Walk`


@light
def _share_cells(
    defects: Defects, k: int, cells: tuple[int, int], origin: float, step: float, grid: OutVector
) -> tuple[float, float]:
    """Put their mass in slice k on the grid. Gives that mass, and the variance added."""
    total = added = 0.0
    for i in range(cells[0], cells[1]):
        centre, half = (defects.centre[i] - origin) * (1 / step), defects.width[i] * (0.5 / step)
        added += share(grid, centre - half, centre + half, defects.within[k, i])
        total += defects.within[k, i]
    return total, added


@light
def write_gap(
    defects: Defects, k: int, placing: Placing, step: float, grid: OutVector, out: OutVector
) -> None:
    """The masses whose spectrum is 1 - φ, in slice k. That on node 0 keeps its digits when small.

    Sharing adds variance, which near a balance with demand would swamp the true one. So a little
    of the calm mass moves to its mean: enough to make that up, or less where `scale` is larger.
    """
    zero, (chance, mean, variance) = out.size // 2, moments_in(defects, k, placing.calm)
    leaving, added = _share_cells(defects, k, (0, placing.calm), placing.calm_origin, step, grid)
    move_masses(grid, out)
    leaving -= out[zero]
    centre, kept = (mean - placing.calm_origin) / step, 1.0
    node = np.floor(centre)
    lower, upper = (node + 1) - centre, centre - node
    if added > 0:
        room = max(variance / step**2, placing.scale / step**2 - added / chance) - lower * upper
        kept = room / (room + added / chance) if room > 0 else 0.0
    leaving *= kept
    for j in range(out.size):
        out[j] *= kept
    for at, weight in ((node, lower), (node + 1, upper)):
        leaving += (1 - kept) * chance * weight * (at != 0)
        if at >= -zero:
            out[min(zero + int(at), out.size - 1)] += (1 - kept) * chance * weight

    if placing.calm < defects.mass.size:
        cells, out[zero] = (placing.calm, defects.mass.size), 0.0
        shocks = _share_cells(defects, k, cells, placing.shock_origin, step, grid)[0]
        move_masses(grid, out)
        leaving += shocks - out[zero]
    for j in range(out.size):
        out[j] = -out[j]
    out[zero] = leaving


@light
def write_within(
    task: Task, defects: Defects, k: int, on: Grid, grid: OutVector, out: OutVector
) -> None:
    """Each level that a run lifts the stock through, demand later takes it back through.

    So time is shared among the levels as good items are: evenly along each run.
    """
    lot, mean, _, _ = defects.run
    for i in range(defects.mass.size):
        end = (defects.centre[i] - task.spare) * (1 / on.step)
        if on.nodes_an_item and task.rounding < end * on.step and end < _LEAST_FALL:
            end = _LEAST_FALL
        good = defects.within[k, i] * (lot - defects.centre[i]) * (1 / (lot - mean))
        share(grid, min(end, 0.0), max(end, 0.0), good)
    move_masses(grid, out)


@light
def _forgetting_in_spells(gap: Spectra, weight: OutVector, keep: float) -> float:
    """At frequency 0, the largest eigenvalue λ has Σ wₖ(λ - φₖ)/(λ - rφₖ) = 0."""
    low, high = np.inf, np.inf  # of 1 - λ
    for k in range(weight.size):
        low, high = min(low, gap[k, 0].real), min(high, 1 - keep * (1 - gap[k, 0].real))
    for _ in range(BISECTIONS):
        middle, total = 0.5 * (low + high), 0.0
        for k in range(weight.size):
            own = gap[k, 0].real
            total += weight[k] * (own - middle) / (1 - middle - keep * (1 - own))
        low, high = (middle, high) if total > 0 else (low, middle)
    return -np.log1p(-low)


@light
def forgetting_of(gap: Spectra, weight: OutVector, keep: float, linked: Linked) -> float:
    if linked is not None and keep > 0:
        return _forgetting_in_spells(gap, weight, keep)
    return -np.log1p(-min(gap[0, 0].real, 1.0))


@routine
def walk_on(
    task: Task, defects: Defects, grid: Grid, placing: Placing, with_moment: bool, linked: Linked
) -> Walk:
    weight, keep = defects.weight, defects.keep
    untilt, work = untilting(grid), empty_grid(grid.size)
    slices = weight.size
    masses = rows_of(2 * slices if with_moment else slices, 2 * grid.size)
    for k in range(slices):
        write_gap(defects, k, placing, grid.step, work, masses[k])
        if with_moment:
            write_within(task, defects, k, grid, work, masses[slices + k])
    tilt_and_turn(masses, untilt)
    spectra = forward(masses)
    gap, within = spectra[:slices], spectra[slices:]
    forgetting = forgetting_of(gap, weight, keep, linked)
    return Walk(grid, untilt, gap, masses[0], within, weight, keep, placing.survival, forgetting)


@formula
def plain_placing(task: Task, defects: Defects, grid: Grid, survival: float) -> Placing:
    """All cells are calm. For one slice the scale is 2d/γ, which shields rare shocks."""
    allowed = task.allowed
    scale = 2 * (allowed - defects.run.mean) * grid.length if defects.weight.size == 1 else 0.0
    return Placing(defects.mass.size, allowed, allowed, scale, survival)
