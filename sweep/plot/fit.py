"""An inspection log beside its fit."""

import math

import numpy as np
from matplotlib.axes import Axes

from ..fitting.result import YieldFit
from ..kernels.model.fields import table_of
from ..kernels.runtime.compiler import Floats
from ..kernels.yields.defects import cumulative_probabilities
from ..model.yields import Binomial, YieldModel
from .numbers import whole_ticks
from .style import COLOURS, GREY, axes_or_new, legend_below, tidy_axes

_MOST_LOTS = 1000


def fitted_counts(fit: YieldFit, ax: Axes | None = None) -> Axes:
    """How many runs had each number of defects, beside the fitted model and a plain binomial."""
    most = int(min(1.1 * fit.defects.max() + 1, fit.lot_size.max())) + 1
    width = math.ceil(most / 40)
    borders = np.arange(0, most + width, width)
    middles = (borders[1:] + borders[:-1] - 1) / 2

    ax = axes_or_new(ax)
    ax.bar(
        middles,
        np.histogram(fit.defects, borders - 0.5)[0],
        0.9 * width,
        color=GREY,
        label="observed",
    )
    models = {fit.model: fit.yields}
    models.setdefault("binomial", Binomial(fit.defects.sum() / fit.lot_size.sum()))
    for (name, yields), colour, style in zip(models.items(), COLOURS, ("o-", "s--"), strict=False):
        expected = _expected(yields, fit.lot_size, borders)
        ax.plot(
            middles,
            expected,
            style,
            color=colour,
            markersize=3.5,
            label=f"fitted {name.replace('-', ' ')}",
        )
    legend_below(ax)
    ax.xaxis.set_major_locator(whole_ticks())
    return tidy_axes(ax, "Defects in a run [items]", "Runs", "Observed and fitted counts")


def defect_rates(fit: YieldFit, ax: Axes | None = None) -> Axes:
    """Each run's defect rate in the log's order, with the rates on either side of any step."""
    runs = np.arange(1, fit.defects.size + 1)
    ax = axes_or_new(ax)
    style = "o-" if runs.size <= 200 else "."
    rates = 100 * fit.defects / fit.lot_size
    ax.plot(runs, rates, style, color=COLOURS[0], markersize=3, linewidth=0.6, label="each run")
    stepped = fit.verdict in ("step", "step or spells")
    sides = [slice(fit.step), slice(fit.step, None)] if stepped else [slice(None)]
    levels = [100 * fit.defects[side].sum() / fit.lot_size[side].sum() for side in sides]
    ends = [runs[side][0] - 0.5 for side in sides], [runs[side][-1] + 0.5 for side in sides]
    label = "before and after the likeliest step" if stepped else "all runs together"
    if fit.verdict == "step or spells":
        label = "a step, or only spells"
    ax.hlines(levels, *ends, color=COLOURS[3], linewidth=2, label=label, zorder=3)
    legend_below(ax)
    ax.xaxis.set_major_locator(whole_ticks())
    return tidy_axes(ax, "Run, in the log's order", "Defect rate [%]", "Defect rate by run")


def _expected(yields: YieldModel, lots: Floats, borders: np.ndarray) -> Floats:
    table = table_of(yields._kernel_fields(yields.parameters))
    sizes, times = np.unique(lots, return_counts=True)
    if sizes.size > _MOST_LOTS:  # quantiles of the lots stand in for them all
        sizes = np.quantile(lots, (np.arange(_MOST_LOTS) + 0.5) / _MOST_LOTS, method="nearest")
        times = np.full(_MOST_LOTS, lots.size / _MOST_LOTS)
    below = np.empty((sizes.size, borders.size))
    for lot, row in zip(sizes, below, strict=True):
        cumulative_probabilities(table, lot, borders - 1.0, row)
    return times @ np.diff(below)
