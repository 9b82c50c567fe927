"""Fills a block of a lattice by the two-moment kernels, for independent or autocorrelated runs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.lattice.autocorrelated import (
    fill_measure_autocorrelated,
    fill_profit_autocorrelated,
)
from ...kernels.lattice.fill import fill_measure, fill_profit, fill_risk
from ...kernels.lattice.measures import MEASURES
from ...kernels.runtime.annotations import Floats
from ...model.yields import Moments
from ..blocks import Arrays


def fill_by_two_moments(
    table: Floats, runs: Floats, lots: Floats, moments: Moments, out: Arrays
) -> None:
    """Write to `out` the profit, the feasibility, and those of the `MEASURES` that it has.

    Each array of `out` has a row of lots for each scenario and n, but an equivalent measure has one
    for each scenario. The arrays may be views of a lattice whose rows are longer.
    """
    mean, variance, latent_variance = moments
    view = out["profit"]
    stride = view.shape[-1] if view.flags.c_contiguous else view.strides[-2] // view.itemsize
    profit, feasible = _flat_span(view), _flat_span(out["feasible"])
    if latent_variance.size:
        fill_profit_autocorrelated(table, runs, lots, *moments, stride, profit, feasible)
    else:
        fill_profit(table, runs, lots, mean, variance, stride, profit, feasible)

    for name in out.keys() & MEASURES:
        index, span = MEASURES.index(name), _flat_span(out[name])
        if latent_variance.size and name in ("shortage_probability", "holding_cost_rate"):
            fill_measure_autocorrelated(table, runs, lots, *moments, stride, index, span)
        elif name == "shortage_probability":
            fill_risk(table, runs, lots, mean, variance, stride, span)
        else:
            rows = runs[:1] if "equivalent" in name else runs
            fill_measure(table, rows, lots, mean, variance, stride, index, span)


def _flat_span(view: NDArray[Any]) -> NDArray[Any]:
    """Return a flat view of all the memory from a view's first cell to its last."""
    last = sum((size - 1) * step for size, step in zip(view.shape, view.strides, strict=True))
    return np.lib.stride_tricks.as_strided(view, (last // view.itemsize + 1,), (view.itemsize,))
