"""The paper's three figures, from our optima."""

import pandas as pd
from matplotlib.figure import Figure

from ..api import assess
from ..model.study import Study
from ..model.yields import CorrelatedBinomial
from ..plot import stock_path
from ..plot.page import new_figure
from ..plot.style import COLOURS, axis_label, legend_below, tidy_axes
from .base_case import BASE_PLANT


def figures(cases: pd.DataFrame) -> dict[str, Figure]:
    cases = cases.assign(best_cycle_quantity=cases["best_n"] * cases["best_lot_size"])
    return {"figure1": _stock(), "figure2": _correlation(cases), "figure3": _shifts(cases)}


def _stock() -> Figure:
    figure, (axes,) = new_figure()
    stock_path(
        assess(Study(BASE_PLANT, CorrelatedBinomial(0.15, 0.15)), n=3, lot_size=104), axes, cycles=0
    )
    return figure


def _correlation(cases: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure()
    rows = cases[cases["table"] == 1]
    lines = {"cycle_quantity": "items per cycle, n y", "lot_size": "lot of a run, y"}
    for (name, label), colour, marker in zip(lines.items(), COLOURS, "os", strict=False):
        axes.plot(rows["rho"], rows[f"best_{name}"], color=colour, marker=marker, label=label)
    axes.set_ylim(bottom=0)
    legend_below(axes)
    tidy_axes(axes, axis_label("rho"), "Quantity [items]", "Optimal quantities in Example 1")
    return figure


def _shifts(cases: pd.DataFrame) -> Figure:
    figure, panels = new_figure(1, 3, (11, 3.8))
    examples = {2: "Example 2: p₁ = 0, p₂ = 1", 3: "Example 3: p₁ = 0.05, p₂ = 0.5"}
    for axes, name in zip(panels, ("n", "lot_size", "cycle_quantity"), strict=True):
        for (table, label), colour, marker in zip(examples.items(), COLOURS, "os", strict=False):
            rows = cases[cases["table"] == table]
            points = rows["shift_probability"], rows[f"best_{name}"]
            axes.plot(*points, color=colour, marker=marker, label=label)
        axes.set_ylim(bottom=0)
        tidy_axes(axes, axis_label("shift_probability"), axis_label(name))
    legend_below(panels[0])
    figure.suptitle("Optimal policies in Examples 2 and 3")
    return figure
