"""Chooses the scales and ranges of axes, so that most values can be told apart."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator

from ..model.parameters import PARAMETERS
from .style import axis_label, value_texts

_FENCE = 2  # An outlier lies more than so many interquartile ranges outside the quartiles.
_MOST_NAMES = 100  # The most ticks on an axis of names. With more names, its label says so.
_MOST_ROW_NUMBERS = 12  # The most ticks on an axis of rows that have only numbers.
_MOST_UPRIGHT_LETTERS = 40  # Names on an x axis are rotated if together they have more letters.
_THETA_NEAR_ONE = 0.9  # A sweep of theta that starts here or higher is drawn as 1 - theta.
# A log scale needs the largest value to exceed the smallest by a ratio: one for a swept parameter,
# and one for a result. The median must also lie below a fraction of the largest value.
_LOG_SWEEP_RATIO, _LOG_RESULT_RATIO, _LOG_MEDIAN_FRACTION = 20, 50, 0.2


class AxisLayout(NamedTuple):
    """Where a variable's values lie on an axis, and how the axis is labelled."""

    positions: np.ndarray  # of the values, in data coordinates
    label: str  # of the axis
    name: str  # of the variable that the positions measure; empty for an axis of names


def lay_out_axis(result: xr.Dataset, name: str, axis: Axis) -> AxisLayout:
    """Set an axis's scale or ticks for the variable `name`, and return where its values lie.

    Numbers lie at their values, on a log scale if they are spaced by ratio. Names are spaced
    evenly. A theta near 1 is drawn as 1 - theta.
    """
    labels = result[name]
    if labels.dtype.kind != "f" and name != "n":
        positions, (title, names) = np.arange(labels.size), value_texts(labels)
        numbered = names == [str(position) for position in positions]
        step = math.ceil(labels.size / (_MOST_ROW_NUMBERS if numbered else _MOST_NAMES))
        ticked = slice(None, None, step)
        axis.set_ticks(positions[ticked], names[ticked])
        letters = sum(len(label) for label in names[ticked])
        if axis is axis.axes.xaxis and letters > _MOST_UPRIGHT_LETTERS:
            axis.set_tick_params(labelrotation=90)
        fit_names(axis)
        omission = f" (1 name in {step} is shown)" if step > 1 and not numbered else ""
        return AxisLayout(positions, axis_label(title, result) + omission, "")

    positions = labels.values
    near_one = name == "theta" and (
        _THETA_NEAR_ONE <= positions.min() < 1 or _is_logarithmic(1 - positions)
    )
    if near_one:
        positions, name = 1 - positions, "shift_probability"
    if near_one or _is_logarithmic(positions):
        set_scale = axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale
        if np.nanmin(positions) > 0:
            set_scale("log")
        else:  # 0 gets a place of its own before the logarithms
            first = 10 ** np.floor(np.log10(positions[positions > 0].min()) + 1e-3)
            set_scale("symlog", linthresh=first, linscale=0.7)
    return AxisLayout(positions, axis_label(name, result), name)


def name_spacing(axis: Axis) -> float:
    """Return the points of length that each name has along an axis, or inf if it has no names."""
    if not isinstance(locator := axis.get_major_locator(), FixedLocator):
        return math.inf
    pixels = axis.axes.bbox.width if axis is axis.axes.xaxis else axis.axes.bbox.height
    return 72 * pixels / axis.axes.figure.dpi / max(len(locator()), 1)


def fit_names(axis: Axis) -> None:
    """Shrink the names on an axis, if they would otherwise overlap."""
    spacing, labels = name_spacing(axis), axis.get_ticklabels()
    if labels and spacing < float(labels[0].get_fontsize()):
        axis.set_tick_params(labelsize=spacing)


def _is_logarithmic(values: np.ndarray) -> bool:
    """Return whether swept values are spaced by ratio rather than by step."""
    positive = values[values > 0]
    if positive.size < 3 or (values < 0).any():
        return False
    wide = positive.max() >= _LOG_SWEEP_RATIO * positive.min()
    return bool(wide and np.median(positive) < _LOG_MEDIAN_FRACTION * positive.max())


def keep_in_range(axis: Axis, name: str) -> None:
    """Trim an axis to the valid range of the parameter `name`, so as to show no negative ρ, say.

    The axis of any other variable is left as it is.
    """
    if parameter := PARAMETERS.get(name.removeprefix("policy_")):
        least = next(x for x in (parameter.above, parameter.least, -np.inf) if x is not None)
        low, high = np.clip(axis.get_view_interval(), least, parameter.below or parameter.most)
        if low < high:  # an axis without data may lie wholly outside
            set_limits = axis.axes.set_xlim if axis is axis.axes.xaxis else axis.axes.set_ylim
            set_limits(low, high)


def cell_edges(centres: np.ndarray, axis: Axis) -> np.ndarray:
    """Return the edges of the cells around sorted `centres`, halfway on the axis's scale."""
    scale = axis.get_transform()
    points = scale.transform(centres.astype(float))
    gaps = np.diff(points) if points.size > 1 else np.ones(1)
    middles = points[:-1] + gaps[: points.size - 1] / 2
    return scale.inverted().transform(
        np.r_[points[0] - gaps[0] / 2, middles, points[-1] + gaps[-1] / 2]
    )


def spans_decades(values: np.ndarray) -> bool:
    """Return whether values, such as n or the lot, would crowd the low end of a linear scale."""
    finite = values[np.isfinite(values)]
    wide = finite.size and finite.min() > 0 and finite.max() > _LOG_RESULT_RATIO * finite.min()
    return bool(
        wide and np.quantile(finite, 0.5, method="lower") < _LOG_MEDIAN_FRACTION * finite.max()
    )


def bulk_range(values: np.ndarray, keep_outliers: bool) -> tuple[float, float]:
    """Return the lowest and highest finite values to show, or (0, 1) if none is finite.

    Unless `keep_outliers` is set, outliers are left out if they would squeeze the other values into
    a third of the range.
    """
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0.0, 1.0
    lower, upper = np.quantile(finite, [0.25, 0.75], method="nearest")
    reach = _FENCE * (upper - lower)
    bulk = finite[(finite >= lower - reach) & (finite <= upper + reach)]
    squeezed = 1e-12 * np.abs(bulk).max() < np.ptp(bulk) < np.ptp(finite) / 3
    kept = bulk if squeezed and not keep_outliers else finite
    return float(kept.min()), float(kept.max())
