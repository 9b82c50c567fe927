"""Whatever was done to a lattice, each value of its optima is right, or NaN with a warning."""

import warnings

import numpy as np
import pytest
import truth
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import epqsweep as eq

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
GRID = {"n": range(1, 17), "lot_size": range(40, 301)}


def lattice_of(yields=None, **changes):
    return eq.evaluate(truth.study(yields, **GRID | changes))


@pytest.fixture(scope="module")
def lattice():
    return lattice_of(rho=[0, 0.3, 0.6])


def joined(parts, dimension="case"):
    return xr.concat(
        parts, dimension, data_vars="all", coords="different", compat="equals", join="outer"
    )


@pytest.mark.parametrize("dimension", ["case", "service"])
@pytest.mark.parametrize(
    "second",
    [
        {"service": "exact"},
        {"inventory": "exact"},
        {"service": "exact", "distribution": "common-shock"},
    ],
)
def test_a_join_keeps_each_parts_options(second, dimension):
    parts = [lattice_of(), lattice_of(**second)]
    best = eq.optima(joined(parts, dimension))
    for name in ("n", "profit", "shortage_probability", "holding_cost_rate"):
        assert best[name].values.tolist() == [eq.optima(part)[name].item() for part in parts]


def test_released_files_keep_their_options_in_a_join():
    with eq.open_result(truth.DATA / "lattice-1.nc") as stored:
        exact = eq.evaluate(eq.load_study(truth.DATA / "lattice-1.nc").replace(service="exact"))
        best = eq.optima(joined([stored, exact]))
    assert best["service"].values.tolist() == ["normal", "exact"]
    with pytest.warns(UserWarning, match="not opened by open_result"):
        best = eq.optima(joined([xr.load_dataset(truth.DATA / "lattice-1.nc"), exact]))
    assert best["shortage_probability"].isnull().all("rho").values.tolist() == [True, False]


def test_interpolating_between_lots():
    with pytest.warns(UserWarning, match="it was interpolated"):
        assert eq.optima(lattice_of().interp(lot_size=[79.5]))["profit"].isnull()


def test_a_join_of_different_models_keeps_only_their_profit():
    parts = [lattice_of(), lattice_of(eq.InterruptedGeometric(theta=0.999))]
    with pytest.warns(UserWarning, match="different yield models"):
        best = eq.optima(joined(parts))
    assert best["profit"].values.tolist() == [eq.optima(part)["profit"] for part in parts]
    assert best["shortage_probability"].isnull().values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("name", "ends"),
    [("rho", [0.2, 0.4]), ("demand_rate", [20, 24]), ("shortage_risk", [0.01, 0.1])],
)
def test_interpolation_is_not_trusted(name, ends):
    with pytest.warns(UserWarning, match="it was interpolated"):
        best = eq.optima(lattice_of(**{name: ends}).interp({name: [ends[0], np.mean(ends)]}))
    assert best["feasible"].values.tolist() == [True, False]
    assert best["profit"].isnull().values.tolist() == [False, True]


def test_a_join_that_drops_the_second_parts_options():
    parts = [lattice_of(rho=[0.2]), lattice_of(rho=[0.3], service="exact")]
    with pytest.warns(UserWarning, match="data_vars='all'"):
        best = eq.optima(xr.concat(parts, "rho", "minimal", "minimal", "override"))
    assert best["shortage_probability"].isnull().values.tolist() == [False, True]


def test_a_policy_is_not_feasible_just_because_it_is_called_so(lattice):
    with pytest.warns(UserWarning, match="calls policies feasible that are not"):
        best = eq.optima(lattice.assign(feasible=lattice["feasible"] | True))
    assert best["feasible"].values.tolist() == [True, False, False]


def test_a_mask_over_everything(lattice, cli):
    masked = lattice.where(lattice["profit"] > 1e9)
    best = eq.optima(masked)
    assert best[["n", "profit", "price"]].to_dataarray().isnull().all()
    assert not best["feasible"].any()
    eq.save(masked, "x.nc")
    assert "masked" in cli("show", "x.nc").err
    with pytest.raises(eq.InputError, match="masked"):
        eq.load_study("x.nc")


@pytest.mark.parametrize("names", [["n"], ["lot_size"], ["n", "lot_size"]])
def test_a_policy_selected_for_each_scenario(lattice, names):
    best = eq.optima(lattice)
    again = eq.optima(lattice.sel({name: best[name] for name in names}))
    assert again["n"].values.tolist() == [1, 6, 13]
    xr.testing.assert_equal(again["shortage_probability"], best["shortage_probability"])


@pytest.mark.parametrize(
    "span", [{"n": slice(4)}, {"n": slice(8, 20)}, {"lot_size": slice(70, 290)}]
)
def test_a_mask_is_an_edge_as_a_slice_is(lattice, span):
    part = lattice.sel(span)
    expected = eq.optima(part)["on_boundary"]
    assert expected.any()
    (name,) = span
    kept = lattice[name].isin(part[name])
    for masked in (lattice.where(kept), lattice.assign(profit=lattice["profit"].where(kept))):
        xr.testing.assert_equal(eq.optima(masked)["on_boundary"], expected)
    both = eq.optima(joined([part, lattice]))["on_boundary"]
    assert both.values.tolist() == [expected.values.tolist(), [False] * 3]


def test_masking_the_infeasible_makes_no_edge(lattice):
    assert not eq.optima(lattice.where(lattice["feasible"]))["on_boundary"].any()


@pytest.mark.parametrize("names", [["rho", "price"], ["n", "lot_size"]])
def test_saved_after_stacking(tmp_path, names):
    lattice = lattice_of(rho=[0, 0.3], price=[5, 6])
    eq.save(lattice.stack(case=names), tmp_path / "x.nc")
    with eq.open_result(tmp_path / "x.nc") as stored:
        assert sorted(eq.optima(stored)["n"].values.flat) == [1, 1, 6, 6]


def test_saved_after_binning(lattice, tmp_path):
    binned = eq.optima(lattice).groupby_bins("rho", [-1, 0.4, 1]).mean(keep_attrs=True)
    eq.save(binned, tmp_path / "x.nc")
    assert xr.load_dataset(tmp_path / "x.nc")["n"].sel(rho_bins="(-1.0, 0.4]") == 3.5


def test_an_endless_cycle_in_which_stock_builds_up():
    case = truth.study(service=["normal", "backorder"], backorder_cost=1, inventory="exact")
    both = eq.assess(case, n=np.inf, lot_size=79)
    assert both["safety_stock"].isnull().all()
    found = both.isel(service=0)
    assert (found["profit"], found["holding_cost_rate"]) == (-np.inf, np.inf)


def _other_rule(x):
    return joined([x, lattice_of(rho=[0.1, 0.5], service="distribution-free", price=7)])


STEPS = {
    "reverse": lambda x: x.isel(n=slice(None, None, -1)),
    "thin": lambda x: x.isel(lot_size=slice(None, None, 3)),
    "transpose": lambda x: x.transpose(*reversed(list(x.dims))),
    "mask n": lambda x: x.where(x["n"] <= 7),
    "mask cycles": lambda x: x.where(x["n"] * x["lot_size"] < 500, drop=True),
    "mask profit": lambda x: x.where(x["profit"] < 42),
    "mask a scenario": lambda x: x.where(x["rho"] != 0.3),
    "interpolate": lambda x: x.interp(rho=[0.15, 0.3, 0.45]),
    "reindex": lambda x: x.reindex(rho=[0.3, 0.5, 0.6]),
    "shift": lambda x: x.shift(rho=1),
    "relabel": lambda x: x.assign_coords(rho=(x["rho"] + 0.05).round(2)),
    "single precision": lambda x: x.assign(profit=x["profit"].astype("float32")),
    "join": _other_rule,
}


@given(st.lists(st.sampled_from(list(STEPS)), min_size=1, max_size=4, unique=True))
def test_any_chain_of_operations(lattice, steps):
    for step in steps:
        lattice = STEPS[step](lattice)
    with warnings.catch_warnings(record=True, action="always") as said:
        best = eq.optima(lattice)
    for _, row in best.to_dataframe().reset_index().iterrows():
        if np.isnan(row["n"]):
            assert not row["feasible"]
            continue
        case = truth.study(rho=row["rho"], price=row["price"], service=row.get("service", "normal"))
        right = truth.measures(case, row["n"], row["lot_size"])
        assert right.feasible or not row["feasible"]
        assert row["feasible"] or said
        for name in ("profit", "holding_cost_rate", "cycle_time"):
            assert (
                said
                if np.isnan(row[name])
                else row[name] == pytest.approx(getattr(right, name), rel=1e-6)
            )
