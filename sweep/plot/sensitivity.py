"""The tornado and the Sobol bars."""

import numpy as np
import xarray as xr
from matplotlib import rcParams
from matplotlib.axes import Axes

from ..errors import one_of
from ..results.attributes import require
from ..sensitivity.tornado import ranking
from .dimensions import require_dimensions, showing
from .numbers import readable
from .style import COLOURS, axes_or_new, axis_label, in_words, legend_below, tidy_axes, titled

_OUTPUTS = {"n": "number of runs", "lot_size": "lot", "safety_stock": "safety stock"}


def tornado(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The change in optimal profit as each parameter moves down and up, the weightiest on top."""
    result = one_tornado(result)
    return draw_tornado(axes_or_new(ax), result.isel(parameter=ranking(result)))


def one_tornado(result: xr.Dataset) -> xr.Dataset:
    require(result, ("elasticity", "base_profit"), "a result of tornado")
    require_dimensions(result, "parameter", "direction")
    return showing(result, "profit", 0, ("parameter", "direction"))[0]


def draw_tornado(ax: Axes, result: xr.Dataset) -> Axes:
    """With the parameters in the result's order, from the top."""
    result = result.isel(parameter=slice(None, None, -1))
    base, rows = np.nan_to_num(result["base_profit"].item()), np.arange(result.sizes["parameter"])

    for direction, colour, sign, offset in (
        ("down", COLOURS[1], "−", 0.19),
        ("up", COLOURS[0], "+", -0.19),
    ):
        if direction not in result["direction"]:
            continue
        move = result.sel(direction=direction)
        label = f"{sign}{100 * result.attrs['change']:g}%"
        changes = np.nan_to_num(move["profit"].values - base)
        changes[np.abs(changes) < 1e-12 * abs(base)] = 0  # rounding error
        bars = ax.barh(rows + offset, changes, 0.38, color=colour, label=label)
        texts = [
            "+" * int(change > 0) + readable(change, 3) if status == "ok" else status
            for change, status in zip(changes, move["status"].values, strict=True)
        ]
        ax.bar_label(bars, texts, padding=3, fontsize=0.75 * rcParams["font.size"])
    ax.axvline(0, color="black", linewidth=0.8)
    names = ["shift_probability" if x == "theta" else x for x in result["parameter"].values]
    ax.set_yticks(rows, [in_words(name) for name in names])
    ax.use_sticky_edges = False
    ax.margins(x=0.3, y=0.02)  # room for the values
    title = f"What moves the optimal profit of {readable(base)}"
    across = f"Change in {axis_label('profit', result).replace('Expected ', '')}"
    if result["base_profit"].isnull():
        title, across = "No policy is feasible before any move", axis_label("profit", result)
    tidy_axes(ax, across, "", titled(title, result))
    legend_below(ax, title="Each parameter moved by")
    return ax


def sobol(result: xr.Dataset, output: str = "profit", ax: Axes | None = None) -> Axes:
    """First-order and total indices of one output, with their 95% intervals."""
    require(result, ("first_order", "total_order"), "a result of sobol")
    require_dimensions(result, "parameter")
    if "output" in result.dims:
        # Every output has the parameters in the same order, so that panels can share their names.
        result = result.sortby(result["total_order"].isel(output=0, drop=True))
        result = result.sel(output=one_of("output", output, result["output"].values.tolist()))
    else:
        result = result.sortby("total_order")
    rows = np.arange(result.sizes["parameter"])

    ax = axes_or_new(ax)
    orders = (("total_order", "total", 0.19), ("first_order", "first order", -0.19))
    for (name, label, offset), colour in zip(orders, COLOURS, strict=False):
        values, margin = result[name].fillna(0), (result[f"{name}_high"] - result[name]).fillna(0)
        ax.barh(
            rows + offset, values, 0.38, xerr=margin, color=colour, label=label, error_kw={"lw": 1}
        )
    if result["constant"]:
        ax.text(0.5, 0.5, "constant in every sample", ha="center", transform=ax.transAxes)
        ax.set_xlim(0, 1)
    ax.set_yticks(rows, [in_words(name) for name in result["parameter"].values])
    legend_below(ax)
    output = result["output"].item()
    return tidy_axes(ax, "Share of the variance", "", f"Optimal {_OUTPUTS.get(output, output)}")
