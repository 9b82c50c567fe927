"""The conditions of correlated runs, cut into a few slices between which a Markov chain moves.

One run's law stays exact. But a run that keeps its slice draws a new condition within it, which
loses some of the covariance. The chance of keeping a slice is raised to make that up.
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Run, spells_of
from ..model.fields import Law
from ..numerics.vectors import filled, rows_of
from ..runtime.compiler import Floats, Linked, formula, routine
from .cells import Cells, centre_of
from .defects import Defects, defects_in
from .models import by_condition, distribution, moments

_UNFELT = 1e-6  # Speed only: spells that add less than this share to Var S are ignored.
_IMPOSSIBLE = 1e-20  # Speed only: so is a condition with less chance.


class Slicing(NamedTuple):
    most: int  # slices
    allowed: float  # v: the conditions with more defects fall behind, and matter most
    risk: float  # how rare the events of interest are


@formula
def in_spells(law: Law, run: Run) -> bool:
    return run.shared * spells_of(law.run_correlation).limit > _UNFELT * run.variance


@routine
def _chances_and_means(cells: Cells) -> tuple[Floats, Floats]:
    rows, count = cells.mass.shape
    chance, mean = filled(rows, 0.0), filled(rows, 0.0)
    for j in range(rows):
        for i in range(count):
            chance[j] += cells.mass[j, i]
            mean[j] += cells.mass[j, i] * centre_of(cells, i)
        mean[j] = mean[j] / chance[j] if chance[j] > _IMPOSSIBLE else mean[max(j - 1, 0)]
    return chance, mean


@routine
def _merged(cells: Cells, slicing: Slicing) -> Cells:
    """Join neighbouring conditions, always the two whose joining loses the least that matters.

    That is Ward's method, for the variance of the mean defects. Two losses are added: under the
    conditions' own law, and under that of the conditions that fall behind, with its tail raised.
    """
    chance, mean = _chances_and_means(cells)
    rows = chance.size
    weight, usual, behind = filled(rows, 0.0), 0.0, 0.0
    flattening = min(np.log(0.01) / np.log(slicing.risk), 1.0)
    for j in range(rows):
        chance[j] *= chance[j] > _IMPOSSIBLE
        usual += chance[j]
        weight[j] = chance[j] ** flattening * max(mean[j] - slicing.allowed, 0.0) ** 2
        behind += weight[j]
    last, count = filled(rows, 0.0), 0  # each slice's last condition
    for j in range(rows):
        if chance[j] > 0:
            weight[count] = chance[j] / usual + (weight[j] / behind if behind > 0 else 0.0)
            mean[count], last[count], count = mean[j], j, count + 1

    while count > slicing.most:
        cheapest, least = 0, np.inf
        for k in range(count - 1):
            loss = (mean[k + 1] - mean[k]) ** 2 / (1 / weight[k] + 1 / weight[k + 1])
            if loss < least:
                cheapest, least = k, loss
        k, count = cheapest, count - 1
        both = weight[k] + weight[k + 1]
        mean[k + 1] = (weight[k] * mean[k] + weight[k + 1] * mean[k + 1]) / both
        weight[k + 1] = both
        for k in range(cheapest, count):
            mean[k], weight[k], last[k] = mean[k + 1], weight[k + 1], last[k + 1]

    joint, k = rows_of(count, cells.start.size), 0
    for j in range(rows):
        for i in range(cells.start.size):
            joint[k, i] += cells.mass[j, i]
        k += j == last[k] and k < count - 1
    return Cells(cells.start, cells.span, joint)


@routine
def sliced_defects(
    law: Law, lot: float, fineness: float, slicing: Slicing, linked: Linked
) -> Defects:
    """A run's defects, with one slice if runs are independent."""
    run, cells = moments(law, lot), distribution(law, lot, fineness)
    if linked is not None and in_spells(law, run):
        return _with_keep(law, defects_in(_merged(by_condition(law, lot, cells), slicing), run))
    return defects_in(cells, run)


@routine
def _with_keep(law: Law, found: Defects) -> Defects:
    """The chance of keeping a slice that gives the true long-run variance, σ² + 2κr/(1 - r)."""
    run = found.run
    between = 0.0
    for k in range(found.weight.size):
        gap = 0.0
        for i in range(found.mass.size):
            gap += found.within[k, i] * (found.centre[i] - run.mean)
        between += found.weight[k] * gap * gap
    wanted = run.shared * law.run_correlation / (1 - law.run_correlation)
    keep = wanted / (wanted + between) if found.weight.size > 1 else 0.0
    return Defects(run, found.centre, found.width, found.mass, found.within, found.weight, keep)
