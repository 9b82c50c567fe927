"""Pictures of one scenario: profit over the policies, and one policy's stock."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..engine.reduction import optima
from ..errors import InputError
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
_LONGEST_PATH = 100_000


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


def stock_path(policy: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Stock over one cycle with average defects, for one scenario from `assess` or `optimize`."""
    require(policy, ("cycle_time", "cycle_quantity"), "a result of assess, optima or optimize")
    policy = showing(policy, "profit", 0)[0].compute()
    n, run, lot, defects, demand, stop = (
        policy[name].item()
        for name in ("n", "T", "lot_size", "defects_mean", "demand_rate", "maintenance_time")
    )
    if not (n <= _LONGEST_PATH and lot >= 1):
        raise InputError(
            f"There is no stock path to draw for n = {n:g} and a lot of {lot:g}. "
            f"Select a scenario that has a policy, of up to {_LONGEST_PATH:,} runs."
        )
    time = np.cumsum([0, *np.tile([run, stop], int(n))[:-1]])
    stock = np.cumsum([0, *np.tile([lot - demand * run, -demand * stop], int(n))[:-1]])
    good = stock[-1] - n * defects

    ax = axes_or_new(ax)
    path = [*time, time[-1], time[-1] + max(good, 0) / demand], [*stock, good, min(good, 0)]
    ax.fill_between(*path, color=COLOURS[0], alpha=0.12, linewidth=0)
    ax.plot(*path, color=COLOURS[0], label="stock, defects included")
    if n > 1 and stop > 0:
        stops = [(start, stop) for start in time[1:-1:2]]
        across = ax.get_xaxis_transform()
        ax.broken_barh(
            stops, (0, 1), transform=across, color=GREY, zorder=0, linewidth=0, label="maintenance"
        )
    ax.plot(
        [time[-1]] * 2, [good, stock[-1]], color=COLOURS[3], linewidth=3, label="defects removed"
    )
    ax.legend(loc="upper left", framealpha=0.95)
    ax.margins(x=0)
    ax.set_ylim(bottom=min(*stock, good, 0))
    title = titled(f"One cycle of n = {n:g}, T = {run:.4g} (lot {lot:.6g})", policy)
    return tidy_axes(ax, "Time in the cycle [time]", "Stock [items]", title)
