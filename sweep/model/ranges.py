"""Axes written as { start, stop, step } or { start, stop, num, scale }."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, one_of, quoted, warn, whole_number
from ..kernels.runtime.annotations import Floats
from .axes import check_length
from .labels import tidy
from .parameters import check_keys

_COUNTS = ("n", "lot_size")  # These axes have a default step of 1, and whole values on a log scale.
_LARGEST_NUMBER = 1e300  # A range's numbers stay below this size, so that stop - start is finite.
_STEP_SLACK = 1e-9  # A value that passes stop by this fraction of a step is still included.
_EXAMPLE = "{ start = 0, stop = 0.9, step = 0.1 }"


def expand(name: str, span: Mapping[str, Any]) -> Floats:
    """Return the values of the range `span` for the parameter `name`, with `stop` included."""
    check_keys(span, ("start", "stop", "step", "num", "scale"), f"The range of {name}")
    for key in ("start", "stop", *span.keys() & {"step", "num"}):
        if key not in span:
            raise InputError(f"The range of {name} has no {key}. Write it like {_EXAMPLE}.")
        if type(span[key]) not in (int, float) or not abs(span[key]) < _LARGEST_NUMBER:
            raise InputError(f"{name}: {key} = {quoted(span[key])} must be a finite number.")
    if "step" in span and "num" in span:
        raise InputError(f"The range of {name} has both step and num. Keep one.")
    start, stop = float(span["start"]), float(span["stop"])
    scale = one_of(f"{name}: scale", span.get("scale", "linear"), ("linear", "log"))
    logarithmic = scale == "log"
    if "num" in span:
        check_length(name, span["num"])
        count = whole_number(f"{name}: num", span["num"], 1, 2**53)
        if logarithmic:
            return _geometric(name, start, stop, count)
        return tidy(np.linspace(start, stop, count))
    if logarithmic:
        raise InputError(f'{name}: scale = "log" needs num, the number of values, and no step.')
    if "step" not in span and name not in _COUNTS:
        raise InputError(f"The range of {name} needs a step or a num. Write it like {_EXAMPLE}.")
    return _stepped(name, start, stop, span.get("step", 1))


def _stepped(name: str, start: float, stop: float, step: float) -> Floats:
    """Return the values from `start` in equal steps, including `stop` if a step lands on it."""
    if step == 0:
        raise InputError(f"{name}: step = 0 never reaches stop. Give a step other than zero.")
    steps = (stop - start) / step
    if steps < 0:
        raise InputError(
            f"{name} is empty: step = {step:g} leads from start = {start:g} away from "
            f"stop = {stop:g}. Swap start and stop, or change the sign of step."
        )
    check_length(name, steps + 1)
    rounding = 4 * math.ulp(max(abs(start), abs(stop)) + abs(step)) / abs(step)
    count = math.floor(steps + min(rounding + _STEP_SLACK, 0.5)) + 1
    axis = np.arange(count, dtype=float)
    axis *= step
    axis += start
    return tidy(axis)


def check_logarithmic(name: str, *ends: float) -> None:
    """Raise InputError unless the ends of a log scale are above 0. Warn for theta near 1."""
    if min(ends) <= 0:
        raise InputError(
            f'{name}: scale = "log" cannot reach {min(ends):g}. Keep start and stop above 0.'
        )
    if name == "theta" and min(ends) > 0.5:
        warn(
            'theta is near 1, so scale = "log" spaces its values almost evenly. To sweep 1 - theta '
            'over powers of ten, give shift_probability with scale = "log" instead.'
        )


def _geometric(name: str, start: float, stop: float, count: int) -> Floats:
    """Return `count` values in equal ratios. For n and lot_size, round and drop repeats."""
    check_logarithmic(name, start, stop)
    axis = tidy(np.geomspace(start, stop, count))
    if name in _COUNTS:
        axis = np.unique(np.rint(axis))[:: 1 if start < stop else -1]
    return axis
