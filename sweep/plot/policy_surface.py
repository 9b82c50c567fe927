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
from .dimensions import Panels, require_dimensions, squeeze_to_swept
from .maps import add_colour_bar, draw_cells
from .numbers import readable, whole_ticks
from .style import COLOURS, GREY, axes_or_new, axis_label, legend_below, title_with_selection

_MOST_CELLS = 600  # The most cells along an axis: about what a figure has pixels for.
# The window reaches from this multiple of the smallest optimum to this multiple of the largest.
_WINDOW_START, _WINDOW_END = 0.4, 2
_SPARE_RUNS = 4  # The window in n is wider by so many runs on either side.
# The fraction of the policies that get the darkest colour, with one panel and with several. A
# window that panels share is mostly far from each panel's optimum.
_DARKEST_ALONE, _DARKEST_SHARED = 0.1, 0.4


def surface(
    lattice: xr.Dataset, ax: Axes | None = None, *, levels: Levels = None, full_scale: bool = False
) -> Axes:
    """Draw one scenario's profit over the policies around its optimum, and return the Axes.

    The number of runs n is on the y axis, and the run time T or the lot on the x axis. Each axis
    reaches from under half the optimum to about twice it, with at most 600 values. A star marks the
    optimum, and infeasible policies are grey.

    Parameters
    ----------
    lattice : xarray.Dataset
        A result of `evaluate` for one scenario. Select one value of each swept dimension first.
    ax : matplotlib.axes.Axes, optional
        The Axes to draw on. By default, that of a new pyplot figure.
    levels : sequence of float, optional
        At most 50 profits that get a contour. An empty list gives none. By default, round values
        get one if each axis has six values or more.
    full_scale : bool, default False
        Whether the colour scale covers every profit shown. Otherwise the worst tenth of the
        policies all get the darkest colour.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that was drawn on. Its `figure` can be shown or saved.

    Raises
    ------
    InputError
        If `lattice` is not a lattice of one scenario, or `levels` is invalid.

    Examples
    --------
    >>> import epqsweep as eq
    >>> yields = eq.CorrelatedBinomial(0.15, 0.2)
    >>> study = eq.Study(eq.paper.BASE_PLANT, yields, n=range(1, 11), lot_size=range(50, 150))
    >>> eq.plot.surface(eq.evaluate(study)).lines[0].get_label()
    'optimum: 4 runs of 83 items, profit 43.902'
    """
    lattice, levels = one_grid(lattice), check_levels(levels)
    ax = axes_or_new(ax)
    draw_surfaces([(ax, lattice)], levels, full_scale)
    return ax


def one_grid(lattice: xr.Dataset) -> xr.Dataset:
    """Return a lattice with only its two policy dimensions, or raise InputError if more vary."""
    require(lattice, ("profit", "feasible"), "a lattice from evaluate")
    require_dimensions(lattice, "n", size_name_of(lattice))
    return squeeze_to_swept(lattice, 0, ("n", size_name_of(lattice)))[0]


def draw_surfaces(panels: Panels, levels: Levels, full_scale: bool) -> None:
    """Draw each panel's profit over n and the run's size, and mark its optimum.

    All panels show the same window of policies, on one colour scale.
    """
    _, first_lattice = panels[0]
    size_name = size_name_of(first_lattice)
    bests = [optima(lattice) for _, lattice in panels]
    window = {
        name: _window(first_lattice[name].values, np.array([best[name] for best in bests]), spare)
        for name, spare in (("n", _SPARE_RUNS), (size_name, 0))
    }
    grids = [lattice[["profit", "feasible"]].isel(window).compute() for _, lattice in panels]
    profits = [
        grid["profit"].where(grid["feasible"] == 1).transpose("n", size_name).values
        for grid in grids
    ]
    finite = np.append(profits, [best["profit"] for best in bests])
    finite = finite[np.isfinite(finite)]
    darkest_fraction = _DARKEST_ALONE if len(panels) == 1 else _DARKEST_SHARED
    darkest_fraction, extend = (0, "neither") if full_scale else (darkest_fraction, "min")
    top, bottom = (finite.max(), np.quantile(finite, darkest_fraction)) if finite.size else (1, 0)
    bottom = min(bottom, top - 1e-9 * abs(top) - 1e-12)  # the scale must have some width
    colours = ScalarMappable(Normalize(bottom, top), "viridis")

    for (ax, lattice), best, grid, profit in zip(panels, bests, grids, profits, strict=True):
        draw_cells(ax, grid, ["n", size_name], profit, colours, levels)
        if best["feasible"]:
            runs, lot = counted(int(best["n"]), "run"), readable(best["lot_size"].item())
            label = f"optimum: {runs} of {lot} items, profit {readable(best['profit'].item())}"
            style = {"color": COLOURS[3], "markeredgecolor": "white", "markersize": 15}
            label = label if len(panels) == 1 else "optimum"
            ax.plot(best[size_name], best["n"], "*", label=label, clip_on=False, zorder=5, **style)  # type: ignore[arg-type]
        if ax.get_yscale() == "linear":
            ax.yaxis.set_major_locator(whole_ticks())
        ax.set_title(title_with_selection("Profit of each policy", lattice))
        legend_below(ax, [Patch(color=GREY, label="infeasible")] if np.isnan(profit).any() else [])
    if finite.size:
        add_colour_bar([ax for ax, _ in panels], colours, axis_label("profit", bests[0]), extend)


def _window(axis: np.ndarray, optimal: np.ndarray, spare: int) -> np.ndarray:
    """Return the indices of the values to show of a policy axis, in ascending order of value.

    The window surrounds all the `optimal` values, and is wider by `spare` on either side. A long
    window is thinned to at most `_MOST_CELLS` values.
    """
    order = axis.argsort()
    optimal = optimal[np.isfinite(optimal)]
    if optimal.size:
        first = axis[order].searchsorted(_WINDOW_START * optimal.min() - spare)
        last = axis[order].searchsorted(_WINDOW_END * optimal.max() + spare, "right")
        order = order[max(first - 1, 0) : last + 1]
    return order[:: math.ceil(order.size / _MOST_CELLS)]
