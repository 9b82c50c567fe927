"""Curves of a result along one swept dimension."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox, TransformedBbox

from ..errors import InputError
from ..model.parameters import POLICY
from ..results.attributes import require
from .dimensions import Name, comparable_along, flagged, optima_over, split_along, values_of
from .numbers import whole_ticks
from .scales import bulk_range, keep_in_range, lay_out_axis, spans_decades
from .style import (
    COLOURS,
    GREY,
    axes_or_new,
    axis_label,
    escaped,
    in_words,
    legend_below,
    tidy_axes,
    value_texts,
)

LineProperties = dict[str, Any]  # matplotlib's properties of a line
MOST_CURVES = 20  # in one panel
_MARKERS = "osDPXh*"
_MARKERS_PER_CURVE = 20  # A long curve marks only about so many of its points.
_Y_MARGIN = 0.08  # The space above and below the curves, as a fraction of their range.
# Curves are clipped just outside the axes, so that a marker on the edge is drawn whole.
_CLIP_BOX = Bbox.unit().padded(0.02)
# Each curve's flags are moved inward by a step, so that they do not hide those of other curves.
# The largest step, and the most for all curves together, as fractions of the height of the axes.
_FLAG_STEP, _MOST_FLAG_OFFSET = 0.04, 0.2
_NO_VALUE_HEIGHT = 0.03  # A point with no value is flagged at this fraction of the height.
_LIGHTEST_SHADE = 0.9  # The colour map beyond this fraction is too pale for a line on white.
# The flags: for each legend text, the marker of the points that need that remark.
_FLAG_MARKERS: dict[str, LineProperties] = {
    "on the edge of the grid": {"marker": "o", "markersize": 10, "fillstyle": "none"},
    "infeasible": {"marker": "x", "markersize": 9},
    "below the scale": {"marker": "v"},
    "above the scale": {"marker": "^"},
}


def curve(
    result: xr.Dataset,
    variable: str = "profit",
    ax: Axes | None = None,
    *,
    hue: Name = None,
    x: Name = None,
    full_scale: bool = False,
) -> Axes:
    """Draw a variable along one swept dimension, and return the Axes.

    Extra markers flag the points that are infeasible, on the edge of the policy grid, or off the
    scale.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `optimize`, `assess` or `evaluate`, with one swept dimension besides `hue`.
        A lattice from `evaluate` is read at each scenario's optimum.
    variable : str, default "profit"
        The variable on the y axis: any number that the result holds for each scenario.
    ax : matplotlib.axes.Axes, optional
        The Axes to draw on. By default, that of a new pyplot figure.
    hue : str, optional
        A dimension with at most 20 values, each of which gets a curve. By default, there is one
        curve.
    x : str, optional
        The variable on the x axis. By default, the swept dimension. If `x` is given and only `hue`
        is swept, each value of `hue` is a point.
    full_scale : bool, default False
        Whether to show every finite value. Otherwise a loss far below the other profits is drawn
        as a triangle at the bottom.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that was drawn on. Its `figure` can be shown or saved.

    Raises
    ------
    InputError
        If a name is unknown, or the result has too many or too few swept dimensions.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.CorrelatedBinomial(0.15, [0, 0.2, 0.4]))
    >>> ax = eq.plot.curve(eq.optimize(study), "n")
    >>> ax.lines[0].get_xdata().tolist()
    [0.0, 0.2, 0.4]
    """
    require(result, ["profit"], "a result of evaluate, optimize or assess")
    if hue:
        result = comparable_along(result, "hue", hue, MOST_CURVES)
    best, x = optima_and_x(result, x, [hue] if hue else [])
    values_of(best, variable)  # refuses an unknown variable before a figure is opened
    ax = axes_or_new(ax)
    draw_curves([ax], best, variable, x, hue, None, full_scale)
    return ax


def optima_and_x(result: xr.Dataset, x: Name, reserved: list[str]) -> tuple[xr.Dataset, str]:
    """Return the optima that curves show, and the name of the variable on their x axis.

    `reserved` names the dimensions used for hue and col. One other dimension must be swept, and is
    the default for `x`. If `x` is given, none need be: each curve is then a single point.
    """
    if x in reserved:
        raise InputError(
            f"x = {x!r} is also the hue or col. Choose another x, or change hue or col."
        )
    unswept = all(size == 1 or name in (*POLICY, *reserved) for name, size in result.sizes.items())
    best, swept = optima_over(result, 0 if x and unswept else 1, reserved)
    x = x or swept[0]
    if x not in swept:
        best = best.assign({x: values_of(best, x).variable})
    return best, x


def draw_curves(
    axes: list[Axes],
    best: xr.Dataset,
    variable: str,
    x: str,
    hue: Name,
    col: Name,
    full_scale: bool,
) -> None:
    """Draw `variable` against `x` on `axes`, which has one Axes for each value of `col`.

    `best` holds the optima, and each value of `hue` gets a curve. All panels share one scale, which
    leaves outlying losses off unless `full_scale` is set.
    """
    values = values_of(best, variable).values
    # Only outlying losses are left off the scale. Without a hue, such a loss must also be larger
    # than the best profit among the other values.
    low, high = bulk_range(values, full_scale or variable != "profit")
    limits = bulk_range(values[values >= min(low, 0 if hue else -high)], keep_outliers=True)
    x_layout, *_ = [lay_out_axis(best, x, ax.xaxis) for ax in axes]
    best = best.assign(_across=(best[x].dims, x_layout.positions))
    legend_title, curve_labels = None, ["_"]  # matplotlib hides a label that starts with "_"
    if hue:
        name, texts = value_texts(best[hue])
        legend_title = in_words(name, best)
        curve_labels = [f" {text}" if text.startswith("_") else text for text in texts]
    for ax, panel in zip(axes, split_along(best, col), strict=True):
        if variable != "profit" and spans_decades(values):
            ax.set_yscale("log")
        else:
            margin = _Y_MARGIN * (limits[1] - limits[0] or abs(limits[0])) or 1
            ax.set_ylim(limits[0] - margin, limits[1] + margin)
            if np.array_equal(values, values.round(), equal_nan=True):
                ax.yaxis.set_major_locator(whole_ticks())
        parts = split_along(panel, hue)
        flag_offset = 0.0
        legend_keys: dict[str, Artist] = {}
        for index, part in enumerate(parts):
            style = _curve_style(index, len(parts), bool(hue) and best[hue].dtype.kind == "f")
            style["label"] = curve_labels[index]
            if new_keys := _draw_curve(ax, part, variable, limits, style, flag_offset):
                legend_keys |= new_keys
                flag_offset += min(_FLAG_STEP, _MOST_FLAG_OFFSET / len(parts))
        ax.grid(color=GREY, linewidth=0.5)
        legend_below(ax, list(legend_keys.values()), legend_title)
    sweep = next((name for name in best["profit"].dims if name not in (hue, col)), x)
    label = x_layout.label if x == sweep else f"{x_layout.label}, as {escaped(sweep)} varies"
    for ax in axes:  # only now do shared axes know all their data
        keep_in_range(ax.xaxis, x_layout.name)
        keep_in_range(ax.yaxis, variable)
        tidy_axes(ax, label, axis_label(variable, best))


def _draw_curve(
    ax: Axes,
    best: xr.Dataset,
    variable: str,
    limits: tuple[float, float],
    style: LineProperties,
    flag_offset: float,
) -> dict[str, Artist]:
    """Draw one curve and its flags, and return a legend key for each kind of flag drawn.

    A flag marks a point that is infeasible, on the edge of the policy grid, or outside the y
    `limits`. A point that cannot be shown is flagged at the top or bottom of the axes, moved inward
    by `flag_offset`, a fraction of their height.
    """
    x, y = np.ravel(best["_across"]), np.ravel(values_of(best, variable))
    (line,) = ax.plot(x, y, **style)
    if any(best[name].dtype.kind == "f" for name in best["profit"].dims):  # a numeric sweep
        line.set_markevery(max(x.size // _MARKERS_PER_CURVE, 1))
    else:
        line.set_linestyle("none")
    line.set_clip_box(TransformedBbox(_CLIP_BOX, ax.transAxes))
    below, above = y < limits[0], y > limits[1]
    on_scale = ~(below | above | np.isnan(y))
    on_boundary = flagged(best, "on_boundary", 1).values
    infeasible = flagged(best, "feasible", 0).values
    inward = flag_offset + np.where(np.isnan(y), _NO_VALUE_HEIGHT, 0)
    edge_heights = np.where(above, 1 - inward, inward)
    places = (on_scale, y, ax.transData), (~on_scale, edge_heights, ax.get_xaxis_transform())
    legend_keys: dict[str, Artist] = {}
    masks = on_boundary & on_scale, infeasible, below, above
    for (meaning, marker), mask in zip(_FLAG_MARKERS.items(), masks, strict=True):
        for points, heights, transform in places:
            if (marked := points & mask & np.isfinite(x)).any():
                (flags,) = ax.plot(x[marked], heights[marked], transform=transform, **marker)
                flags.set(color=style["color"], linestyle="none", clip_on=False)
                legend_keys[meaning] = Line2D([], [], color="grey", label=meaning, ls="", **marker)
    return legend_keys


def _curve_style(index: int, count: int, ordered: bool) -> LineProperties:
    """Return the colour and marker of curve number `index` out of `count`.

    Three or more curves whose hue is a number (`ordered`) get shades of one colour map. So do
    curves that outnumber the distinct colours.
    """
    shaded = (ordered and count > 2) or count > len(COLOURS)
    colour = (
        colormaps["viridis"](_LIGHTEST_SHADE * index / (count - 1)) if shaded else COLOURS[index]
    )
    fill = "full" if count == 1 else "none"  # open markers show through each other
    return {"color": colour, "marker": _MARKERS[index % len(_MARKERS)], "ms": 5, "fillstyle": fill}
