"""One policy's stock over a cycle."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..errors import InputError, counted, whole_number
from ..kernels.model.fields import table_of
from ..kernels.runtime.compiler import Floats
from ..kernels.simulation.cycles import draw_defects
from ..model.grades import without_grades
from ..model.options import holds_stock
from ..model.study import Study
from ..results.attributes import require
from ..results.recorded_study import study_of
from .dimensions import showing
from .numbers import readable
from .style import COLOURS, GREY, axes_or_new, legend_below, tidy_axes, titled, unit_of

_LONGEST_PATH = 100_000


def stock_path(policy: xr.Dataset, ax: Axes | None = None, *, cycles: int = 8) -> Axes:
    """Stock over one cycle with average defects, for one scenario from `assess` or `optimize`.

    Around it lie the good items of some simulated `cycles`, which are the same in every call.
    """
    require(policy, ("cycle_time", "cycle_quantity"), "a result of assess, optima or optimize")
    cycles = whole_number("cycles", cycles, 0, 1000)
    policy = showing(policy, "profit", 0)[0].compute()
    n, run, lot, defects, demand, stop = (
        policy[name].item()
        for name in ("n", "T", "lot_size", "defects_mean", "demand_rate", "maintenance_time")
    )
    study = study_of(policy)
    held = bool(holds_stock(study.service))
    start = policy["safety_stock"].item() if held else 0.0
    if not (n <= _LONGEST_PATH and lot >= 1 and np.isfinite(start)):
        raise InputError(
            f"There is no stock path to draw for n = {n:g} and a lot of {lot:g}. "
            f"Select a scenario that has a policy, of up to {_LONGEST_PATH:,} runs."
        )
    time = np.cumsum([0, *np.tile([run, stop], int(n))])

    def good_items(first: float, bad: Floats) -> tuple[Floats, Floats]:
        """Until the last stop is over, and net stock is back at the start."""
        made = np.cumsum(np.append(0, np.column_stack([lot - bad, 0 * bad])))
        net = first + made - demand * time
        idle = max(net[-1] - start, 0) / demand
        return np.append(time, time[-1] + idle), np.append(net, net[-1] - idle * demand)

    mean_time, mean = good_items(start, np.full(int(n), defects))
    total = mean[:-2] + np.repeat(np.arange(n + 1), 2)[1:-1] * defects
    path = np.append(time[:-1], mean_time[-3:]), np.append(total, mean[-3:])

    ax = axes_or_new(ax)
    ax.plot(*path, color=COLOURS[1], label="with defects, until removed")
    ax.plot(mean_time, mean, color=COLOURS[0], linewidth=2, label="good items, on average")
    first = start
    for number, bad in enumerate(_drawn(policy, study, cycles)):
        moments, net = good_items(first, bad)
        label = "_" if number else "good items, simulated"
        ax.plot(moments, net, color=COLOURS[0], linewidth=0.7, alpha=0.45, label=label, zorder=1)
        first = net[-1] if held else start
    if held:
        ax.axhline(start, color=COLOURS[2], linestyle="--", label="safety stock")
    ax.axhline(0, color="black", linewidth=0.8)
    if stop > 0:
        stops = [(moment, stop) for moment in time[1::2]]
        across = ax.get_xaxis_transform()
        ax.broken_barh(
            stops, (0, 1), transform=across, color=GREY, zorder=0, linewidth=0, label="maintenance"
        )
    legend_below(ax)
    ax.margins(x=0)
    title = f"One cycle: {counted(int(n), 'run')} of {readable(lot)} items"
    title = titled(f"{title}, safety stock {readable(start)}" if held else title, policy)
    across_label = f"Time in the cycle [{unit_of('time', policy)}]"
    return tidy_axes(ax, across_label, "Stock, less what is owed [items]", title)


def _drawn(policy: xr.Dataset, study: Study, cycles: int) -> Floats:
    """Each run's defects, a row a cycle. There are none to draw for part of an item."""
    lot, yields = policy["lot_size"].item(), study.yields
    drawable = yields._has_distribution and lot == round(lot) and policy["defects_variance"] > 0
    defects = np.empty((cycles if drawable else 0, int(policy["n"].item())))
    if defects.size:
        table = table_of(yields._kernel_fields(without_grades(study.space.values())))
        draw_defects(table, int(lot), np.random.default_rng(1), defects.reshape(-1))
    return defects
