"""The paper's three figures, drawn from the computed optima."""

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
    """Return the paper's three figures by name, from the `cases` that `tables` returns."""
    cases = cases.assign(best_cycle_quantity=cases["best_n"] * cases["best_lot_size"])
    return {
        "figure1": _stock_figure(),
        "figure2": _correlation_figure(cases),
        "figure3": _shift_figure(cases),
    }


def _stock_figure() -> Figure:
    """Return Figure 1: the stock during a cycle of three runs."""
    figure, (axes,) = new_figure()
    study = Study(BASE_PLANT, CorrelatedBinomial(defect_rate=0.15, rho=0.15))
    stock_path(assess(study, n=3, lot_size=104), axes, cycles=0)
    return figure


def _correlation_figure(cases: pd.DataFrame) -> Figure:
    """Return Figure 2: the optimal lot and cycle quantity against ρ, in Example 1."""
    figure, (axes,) = new_figure()
    rows = cases[cases["table"] == 1]
    lines = {"cycle_quantity": "items per cycle, n y", "lot_size": "lot of a run, y"}
    for (name, label), colour, marker in zip(lines.items(), COLOURS, "os", strict=False):
        axes.plot(rows["rho"], rows[f"best_{name}"], color=colour, marker=marker, label=label)
    axes.set_ylim(bottom=0)
    legend_below(axes)
    tidy_axes(axes, axis_label("rho"), "Quantity [items]", "Optimal quantities in Example 1")
    return figure


def _shift_figure(cases: pd.DataFrame) -> Figure:
    """Return Figure 3: the optimal policy against the shift probability, in Examples 2 and 3."""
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
