"""P(L > R), read off a grid so that a blurred step of it errs to more stock.

The risk falls in steps where the runs that fall behind are much alike, as under a common shock.
Sharing mass between nodes blurs such a step, and moves some of its mass below a stock that it
really exceeds. So mass just below R, beyond what a smooth tail has there, counts as a stockout.
"""

import numpy as np

from ..numerics.grid import ABOVE, MASS, Tail, beyond
from ..runtime.compiler import formula, light
from .laws import Layer, Shortfalls
from .sizing import Grid, is_exact

# Derived: sharing moves a step by under a node, with a deviation of 0.43 on average. Three of those
# for each step that it takes to reach R, and two nodes for the last one and for reading the tail.
_NODES_A_STEP, _NODES_AT_THE_END = 1.3, 2.0
_WIDEST_BLUR = 12.0  # Empirical (test_long_walks_are_smooth): after more steps, lumps have merged.
# Empirical (test_a_rough_grids_allowances): blurring raises a quantile by at most a node for
# each unit of roughness beyond the first number, and by the second more if the walk is lumpy.
_SMOOTH, _OF_LUMPS = 0.4, 0.3
_NO_MASS = 1e-12  # Derived from rounding in the transforms.


@formula
def _between(deepest: Tail, low: int, high: int) -> float:
    """The mass on the nodes after `low`, up to `high`."""
    last = len(deepest.nodes) - 1
    return deepest.nodes[min(max(low, 0), last), ABOVE] - deepest.nodes[min(high, last), ABOVE]


@formula
def _blur_at(grid: Grid, stock: float) -> int:
    """The nodes by which sharing may have moved a walk that ends here."""
    steps = 1 + max(stock, 0.0) / grid.climb
    return int(min(_NODES_AT_THE_END + _NODES_A_STEP * np.sqrt(steps), _WIDEST_BLUR))


@light
def _lump_below(layer: Layer, stock: float) -> float:
    """The mass just below a stock, beyond what a smooth tail has there."""
    grid, deepest, _ = layer
    if is_exact(grid):
        return 0.0
    blur, period = _blur_at(grid, stock), max(grid.nodes_an_item, 1)
    node = int(min((stock - deepest.origin) / grid.step + 0.5, len(deepest.nodes)))
    further = node + period * int(np.ceil(2 * blur / period))
    growth = np.exp((further - node) * grid.step / grid.length)
    smooth = _between(deepest, further - min(blur, node), further) * growth
    if not grid.lumpy:  # the density may just drop here, which blurring does not harm
        smooth = max(smooth, _between(deepest, node - 2 * blur, node - blur))
    return max(_between(deepest, node - blur, node) - smooth, 0.0)


@light
def _plain_risk(layer: Layer, stock: float) -> float:
    grid, deepest, _ = layer
    if not grid.nodes_an_item:
        return beyond(deepest, stock)[0]
    if stock * grid.nodes_an_item >= len(deepest.nodes):
        return 0.0
    node = int(stock) * grid.nodes_an_item
    if grid.miss >= 0:
        return deepest.nodes[node, ABOVE]
    # v is a little under its node, so what seems to just reach a level passes it. Node 0 also
    # holds the cycles that never fall behind, so there the next item stands in.
    alike = min(max(node, grid.nodes_an_item), len(deepest.nodes) - 1)
    growth = max(deepest.nodes[node, ABOVE] / max(deepest.nodes[alike, ABOVE], _NO_MASS), 1.0)
    return deepest.nodes[node, ABOVE] + deepest.nodes[alike, MASS] * growth


@light
def _risk_in(layer: Layer, stock: float, with_lumps: bool) -> float:
    return _plain_risk(layer, stock) + (_lump_below(layer, stock) if with_lumps else 0.0)


@light
def risk_at(laws: Shortfalls, stock: float, with_lumps: bool) -> float:
    if stock < 0:
        return 1.0
    risk = _risk_in(laws.main, stock, with_lumps)
    if laws.calm.grid.length > 0:
        risk += _risk_in(laws.calm, stock, with_lumps)
    return min(max(risk, 0.0), 1.0)


@light
def lump_near(laws: Shortfalls, stock: float) -> float:
    """The most by which blurring may have changed the risk at a stock."""
    total = 0.0
    for layer in (laws.main, laws.calm):
        further = stock + _blur_at(layer.grid, stock) * layer.grid.step
        total += max(_lump_below(layer, stock), _lump_below(layer, further))
    return total


@formula
def layer_at(laws: Shortfalls, stock: float) -> Layer:
    """Where the calm layer holds a stock, the steps of the shocks lie far above it."""
    calm = laws.calm.grid
    return laws.calm if calm.length > 0 and stock < calm.step * calm.size else laws.main


@light
def _mass_about(tail: Tail, level: float, width: float) -> float:
    return beyond(tail, level - 0.5 * width)[0] - beyond(tail, level + 0.5 * width)[0]


@light
def raised_by_blurring(grid: Grid, tail: Tail, stock: float) -> float:
    """The most nodes by which a quantile may be too high, though lumps were not counted.

    Blurring leaves an exponential tail as it is. Roughness is the total variation of the masses
    about such a tail, as a share of the mass at the quantile.
    """
    width = max(grid.step, 1.0)  # that items are whole is allowed for apart
    if stock < 2 * width:
        return 0.0
    reach = int(np.ceil(_blur_at(grid, stock) * grid.step / width))
    growth, variation, first = np.exp(width / grid.length), 0.0, -min(reach, int(stock / width) - 1)
    mass = _mass_about(tail, stock + first * width, width)
    for j in range(first + 1, reach + 2):
        mass, before = _mass_about(tail, stock + j * width, width), mass
        variation += abs(mass * growth - before)
    near = min(_mass_about(tail, stock - width, width), _mass_about(tail, stock, width))
    return max(variation / max(near, _NO_MASS) - _SMOOTH, 0.0) + _OF_LUMPS * grid.lumpy


@formula
def may_hide_steps(grid: Grid) -> bool:
    """Steps of the risk that lie closer than the blur look smooth, and are not."""
    return grid.lumpy and not is_exact(grid)
