"""A result along one swept dimension."""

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
from .dimensions import Name, apart, comparing, flagged, optima_over, values_of
from .numbers import readable, whole_ticks
from .scales import bulk_of, keep_in_range, place, spans_decades
from .style import (
    COLOURS,
    GREY,
    axes_or_new,
    axis_label,
    in_words,
    legend_below,
    literal,
    tidy_axes,
)

Look = dict[str, Any]  # matplotlib's properties of a line
MOST_CURVES = 20
_MARKERS = "osDPXh*"
_OVERHANG = Bbox.unit().padded(0.02)  # of the axes, so that a marker on their edge is whole
_SIGNS: dict[str, Look] = {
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
    """Any variable along one sweep, or against the variable `x`, with a curve for each `hue`."""
    if hue:
        result = comparing(result, "hue", hue, MOST_CURVES)
    best, x = along(result, x, [hue] if hue else [])
    values_of(best, variable)  # refuses an unknown one before a figure is opened
    ax = axes_or_new(ax)
    draw_curves([ax], best, variable, x, hue, None, full_scale)
    return ax


def along(result: xr.Dataset, x: Name, own: list[str]) -> tuple[xr.Dataset, str]:
    """The optima, and what goes across. With `x`, the figure's `own` dimensions may be all."""
    if x in own:
        raise InputError(f"x = {x!r} is also the hue or col. Give each its own name.")
    points = x and all(size == 1 or name in (*POLICY, *own) for name, size in result.sizes.items())
    best, swept = optima_over(result, 0 if points else 1, own)
    x = x or swept[0]
    return best if x in swept else best.assign({x: values_of(best, x).variable}), x


def draw_curves(
    axes: list[Axes], best: xr.Dataset, variable: str, x: str, hue: Name, col: Name, full: bool
) -> None:
    """A panel for each value of `col`, all on one scale, which may have to be `full`."""
    values = values_of(best, variable).values
    # Only plunges into loss are left off, and on a single curve only those beyond every gain.
    low, high = bulk_of(values, full or variable != "profit")
    limits = bulk_of(values[values >= min(low, 0 if hue else -high)], whole=True)
    across, *_ = [place(best, x, ax.xaxis) for ax in axes]
    best = best.assign(_across=(best[x].dims, across.positions))
    for ax, panel in zip(axes, apart(best, col), strict=True):
        if variable != "profit" and spans_decades(values):
            ax.set_yscale("log")
        else:
            margin = 0.08 * (limits[1] - limits[0] or abs(limits[0])) or 1
            ax.set_ylim(limits[0] - margin, limits[1] + margin)
            if np.array_equal(values, values.round(), equal_nan=True):
                ax.yaxis.set_major_locator(whole_ticks())
        parts, lane = apart(panel, hue), 0.0
        signs: dict[str, Artist] = {}
        for at, part in enumerate(parts):
            style = _style(at, len(parts), bool(hue) and best[hue].dtype.kind == "f")
            style["label"] = _name(part[hue].item()) if hue else "_"
            signs |= (drawn := _draw(ax, part, variable, limits, style, lane))
            lane += min(0.04, 0.2 / len(parts)) if drawn else 0  # so that signs do not coincide
        ax.grid(color=GREY, linewidth=0.5)
        legend_below(ax, list(signs.values()), in_words(hue, best) if hue else None)
    sweep = next((name for name in best["profit"].dims if name not in (hue, col)), x)
    label = across.label if x == sweep else f"{across.label}, as {literal(sweep)} varies"
    for ax in axes:  # only now do shared axes know all their data
        keep_in_range(ax.xaxis, across.name)
        keep_in_range(ax.yaxis, variable)
        tidy_axes(ax, label, axis_label(variable, best))


def _draw(
    ax: Axes, best: xr.Dataset, variable: str, limits: tuple[float, float], style: Look, lane: float
) -> dict[str, Artist]:
    """One curve, with signs where it has no plain value. Gives those for the legend."""
    x, y = np.ravel(best["_across"]), np.ravel(values_of(best, variable))
    joined = any(best[name].dtype.kind == "f" for name in best["profit"].dims)
    stroke = {"markevery": max(x.size // 20, 1)} if joined else {"linestyle": "none"}
    ax.plot(x, y, **style, **stroke)[0].set_clip_box(TransformedBbox(_OVERHANG, ax.transAxes))
    below, above = y < limits[0], y > limits[1]
    plain = ~(below | above | np.isnan(y))
    edge, infeasible = flagged(best, "on_boundary", 1).values, flagged(best, "feasible", 0).values
    rim = np.where(above, 1 - lane, np.where(below, lane, 0.03 + lane))
    signs: dict[str, Artist] = {}
    places = edge & plain, infeasible, below, above
    for (meaning, look), where in zip(_SIGNS.items(), places, strict=True):
        look = look | {"linestyle": "none"}
        for part, at, frame in ((plain, y, ax.transData), (~plain, rim, ax.get_xaxis_transform())):
            if (i := part & where & np.isfinite(x)).any():
                ax.plot(x[i], at[i], color=style["color"], transform=frame, clip_on=False, **look)
                signs[meaning] = Line2D([], [], color="grey", label=meaning, **look)
    return signs


def _style(at: int, count: int, ordered: bool) -> Look:
    shaded = (ordered and count > 2) or count > len(COLOURS)
    colour = colormaps["viridis"](0.9 * at / (count - 1)) if shaded else COLOURS[at]
    fill = "full" if count == 1 else "none"  # open markers show through each other
    return {"color": colour, "marker": _MARKERS[at % len(_MARKERS)], "ms": 5, "fillstyle": fill}


def _name(value: object) -> str:
    # matplotlib hides a label that starts with an underscore.
    text = readable(value, 12) if isinstance(value, float) else literal(value)
    return f" {text}" if text.startswith("_") else text
