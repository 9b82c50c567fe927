"""P(L > R), the probability that a cycle runs out, read off a grid so that it errs to more stock.

L has atoms, and so the risk has jumps, where the runs that fall behind are much alike, as under a
common shock. Linear binning smears an atom, and moves some of its mass below a stock that it really
exceeds. So mass just below R, beyond what a smooth tail has there, counts as running out.
"""

import numpy as np

from ...numerics.grid import ABOVE, MASS, Tail, tail_at
from ...runtime.compiler import inlined, nonallocating
from ..shortfall.distributions import Layer, Shortfalls
from ..walk.grid import Grid, is_exact

# Derived: linear binning moves a step by under a node, with a deviation of 0.43 on average. The
# smear is three of those times the root of the steps that reach R, and two nodes more for the last
# step and for reading the tail.
_NODES_PER_STEP, _NODES_AT_THE_END = 1.3, 2.0
_WIDEST_SMEAR = 12.0  # Empirical (test_long_walks_are_smooth): after more steps, atoms have merged.
# Empirical (test_a_rough_grids_allowances): smearing raises a quantile by at most one node for each
# unit of roughness above the first number, plus the second number if the steps have an atom.
_SMOOTH, _NODES_FOR_AN_ATOM = 0.4, 0.3
_NO_MASS = 1e-12  # Derived from rounding in the transforms: a smaller mass is noise.


@inlined
def _mass_between(deepest: Tail, low: int, high: int) -> float:
    """Return the mass on the nodes above `low`, up to and with `high`."""
    last = len(deepest.rows) - 1
    return deepest.rows[min(max(low, 0), last), ABOVE] - deepest.rows[min(high, last), ABOVE]


@inlined
def _smear_at(grid: Grid, stock: float) -> int:
    """Return the nodes by which linear binning may have moved a walk that ends at this stock."""
    steps = 1 + max(stock, 0.0) / grid.tilted_step
    return int(min(_NODES_AT_THE_END + _NODES_PER_STEP * np.sqrt(steps), _WIDEST_SMEAR))


@nonallocating
def _atom_below(layer: Layer, stock: float) -> float:
    """Return the probability of L just below `stock`, beyond what a smooth tail has there.

    "Just below" is as far as linear binning may have moved a point mass, so this excess may really
    lie above the stock. It is for one `layer`, is never negative, and is 0 on an exact grid.
    """
    grid, deepest, _ = layer
    if is_exact(grid):
        return 0.0
    smear, period = _smear_at(grid, stock), max(grid.nodes_per_item, 1)
    node = int(min((stock - deepest.origin) / grid.spacing + 0.5, len(deepest.rows)))
    further = node + period * int(np.ceil(2 * smear / period))
    growth = np.exp((further - node) * grid.spacing / grid.decay_length)
    smooth = _mass_between(deepest, further - min(smear, node), further) * growth
    if not grid.has_atom:  # the density may just drop here, which smearing does not harm
        smooth = max(smooth, _mass_between(deepest, node - 2 * smear, node - smear))
    return max(_mass_between(deepest, node - smear, node) - smooth, 0.0)


@nonallocating
def _mass_above(layer: Layer, stock: float) -> float:
    """Return one layer's part of the probability P(L > R), at R = `stock` ≥ 0 items.

    It makes no allowance for point masses that binning has spread. Where whole items lie on nodes,
    R is rounded down, and the mass at R counts too if v was rounded up to its node.
    """
    grid, deepest, _ = layer
    if not grid.nodes_per_item:
        return tail_at(deepest, stock)[0]
    if stock * grid.nodes_per_item >= len(deepest.rows):
        return 0.0
    node = int(stock) * grid.nodes_per_item
    if grid.break_even_offset >= 0:
        return deepest.rows[node, ABOVE]
    # v is a little under its node, so what seems to just reach R passes it. Node 0 also holds the
    # cycles that never fall behind, so the next item's mass is scaled to take its place.
    alike = min(max(node, grid.nodes_per_item), len(deepest.rows) - 1)
    growth = max(deepest.rows[node, ABOVE] / max(deepest.rows[alike, ABOVE], _NO_MASS), 1.0)
    return deepest.rows[node, ABOVE] + deepest.rows[alike, MASS] * growth


@nonallocating
def _risk_in(layer: Layer, stock: float, with_atoms: bool) -> float:
    return _mass_above(layer, stock) + (_atom_below(layer, stock) if with_atoms else 0.0)


@nonallocating
def risk_at(shortfalls: Shortfalls, stock: float, with_atoms: bool) -> float:
    """Return P(L > R), the probability that a cycle runs out, at R = `stock` items; 1 if R < 0.

    If `with_atoms`, point masses that binning may have moved to just below R count as above it, so
    that the risk errs high.
    """
    if stock < 0:
        return 1.0
    risk = _risk_in(shortfalls.main, stock, with_atoms)
    if shortfalls.calm.grid.decay_length > 0:
        risk += _risk_in(shortfalls.calm, stock, with_atoms)
    return min(max(risk, 0.0), 1.0)


@nonallocating
def risk_error(shortfalls: Shortfalls, stock: float) -> float:
    """Return the most by which binning may have changed P(L > R) at R = `stock`, as a probability.

    That is the mass beyond a smooth tail just below R or just above it, whichever is more, summed
    over both layers.
    """
    total = 0.0
    for layer in (shortfalls.main, shortfalls.calm):
        further = stock + _smear_at(layer.grid, stock) * layer.grid.spacing
        total += max(_atom_below(layer, stock), _atom_below(layer, further))
    return total


@inlined
def layer_at(shortfalls: Shortfalls, stock: float) -> Layer:
    """Return the layer that decides the risk at a stock: the calm one, if it reaches that far."""
    calm = shortfalls.calm.grid
    within_calm = calm.decay_length > 0 and stock < calm.spacing * calm.nodes
    return shortfalls.calm if within_calm else shortfalls.main


@nonallocating
def _mass_about(tail: Tail, point: float, width: float) -> float:
    return tail_at(tail, point - 0.5 * width)[0] - tail_at(tail, point + 0.5 * width)[0]


@nonallocating
def quantile_error(grid: Grid, tail: Tail, stock: float) -> float:
    """Return the most nodes by which linear binning may have raised `stock`, a quantile of `tail`.

    `stock` is in items. The result need not be whole, and is 0 for a stock under two nodes or two
    items. Binning leaves an exponential tail as it is. So the error grows with the roughness: the
    total variation of the masses about such a tail, as a share of the mass at the quantile.
    """
    width = max(grid.spacing, 1.0)  # that items are whole is allowed for elsewhere
    if stock < 2 * width:
        return 0.0
    reach = int(np.ceil(_smear_at(grid, stock) * grid.spacing / width))
    growth, first = np.exp(width / grid.decay_length), -min(reach, int(stock / width) - 1)
    mass, variation = _mass_about(tail, stock + first * width, width), 0.0
    for j in range(first + 1, reach + 2):
        before = mass
        mass = _mass_about(tail, stock + j * width, width)
        variation += abs(mass * growth - before)
    near = min(_mass_about(tail, stock - width, width), _mass_about(tail, stock, width))
    return max(variation / max(near, _NO_MASS) - _SMOOTH, 0.0) + _NODES_FOR_AN_ATOM * grid.has_atom


@inlined
def may_hide_jumps(grid: Grid) -> bool:
    """Return whether the risk may have jumps so close that on this grid it looks smooth."""
    return grid.has_atom and not is_exact(grid)
