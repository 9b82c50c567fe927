"""A result over two swept dimensions."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, LogNorm, Normalize
from matplotlib.patches import Patch

from ..model.parameters import POLICY
from ..results.descriptions import DESCRIPTIONS
from .contours import Levels, check_levels, draw_contours
from .dimensions import Panels, flagged, optima_over, values_of
from .numbers import readable, use_readable_ticks, whole_ticks
from .scales import Placed, borders, bulk_of, keep_in_range, place, spans_decades
from .style import (
    COLOURS,
    GREY,
    axes_or_new,
    axis_label,
    in_words,
    legend_below,
    policy_in,
    tidy_axes,
    titled,
)

_BELOW, _ABOVE = COLOURS[4], COLOURS[3]
_HATCH = "#8a8a8a"  # shows on the darkest colour and on the lightest


def heatmap(
    result: xr.Dataset,
    variable: str = "profit",
    ax: Axes | None = None,
    *,
    levels: Levels = None,
    full_scale: bool = False,
) -> Axes:
    """Any variable over two sweeps, with contours at `levels`. `full_scale` leaves no value off."""
    best, swept = optima_over(result, 2)
    values_of(best, variable)  # refuses an unknown one before a figure is opened
    levels, ax = check_levels(levels), axes_or_new(ax)
    draw_maps([(ax, best)], swept, variable, levels, full_scale)
    return ax


def draw_maps(
    panels: Panels, swept: list[str], variable: str, levels: Levels, full_scale: bool
) -> None:
    """On one scale for all the panels."""
    grids = np.array([values_of(best, variable).transpose(*swept) for _, best in panels])
    infeasible = np.array([flagged(best, "feasible", 0).transpose(*swept) for _, best in panels])
    palette = colormaps["cividis" if variable == "n" else "viridis"]
    norm = _norm(grids.ravel(), variable, full_scale)
    colours = ScalarMappable(norm, palette.with_extremes(under=_BELOW, over=_ABOVE))
    low, high = colours.get_clim()
    below, above = (grids < low).any(), (grids > high).any()
    keys: list[Artist] = []
    if infeasible.any():
        keys.append(Patch(facecolor=GREY, edgecolor=_HATCH, hatch="///", label="infeasible"))
    if (np.isnan(grids) & ~infeasible).any():
        keys.append(Patch(color=GREY, label="no value"))
    if below:
        bottom = readable(np.nanmin(grids), 3)
        keys.append(Patch(color=_BELOW, label=f"below the scale, down to {bottom}"))
    if above:
        top = readable(np.nanmax(grids), 3)
        keys.append(Patch(color=_ABOVE, label=f"above the scale, up to {top}"))

    levels = levels if variable == "profit" else levels or ()  # most others jump whenever n does
    far = 2 * max(-low, high) + 1  # stands in for the infinite, which would be masked
    for (ax, best), values, marked in zip(panels, grids, infeasible, strict=True):
        down, across = place(best, swept[0], ax.yaxis), place(best, swept[1], ax.xaxis)
        shade(ax, across, down, np.nan_to_num(values, True, np.nan, far, -far), colours, levels)
        if marked.any():  # each cell's value stands at its corners, so the outline follows cells
            x, y = borders(across.positions, ax.xaxis), borders(down.positions, ax.yaxis)
            corners = x.repeat(2)[1:-1], y.repeat(2)[1:-1], np.kron(marked, np.ones((2, 2)))
            region = ax.contourf(*corners, [0.5, 1.5], colors="none", hatches=["///"], zorder=1.5)
            region.set(edgecolor=_HATCH, linewidth=1)
        title = titled(map_title(variable, best), best)
        legend_below(tidy_axes(ax, across.label, down.label, title), keys)
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    add_colour_bar([ax for ax, _ in panels], colours, axis_label(variable, panels[0][1]), extend)


def map_title(variable: str, best: xr.Dataset) -> str:
    if variable in ("profit", *POLICY) and "optimal" in policy_in(best):
        return f"Optimal {variable.replace('_', ' ')}"
    whose = f" under {policy_in(best)}" if variable in DESCRIPTIONS else ""  # not the user's own
    return in_words(variable, best) + whose


def shade(
    ax: Axes, across: Placed, down: Placed, values: np.ndarray, colours: ScalarMappable, at: Levels
) -> None:
    """Cells in colour on grey, with contours `at` some levels."""
    cells = np.ma.masked_invalid(values)
    edges = borders(across.positions, ax.xaxis), borders(down.positions, ax.yaxis)
    ax.set_facecolor(GREY)
    mesh = ax.pcolormesh(*edges, cells, cmap=colours.cmap, norm=colours.norm, rasterized=True)  # type: ignore[arg-type]
    draw_contours(across, down, mesh, at)
    keep_in_range(ax.xaxis, across.name)
    keep_in_range(ax.yaxis, down.name)


def add_colour_bar(panels: list[Axes], colours: ScalarMappable, label: str, extend: str) -> None:
    ticks = whole_ticks() if isinstance(colours.norm, BoundaryNorm) else None
    bar = panels[0].figure.colorbar(colours, ax=panels, label=label, ticks=ticks, extend=extend)
    bar.minorticks_off()
    use_readable_ticks(bar.ax.yaxis)


def _norm(values: np.ndarray, variable: str, full_scale: bool) -> Normalize:
    if variable != "profit" and spans_decades(values):
        return LogNorm(np.nanmin(values), values[np.isfinite(values)].max())
    low, high = bulk_of(values, full_scale)
    if np.array_equal(values, values.round(), equal_nan=True) and high - low < 30:
        return BoundaryNorm(np.arange(low - 0.5, high + 1), 256)
    margin = 0 if high > low else 0.05 * abs(low) + 1e-12
    return Normalize(low - margin, high + margin)
