"""Profit over the policies of one scenario."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import Patch

from ..engine.stored.reduction import optima
from ..errors import counted
from ..results.attributes import require
from ..results.recorded_study import size_name_of
from .contours import Levels, check_levels
from .dimensions import Panels, require_dimensions, showing
from .maps import add_colour_bar, shade
from .numbers import readable, whole_ticks
from .scales import place
from .style import COLOURS, GREY, axes_or_new, axis_label, legend_below, tidy_axes, titled

_MOST_CELLS = 600  # along an axis: about what a figure has pixels for


def surface(
    lattice: xr.Dataset, ax: Axes | None = None, *, levels: Levels = None, full_scale: bool = False
) -> Axes:
    """Profit over n × T around one scenario's optimum, which is marked. The infeasible is grey."""
    lattice, levels = one_grid(lattice), check_levels(levels)
    ax = axes_or_new(ax)
    draw_surfaces([(ax, lattice)], levels, full_scale)
    return ax


def one_grid(lattice: xr.Dataset) -> xr.Dataset:
    require(lattice, ("profit", "feasible"), "a lattice from evaluate")
    require_dimensions(lattice, "n", size_name_of(lattice))
    return showing(lattice, "profit", 0, ("n", size_name_of(lattice)))[0]


def draw_surfaces(panels: Panels, levels: Levels, full_scale: bool) -> None:
    """Over one window and on one scale for all the panels."""
    size, bests = size_name_of(panels[0][1]), [optima(lattice) for _, lattice in panels]
    window = {
        name: _window(panels[0][1][name].values, np.array([best[name] for best in bests]), spare)
        for name, spare in (("n", 4), (size, 0))
    }
    grids = [lattice[["profit", "feasible"]].isel(window).compute() for _, lattice in panels]
    profits = [x["profit"].where(x["feasible"] == 1).transpose("n", size).values for x in grids]
    known = np.append(profits, [best["profit"] for best in bests])
    known = known[np.isfinite(known)]
    darkest = 0.1 if len(panels) == 1 else 0.4  # a shared window is mostly far from each optimum
    darkest, extend = (0, "neither") if full_scale else (darkest, "min")
    top, bottom = (known.max(), np.quantile(known, darkest)) if known.size else (1, 0)
    colours = ScalarMappable(Normalize(min(bottom, top - 1e-9 * abs(top) - 1e-12), top), "viridis")

    for (ax, lattice), best, grid, profit in zip(panels, bests, grids, profits, strict=True):
        across, down = place(grid, size, ax.xaxis), place(grid, "n", ax.yaxis)
        shade(ax, across, down, profit, colours, levels)
        if best["feasible"]:
            runs, lot = counted(int(best["n"]), "run"), readable(best["lot_size"].item())
            label = f"optimum: {runs} of {lot} items, profit {readable(best['profit'].item())}"
            style = {"color": COLOURS[3], "markeredgecolor": "white", "markersize": 15}
            label = label if len(panels) == 1 else "optimum"
            ax.plot(best[size], best["n"], "*", label=label, clip_on=False, zorder=5, **style)  # type: ignore[arg-type]
        if ax.get_yscale() == "linear":
            ax.yaxis.set_major_locator(whole_ticks())
        tidy_axes(ax, across.label, down.label, titled("Profit of each policy", lattice))
        legend_below(ax, [Patch(color=GREY, label="infeasible")] if np.isnan(profit).any() else [])
    if known.size:
        add_colour_bar([ax for ax, _ in panels], colours, axis_label("profit", bests[0]), extend)


def _window(axis: np.ndarray, optimal: np.ndarray, spare: int) -> np.ndarray:
    """Positions, in ascending order, from under half the optima to twice them."""
    order, optimal = axis.argsort(), optimal[np.isfinite(optimal)]
    if optimal.size:
        first = axis[order].searchsorted(0.4 * optimal.min() - spare)
        last = axis[order].searchsorted(2 * optimal.max() + spare, "right")
        order = order[max(first - 1, 0) : last + 1]
    return order[:: math.ceil(order.size / _MOST_CELLS)]
