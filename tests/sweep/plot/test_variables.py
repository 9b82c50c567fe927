"""Any variable of any result, on scales and under titles that mislead no one."""

import itertools

import numpy as np
import pytest
import truth
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

import epqsweep as eq
from epqsweep import plot

PLANE = {"defect_rate": np.linspace(0, 0.25, 6), "rho": np.linspace(0, 1, 7)}


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def line():
    return eq.optimize(truth.study(rho=np.arange(10) / 10))


@pytest.fixture(scope="module")
def plane():
    return eq.optimize(truth.study(**PLANE))


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def contours_of(ax, filled=False):
    return [x for x in ax.collections if isinstance(x, ContourSet) and x.filled == filled]


def test_the_users_variable_is_not_labelled_as_its_operand(line, ax):
    share = (line["profit"] / 50).assign_attrs(line["profit"].attrs)
    plot.curve(line.assign(share=share), "share", ax)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), share)
    assert ax.get_ylabel() == "share"
    share = share.assign_attrs(long_name="share in $ of $50", units="%")
    assert plot.curve(line.assign(share=share), "share", ax).get_ylabel() == (
        r"Share in \$ of \$50 [%]"
    )


def test_a_lattices_own_variable_is_read_at_the_optimum(ax, tmp_path):
    lattice = eq.evaluate(truth.swept(rho=0.3, demand_rate=[24, 39]))
    eq.save(lattice.assign(busy=lattice["n"] * lattice["T"]), tmp_path / "x.nc")
    with eq.open_result(tmp_path / "x.nc") as stored:
        plot.curve(stored.isel(n=slice(None, None, -1)), "busy", ax)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [6 * 1.975, np.nan])


def test_one_result_against_another(plane):
    page = plot.figure(plane, x="cycle_time", hue="defect_rate")
    for curve, rate in zip(page.axes[0].lines, PLANE["defect_rate"], strict=False):
        row = plane.sel(defect_rate=rate, method="nearest")
        np.testing.assert_array_equal(curve.get_data(), [row["cycle_time"], row["profit"]])
    assert "cycle [time], as rho varies" in page.axes[0].get_xlabel().replace("\n", " ")
    across_rho = plot.figure(plane, x="rho").axes[0].lines[0]
    np.testing.assert_array_equal(across_rho.get_xdata(), plane["rho"])


def test_a_hue_alone_gives_named_points(ax):
    best = eq.optimize(truth.study(inventory=["published", "exact"]))
    plot.curve(best, "n", ax, hue="inventory", x="lot_size")
    assert legend_of(ax) == ["published", "exact"]
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[79, 6]], [[65, 7]]]


def test_the_command_line_maps_a_stored_variable(cli, folder, plane):
    eq.save(plane.assign(spare=plane["profit"] - 30), "x.nc")
    cli("plot", "x.nc", "--variables", "spare", "--levels", "-7.5", "--full-scale", "-o", "x.svg")
    drawn = (folder / "x.svg").read_text("utf-8")
    assert ("spare" in drawn, "−7.5" in drawn, "the scale" in drawn) == (True, True, False)
    cli("plot", "x.nc", "--x", "spare", "--select", "rho=0.5", "-o", "x.svg")
    assert "spare, as defect_rate varies" in (folder / "x.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("wishes", "message"),
    [
        ({"variables": ["proft"]}, "Did you mean 'profit'"),
        ({"variables": ["n", "T"]}, "one of n, T"),
        ({"variables": ["wide"]}, "varies along other"),
        ({"x": "nothing"}, "'nothing' is not one of"),
        ({"x": "rho", "hue": "rho"}, "also the hue"),
        ({"x": "n", "kind": "map"}, "takes no x"),
        ({"levels": [1], "hue": "rho"}, "takes no levels"),
        ({"levels": [np.nan]}, "finite"),
        ({"levels": "high"}, "not numeric"),
    ],
)
def test_refusals(plane, wishes, message):
    with pytest.raises(eq.InputError, match=message):
        plot.figure(plane.assign(wide=("other", [1, 2])), **wishes)


def test_an_assessment_is_not_called_optimal_and_shows_where_it_fails(ax):
    given = eq.assess(truth.study(**PLANE), n=6, lot_size=79)
    assert 0 < given["feasible"].sum() < given["feasible"].size
    plot.heatmap(given, ax=ax)
    assert (ax.get_title(), legend_of(ax)) == (
        "Expected profit under the given policy",
        ["infeasible"],
    )
    (hatched,) = contours_of(ax, filled=True)[0].get_paths()
    centres = list(itertools.product(PLANE["defect_rate"], PLANE["rho"]))
    inside = hatched.contains_points(np.fliplr(centres))
    np.testing.assert_array_equal(inside, ~given["feasible"].values.ravel())

    row = given.sel(defect_rate=0.15)
    page, broken = plot.figure(row), row.where(~row["feasible"], drop=True)
    assert page.get_suptitle().startswith("The given policy")
    crosses = page.axes[0].lines[1]
    np.testing.assert_array_equal(crosses.get_data(), [broken["rho"], broken["profit"]])


def test_a_missing_value_is_not_called_infeasible(plane, ax):
    plot.heatmap(plane.assign(some=plane["n"].where(plane["n"] < 9)), "some", ax)
    assert "no value" in legend_of(ax)
    assert "infeasible" not in legend_of(ax)


def test_the_lots_fall_stays_on_the_scale(line, ax):
    low, high = plot.curve(line, "lot_size", ax).get_ylim()
    assert low < 61 < 295 < high


def test_a_single_curve_shows_its_slide_into_loss(line, ax):
    sliding = line.assign(profit=("rho", [*np.linspace(50, 49, 8), -20, -5000]))
    assert -100 < plot.curve(sliding, ax=ax).get_ylim()[0] < -20
    assert legend_of(ax) == ["below the scale"]


@settings(max_examples=25)
@given(st.lists(st.floats(-1e6, 1e6), min_size=10, max_size=10), st.booleans())
def test_a_curve_leaves_off_only_losses(line, values, full_scale):
    result = line.assign(profit=("rho", values), mine=("rho", values))
    for name in ("profit", "mine"):
        low, high = plot.curve(result, name, Figure().subplots(), full_scale=full_scale).get_ylim()
        kept = [x for x in values if x >= 0 or full_scale or name == "mine"]
        assert all(low <= x <= high for x in kept)


def test_the_full_scale_of_a_map_and_a_surface(plane):
    cliff = plane.assign(profit=plane["profit"].where(plane["rho"] < 1, -1e5))
    for full_scale in (False, True):
        drawn = plot.heatmap(cliff, ax=Figure().subplots(), full_scale=full_scale)
        assert (drawn.collections[0].get_clim()[0] == -1e5) == full_scale
        lattice = eq.evaluate(truth.swept(rho=0.3))
        cells = plot.surface(lattice, Figure().subplots(), full_scale=full_scale).collections[0]
        assert (cells.get_clim()[0] == cells.get_array().min()) == full_scale


def test_contours_are_where_they_are_named(plane, ax):
    plot.heatmap(plane.assign(twice=2 * plane["rho"]), "twice", ax, levels=[1.5, 0.5, 7])
    paths = contours_of(ax)[0].get_paths()
    assert [path.vertices[:, 0].mean() for path in paths[:2]] == pytest.approx([0.25, 0.75])
    assert [text.get_text() for text in ax.texts] == ["0.5", "1.5"]


def test_a_coarse_map_has_contours_only_if_named(plane):
    def count(result, **wishes):
        return len(contours_of(plot.heatmap(result, ax=Figure().subplots(), **wishes)))

    coarse = plane.isel(rho=[0, 2, 4])
    assert (count(plane), count(plane, levels=[])) == (1, 0)
    assert (count(coarse), count(coarse, levels=[40])) == (0, 1)
    with pytest.warns(UserWarning, match="two numeric axes"):
        count(coarse.assign_coords(rho=list("abc")), levels=[40])


@pytest.mark.parametrize("size", [(7, 5), (3, 3)])
def test_contour_labels_cover_neither_the_optimum_nor_each_other(size):
    lattice = eq.evaluate(truth.swept(rho=0.3))
    page = plot.figure(lattice, levels=[*np.arange(30, 41, 0.5), 41], size=size)
    page.draw_without_rendering()
    ax = page.axes[0]
    boxes = [x.get_window_extent() for x in (*ax.texts, *ax.lines) if x.get_visible()]
    assert len(boxes) > 3
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_each_curves_signs_have_their_own_place(ax):
    best = eq.optimize(truth.study(demand_rate=[20, 24, 39], price=[4, 5, 6]))
    crosses = [x for x in plot.curve(best, "n", ax, hue="price").lines if x.get_marker() == "x"]
    assert len({tuple(x.get_xydata()[0]) for x in crosses}) == 3


def test_an_axis_stays_in_its_parameters_range(plane, ax):
    plot.heatmap(plane, ax=ax)
    assert (ax.get_xlim(), ax.get_ylim()[0]) == ((0, 1), 0)
    for panel in plot.figure(plane, col="defect_rate", variables=["n"]).axes:
        assert (panel.get_xlim(), panel.get_ylim()[0]) == ((0, 1), 1)
    products = eq.optimize(truth.study(price=xr.DataArray([4, 5], {"product": ["a", "b"]})))
    assert plot.curve(products, ax=Figure().subplots()).get_xlim()[0] < 0


def test_tornado_bars_are_changes(ax):
    plot.tornado(eq.tornado(truth.study()), ax)
    # A tenth of the price, on 24 items a unit of time.
    down, up = (bars[-1] for bars in ax.containers)
    assert (down.get_x(), down.get_width(), up.get_width()) == pytest.approx((0, -12, 12))
    assert {"−12", "+12"} < {text.get_text() for text in ax.texts}
    page = plot.figure(eq.tornado(truth.study(rho=[0, 0.3])), col="rho")
    assert page.axes[1].get_title() == "ρ = 0.3, from 41.167"


@pytest.mark.parametrize("hue", [None, "rho"])
def test_a_curve_needs_a_whole_result(line, hue):
    with pytest.raises(eq.InputError, match="got a Study"):
        plot.curve(truth.study(), hue=hue)
    with pytest.raises(eq.InputError, match="has no profit"):
        plot.curve(line.drop_vars("profit"), "n", hue=hue)


@pytest.mark.parametrize("size", [5, "5x3", ("5", "3"), (5, 3, 1), (1, 3)])
def test_a_size_is_two_numbers(line, size):
    with pytest.raises(eq.InputError, match="size = "):
        plot.figure(line, size=size)


def test_an_empty_selection_is_refused(line):
    with pytest.raises(eq.InputError, match="no values of rho"):
        plot.figure(line.sel(rho=slice(2, 3)))


def test_a_theta_of_one_alone_can_be_the_x_axis(ax):
    best = eq.optimize(truth.study(eq.InterruptedGeometric(theta=1), price=[4, 5]))
    assert plot.curve(best, ax=ax, x="theta").lines[0].get_xdata().tolist() == [1, 1]
