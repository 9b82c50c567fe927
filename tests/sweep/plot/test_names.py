"""Figures leave out no name and no stop, and take no argument in vain."""

import itertools

import numpy as np
import pytest
import truth
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg

import epqsweep as eq
from epqsweep.plot.numbers import readable_apart


def products(count):
    names = {"product": ("row", [f"Bracket {row}" for row in range(count)])}
    rates = xr.DataArray(1100 / 21 + np.arange(count), dims="row", coords=names)
    return eq.optimize(truth.study(production_rate=rates))


def test_every_name_is_shown_and_none_overlap():
    page = eq.plot.figure(products(40), variables=["profit"])
    labels = page.axes[0].get_xticklabels()
    assert [label.get_text() for label in labels] == [f"Bracket {row}" for row in range(40)]
    centres = [label.get_window_extent().intervalx.mean() for label in labels]
    assert min(b - a for a, b in itertools.pairwise(centres)) > 9 * page.dpi / 72


def test_a_title_names_the_product_and_rounds_its_numbers():
    title = eq.plot.figure(products(2).isel(row=0)).axes[0].get_title().replace("\n", " ")
    assert title.endswith("for product = Bracket 0 at α = 52.381")
    assert readable_apart([0.999999]) == ["0.999999"]
    assert readable_apart([2.000001, 2.000002]) == ["2.000001", "2.000002"]


def test_every_short_stop_is_drawn():
    policy = eq.assess(truth.study(maintenance_time=0.002), n=16, lot_size=100)
    ax = eq.plot.figure(policy).axes[0]
    for line in ax.lines:
        line.set_visible(False)
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    grey = pixels[len(pixels) // 3, int(ax.bbox.x0) + 3 : int(ax.bbox.x1), 0] < 245
    assert (np.diff(grey.astype(int)) == 1).sum() == 16


def test_a_sobol_result_takes_no_kind():
    indices = eq.sobol(truth.study(), {"price": (4, 6)}, samples=16, seed=0)
    with pytest.raises(eq.InputError, match="kind = 'pie' does not apply"):
        eq.plot.figure(indices, "pie")


def test_a_legend_lies_below_rotated_names():
    best = products(14)
    ax = eq.plot.curve(best.assign(profit=best["profit"].where(best["row"] > 0, np.inf)))
    ax.figure.draw_without_rendering()
    assert ax.get_xticklabels()[0].get_rotation() == 90
    assert ax.get_legend().get_window_extent().y0 >= 0
    assert ax.get_legend().get_window_extent().y1 <= ax.xaxis.label.get_window_extent().y0


def test_a_constant_output_cuts_off_no_interval_of_another():
    indices = eq.sobol(truth.study(), {"price": (4, 6)}, samples=16, seed=0)
    highest = indices["total_order_high"].sel(output="profit").item()
    assert eq.plot.figure(indices).axes[0].get_xlim()[1] >= highest > 1
    low, high = eq.plot.sobol(indices, "n").get_xlim()
    assert low <= 0 < 1 <= high
