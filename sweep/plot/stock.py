"""One policy's stock over a cycle."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..errors import InputError, counted, whole_number
from ..fitting.shortfall import Pace, Shortfall
from ..kernels.model.fields import table_of
from ..kernels.runtime.annotations import Floats
from ..kernels.simulation.cycles import draw_defects
from ..model.options import holds_stock
from ..model.study import Study
from ..results.attributes import require
from ..results.recorded_study import study_of
from .dimensions import squeeze_to_swept
from .numbers import readable
from .style import (
    COLOURS,
    GREY,
    axes_or_new,
    legend_below,
    tidy_axes,
    title_with_selection,
    unit_of,
)

_MOST_RUNS = 100_000  # The most runs in a cycle that can be drawn.
_MOST_CYCLES = 1000  # The most simulated cycles that a user may ask for.
# A stop gets an outline of so many points, so that it shows however short it is. It gets none if a
# run is under this fraction of the cycle, since the outlines would merge.
_STOP_OUTLINE, _LEAST_RUN_WIDTH = 0.8, 0.004


def stock_path(policy: xr.Dataset, ax: Axes | None = None, *, cycles: int = 8) -> Axes:
    """Draw the net stock over one cycle of a policy, and return the Axes.

    The thick line is the stock of good items when every run has the average number of defects.
    Another line adds the defective items, until they are removed. Thin lines show simulated cycles,
    and grey bands show maintenance. A stock below zero is a backlog.

    Parameters
    ----------
    policy : xarray.Dataset
        A result of `optimize`, `optima` or `assess` for one scenario, with at most 100,000 runs.
    ax : matplotlib.axes.Axes, optional
        The Axes to draw on. By default, that of a new pyplot figure.
    cycles : int, default 8
        The number of simulated cycles, from 0 to 1,000. They are the same in every call. None is
        drawn if the lot is not whole, the yield model has no distribution, or the defects do not
        vary.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that was drawn on. Its `figure` can be shown or saved.

    Raises
    ------
    InputError
        If `policy` has several scenarios or no policy to draw, or `cycles` is out of range.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.CorrelatedBinomial(0.15, 0.2))
    >>> eq.plot.stock_path(eq.optimize(study), cycles=0).get_title()
    'One cycle: 4 runs of 83 items'
    """
    require(policy, ("cycle_time", "cycle_quantity"), "a result of assess, optima or optimize")
    cycles = whole_number("cycles", cycles, 0, _MOST_CYCLES)
    policy = squeeze_to_swept(policy, 0)[0].compute()
    n, lot = policy["n"].item(), policy["lot_size"].item()
    pace = Pace(*(policy[name].item() for name in Pace._fields))
    defects_mean = policy["defects_mean"].item()
    study = study_of(policy)
    has_safety_stock = bool(holds_stock(study.service))
    safety_stock = policy["safety_stock"].item() if has_safety_stock else 0.0
    if not (n <= _MOST_RUNS and lot >= 1 and np.isfinite(safety_stock)):
        raise InputError(
            f"There is no stock path to draw for n = {n:g} and a lot of {lot:g}. "
            f"Select a scenario whose policy has at most {_MOST_RUNS:,} runs, a lot of at least "
            "1 item, and a finite safety stock if it holds one."
        )

    def good_items(defects: Floats) -> tuple[Floats, Floats]:
        """Return the times and the net stock of good items, on the axes (cycle, corner).

        `defects` has the axes (cycle, run). Only with a safety stock does a deficit carry over.
        """
        paths = defects[None] if has_safety_stock else defects[:, None]
        shortfall = Shortfall(pace, lot, paths, warm_up=np.empty((len(paths), 0)))
        times = np.insert(shortfall.times.cumsum(axis=2), 0, 0, axis=2)
        shape = len(defects), times.shape[2]
        return times.reshape(shape), safety_stock - shortfall.corners.reshape(shape)

    (time,), (mean_stock,) = good_items(np.full((1, int(n)), defects_mean))
    # Defects stay in stock until the last run ends, where this path drops to the good items.
    with_defects = mean_stock[:-1] + np.repeat(np.arange(n + 1), 2)[1:-1] * defects_mean
    path = np.append(time[:-1], time[-2:]), np.append(with_defects, mean_stock[-2:])

    ax = axes_or_new(ax)
    ax.plot(*path, color=COLOURS[1], label="with defects, until removed")
    ax.plot(time, mean_stock, color=COLOURS[0], linewidth=2, label="good items, on average")
    times, stocks = good_items(_simulated_defects(policy, study, cycles))
    simulated = ax.plot(times.T, stocks.T, color=COLOURS[0], linewidth=0.7, alpha=0.45, zorder=1)
    if simulated:
        simulated[0].set_label("good items, simulated")
    if has_safety_stock:
        ax.axhline(safety_stock, color=COLOURS[2], linestyle="--", label="safety stock")
    ax.axhline(0, color="black", linewidth=0.8)
    if pace.maintenance_time > 0:
        stops = [(run_end, pace.maintenance_time) for run_end in time[1::2]]
        full_height = ax.get_xaxis_transform()
        ax.broken_barh(
            stops,
            (0, 1),
            transform=full_height,
            color=GREY,
            zorder=0,
            linewidth=_STOP_OUTLINE if time[1] > _LEAST_RUN_WIDTH * time[-1] else 0,
            snap=False,  # snapping to pixels would drop some narrow stops and keep others
            label="maintenance",
        )
    legend_below(ax)
    ax.margins(x=0)
    title = f"One cycle: {counted(int(n), 'run')} of {readable(lot)} items"
    title = title_with_selection(
        f"{title}, safety stock {readable(safety_stock)}" if has_safety_stock else title, policy
    )
    x_label = f"Time in the cycle [{unit_of('time', policy)}]"
    return tidy_axes(ax, x_label, "Stock, less what is owed [items]", title)


def _simulated_defects(policy: xr.Dataset, study: Study, cycles: int) -> Floats:
    """Return random defect counts, with a row for each cycle and a column for each run.

    There are no rows if the lot is not whole, the yield model has no distribution, or the defects
    do not vary.
    """
    lot, yields = policy["lot_size"].item(), study.yields
    drawable = yields._has_distribution and lot == round(lot) and policy["defects_variance"] > 0
    defects = np.empty((cycles if drawable else 0, int(policy["n"].item())))
    if defects.size:
        values = study.space.values()
        reworked = values.get("rework_share", 0.0)
        table = table_of({**yields._kernel_fields(values), "rework_share": reworked})
        draw_defects(table, int(lot), np.random.default_rng(1), defects.reshape(-1))
    return defects
