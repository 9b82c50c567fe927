import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import truth
import xarray as xr
from matplotlib import image
from matplotlib.figure import Figure

import epqsweep as eq
from epqsweep import plot


@pytest.fixture
def ax():
    return Figure().subplots()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_surface(ax):
    lattice = eq.evaluate(truth.swept(rho=[0.3]))
    assert plot.surface(lattice, ax) is ax
    mesh = ax.collections[0]
    window = lattice["feasible"][0].sel(n=slice(17), T=slice(0.775, 3.975))
    np.testing.assert_array_equal(~mesh.get_array().mask, window)
    assert ax.lines[0].get_xydata().tolist() == [[1.975, 6]]
    low, high = mesh.get_clim()
    assert -30 < low < high == pytest.approx(41.166964)
    assert "[time]" in ax.get_xlabel()


def test_surface_says_how_to_select():
    with pytest.raises(eq.InputError, match=r"--select rho=0.5.*\.sel\(rho=0.5\)"):
        plot.surface(eq.evaluate(truth.swept()))


def test_surface_with_nothing_feasible(ax):
    plot.surface(
        eq.evaluate(truth.swept(rho=0.3, demand_rate=39)), ax
    ).figure.draw_without_rendering()
    assert not ax.lines


def test_a_slice_of_a_file_is_read_alone(tmp_path, ax):
    eq.write_lattice(truth.swept(price=range(100)), tmp_path / "x.nc")
    with eq.open_result(tmp_path / "x.nc") as stored:
        plot.surface(stored.sel(price=4, rho=0.3), ax)
        tracemalloc.start()
        plot.surface(stored.sel(price=5, rho=0.3), ax)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < stored.nbytes / 20


def test_curve_is_sorted_and_marks_the_infeasible(ax):
    plot.curve(eq.optimize(truth.study(demand_rate=[39, 24, 20])), "n", ax)
    np.testing.assert_array_equal(ax.lines[0].get_xydata()[1:], [[24, 6], [39, np.nan]])
    assert legend_of(ax) == ["infeasible"]


def test_curves_of_masked_and_robust_results(ax):
    lattice = eq.evaluate(truth.swept(rho=[0, 0.3, 0.6]))
    best = eq.optima(lattice)
    masked = plot.curve(best.where(best["profit"] > 30), "n", ax).lines[0].get_ydata()
    np.testing.assert_array_equal(masked, [1, 6, np.nan])
    robust = plot.curve(eq.robust_policy(lattice, over="rho"), "n").lines[0].get_ydata()
    assert robust.tolist() == [13] * 3


def test_users_text_is_not_read_as_mathematics(ax):
    prices = xr.DataArray([4, 5], {"product": [r"$\bad$", "b"]})
    plot.curve(eq.optimize(truth.study(price=prices)), ax=ax).figure.draw_without_rendering()
    assert ax.get_xticklabels()[0].get_text() == r"\$\bad\$"


@pytest.mark.parametrize("variable", ["profit", "n"])
def test_heatmap(ax, variable):
    best = eq.optimize(truth.study(holding_cost=np.geomspace(0.01, 1, 5), rho=[0, 0.3, 0.6]))
    plot.heatmap(best, variable, ax).figure.draw_without_rendering()
    np.testing.assert_array_equal(ax.collections[0].get_array(), best[variable])
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")


def test_stock_path_encloses_the_exact_area(ax):
    policy = eq.assess(truth.study(eq.Binomial(0), inventory="exact"), n=3, lot_size=100)
    time, stock = plot.stock_path(policy, ax).lines[0].get_data()
    assert time[-1] == pytest.approx(policy["cycle_time"].item())
    assert 0.2 * np.trapezoid(stock, time) / time[-1] == pytest.approx(
        policy["holding_cost_rate"].item()
    )


def test_tornado_puts_the_weightiest_on_top(ax):
    plot.tornado(eq.tornado(truth.study(rho=0.95, demand_rate=31)), ax)
    assert ax.get_yticklabels()[-1].get_text() in ("Demand rate, β", "Production rate, α")
    assert {text.get_text() for text in ax.texts} > {"infeasible", "out of range"}


def test_sobol_bars(ax):
    result = eq.sobol(truth.study(), {"price": (4, 6), "unit_cost": (1.9, 2)}, samples=64, seed=0)
    plot.sobol(result, ax=ax)
    assert ax.patches[1].get_width() == result["total_order"].sel(
        output="profit", parameter="price"
    )
    assert "constant" in plot.sobol(result, "n").texts[0].get_text()


def test_fitted_counts_add_up_to_the_runs(ax):
    plot.fitted_counts(eq.fit_yield([4, 4, 3, 4], [0, 4, 1, 0]), ax)
    assert sum(bar.get_height() for bar in ax.patches) == 4
    assert [line.get_ydata().sum() for line in ax.lines] == pytest.approx([4, 4])


def test_a_curve_for_each_option(ax):
    best = eq.optimize(truth.study(rho=[0, 0.3], service=["normal", "exact"]))
    plot.curve(best, "n", ax, hue="service")
    assert legend_of(ax) == ["normal", "exact"]
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], best["n"].values.T)


@pytest.fixture(scope="module")
def steep():
    yields = eq.InterruptedGeometric(theta=1 - np.geomspace(1e-5, 1.7e-2, 14))
    case = truth.study(yields, holding_cost=[0.15, 0.2], price=[5, 5.1], inventory="exact")
    return eq.optimize(case.replace(units={"time": "hour", "money": "$"}))


def test_scales_follow_the_bulk_and_mark_the_rest(steep, ax):
    assert steep["profit"].min() < -1000
    plot.curve(steep.isel(price=0, holding_cost=1), ax=ax)
    assert ax.get_ylim()[0] > 30
    assert legend_of(ax) == ["below the scale"]
    assert (ax.get_xscale(), ax.get_xlabel()[-3:]) == ("log", "1-θ")
    assert ax.get_ylabel() == r"Expected profit [\$/hour]"
    cells = plot.heatmap(steep.isel(price=0), ax=Figure().subplots()).collections[0]
    assert cells.get_clim()[0] > 20


@pytest.mark.parametrize("size", [None, (4, 3)])
@pytest.mark.parametrize(
    "wishes", [{"hue": "holding_cost", "variables": ["n"]}, {"kind": "profit-map"}]
)
def test_panels_share_scales_and_no_legend_covers_them(steep, wishes, size):
    figure = plot.figure(steep, col="price", size=size, title="Mine", **wishes)
    figure.draw_without_rendering()
    left, right = figure.axes[:2]
    assert (left.get_title(), right.get_title(), figure.get_suptitle()) == (
        "s = 5",
        "s = 5.1",
        "Mine",
    )
    assert left.get_ylim() == right.get_ylim()
    assert not figure.legends[0].get_window_extent().count_overlaps([x.bbox for x in figure.axes])


def test_large_numbers_are_written_out(ax):
    case = truth.scaled(truth.study(rho=0), 3e5)
    plot.surface(eq.evaluate(eq.choose_grid(case)), ax).figure.draw_without_rendering()
    assert re.match(r"optimum: 1 run of 88,\d{3},\d{3} items", legend_of(ax)[0])
    assert "100 M" in [text.get_text() for text in ax.get_xticklabels()]


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("plot result.nc -o x.png", "x.png"),
        ("sensitivity study.toml -o out", "out/tornado.png"),
        ("paper -o out", "out/figure2.png"),
        ("fit log.csv --plot x.png", "x.png"),
    ],
)
def test_every_command_takes_a_size_and_a_format(cli, folder, command, file):
    eq.save(eq.optimize(truth.study(rho=[0, 0.3])), "result.nc")
    (folder / "log.csv").write_text("lot_size,defects\n50,1\n50,7\n")
    cli(*command.split(), "--size", "5x3.5", "--dpi", "40")
    assert image.imread(file).shape[:2] == (140, 200)
    named = command.endswith(".png")
    cli(*command.replace(".png", ".pdf").split(), *([] if named else ["--format", "pdf"]))
    assert (folder / file).with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_a_tables_rows_go_by_their_codes(ax):
    table = pd.DataFrame({"price": [5, 6], "code": ["007", "012"]})
    best = eq.optimize(truth.study(rho=[0, 0.3]), scenarios=table)
    plot.curve(best.sel(rho=0), ax=ax)
    assert [text.get_text() for text in ax.get_xticklabels()] == ["007", "012"]
    assert legend_of(plot.curve(best, hue="code")) == ["007", "012"]


def test_the_panel_of_an_infeasible_tornado_says_so():
    figure = eq.plot.figure(eq.tornado(truth.study(demand_rate=[24, 35])), col="demand_rate")
    feasible, infeasible = (" ".join(ax.get_title().split()) for ax in figure.axes)
    assert feasible.endswith("from 41.167")
    assert infeasible.endswith("infeasible, so from 0")
