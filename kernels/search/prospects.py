"""The best feasible n of one lot, or of a bound on many, where runs are correlated.

Profit is A - B/n - Cn - Eg. One more run pays while B > C n(n + 1) + E·`spell_growth`, and the
right side rises with n. So the best n is the least that is feasible and past which none pays.
"""

from typing import NamedTuple

import numpy as np

from ..model.cycle import Spells, spell_factor, spell_growth
from ..model.economics import Curve, best_runs, value_at
from ..model.service import Need, runs_needed
from ..runtime.compiler import OutMatrix, formula

ROWS = 7  # of a matrix with one `Prospect` a column, and under it its n or its peak


class Prospect(NamedTuple):
    curve: Curve  # at g = 0
    cost: float  # E
    need: Need


@formula
def worth(prospect: Prospect, runs: float, factor: float) -> float:
    """Profit; -∞ if that n is infeasible."""
    value = value_at(prospect.curve, runs) - prospect.cost * factor
    return value if runs >= runs_needed(prospect.need, factor) else -np.inf


@formula
def _first_guess(prospect: Prospect, spells: Spells, limits: tuple[float, float]) -> float:
    """At most the best n, since it takes the growth of g at its limit."""
    curve = prospect.curve
    eased = Curve(0.0, curve.inverse + prospect.cost * spells.limit * spells.length, curve.linear)
    return best_runs(eased, max(runs_needed(prospect.need, 0.0), limits[0]), limits[1])


@formula
def _next_guess(prospect: Prospect, spells: Spells, runs: float, most: float) -> float:
    """Still at most the best n, and the same n only if that is the best."""
    curve, growth = prospect.curve, spell_growth(spells, runs)
    pays = -curve.inverse > prospect.cost * growth - curve.linear * runs * (runs + 1)
    return min(max(runs + pays, runs_needed(prospect.need, spell_factor(spells, runs))), most)


@formula
def best_runs_of(prospect: Prospect, spells: Spells, limits: tuple[float, float]) -> float:
    last, runs = 0.0, _first_guess(prospect, spells, limits)
    while spells.keep > 0 and runs > last:
        last, runs = runs, _next_guess(prospect, spells, runs, limits[1])
    return runs


@formula
def store(prospect: Prospect, work: OutMatrix, j: int) -> None:
    work[0, j], work[1, j], work[2, j] = prospect.curve
    work[3, j], (work[4, j], work[5, j]) = prospect.cost, prospect.need


@formula
def _stored(work: OutMatrix, j: int) -> Prospect:
    curve = Curve(work[0, j], work[1, j], work[2, j])
    return Prospect(curve, work[3, j], Need(work[4, j], work[5, j]))


@formula
def write_peaks(work: OutMatrix, count: int, spells: Spells, limits: tuple[float, float]) -> None:
    """Under each stored prospect, its worth at its best n. They climb in step, to vectorise."""
    for j in range(count):
        work[ROWS - 1, j] = _first_guess(_stored(work, j), spells, limits)
    climbing = count
    while climbing:
        climbing = 0
        for j in range(count):
            runs = _next_guess(_stored(work, j), spells, work[ROWS - 1, j], limits[1])
            climbing += runs > work[ROWS - 1, j]
            work[ROWS - 1, j] = runs
    for j in range(count):
        runs = work[ROWS - 1, j]
        work[ROWS - 1, j] = worth(_stored(work, j), runs, spell_factor(spells, runs))
