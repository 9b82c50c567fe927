"""The conditions of correlated runs, cut into a few slices between which a Markov chain moves.

One run's law stays exact. But a run that keeps its slice draws a new condition within it, which
loses some of the covariance. The chance of keeping a slice is raised to make that up.
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Run, spells_of
from ..model.fields import Law
from ..numerics.vectors import filled, rows_of
from ..runtime.compiler import Linked, formula, routine, summing
from .cells import Cells, centre_of
from .defects import Defects, defects_in
from .models import by_condition, distribution, moments

_UNFELT = 1e-6  # Speed only: spells that add less than this share to Var S are ignored.
_IMPOSSIBLE = 1e-20  # Speed only: so is a condition with less chance.


# Empirical (test_the_risk_of_spells): sharp slices end at these distances from v, in deviations.
_FENCES = (-0.4, -0.12, -0.025, 0.025, 0.12, 0.4)
_USUAL_RISK = 0.01  # Empirical (the same test): for a rarer event, the tail weighs more.


class Slicing(NamedTuple):
    most: int  # slices
    allowed: float  # v: the conditions with more defects fall behind, and matter most
    risk: float  # how rare the events of interest are
    sharp: bool  # one long spell decides the event, by whether its mean is over v


@formula
def in_spells(law: Law, run: Run) -> bool:
    return run.shared * spells_of(law.run_correlation).limit > _UNFELT * run.variance


@summing
def _sums_of(cells: Cells, j: int, allowed: float) -> tuple[float, float, float]:
    """A condition's chance, and that times its mean defects and its mean (X - v)₊²."""
    chance = mean = behind = 0.0
    for i in range(cells.start.size):
        mass, centre = cells.mass[j, i], centre_of(cells, i)
        chance, mean = chance + mass, mean + mass * centre
        behind += mass * (centre - allowed) ** 2 * (centre > allowed)
    return chance, mean, behind


@routine
def _merged(cells: Cells, slicing: Slicing, deviation: float) -> Cells:
    """Join neighbouring conditions, always the two whose joining loses the least that matters.

    That is Ward's method, for the variance of the mean defects. Two losses are added: under the
    conditions' own law, and under that of the conditions that fall behind, with its tail raised.
    """
    rows, usual, behind = cells.mass.shape[0], 0.0, 0.0
    chance, mean, weight = filled(rows, 0.0), filled(rows, 0.0), filled(rows, 0.0)
    flattening = min(np.log(_USUAL_RISK) / np.log(slicing.risk), 1.0)
    for j in range(rows):
        own, moment, excess = _sums_of(cells, j, slicing.allowed)
        if own > _IMPOSSIBLE:
            chance[j], mean[j], weight[j] = own, moment / own, own ** (flattening - 1) * excess
            usual, behind = usual + own, behind + weight[j]
    last, count = filled(rows, 0.0), 0  # each slice's last condition
    for j in range(rows):
        if chance[j] > 0:
            weight[count] = chance[j] / usual + (weight[j] / behind if behind > 0 else 0.0)
            mean[count], last[count], count = mean[j], j, count + 1

    while count > slicing.most:
        cheapest, least = 0, np.inf
        for k in range(count - 1):
            loss = (mean[k + 1] - mean[k]) ** 2 / (1 / weight[k] + 1 / weight[k + 1])
            ends = (
                (mean[k] - slicing.allowed) / deviation,
                (mean[k + 1] - slicing.allowed) / deviation,
            )
            for fence in _FENCES:
                loss = np.inf if slicing.sharp and ends[0] < fence <= ends[1] else loss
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
        conditions = by_condition(law, lot, cells, slicing.allowed)
        return _with_keep(law, defects_in(_merged(conditions, slicing, np.sqrt(run.shared)), run))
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
