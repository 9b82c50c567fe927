"""Charts that compare an inspection log with the yield model fitted to it."""

import math

import numpy as np
from matplotlib.axes import Axes

from ..fitting.replayer import StockHistory
from ..fitting.result import YieldFit
from ..kernels.model.fields import table_of
from ..kernels.runtime.annotations import Floats
from ..kernels.yields.defects import cumulative_probabilities
from ..model.yields import Binomial, YieldModel
from .numbers import whole_ticks
from .style import COLOURS, GREY, axes_or_new, legend_below, tidy_axes

_MOST_LOTS = 1000  # With more distinct lot sizes, so many quantiles stand in for them.
_MOST_BARS = 40  # With a wider range of defects, a bar of the histogram covers several counts.
_MOST_JOINED_RUNS = 200  # The rates of a longer log are drawn as dots with no line.
_DATE_TICKS = 4  # So many runs of a log are labelled with their dates.


def fitted_counts(fit: YieldFit, ax: Axes | None = None) -> Axes:
    """Draw a histogram of the defects in each run beside the fitted model, and return the Axes.

    Lines show the number of runs that the fitted model expects in each bar and, for comparison, the
    number that a plain binomial model expects.

    Parameters
    ----------
    fit : YieldFit
        A result of `fit_yield`.
    ax : matplotlib.axes.Axes, optional
        The Axes to draw on. By default, that of a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that was drawn on. Its `figure` can be shown or saved.

    Examples
    --------
    >>> import epqsweep as eq
    >>> fit = eq.fit_yield(100, [8, 12, 9, 11, 14, 7, 10, 9], model="binomial")
    >>> ax = eq.plot.fitted_counts(fit)
    >>> int(sum(bar.get_height() for bar in ax.patches))  # every run is in one bar
    8
    """
    count_limit = int(min(1.1 * fit.defects.max() + 1, fit.lot_size.max())) + 1
    width = math.ceil(count_limit / _MOST_BARS)
    bin_edges = np.arange(0, count_limit + width, width)
    middles = (bin_edges[1:] + bin_edges[:-1] - 1) / 2

    ax = axes_or_new(ax)
    ax.bar(
        middles,
        np.histogram(fit.defects, bin_edges - 0.5)[0],
        0.9 * width,
        color=GREY,
        label="observed",
    )
    models = {fit.model: fit.yields}
    models.setdefault("binomial", Binomial(fit.defects.sum() / fit.lot_size.sum()))
    for (name, yields), colour, style in zip(models.items(), COLOURS, ("o-", "s--"), strict=False):
        expected = _expected_runs(yields, fit.lot_size, bin_edges)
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
    """Draw each run's defect rate in the order of the log, and return the Axes.

    Rates are in percent. A horizontal line shows the rate of all runs together. If the fit's
    verdict is "step" or "step or spells", two lines show the rates before and after the likeliest
    step instead.

    Parameters
    ----------
    fit : YieldFit
        A result of `fit_yield`.
    ax : matplotlib.axes.Axes, optional
        The Axes to draw on. By default, that of a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that was drawn on. Its `figure` can be shown or saved.

    Examples
    --------
    >>> import epqsweep as eq
    >>> fit = eq.fit_yield(100, [8, 12, 9, 11, 14, 7, 10, 9], model="binomial")
    >>> eq.plot.defect_rates(fit).lines[0].get_ydata().tolist()
    [8.0, 12.0, 9.0, 11.0, 14.0, 7.0, 10.0, 9.0]
    """
    runs = np.arange(1, fit.defects.size + 1)
    ax = axes_or_new(ax)
    style = "o-" if runs.size <= _MOST_JOINED_RUNS else "."
    rates = 100 * fit.defects / fit.lot_size
    ax.plot(runs, rates, style, color=COLOURS[0], markersize=3, linewidth=0.6, label="each run")
    stepped = fit.verdict in ("step", "step or spells")
    segments = [slice(fit.step), slice(fit.step, None)] if stepped else [slice(None)]
    mean_rates = [
        100 * fit.defects[segment].sum() / fit.lot_size[segment].sum() for segment in segments
    ]
    starts = [runs[segment][0] - 0.5 for segment in segments]
    ends = [runs[segment][-1] + 0.5 for segment in segments]
    label = "before and after the likeliest step" if stepped else "all runs together"
    if fit.verdict == "step or spells":
        label = "a step, or only spells"
    ax.hlines(mean_rates, starts, ends, color=COLOURS[3], linewidth=2, label=label, zorder=3)
    legend_below(ax)
    ax.xaxis.set_major_locator(whole_ticks())
    return tidy_axes(ax, "Run, in the log's order", "Defect rate [%]", "Defect rate by run")


def draw_stock_history(history: StockHistory, ax: Axes) -> None:
    """Draw a policy's net stock over a log, and mark the runs in which it would have run out."""
    runs, lowest = np.arange(1, history.lowest.size + 1), history.lowest
    stock_label, lowest_label = "stock, if a cycle starts with run 1", "lowest, wherever it starts"
    ax.plot(history.places + 0.5, history.stock, color=COLOURS[5], linewidth=0.6, label=stock_label)
    ax.plot(runs, lowest, color="black", linewidth=0.9, label=lowest_label)
    ax.axhline(0, color="black", linewidth=0.5)
    marks = [(lowest < 0, "v", COLOURS[3], "out of stock")]
    if history.extra_stock > 0:
        label = "empty, for the optimal policy"
        ax.axhline(history.extra_stock, color=COLOURS[1], ls="--", linewidth=0.8, label=label)
        only_optimal = (lowest >= 0) & (lowest < history.extra_stock)
        marks.append((only_optimal, "o", COLOURS[1], "out of stock with the optimal policy only"))
    for out, marker, colour, label in marks:
        if out.any():
            ax.plot(runs[out], lowest[out], marker, color=colour, markersize=4.5, label=label)
    legend_below(ax)
    ax.xaxis.set_major_locator(whole_ticks())
    title = f"Stock over the log, {history.policy} policy"
    tidy_axes(ax, "Run, in the log's order", "Stock, less what is owed [items]", title)
    if history.dates is not None:
        ticks = np.unique(np.linspace(0, runs.size - 1, _DATE_TICKS).round().astype(int))
        days = np.datetime_as_string(history.dates.astype("datetime64[s]"), "D")
        ax.set_xticks(runs[ticks], [f"{runs[tick]:,}\n{days[tick]}" for tick in ticks])
        if lowest[worst := np.nanargmin(lowest)] < history.extra_stock:
            ax.annotate(
                days[worst], (runs[worst], lowest[worst]), (7, -2), textcoords="offset points"
            )


def _expected_runs(yields: YieldModel, lots: Floats, bin_edges: np.ndarray) -> Floats:
    """Return the expected number of runs in each bin of defect counts, given each run's lot.

    A bin includes its lower edge and excludes its upper edge.
    """
    table = table_of(yields._kernel_fields(yields.parameters))
    sizes, frequencies = np.unique(lots, return_counts=True)
    if sizes.size > _MOST_LOTS:
        sizes = np.quantile(lots, (np.arange(_MOST_LOTS) + 0.5) / _MOST_LOTS, method="nearest")
        frequencies = np.full(_MOST_LOTS, lots.size / _MOST_LOTS)
    cumulative = np.empty((sizes.size, bin_edges.size))
    for lot, row in zip(sizes, cumulative, strict=True):
        cumulative_probabilities(table, lot, bin_edges - 1.0, row)
    return frequencies @ np.diff(cumulative)
