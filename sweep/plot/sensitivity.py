"""Bar charts of sensitivity: the tornado and the Sobol indices."""

import numpy as np
import xarray as xr
from matplotlib import rcParams
from matplotlib.axes import Axes

from ..errors import one_of
from ..results.attributes import require
from ..sensitivity.tornado import ranking
from .dimensions import require_dimensions, squeeze_to_swept
from .numbers import readable
from .style import (
    COLOURS,
    axes_or_new,
    axis_label,
    in_words,
    legend_below,
    tidy_axes,
    title_with_selection,
)

_BAR_HEIGHT = 0.38  # Each parameter has a row of height 1, with two bars in it.
# How a title names each output of a Sobol analysis. Profit keeps its own name.
_OUTPUTS = {"n": "number of runs", "lot_size": "lot", "safety_stock": "safety stock"}


def tornado(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw how the optimal profit changes as each parameter moves, and return the Axes.

    Each parameter has a bar for its move down and one for its move up. Parameters whose move leaves
    no feasible policy come first, then the others from the largest effect to the smallest.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `epqsweep.tornado` for one scenario.
    ax : matplotlib.axes.Axes, optional
        The Axes to draw on. By default, that of a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that was drawn on. Its `figure` can be shown or saved.

    Raises
    ------
    InputError
        If `result` is not a tornado, or has several scenarios.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.CorrelatedBinomial(0.15, 0.2))
    >>> eq.plot.tornado(eq.tornado(study)).get_title()
    'What moves the optimal profit of 43.902'
    """
    result = one_tornado(result)
    return draw_tornado(axes_or_new(ax), result.isel(parameter=ranking(result)))


def one_tornado(result: xr.Dataset) -> xr.Dataset:
    """Return the tornado result of one scenario, or raise InputError if `result` is not that."""
    require(result, ("elasticity", "base_profit"), "a result of tornado")
    require_dimensions(result, "parameter", "direction")
    return squeeze_to_swept(result, 0, ("parameter", "direction"))[0]


def draw_tornado(ax: Axes, result: xr.Dataset) -> Axes:
    """Draw one scenario's tornado, with the result's first parameter on top, and return `ax`."""
    result = result.isel(parameter=slice(None, None, -1))
    base = np.nan_to_num(result["base_profit"].item())
    rows = np.arange(result.sizes["parameter"])
    names = result["parameter"].values.tolist()
    labels = [in_words("shift_probability" if name == "theta" else name) for name in names]

    for direction, colour, sign, offset in (
        ("down", COLOURS[1], "−", _BAR_HEIGHT / 2),
        ("up", COLOURS[0], "+", -_BAR_HEIGHT / 2),
    ):
        if direction not in result["direction"]:
            continue
        move = result.sel(direction=direction)
        label = f"{sign}{100 * result.attrs['change']:g}%"
        changes = np.nan_to_num(move["profit"].values - base)
        changes[np.abs(changes) < 1e-12 * abs(base)] = 0  # rounding error
        bars = ax.barh(rows + offset, changes, _BAR_HEIGHT, color=colour, label=label)
        texts = [
            "+" * int(change > 0) + readable(change, 3) if status == "ok" else status
            for change, status in zip(changes, move["status"].values, strict=True)
        ]
        if "target_fill_rate" in names:
            row = names.index("target_fill_rate")
            target = move["value"].values[row]
            texts[row] += f" at f = {readable(target, 10)}"
            # A file of an earlier version moved f itself, and not 1 - f.
            if (target > result["target_fill_rate"]) == (direction == "down"):
                labels[row] = "Share of demand not met from stock, 1 − f"
        ax.bar_label(bars, texts, padding=3, fontsize=0.75 * rcParams["font.size"])
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(rows, labels)
    ax.use_sticky_edges = False
    ax.margins(x=0.3, y=0.02)  # room for the values
    title = f"What moves the optimal profit of {readable(base)}"
    x_label = f"Change in {axis_label('profit', result).replace('Expected ', '')}"
    if result["base_profit"].isnull():
        title, x_label = "No policy is feasible before any move", axis_label("profit", result)
    tidy_axes(ax, x_label, "", title_with_selection(title, result))
    legend_below(ax, title="Each parameter moved by")
    return ax


def sobol(result: xr.Dataset, output: str = "profit", ax: Axes | None = None) -> Axes:
    """Draw the Sobol indices of one output with their 95% intervals, and return the Axes.

    A parameter's first-order index is the fraction of the output's variance that it causes alone.
    Its total index adds its interactions with other parameters. The parameters are ordered by their
    total index for the result's first output, with the largest on top.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `epqsweep.sobol`.
    output : str, default "profit"
        A label of the result's dimension `output`, such as "profit", "n" or "lot_size". It is
        ignored if one output has been selected already.
    ax : matplotlib.axes.Axes, optional
        The Axes to draw on. By default, that of a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that was drawn on. Its `figure` can be shown or saved.

    Raises
    ------
    InputError
        If `result` has no Sobol indices along `parameter`, or `output` is not one of its outputs.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.CorrelatedBinomial(0.15, 0.2))
    >>> ranges = {"defect_rate": (0.1, 0.2), "rho": (0, 0.4)}
    >>> indices = eq.sobol(study, ranges, samples=64, seed=1)
    >>> eq.plot.sobol(indices, "n").get_title()
    'Optimal number of runs'
    """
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
    for name, label, colour, positions in (
        ("total_order", "total", COLOURS[0], rows + _BAR_HEIGHT / 2),
        ("first_order", "first order", COLOURS[1], rows - _BAR_HEIGHT / 2),
    ):
        values = result[name].fillna(0)
        margin = (result[f"{name}_high"] - result[name]).fillna(0)
        ax.barh(positions, values, _BAR_HEIGHT, color=colour, label=label)
        ax.errorbar(values, positions, xerr=margin, fmt="none", color="black", linewidth=1)
    if result["constant"]:
        ax.text(0.5, 0.5, "constant in every sample", ha="center", transform=ax.transAxes)
        ax.update_datalim([(0, 0), (1, 0)])  # fixed limits would clip panels that share the axis
    ax.set_yticks(rows, [in_words(name) for name in result["parameter"].values])
    legend_below(ax)
    output = result["output"].item()
    return tidy_axes(ax, "Share of the variance", "", f"Optimal {_OUTPUTS.get(output, output)}")
