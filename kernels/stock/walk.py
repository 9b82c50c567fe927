"""The walk of the shortfall, whose steps are X - v, on a grid that does not grow with the lot.

Its tails fall as exp(-γx), where E exp(γ(X - v)) = 1. Every spectrum here is of masses tilted by
exp(γx/2), which makes both ends of the grid negligible. docs/stock.md has the method.
"""

from typing import NamedTuple

import numpy as np

from ..model.economics import surplus
from ..model.fields import Law, Plant
from ..numerics.grid import empty_grid, masses_on, share, spectrum_of
from ..numerics.spectra import FEWEST, MOST, constant, size_for
from ..runtime.compiler import Floats, OutVector, Spectrum, formula, routine
from ..yields.distributions import Defects, defects_of

_CALM = 1e-14  # a run that falls behind less often than this never does
_GRAINY = 0.02  # above this γ, one item moves the risk by over 2%, so items must lie on nodes
_STEEPEST = 4.0  # a larger γ is taken as this, which only widens the grid
_MOST_ITEMS = 1 << 16  # that are worth listing one by one


class Walk(NamedTuple):
    step: float
    fade: Floats  # exp(-γx/2) at each node from 0 up
    loss: Spectrum  # 1 - φ, with φ the spectrum of X - v
    within: Spectrum  # of the shortfall within a run, as its good items meet it
    length: float  # 1/γ, or 0 if no run ever falls behind
    climb: float  # the mean step of the walks that get far
    forgetting: float  # -log φ at frequency 0: how fast the past stops mattering, per run
    lumpy: bool  # much of the chance of falling behind lies at one point
    nodes_an_item: int  # 0 if whole numbers do not lie on nodes
    miss: float  # v less its nearest node, in nodes


@routine
def _decay_rate(defects: Defects, allowed: float) -> tuple[float, float]:
    """γ, and the mean step of the walks that get far. γ is 0 if no run ever falls behind.

    A percent or so is near enough, by Newton's method on log E exp(γ(X - v)) / γ.
    """
    behind = top = 0.0
    for i in range(defects.mass.size):
        if defects.centre[i] > allowed:
            behind, top = behind + defects.mass[i], max(top, defects.centre[i] - allowed)
    if behind < _CALM:
        return 0.0, 0.0
    most = min(50 / top, _STEEPEST)
    rate = min(2 * (allowed - defects.mean) / defects.variance, most)
    for _ in range(50):
        total = slope = 0.0
        for i in range(defects.mass.size):
            move = defects.centre[i] - allowed
            grown = np.expm1(rate * move)
            total += defects.mass[i] * grown
            slope += defects.mass[i] * move * (1 + grown)
        if total <= -1 + 1e-9:
            wanted = 2 * rate
        else:
            level = np.log1p(total)
            wanted = rate * (1 - level / (rate * slope / (1 + total) - level))
        rate, last = min(max(wanted, 0.5 * rate), 2 * rate, most), rate
        if abs(rate - last) < 0.03 * rate:
            break
    return rate, abs(slope / (1 + total))


@formula
def lengths_spanned(plant: Plant) -> float:
    """How far the grid reaches, in units of 1/γ: well past a risk of ε, and of 1e-4."""
    return 6 - np.log(min(plant.shortage_risk, 1e-4))


@formula
def _denominator(allowed: float, most: int) -> tuple[int, bool]:
    """The q up to `most` that brings q v nearest a whole number, and whether it is one."""
    best, least, part = 1, 1.0, allowed % 1
    for q in range(1, most + 1):
        miss = abs(q * part - np.rint(q * part))
        if miss < 1e-9 + 1e-14 * q * allowed:
            return q, True
        if miss < least:
            best, least = q, miss
    return best, False


@routine
def step_losses(
    defects: Defects, origin: float, step: float, fade: OutVector, scale: float
) -> Spectrum:
    """1 - φ for X - origin.

    Sharing adds variance, which near a balance with demand would swamp the true one. So a little
    of the mass moves to the mean: enough to make that up, or less where the walk's own `scale`,
    a variance, is larger.
    """
    size = fade.size - 1
    grid, added = empty_grid(size), 0.0
    for i in range(defects.mass.size):
        centre, half = (defects.centre[i] - origin) / step, 0.5 * defects.width[i] / step
        added += share(grid, centre - half, centre + half, defects.mass[i])
    masses, centre = masses_on(grid), (defects.mean - origin) / step
    node = np.floor(centre)
    part = centre - node
    room = max(defects.variance / step**2, scale / step**2 - added) - part * (1 - part)
    kept = room / (room + added) if added > 0 else 1.0

    moving = kept * (1 - masses[size])
    for j in range(masses.size):
        masses[j] *= -kept
    for at, weight in ((node, (node + 1) - centre), (node + 1, part)):
        if at != 0:
            moving += (1 - kept) * weight
            if at >= -size:
                masses[size + int(at)] -= (1 - kept) * weight
    masses[size] = moving
    return spectrum_of(masses, fade)


@routine
def within_a_run(
    plant: Plant, defects: Defects, lot: float, step: float, fade: OutVector
) -> Spectrum:
    """Each level that a run lifts the stock through, demand later takes it back through.

    So time is shared among the levels as good items are: evenly along each run.
    """
    grid = empty_grid(fade.size - 1)
    for i in range(defects.mass.size):
        end = (defects.centre[i] - lot * plant.spare_share) / step
        weight = defects.mass[i] * (lot - defects.centre[i]) / (lot - defects.mean)
        share(grid, min(end, 0.0), max(end, 0.0), weight)
    return spectrum_of(masses_on(grid), fade)


@routine
def fading(size: int, rate: float) -> Floats:
    fade, factor = np.empty(size + 1), np.exp(-rate)
    fade[0] = 1.0
    for j in range(size):
        fade[j + 1] = fade[j] * factor
    return fade


@routine
def walk_of(plant: Plant, law: Law, defects: Defects, lot: float, size: int, whole: bool) -> Walk:
    """The walk of a lot with a surplus, on `size` nodes above 0.

    It has more if its steps are short, or if `whole` items need them.
    """
    left = surplus(plant, lot, defects.mean)
    allowed = surplus(plant, lot, 0.0)
    rate, climb = _decay_rate(defects, allowed + plant.rounding * lot)
    if rate == 0:
        loss, within = constant(FEWEST + 1, 1.0), constant(FEWEST + 1, 0.0)
        return Walk(1.0, fading(FEWEST, 0.0), loss, within, 0.0, 1.0, np.inf, False, 1, 0.0)

    span, scale = lengths_spanned(plant) / rate, 2 * left / rate
    first, last = defects.centre[0], defects.centre[defects.centre.size - 1]
    nodes_an_item, miss = 0, 0.0
    if whole and rate > _GRAINY and last - first < _MOST_ITEMS:
        if lot > 512:
            defects = defects_of(law, lot, np.inf)
        denominator, exact = _denominator(allowed, max(int(min(4 * size, MOST) / span), 1))
        size = size_for(denominator * span if exact else max(denominator * span, 2 * size))
        nodes_an_item = denominator * max(int(size / (denominator * span)), 1)
        step = 1 / nodes_an_item
        miss = 0.0 if exact else allowed * nodes_an_item - np.rint(allowed * nodes_an_item)
    else:
        most = 4096 if whole else 2 * size - FEWEST
        size = size_for(max(size, min(5 * span / np.sqrt(scale), most)))
        step = span / size

    fade = fading(size, 0.5 * rate * step)
    level = behind = top = 0.0
    for i in range(defects.mass.size):
        behind += defects.mass[i] * (defects.centre[i] > allowed)
        top += defects.mass[i] * (defects.centre[i] > last - 0.005 * (last - allowed))
        level += defects.mass[i] * np.expm1(0.5 * rate * (defects.centre[i] - allowed))
    return Walk(
        step,
        fade,
        step_losses(defects, allowed, step, fade, scale),
        within_a_run(plant, defects, lot, step, fade),
        1 / rate,
        climb,
        -np.log1p(max(level, -1.0)),
        top > 0.4 * behind,
        nodes_an_item,
        miss,
    )
