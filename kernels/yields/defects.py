"""The distribution of the defects in one run, whatever the model, with its true two moments."""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Run
from ..model.fields import read_law
from ..numerics.vectors import filled, rows_of
from ..runtime.compiler import Floats, Matrix, OutVector, Vector, kernel, light, routine
from .cells import Cells, centre_of
from .models import distribution, moments

_UNSEEN = 1e-20  # Speed only: a cell with less mass is dropped.


class Defects(NamedTuple):
    """Mass spread evenly over ascending stretches. That of a single number has no width."""

    run: Run
    centre: Floats
    width: Floats
    mass: Floats
    # Where runs are correlated, their conditions fall into slices. Otherwise there is one.
    within: Floats  # a row for each slice: the masses, given that slice
    weight: Floats  # each slice's chance
    keep: float  # the chance that a run keeps the slice of the one before


@light
def moments_in(defects: Defects, k: int, cells: int) -> tuple[float, float, float]:
    """The chance of so many first cells in a slice, and the mean and variance given those."""
    chance = mean = square = 0.0
    for i in range(cells):
        mass, gap = defects.within[k, i], defects.centre[i] - defects.run.mean
        chance, mean = chance + mass, mean + mass * gap
        square += mass * (gap * gap + defects.width[i] ** 2 * (1 / 12))
    if chance == 0:
        return 0.0, defects.run.mean, 0.0
    mean /= chance
    return chance, defects.run.mean + mean, max(square / chance - mean * mean, 0.0)


@light
def total_width(defects: Defects) -> float:
    """0 if every cell is one number."""
    total = 0.0
    for i in range(defects.width.size):
        total += defects.width[i]
    return total


@routine
def defects_in(cells: Cells, run: Run) -> Defects:
    """Each row of the cells' masses becomes a slice."""
    slices, count = cells.mass.shape
    mass, weight, seen = filled(count, 0.0), filled(slices, 0.0), 0
    for k in range(slices):
        for i in range(count):
            mass[i] += cells.mass[k, i]
            weight[k] += cells.mass[k, i]
    for i in range(count):
        seen += mass[i] > _UNSEEN
    centre, width, within = filled(seen, 0.0), filled(seen, 0.0), rows_of(slices, seen)
    seen, total = 0, 0.0
    for i in range(count):
        if mass[i] > _UNSEEN:
            centre[seen], mass[seen], total = centre_of(cells, i), mass[i], total + mass[i]
            width[seen] = cells.span[i] if cells.span[i] > 1 else 0.0
            for k in range(slices):
                within[k, seen] = cells.mass[k, i] / weight[k]
            seen += 1
    for i in range(seen):
        mass[i] *= 1 / total
    for k in range(slices):
        weight[k] /= total
    defects = Defects(run, centre, width, mass[:seen], within, weight, 0.0)
    _match_moments(defects)
    return defects


@light
def _match_moments(defects: Defects) -> None:
    """Wide cells miss the moments by a little, and near a balance with demand a little is much."""
    run, centre, width, mass = defects.run, defects.centre, defects.width, defects.mass
    bias = spread = 0.0
    for i in range(mass.size):
        bias += mass[i] * (centre[i] - run.mean)
        spread += mass[i] * ((centre[i] - run.mean) ** 2 + width[i] ** 2 * (1 / 12))
    if total_width(defects) > 0:
        stretch = np.sqrt(run.variance / (spread - bias * bias))
        for i in range(mass.size):
            centre[i] = run.mean + (centre[i] - run.mean - bias) * stretch
            width[i] *= stretch


@kernel
def share_up_to(table: Matrix, lot: float, counts: Vector, out: OutVector) -> None:
    """The chance of at most each count of defects."""
    law = read_law(table, 0)
    defects = defects_in(distribution(law, lot, 1.0), moments(law, lot))
    for j in range(counts.size):
        out[j] = 0.0
        for i in range(defects.mass.size):
            part = (counts[j] + 0.5 - defects.centre[i]) / max(defects.width[i], 1.0) + 0.5
            out[j] += defects.mass[i] * min(max(part, 0.0), 1.0)
