"""P(L > R), read off a grid so that a blurred step of it errs to more stock."""

import numpy as np

from ..numerics.grid import Tail, chance_above
from ..runtime.compiler import formula, routine
from .walk import Walk


@formula
def _between(worst: Tail, low: int, high: int) -> float:
    """The mass on the nodes after `low`, up to `high`."""
    last = worst.above.size - 1
    return worst.above[min(max(low, 0), last)] - worst.above[min(high, last)]


@formula
def _blur_at(walk: Walk, stock: float) -> int:
    """The nodes by which sharing may have moved a walk that ends here: three deviations or so."""
    return int(min(2.0 + 1.3 * np.sqrt(1 + max(stock, 0.0) / walk.climb), 12.0))


@routine
def _lump_below(walk: Walk, worst: Tail, stock: float) -> float:
    """The mass just below a stock, beyond what a smooth tail has there.

    Only a grid that is not exact can have moved it there from above.
    """
    if walk.nodes_an_item and walk.miss == 0:
        return 0.0
    blur = _blur_at(walk, stock)
    node = int(min(stock / walk.step + 0.5, worst.above.size))
    period = max(walk.nodes_an_item, 1)
    further = node + period * int(np.ceil(2 * blur / period))
    growth = np.exp((further - node) * walk.step / walk.length)
    smooth = _between(worst, further - min(blur, node), further) * growth
    if not walk.lumpy:  # the density may just drop here, which blurring does not harm
        smooth = max(smooth, _between(worst, node - 2 * blur, node - blur))
    return max(_between(worst, node - blur, node) - smooth, 0.0)


@routine
def _plain_risk(walk: Walk, worst: Tail, stock: float) -> float:
    if not walk.nodes_an_item:
        return chance_above(worst, stock)
    if stock * walk.nodes_an_item >= worst.above.size:
        return 0.0
    node = int(stock) * walk.nodes_an_item
    if walk.miss >= 0:
        return worst.above[node]
    # v is a little under its node, so what seems to just reach a level passes it. Node 0 also
    # holds the cycles that never fall behind, so there the next item stands in.
    alike = min(max(node, walk.nodes_an_item), worst.above.size - 1)
    growth = max(worst.above[node] / max(worst.above[alike], 1e-12), 1.0)
    return worst.above[node] + worst.mass[alike] * growth


@formula
def risk_at(walk: Walk, worst: Tail, stock: float) -> float:
    if stock < 0:
        return 1.0
    return min(max(_plain_risk(walk, worst, stock) + _lump_below(walk, worst, stock), 0.0), 1.0)


@formula
def lump_near(walk: Walk, worst: Tail, stock: float) -> float:
    """The most by which blurring may have changed the risk at a stock."""
    further = stock + _blur_at(walk, stock) * walk.step
    return max(_lump_below(walk, worst, stock), _lump_below(walk, worst, further))


@routine
def least_stock(walk: Walk, worst: Tail, risk: float, unit: float, wary: bool) -> float:
    """The least multiple of `unit` whose risk is below `risk`, with lumps counted if `wary`."""
    limit = risk * (1 - 1e-6)  # less the rounding, so that exactly ε does not pass
    low, high, middle = -1.0, np.ceil(worst.above.size * walk.step / unit), 0.0
    while high - low > max(1, 1e-15 * high):
        lump = _lump_below(walk, worst, middle * unit) if wary else 0.0
        if _plain_risk(walk, worst, middle * unit) + lump < limit:
            high = middle
        else:
            low = middle
        middle = np.floor(0.5 * (low + high))
    return high * unit
