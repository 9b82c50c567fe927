"""The optimum along one swept dimension."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .dimensions import comparing, optima_over, values_of
from .numbers import readable, whole_ticks
from .scales import bulk_of, place, spans_decades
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

MOST_CURVES = 20
_MARKERS = "osDPXh*"
_AMOUNTS = ("n", "T", "lot_size", "cycle_quantity", "cycle_time")
_SIGNS: dict[str, dict[str, Any]] = {
    "on the edge of the grid": {"marker": "o", "markersize": 10, "fillstyle": "none"},
    "infeasible": {"marker": "x"},
    "below the scale": {"marker": "v"},
    "above the scale": {"marker": "^"},
}


def curve(
    result: xr.Dataset, variable: str = "profit", ax: Axes | None = None, *, hue: str | None = None
) -> Axes:
    """A variable of the optimum, such as n, lot_size, cycle_quantity or profit, along one sweep.

    `hue` names a second dimension, each of whose values gets a curve.
    """
    if hue:
        result = comparing(result, "hue", hue, MOST_CURVES)
    best, (name,) = optima_over(result, 1, [hue] if hue else [])
    values_of(best, variable)  # refuses an unknown one before a figure is opened
    ax = axes_or_new(ax)
    draw_curves([(ax, best)], name, variable, hue)
    return ax


def draw_curves(
    panels: Sequence[tuple[Axes, xr.Dataset]], name: str, variable: str, hue: str | None
) -> None:
    """On one scale for all the panels."""
    everything = np.concatenate([values_of(best, variable).values.ravel() for _, best in panels])
    logarithmic = variable in _AMOUNTS and spans_decades(everything)
    limits = (-np.inf, np.inf) if logarithmic else bulk_of(everything)
    if variable == "safety_stock":  # the zeros of rules that hold none are no bulk
        held = bulk_of(everything[everything != 0])
        limits = min(held[0], limits[0]), max(held[1], limits[1])
    for ax, best in panels:
        if logarithmic:
            ax.set_yscale("log")
        else:
            margin = 0.08 * (limits[1] - limits[0]) or 1
            ax.set_ylim(limits[0] - margin, limits[1] + margin)
        if variable in ("n", "safety_stock") and not logarithmic:
            ax.yaxis.set_major_locator(whole_ticks())
        x, label, numeric = place(best, name, ax.xaxis)
        parts = [best.isel({hue: at}) for at in range(best.sizes[hue])] if hue else [best]
        signs: dict[str, Artist] = {}
        for at, part in enumerate(parts):
            style = _style(at, len(parts), bool(hue) and best[hue].dtype.kind == "f")
            style["label"] = _name(part[hue].item()) if hue else "_"
            style["linestyle"] = "-" if numeric else "none"
            style["markevery"] = max(x.size // 20, 1) if numeric else 1
            signs |= _draw(ax, x, part, variable, limits, style)
        ax.grid(color=GREY, linewidth=0.5)
        tidy_axes(ax, label, axis_label(variable, best))
        legend_below(ax, list(signs.values()), in_words(hue) if hue else None)


def _draw(
    ax: Axes,
    x: np.ndarray,
    best: xr.Dataset,
    variable: str,
    limits: tuple[float, float],
    style: dict[str, Any],
) -> dict[str, Artist]:
    """One curve, with signs where it has no plain value. Gives those for the legend."""
    y = values_of(best, variable).values
    ax.plot(x, y, markersize=4.5, **style)
    edge = values_of(best, "on_boundary").values == 1 if "on_boundary" in best else np.False_
    below, above = y < limits[0], (y > limits[1]) | np.isposinf(y)
    infeasible = np.isnan(values_of(best, "n").values)
    places = (edge & ~below & ~above, None), (infeasible, 0.03), (below, 0.0), (above, 1.0)
    signs: dict[str, Artist] = {}
    for (meaning, look), (where, height) in zip(_SIGNS.items(), places, strict=True):
        if where.any():
            at = y[where] if height is None else np.full(where.sum(), height)
            frame = ax.transData if height is None else ax.get_xaxis_transform()
            look = look | {"linestyle": "none"}
            ax.plot(x[where], at, color=style["color"], transform=frame, clip_on=False, **look)
            signs[meaning] = Line2D([], [], color="grey", label=meaning, **look)
    return signs


def _style(at: int, count: int, ordered: bool) -> dict[str, Any]:
    shaded = (ordered and count > 2) or count > len(COLOURS)
    colour = colormaps["viridis"](0.9 * at / (count - 1)) if shaded else COLOURS[at]
    return {"color": colour, "marker": _MARKERS[at % len(_MARKERS)]}


def _name(value: object) -> str:
    # matplotlib hides a label that starts with an underscore.
    text = readable(value, 12) if isinstance(value, float) else literal(value)
    return f" {text}" if text.startswith("_") else text
