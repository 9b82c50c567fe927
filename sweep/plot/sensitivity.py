"""The tornado and the Sobol bars."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..errors import one_of
from ..results.attributes import require
from ..sensitivity.tornado import ranking
from .style import COLOURS, axes_or_new, axis_label, require_dimensions, showing, tidy_axes, titled


def tornado(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Optimal profit with each parameter moved down and up, the weightiest at the top."""
    require(result, ("elasticity", "base_profit"), "a result of tornado")
    require_dimensions(result, "parameter", "direction")
    result, _ = showing(result, "profit", 0, ("parameter", "direction"))
    result = result.isel(parameter=ranking(result)[::-1])
    base, rows = np.nan_to_num(result["base_profit"].item()), np.arange(result.sizes["parameter"])

    ax = axes_or_new(ax)
    for direction, colour, sign, offset in (
        ("down", COLOURS[1], "−", 0.19),
        ("up", COLOURS[0], "+", -0.19),
    ):
        if direction not in result["direction"]:
            continue
        move = result.sel(direction=direction)
        label = f"{sign}{100 * result.attrs['change']:g}%"
        change = np.nan_to_num(move["profit"].values - base)
        ax.barh(rows + offset, change, 0.38, left=base, color=colour, label=label)
        for row, status in zip(rows, move["status"].values, strict=True):
            if status != "ok":
                ax.text(base, row + offset, f" {label}: {status}", va="center", fontsize=8)
    ax.axvline(base, color="black", linewidth=0.8)
    names = [str(name) for name in result["parameter"].values]
    ax.set_yticks(rows, ["1 - theta" if name == "theta" else name for name in names])
    ax.use_sticky_edges = False
    if result["base_profit"].isnull():
        ax.text(
            0.02, 0.98, "no policy is feasible before any move", transform=ax.transAxes, va="top"
        )
    ax.legend(loc="lower right", title="parameter moved by", frameon=False)
    return tidy_axes(ax, axis_label("profit"), "", titled("What moves the optimal profit", result))


def sobol(result: xr.Dataset, output: str = "profit", ax: Axes | None = None) -> Axes:
    """First-order and total indices of one output, with their 95% intervals."""
    require(result, ("first_order", "total_order"), "a result of sobol")
    require_dimensions(result, "parameter")
    if "output" in result.dims:
        result = result.sel(output=one_of("output", output, result["output"].values.tolist()))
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
    else:
        ax.legend(loc="lower right", frameon=False, ncols=2)
    ax.set_yticks(rows, result["parameter"].values)
    ax.set_ylim(-1.1, rows.size - 0.4)  # room for the legend
    return tidy_axes(ax, "Share of the variance", "", f"Optimal {result['output'].item()}")
