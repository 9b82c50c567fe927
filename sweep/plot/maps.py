"""Heat maps of a result over two swept dimensions."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import QuadMesh
from matplotlib.colors import BoundaryNorm, LogNorm, Normalize
from matplotlib.patches import Patch

from ..model.parameters import POLICY
from ..results.descriptions import DESCRIPTIONS
from .contours import Levels, check_levels, draw_contours
from .dimensions import Panels, flagged, optima_over, values_of
from .numbers import readable, use_readable_ticks, whole_ticks
from .scales import bulk_range, cell_edges, keep_in_range, lay_out_axis, spans_decades
from .style import (
    COLOURS,
    GREY,
    axes_or_new,
    axis_label,
    in_words,
    legend_below,
    policy_phrase,
    tidy_axes,
    title_with_selection,
)

_BELOW, _ABOVE = COLOURS[4], COLOURS[3]  # The colours of cells below and above the scale.
_HATCH = "#8a8a8a"  # The grey of hatching, which shows on the darkest and the lightest cells.
_MOST_COLOUR_STEPS = 30  # Whole numbers get one colour each if their range is smaller than this.


def heatmap(
    result: xr.Dataset,
    variable: str = "profit",
    ax: Axes | None = None,
    *,
    levels: Levels = None,
    full_scale: bool = False,
) -> Axes:
    """Draw a variable in colour over two swept dimensions, and return the Axes.

    The first dimension is on the y axis, and the second on the x axis. Infeasible scenarios are
    hatched, and those with no value are grey.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `optimize`, `assess` or `evaluate`, with two swept dimensions. A lattice from
        `evaluate` is read at each scenario's optimum.
    variable : str, default "profit"
        The variable to show: any number that the result holds for each scenario.
    ax : matplotlib.axes.Axes, optional
        The Axes to draw on. By default, that of a new pyplot figure.
    levels : sequence of float, optional
        At most 50 values of `variable` that get a contour. An empty list gives none. By default,
        only profit gets contours, and only with six values or more along each axis.
    full_scale : bool, default False
        Whether the colour scale covers every finite value. Otherwise outliers that would squeeze
        the rest into a third of a linear scale get a colour of their own.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that was drawn on. Its `figure` can be shown or saved.

    Raises
    ------
    InputError
        If `variable` or `levels` is invalid, or the result does not have two swept dimensions.

    Warns
    -----
    UserWarning
        If `levels` are given, but an axis is not numeric or no scenario has a value.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.CorrelatedBinomial([0.1, 0.15], [0, 0.2, 0.4]))
    >>> eq.plot.heatmap(eq.optimize(study), "lot_size").get_title()
    'Optimal lot size'
    """
    best, swept = optima_over(result, 2)
    values_of(best, variable)  # refuses an unknown variable before a figure is opened
    levels = check_levels(levels)
    ax = axes_or_new(ax)
    draw_maps([(ax, best)], swept, variable, levels, full_scale)
    return ax


def draw_maps(
    panels: Panels, swept: list[str], variable: str, levels: Levels, full_scale: bool
) -> None:
    """Draw a map of `variable` in each panel, with one colour scale and one colour bar for all.

    `swept` names the dimension of the y axis, then that of the x axis.
    """
    grids = np.array([values_of(best, variable).transpose(*swept) for _, best in panels])
    infeasible = np.array([flagged(best, "feasible", 0).transpose(*swept) for _, best in panels])
    palette = colormaps["cividis" if variable == "n" else "viridis"]
    norm = _colour_norm(grids.ravel(), variable, full_scale)
    colours = ScalarMappable(norm, palette.with_extremes(under=_BELOW, over=_ABOVE))
    low, high = colours.get_clim()
    below, above = (grids < low).any(), (grids > high).any()
    legend_keys: list[Artist] = []
    if infeasible.any():
        legend_keys.append(Patch(facecolor=GREY, edgecolor=_HATCH, hatch="///", label="infeasible"))
    if (np.isnan(grids) & ~infeasible).any():
        legend_keys.append(Patch(color=GREY, label="no value"))
    if below:
        bottom = readable(np.nanmin(grids), 3)
        legend_keys.append(Patch(color=_BELOW, label=f"below the scale, down to {bottom}"))
    if above:
        top = readable(np.nanmax(grids), 3)
        legend_keys.append(Patch(color=_ABOVE, label=f"above the scale, up to {top}"))

    # Only profit gets automatic contours: most other variables jump whenever n does.
    levels = levels if variable == "profit" else levels or ()
    off_scale = 2 * max(-low, high) + 1  # replaces infinities, which would be masked
    for (ax, best), values, hatched in zip(panels, grids, infeasible, strict=True):
        cells = np.nan_to_num(values, nan=np.nan, posinf=off_scale, neginf=-off_scale)
        mesh = draw_cells(ax, best, swept, cells, colours, levels)
        if hatched.any():  # each cell's value stands at its corners, so the outline follows cells
            edges = np.asarray(mesh.get_coordinates())
            x, y = edges[0, :, 0], edges[:, 0, 1]
            corners = x.repeat(2)[1:-1], y.repeat(2)[1:-1], np.kron(hatched, np.ones((2, 2)))
            region = ax.contourf(*corners, [0.5, 1.5], colors="none", hatches=["///"], zorder=1.5)
            region.set(edgecolor=_HATCH, linewidth=1)
        ax.set_title(title_with_selection(map_title(variable, best), best))
        legend_below(ax, legend_keys)
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    add_colour_bar([ax for ax, _ in panels], colours, axis_label(variable, panels[0][1]), extend)


def map_title(variable: str, best: xr.Dataset) -> str:
    """Return a map's title, such as "Optimal lot size"."""
    if variable in ("profit", *POLICY) and "optimal" in policy_phrase(best):
        return f"Optimal {variable.replace('_', ' ')}"
    # A variable that the user assigned need not belong to the result's policy.
    suffix = f" under {policy_phrase(best)}" if variable in DESCRIPTIONS else ""
    return in_words(variable, best) + suffix


def draw_cells(
    ax: Axes,
    result: xr.Dataset,
    dimensions: list[str],
    values: np.ndarray,
    colours: ScalarMappable,
    levels: Levels,
) -> QuadMesh:
    """Draw `values` as coloured cells on labelled axes, with contours, and return the cells.

    `dimensions` names the result's dimension on the y axis, then that on the x axis. A cell of NaN
    is grey.
    """
    y_layout = lay_out_axis(result, dimensions[0], ax.yaxis)
    x_layout = lay_out_axis(result, dimensions[1], ax.xaxis)
    edges = cell_edges(x_layout.positions, ax.xaxis), cell_edges(y_layout.positions, ax.yaxis)
    ax.set_facecolor(GREY)
    mesh = ax.pcolormesh(*edges, values, cmap=colours.cmap, norm=colours.norm, rasterized=True)  # type: ignore[arg-type]
    draw_contours(x_layout, y_layout, mesh, levels)
    keep_in_range(ax.xaxis, x_layout.name)
    keep_in_range(ax.yaxis, y_layout.name)
    tidy_axes(ax, x_layout.label, y_layout.label)
    return mesh


def add_colour_bar(panels: list[Axes], colours: ScalarMappable, label: str, extend: str) -> None:
    """Add one colour bar beside the panels. `extend` says which ends get an arrow."""
    ticks = whole_ticks() if isinstance(colours.norm, BoundaryNorm) else None
    bar = panels[0].figure.colorbar(colours, ax=panels, label=label, ticks=ticks, extend=extend)
    bar.minorticks_off()
    use_readable_ticks(bar.ax.yaxis)


def _colour_norm(values: np.ndarray, variable: str, full_scale: bool) -> Normalize:
    """Return the colour scale that suits the values: logarithmic, in whole steps, or linear."""
    if variable != "profit" and spans_decades(values):
        return LogNorm(np.nanmin(values), values[np.isfinite(values)].max())
    low, high = bulk_range(values, full_scale)
    if np.array_equal(values, values.round(), equal_nan=True) and high - low < _MOST_COLOUR_STEPS:
        return BoundaryNorm(np.arange(low - 0.5, high + 1), 256)
    margin = 0 if high > low else 0.05 * abs(low) + 1e-12
    return Normalize(low - margin, high + margin)
