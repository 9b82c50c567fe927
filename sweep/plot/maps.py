"""The optimum over two swept dimensions."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, LogNorm, Normalize
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from .dimensions import optima_over, values_of
from .numbers import readable, use_readable_ticks, whole_ticks
from .scales import Placed, borders, bulk_of, place, spans_decades
from .style import COLOURS, GREY, axes_or_new, axis_label, legend_below, tidy_axes, titled

_BELOW, _ABOVE = COLOURS[4], COLOURS[3]


def heatmap(result: xr.Dataset, variable: str = "profit", ax: Axes | None = None) -> Axes:
    """A variable of the optimum, such as profit or n, over two sweeps."""
    best, swept = optima_over(result, 2)
    values_of(best, variable)  # refuses an unknown one before a figure is opened
    ax = axes_or_new(ax)
    draw_maps([(ax, best)], swept, variable)
    return ax


def draw_maps(panels: Sequence[tuple[Axes, xr.Dataset]], swept: list[str], variable: str) -> None:
    """On one scale for all the panels."""
    grids = [values_of(best, variable).transpose(*swept).values for _, best in panels]
    everything = np.ravel(grids)
    colours = ScalarMappable(
        _norm(everything, variable), "cividis" if variable == "n" else "viridis"
    )
    low, high = colours.get_clim()
    finite = everything[np.isfinite(everything)]
    below, above = (finite < low).any(), (everything > high).any()
    colours.set_cmap(colormaps[colours.cmap.name].with_extremes(under=_BELOW, over=_ABOVE))
    keys: list[Artist] = []
    if np.isnan(everything).any():
        keys.append(Patch(color=GREY, label="infeasible"))
    if below:
        keys.append(
            Patch(color=_BELOW, label=f"below the scale, down to {readable(finite.min(), 3)}")
        )
    if above:
        top = readable(np.nanmax(everything), 3)
        keys.append(Patch(color=_ABOVE, label=f"above the scale, up to {top}"))

    for (ax, best), values in zip(panels, grids, strict=True):
        down, across = place(best, swept[0], ax.yaxis), place(best, swept[1], ax.xaxis)
        shade(
            ax, across, down, np.minimum(values, 2 * abs(high) + 1), colours, variable == "profit"
        )
        title = titled(f"Optimal {variable.replace('_', ' ')}", best)
        legend_below(tidy_axes(ax, across.label, down.label, title), keys)
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    add_colour_bar([ax for ax, _ in panels], colours, axis_label(variable, panels[0][1]), extend)


def shade(
    ax: Axes, across: Placed, down: Placed, values: np.ndarray, colours: ScalarMappable, lines: bool
) -> None:
    """Cells in colour on grey, with contour `lines` where both axes are numbers."""
    cells = np.ma.masked_invalid(values)
    edges = borders(across.positions, ax.xaxis), borders(down.positions, ax.yaxis)
    ax.set_facecolor(GREY)
    ax.pcolormesh(*edges, cells, cmap=colours.cmap, norm=colours.norm, rasterized=True)  # type: ignore[arg-type]
    if not (lines and across.numeric and down.numeric and min(cells.shape) > 1 and cells.count()):
        return
    low, high = colours.get_clim()
    levels = np.asarray(MaxNLocator(7).tick_values(low, high))
    levels = levels[(levels > max(low, cells.min())) & (levels < min(high, cells.max()))]
    if levels.size:
        points = across.positions, down.positions
        cells = np.ma.masked_less(cells, 2 * low - high)  # lines would crowd along a cliff
        contours = ax.contour(
            *points, cells, levels, colors="white", linewidths=0.7, linestyles="-"
        )
        for text in ax.clabel(contours, fmt=lambda level: readable(level, 9), fontsize=8):
            text.set_path_effects([withStroke(linewidth=1.5, foreground="#333333")])


def add_colour_bar(panels: list[Axes], colours: ScalarMappable, label: str, extend: str) -> None:
    ticks = whole_ticks() if isinstance(colours.norm, BoundaryNorm) else None
    bar = panels[0].figure.colorbar(colours, ax=panels, label=label, ticks=ticks, extend=extend)
    bar.minorticks_off()
    use_readable_ticks(bar.ax.yaxis)


def _norm(values: np.ndarray, variable: str) -> Normalize:
    if variable != "profit" and spans_decades(values):
        return LogNorm(np.nanmin(values), values[np.isfinite(values)].max())
    low, high = bulk_of(values)
    if variable == "n" and high - low < 30:
        return BoundaryNorm(np.arange(low - 0.5, high + 1), 256)
    margin = 0 if high > low else 0.05 * abs(low) + 1e-12
    return Normalize(low - margin, high + margin)
