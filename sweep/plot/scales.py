"""Where values go on an axis, so that the bulk of them can be told apart."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axis import Axis

from ..model.parameters import PARAMETERS
from .style import axis_label, literal

_FENCE = 2  # widths of the middle half, beyond which a value is off the scale
_MOST_NAMES = 12


class Placed(NamedTuple):
    positions: np.ndarray
    label: str
    numeric: bool
    name: str  # of what the positions measure


def place(result: xr.Dataset, name: str, axis: Axis) -> Placed:
    """Sets the axis up for a variable. Numbers stand where they are; names are spaced evenly."""
    labels = result[name]
    if labels.dtype.kind != "f" and name != "n":
        positions, names = np.arange(labels.size), labels.values
        if np.array_equal(names, positions):  # the rows of a table go by their columns
            names = _row_names(labels)
        every = slice(None, None, math.ceil(labels.size / _MOST_NAMES))
        axis.set_ticks(positions[every], [literal(label) for label in names[every]])
        if axis is axis.axes.xaxis and sum(len(str(label)) for label in names[every]) > 40:
            axis.set_tick_params(labelrotation=90)
        return Placed(positions, axis_label(name, result), False, "")

    positions, near_one = labels.values, False
    if name == "theta" and (positions.min() >= 0.9 or _is_logarithmic(1 - positions)):
        positions, name, near_one = 1 - positions, "shift_probability", True
    if near_one or _is_logarithmic(positions):
        set_scale = axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale
        if np.nanmin(positions) > 0:
            set_scale("log")
        else:  # 0 gets a place of its own before the logarithms
            first = 10 ** np.floor(np.log10(positions[positions > 0].min()) + 1e-3)
            set_scale("symlog", linthresh=first, linscale=0.7)
    return Placed(positions, axis_label(name, result), True, name)


def _row_names(rows: xr.DataArray) -> np.ndarray:
    """The first text column, with as many others as it takes to tell the rows apart."""
    columns = [x for name, x in rows.coords.items() if x.ndim == 1 and name != rows.name]
    columns.sort(key=lambda column: column.dtype.kind not in "OU")
    if not columns or columns[0].dtype.kind not in "OU":
        return rows.values
    for count in (1, 2, 3):
        parts = zip(*(column.values for column in columns[:count]), strict=True)
        names = [", ".join(map(str, row)) for row in parts]
        if len(set(names)) == len(names):
            break
    return np.array(names, object)


def _is_logarithmic(values: np.ndarray) -> bool:
    """Whether labels are spaced by ratio rather than by step."""
    positive = values[values > 0]
    if positive.size < 3 or (values < 0).any() or positive.max() < 20 * positive.min():
        return False
    return bool(np.median(positive) < 0.2 * positive.max())


def keep_in_range(axis: Axis, name: str) -> None:
    """Trims a margin that would show, for instance, a negative ρ."""
    if item := PARAMETERS.get(name.removeprefix("policy_")):
        least = next(x for x in (item.above, item.least, -np.inf) if x is not None)
        low, high = np.clip(axis.get_view_interval(), least, item.below or item.most)
        if low < high:  # an axis without data may lie wholly outside
            (axis.axes.set_xlim if axis is axis.axes.xaxis else axis.axes.set_ylim)(low, high)


def borders(centres: np.ndarray, axis: Axis) -> np.ndarray:
    """Of the cells around sorted centres, on the axis's scale."""
    scale = axis.get_transform()
    points = scale.transform(centres.astype(float))
    gaps = np.diff(points) if points.size > 1 else np.ones(1)
    middles = points[:-1] + gaps[: points.size - 1] / 2
    return scale.inverted().transform(
        np.r_[points[0] - gaps[0] / 2, middles, points[-1] + gaps[-1] / 2]
    )


def spans_decades(values: np.ndarray) -> bool:
    """Whether amounts such as n or the lot would crowd the foot of a linear scale."""
    known = values[np.isfinite(values)]
    wide = known.size and known.min() > 0 and known.max() > 50 * known.min()
    return bool(wide and np.quantile(known, 0.5, method="lower") < 0.2 * known.max())


def bulk_of(values: np.ndarray, whole: bool) -> tuple[float, float]:
    """The values' range: `whole`, or without any few that would squeeze the rest into a third."""
    known = values[np.isfinite(values)]
    if not known.size:
        return 0.0, 1.0
    lower, upper = np.quantile(known, [0.25, 0.75], method="nearest")
    reach = _FENCE * (upper - lower)
    bulk = known[(known >= lower - reach) & (known <= upper + reach)]
    squeezed = 1e-12 * np.abs(bulk).max() < np.ptp(bulk) < np.ptp(known) / 3
    kept = bulk if squeezed and not whole else known
    return float(kept.min()), float(kept.max())
