"""Picks the picture that fits a result."""

import itertools
from collections.abc import Callable, Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..engine.reduction import optima
from ..errors import InputError
from ..fitting.fit import YieldFit
from ..model.parameters import POLICY
from ..results.attributes import content_of, require
from .fit import defect_rates, fitted_counts
from .optima import curve, heatmap
from .policy_surface import surface
from .sensitivity import sobol, tornado
from .stock import stock_path
from .style import literal, new_figure, require_dimensions, showing, titled


def figure_of(result: xr.Dataset, kind: str | None = None) -> Figure:
    kind = kind or _fitting_kind(result)
    if kind == "surface":
        return _single(lambda ax: surface(result, ax))
    if kind == "tornado":
        return _single(lambda ax: tornado(result, ax))
    if kind == "sobol":
        require(result, ["total_order"], "a result of sobol")
        require_dimensions(result, "parameter")
        outputs = result["output"].values.ravel().tolist()
        height = 2.1 + 0.35 * result.sizes["parameter"]
        figure, panels = new_figure(1, len(outputs), (1 + 3.7 * len(outputs), height))
        for ax, output in zip(panels, outputs, strict=True):
            sobol(result, output, ax)
        return figure

    require(result, ("profit", "feasible"), "a lattice or an optimum")
    result, _ = showing(result, "profit", {"stock": 0, "curves": 1}.get(kind, 2), POLICY)
    best = optima(result) if content_of(result) == "lattice" else result
    if kind == "stock":
        return _single(lambda ax: stock_path(best, ax))
    if kind != "curves":
        return _single(lambda ax: heatmap(best, kind.removesuffix("-map"), ax))
    figure, panels = new_figure(2, 2, (9, 6.4))
    third = "safety_stock" if "safety_stock" in best.data_vars else "cycle_quantity"
    for ax, variable in zip(panels, ("n", "lot_size", third, "profit"), strict=True):
        curve(best, variable, ax)
    figure.suptitle(titled("The optimal policy", result))
    return figure


def figure_of_fits(fits: Sequence[tuple[str | None, YieldFit]]) -> Figure:
    """A row for each group. Runs that are in no order get no chart of their rates."""
    charts: list[Callable[[YieldFit, Axes], Axes]] = [fitted_counts]
    if any(fit.drift_p_value is not None for _, fit in fits):
        charts.append(defect_rates)
    figure, panels = new_figure(len(fits), len(charts), (1 + 5 * len(charts), 4 * len(fits)))
    for ax, ((group, fit), chart) in zip(panels, itertools.product(fits, charts), strict=True):
        chart(fit, ax)
        if group is not None:
            ax.set_title(f"{literal(group)}: {ax.get_title().lower()}")
    return figure


def _single(draw: Callable[[Axes], Axes]) -> Figure:
    figure, (ax,) = new_figure()
    draw(ax)
    return figure


def _fitting_kind(result: xr.Dataset) -> str:
    content = content_of(result)
    if content in ("tornado", "sobol"):
        return content
    if content not in ("lattice", "optimum", "assessment"):
        raise InputError(f"There is no plot of a {content}. Print it with `epqsweep show`.")
    swept = sum(size > 1 for name, size in result["profit"].sizes.items() if name not in POLICY)
    if not swept:
        return "surface" if content == "lattice" else "stock"
    return "curves" if swept == 1 else "profit-map"
