"""The shortfall over time below 0 too, for a safety stock that is negative.

It spans the whole rise and fall of a cycle, so it needs a wider grid than the walk's, and no tilt.
"""

from typing import NamedTuple

import numpy as np

from ..model.economics import surplus
from ..model.fields import Plant
from ..numerics.grid import Tail, empty_grid, masses_on, share, spectrum_of, tail_of
from ..numerics.spectra import backward, product, sum_of_powers
from ..runtime.compiler import Floats, Spectrum, routine
from ..yields.distributions import Defects
from .shortfall import masses_above_zero
from .walk import Walk, fading, step_losses, within_a_run


class WideGrid(NamedTuple):
    step: float
    flat: Floats  # no tilt
    loss: Spectrum
    within: Spectrum


@routine
def wide_step(
    plant: Plant, defects: Defects, walk: Walk, lot: float, runs: int, size: int
) -> float:
    """A step that spans the shortfall. It takes few values, so that many n share a grid."""
    luck = defects.mean - defects.centre[0] + defects.width[0]
    earlier = min((runs - 1) * luck, 5 * np.sqrt((runs - 1) * defects.variance) + luck)
    earlier += (runs - 1) * surplus(plant, lot, defects.mean)
    rise, top = lot * plant.spare_share - defects.mean + luck, 14 * walk.length
    # Each part must fit on one side of 0, and their sum on the whole grid.
    span = 1.05 * max(earlier + rise + top, 2 * rise, 2 * top, 1.0)
    return 2.0 ** (np.ceil(2 * np.log2(span)) / 2) / (2 * size)


@routine
def wide_grid(plant: Plant, defects: Defects, lot: float, step: float, size: int) -> WideGrid:
    # The drift is a turn of the spectrum, so that n steps of it are exact.
    flat, drift = fading(size, 0.0), surplus(plant, lot, defects.mean) / step
    loss = step_losses(defects, defects.mean, step, flat, 0.0)
    for k in range(loss.size):
        half = 0.5 * np.pi * k / size * drift
        turn = 2 * np.sin(half) * complex(np.sin(half), -np.cos(half))  # 1 - exp(2i half)
        loss[k] += turn * (1 - loss[k])
    return WideGrid(step, flat, loss, within_a_run(plant, defects, lot, step, flat))


@routine
def wide_tail(wide: WideGrid, walk: Walk, deficit: Spectrum, runs: int) -> Tail:
    """The shortfall at a random moment."""
    size = wide.loss.size - 1
    spectrum = product(wide.within, sum_of_powers(wide.loss, runs))
    if walk.length > 0:
        grid, total = empty_grid(size), 0.0
        inherited = masses_above_zero(walk, deficit)
        for j in range(1, inherited.size):
            place = j * walk.step / wide.step
            share(grid, place, place, inherited[j])
            total += inherited[j]
        share(grid, 0.0, 0.0, 1 - total)
        spectrum = product(spectrum, spectrum_of(masses_on(grid), wide.flat))
    wrapped, masses = backward(spectrum), np.empty(2 * size)
    top = min(int(14 * walk.length / wide.step + 0.04 * size), size)
    for at in range(2 * size):
        masses[at] = wrapped[at + top - 2 * size] * (1 / runs)
    return tail_of((top - 2 * size) * wide.step, wide.step, masses)
