"""Profit over the policies of one scenario."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..engine.reduction import optima
from ..results.attributes import require
from ..results.recorded_study import size_name_of
from .style import (
    COLOURS,
    GREY,
    axes_or_new,
    axis_label,
    edges,
    require_dimensions,
    showing,
    tidy_axes,
    titled,
    whole_ticks,
)

_MOST_CELLS = {"n": 500, "T": 1200, "lot_size": 1200}  # about what a figure has pixels for


def surface(lattice: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Profit over n × T for one scenario, with the infeasible greyed and the optimum marked."""
    require(lattice, ("profit", "feasible"), "a lattice from evaluate")
    size = size_name_of(lattice)
    require_dimensions(lattice, "n", size)
    lattice, _ = showing(lattice, "profit", 0, ("n", size))
    best = optima(lattice)
    thinned = {
        name: slice(0, None, math.ceil(lattice.sizes[name] / _MOST_CELLS[name]))
        for name in ("n", size)
    }
    grid = lattice[["profit", "feasible"]].isel(thinned).compute().sortby(["n", size])
    profit = grid["profit"].where(grid["feasible"] == 1).transpose("n", size)

    ax = axes_or_new(ax)
    ax.set_facecolor(GREY)
    handles: list[object] = [Patch(color=GREY, label="infeasible")]
    top, corner = best["profit"].item(), "upper right"
    borders = edges(profit[size].values, ax.set_xscale), edges(profit["n"].values, ax.set_yscale)
    mesh = ax.pcolormesh(*borders, profit.values, cmap="viridis", rasterized=True)
    if best["feasible"]:
        # Tiny lots lose thousands, which would leave the whole region of interest one colour.
        n, amount = best["n"].item(), best[size].item()
        near = profit.sel({"n": slice(None, 2 * n + 2), size: slice(amount / 2, 2 * amount)})
        bottom = np.nanquantile(np.append(near.values, top), 0.05)
        mesh.set_clim(min(bottom, top - 1e-3 * abs(top) - 1e-12), top)
        label = f"optimum: n = {n:g}, {size} = {amount:g}, profit {top:.5g}"
        style = {"color": COLOURS[3], "markeredgecolor": "white", "markersize": 15}
        handles += ax.plot(amount, n, "*", label=label, clip_on=False, **style)  # type: ignore[arg-type]
        corner = "lower right" if n > np.median(profit["n"]) else corner
        ax.figure.colorbar(mesh, ax=ax, label=axis_label("profit"), extend="min")
    ax.legend(handles=handles, loc=corner, framealpha=0.95)  # type: ignore[call-overload]
    if ax.get_yscale() == "linear":
        ax.yaxis.set_major_locator(whole_ticks())
    return tidy_axes(
        ax, axis_label(size), axis_label("n"), titled("Profit of each policy", lattice)
    )
