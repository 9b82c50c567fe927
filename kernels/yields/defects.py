"""The distribution of the defects in one run, whatever the model, with its true two moments."""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Run
from ..model.fields import read_yields
from ..numerics.vectors import filled, zeros
from ..runtime.annotations import Floats, Matrix, OutVector, Vector
from ..runtime.compiler import allocating, kernel, nonallocating
from .histogram import Histogram, centre_of
from .models import distribution, moments

_NEGLIGIBLE = 1e-20  # Speed only: a bin with less mass is dropped.


class DefectDistribution(NamedTuple):
    """The distribution of one run's defects, as bins within which the mass is uniform."""

    run: Run
    centre: Floats  # of each bin, ascending
    width: Floats  # 0 for a bin of one number
    mass: Floats
    # Autocorrelated runs have several discretised states. Independent ones have one.
    mass_given_state: Floats  # a row for each state
    weight: Floats  # each state's stationary probability
    persistence: float  # the probability that a run keeps the state of the one before


@nonallocating
def moments_given_state(
    defects: DefectDistribution, state: int, bins: int
) -> tuple[float, float, float]:
    """Return the probability that a run's defects lie in the lowest `bins` bins, and their moments.

    The result is (probability, mean, variance), all given the latent `state`. The mean and variance
    are also conditional on those bins. If the probability is 0, they are the run's overall mean and
    0.
    """
    probability = mean = square = 0.0
    for i in range(bins):
        mass, offset = defects.mass_given_state[state, i], defects.centre[i] - defects.run.mean
        probability, mean = probability + mass, mean + mass * offset
        square += mass * (offset * offset + defects.width[i] ** 2 * (1 / 12))
    if probability == 0:
        return 0.0, defects.run.mean, 0.0
    mean /= probability
    return probability, defects.run.mean + mean, max(square / probability - mean * mean, 0.0)


@nonallocating
def total_width(defects: DefectDistribution) -> float:
    """Return the summed width of the bins, which is 0 if each holds one number."""
    total = 0.0
    for i in range(defects.width.size):
        total += defects.width[i]
    return total


@allocating
def distribution_from(histogram: Histogram, run: Run) -> DefectDistribution:
    """Return a histogram as a `DefectDistribution`, normalised and without its negligible bins.

    Each row of masses becomes a latent state, which no run hands on (a `persistence` of 0). If any
    bin is wider than one number, all are shifted and stretched to have the mean and variance of
    `run`. The histogram is not changed.
    """
    states, count = histogram.mass.shape
    mass, weight, kept = filled(count, 0.0), filled(states, 0.0), 0
    for k in range(states):
        for i in range(count):
            mass[i] += histogram.mass[k, i]
            weight[k] += histogram.mass[k, i]
    for i in range(count):
        kept += mass[i] > _NEGLIGIBLE
    centre, width, mass_given_state = filled(kept, 0.0), filled(kept, 0.0), zeros(states, kept)
    kept, total = 0, 0.0
    for i in range(count):
        if mass[i] > _NEGLIGIBLE:
            centre[kept], mass[kept], total = centre_of(histogram, i), mass[i], total + mass[i]
            width[kept] = histogram.width[i] if histogram.width[i] > 1 else 0.0
            for k in range(states):
                mass_given_state[k, kept] = histogram.mass[k, i] / weight[k]
            kept += 1
    for i in range(kept):
        mass[i] *= 1 / total
    for k in range(states):
        weight[k] /= total
    defects = DefectDistribution(run, centre, width, mass[:kept], mass_given_state, weight, 0.0)
    _match_moments(defects)
    return defects


@nonallocating
def _match_moments(defects: DefectDistribution) -> None:
    """Shift and stretch the bins' centres and widths in place, to the moments of `defects.run`.

    Wide bins miss the mean and variance by a little, which matters where output only just meets
    demand. Nothing changes if every bin is one number, nor do the masses ever change.
    """
    run, centre, width, mass = defects.run, defects.centre, defects.width, defects.mass
    bias = second_moment = 0.0
    for i in range(mass.size):
        bias += mass[i] * (centre[i] - run.mean)
        second_moment += mass[i] * ((centre[i] - run.mean) ** 2 + width[i] ** 2 * (1 / 12))
    if total_width(defects) > 0:
        stretch = np.sqrt(run.variance / (second_moment - bias * bias))
        for i in range(mass.size):
            centre[i] = run.mean + (centre[i] - run.mean - bias) * stretch
            width[i] *= stretch


@kernel
def cumulative_probabilities(table: Matrix, lot: float, counts: Vector, out: OutVector) -> None:
    """Write P(X ≤ `counts[j]`) to `out[j]`, for the defects X that rework leaves in a run of `lot`.

    The table has one scenario. Above a lot of `SMALL_LOT`, the result is interpolated within bins.
    """
    yields = read_yields(table, 0)
    defects = distribution_from(distribution(yields, lot, 1.0), moments(yields, lot))
    for j in range(counts.size):
        out[j] = 0.0
        for i in range(defects.mass.size):
            fraction = (counts[j] + 0.5 - defects.centre[i]) / max(defects.width[i], 1.0) + 0.5
            out[j] += defects.mass[i] * min(max(fraction, 0.0), 1.0)
