"""Pictures of the optimum along one swept parameter, or over two."""

import math

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import BoundaryNorm
from matplotlib.patches import Patch

from ..engine.reduction import optima
from ..errors import one_of
from ..model.measures import RESERVED, STOCK_RESULTS
from ..results.attributes import content_of, require
from .style import (
    COLOURS,
    GREY,
    axes_or_new,
    axis_label,
    edges,
    is_logarithmic,
    literal,
    showing,
    tidy_axes,
    titled,
    whole_ticks,
)


def curve(result: xr.Dataset, variable: str = "profit", ax: Axes | None = None) -> Axes:
    """A variable of the optimum, such as n, lot_size, cycle_quantity or profit, along one sweep."""
    best, (name,) = _optima(result, variable, 1)
    ax = axes_or_new(ax)
    x, y = _positions(best[name], ax.xaxis), best[variable].values
    few, many = ("-o", "-") if best[name].dtype.kind == "f" else ("o", ".")
    ax.plot(x, y, few if x.size <= 40 else many, color=COLOURS[0])
    if is_logarithmic(x):
        ax.set_xscale("log")
    edge, missing = best["on_boundary"].values == 1, np.isnan(y)
    if edge.any():
        ax.plot(x[edge], y[edge], "s", color=COLOURS[1], label="on the edge of the grid")
    if missing.any():
        across = ax.get_xaxis_transform()
        ax.plot(
            x[missing],
            0 * x[missing] + 0.03,
            "x",
            color="grey",
            transform=across,
            label="infeasible",
        )
    if edge.any() or missing.any():
        ax.legend()
    if variable == "n":
        ax.yaxis.set_major_locator(whole_ticks())
    ax.grid(color=GREY, linewidth=0.5)
    return tidy_axes(ax, axis_label(name), axis_label(variable))


def heatmap(result: xr.Dataset, variable: str = "profit", ax: Axes | None = None) -> Axes:
    """A variable of the optimum, such as profit or n, over two sweeps."""
    best, (down, across) = _optima(result, variable, 2)
    ax = axes_or_new(ax)
    borders = (
        edges(_positions(best[across], ax.xaxis), ax.set_xscale),
        edges(_positions(best[down], ax.yaxis), ax.set_yscale),
    )
    values = np.ma.masked_invalid(best[variable].transpose(down, across).values)
    colours, norm, ticks = colormaps["cividis" if variable == "n" else "viridis"], None, None
    if variable == "n" and values.count():
        ticks = whole_ticks()
        if np.ptp(values.compressed()) < 30:
            norm = BoundaryNorm(np.arange(values.min() - 0.5, values.max() + 1), colours.N)
        elif values.max() > 50 * values.min():
            norm, ticks = "log", None  # type: ignore[assignment]
    ax.set_facecolor(GREY)
    mesh = ax.pcolormesh(*borders, values, cmap=colours, norm=norm, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=axis_label(variable), ticks=ticks).minorticks_off()
    if values.count() < values.size:
        ax.legend(handles=[Patch(color=GREY, label="infeasible")], framealpha=0.95)
    title = titled(f"Optimal {variable.replace('_', ' ')}", best)
    return tidy_axes(ax, axis_label(across), axis_label(down), title)


def _optima(result: xr.Dataset, variable: str, count: int) -> tuple[xr.Dataset, list[str]]:
    require(result, ("profit", "feasible"), "a result of evaluate, optima or optimize")
    result, swept = showing(result, "profit", count, ("n", "T", "lot_size"))
    best = optima(result) if content_of(result) == "lattice" else result
    one_of("variable", variable, [name for name in (*RESERVED, *STOCK_RESULTS) if name in best])
    # A robust policy is one for a whole sweep, and an assessment has no edge.
    arrays = {name: best.get(name, xr.DataArray(False)) for name in (variable, "on_boundary")}
    kept = xr.Dataset(
        {name: x.broadcast_like(best["profit"]) for name, x in arrays.items()}
    ).compute()
    return kept.sortby([name for name in swept if kept[name].dtype.kind == "f"]), swept


def _positions(labels: xr.DataArray, axis: Axis) -> np.ndarray:
    """Numbers stand where they are; names are spaced evenly."""
    if labels.dtype.kind == "f":
        return labels.values
    if labels.name not in labels.indexes:  # the rows of a table go by their first text column
        texts = (x for x in labels.coords.values() if x.ndim == 1 and x.dtype.kind in "OU")
        labels = next(texts, labels)
    positions = np.arange(labels.size)
    every = slice(None, None, math.ceil(labels.size / 12))
    axis.set_ticks(positions[every], [literal(label) for label in labels.values[every]])
    return positions
