"""Observed against fitted counts."""

import math

import numpy as np
from matplotlib.axes import Axes

from ..fitting.fit import YieldFit
from ..kernels.compiler import Floats
from ..kernels.distributions import defect_distribution
from ..kernels.fields import table_of
from ..model.yields import Binomial, YieldModel
from .style import COLOURS, GREY, axes_or_new, tidy_axes, whole_ticks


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
        ax.plot(middles, expected, style, color=colour, markersize=3.5, label=f"fitted {name}")
    ax.legend(frameon=False)
    ax.xaxis.set_major_locator(whole_ticks())
    return tidy_axes(ax, "Defects in a run [items]", "Runs", "Observed and fitted counts")


def _expected(yields: YieldModel, lots: Floats, borders: np.ndarray) -> Floats:
    table = table_of(yields.law(yields.parameters))
    sizes, times = np.unique(lots, return_counts=True)
    if sizes.sum() > 1e8:  # quantiles of the lots stand in for them all
        count = max(int(1e8 / sizes[-1]), 5)
        sizes = np.quantile(lots, (np.arange(count) + 0.5) / count, method="nearest")
        times = np.full(count, lots.size / count)
    expected = np.zeros(borders.size - 1)
    for lot, weight in zip(sizes.astype(int), times, strict=True):
        below = np.append(0, np.cumsum(defect_distribution(table, 0, lot)))
        expected += weight * np.diff(below[np.minimum(borders, lot + 1)])
    return expected
