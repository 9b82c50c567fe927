import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
import truth
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import epqsweep as eq
from epqsweep.model.parameters import OPTIONAL, PLANT

study = truth.study


def on(name, values, labels=None):
    return xr.DataArray(values, None if labels is None else {name: labels}, [name])


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: study(price=np.nan), "price = nan is not a finite"),
        (lambda: study(price=[1, np.inf]), "price = inf"),
        (lambda: study(price=10**400), "price"),
        (lambda: study(holding_cost=0), "holding_cost = 0 is out of range: it must be > 0"),
        (lambda: study(defect_rate=15), "For 15%, write 0.15"),
        (lambda: study(shortage_risk=0.5), "< 0.5"),
        (lambda: study(rho=[]), "rho is empty"),
        (lambda: study(n=range(5, 1)), "n is empty"),
        (lambda: study(rho=[0.3, 0.1, 0.1 + 0.2]), "rho lists 0.3 more than once"),
        (lambda: study(n=[1, 2.5]), "n = 2.5 is not whole"),
        (lambda: study(n=0), "n = 0 is out of range"),
        (lambda: study(T=-1), "T = -1"),
        (lambda: study(n=range(1, 10**12)), "at most 10,000,000"),
        (lambda: study(price="5"), "not numeric"),
        (lambda: study(price=[True, 2]), "not numeric"),
        (lambda: study(price=None), "not numeric"),
        (lambda: study(price=[[1, 2], [3]]), "not numeric"),
        (lambda: study(price=np.ones((2, 2))), "shape"),
        (lambda: study(T=1, lot_size=40), "both given"),
        (lambda: study(service="exakt"), "Did you mean 'exact'"),
        (lambda: study(distribution="beta"), "beta-binomial, common-shock"),
        (lambda: eq.Plant(price=5), "missing production_rate, demand_rate"),
        (lambda: eq.Plant(K=5), "symbol for setup_cost"),
        (lambda: eq.Plant(k=5), "symbol for maintenance_cost"),
        (lambda: eq.Plant(alpha=5), "symbol for production_rate"),
        (lambda: eq.Plant(holding_cots=5), "Did you mean holding_cost"),
        (lambda: eq.Binomial(p=0.1), "symbol for defect_rate"),
        (lambda: eq.CorrelatedBinomial(0.1), "missing rho"),
        (lambda: eq.InterruptedGeometric(), "neither"),
        (lambda: eq.InterruptedGeometric(theta=0.9, shift_probability=0.1), "both"),
        (lambda: eq.CustomYield(3), "not a function"),
        (lambda: eq.Study(truth.BASE, eq.Binomial(0)), "not a Plant"),
        (lambda: eq.Study(truth.PLANT, "binomial"), "not a yield model"),
        (lambda: eq.optimize("study.toml"), "load_study"),
        (lambda: study(price=on("a", [1, 2]), rho=on("a", [0.1])), "must be as long"),
        (lambda: study(price=on("a", [1], ["x"]), rho=on("a", [0.1], ["y"])), "different labels"),
        (lambda: study(price=on("t", [1, 2])), "clashes with the result's 'T'"),
        (lambda: study(price=on("rho", [1, 2])), "clashes"),
        (lambda: study(price=on("a/b", [1, 2])), "no slash"),
        (
            lambda: study(
                eq.InterruptedGeometric(
                    theta=0.9, in_control_defect_rate=[0.1, 0.6], out_of_control_defect_rate=0.5
                )
            ),
            "0.6 is above",
        ),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises(eq.InputError, match=words):
        build()


@given(st.integers(-500, 3000), st.integers(1, 999), st.integers(3, 900), st.integers(1, 5))
def test_labels_select_as_typed(first, step, count, places):
    typed = [float(f"{first + step * i}e-{places}") for i in range(count)]
    gap = step / 10**places
    for axis in (
        np.linspace(typed[0], typed[-1], count),
        np.arange(typed[0], typed[-1] + gap / 2, gap),
    ):
        assert study(salvage_price=axis).plant.salvage_price.tolist() == typed


def test_tidying_leaves_meant_digits_alone():
    for values in (
        [0.9, 1 - 1e-12, 1 - 1e-15],
        np.linspace(0, 1, 7)[1:3],
        np.linspace(1e-15, 0.5, 6)[:2],
    ):
        assert eq.InterruptedGeometric(theta=values).theta.tolist() == list(values)
    assert study(rho=np.linspace(1e-15, 0.5, 6)).yields.rho[0] == 1e-15
    assert study(rho=np.float32([0.1, 0.3])).yields.rho.tolist() == [0.1, 0.3]


def test_a_study_is_immutable_and_owns_its_values():
    prices = np.array([4.0, 5.0])
    case = study(price=prices)
    prices[0] = 99
    assert case.plant.price[0] == 4
    with pytest.raises(ValueError, match="read-only"):
        case.plant.price[0] = 1
    with pytest.raises(AttributeError, match="replace"):
        case.service = "exact"
    assert pickle.loads(pickle.dumps(case)) == case != study(price=[4, 6])


def test_either_name_of_the_shift():
    model = eq.InterruptedGeometric(theta=0.75)
    assert (model.shift_probability, model.replace(shift_probability=0.5).theta) == (0.25, 0.5)


def test_arrays_may_follow_a_swept_axis():
    rho = np.linspace(0, 0.9, 10)
    best = eq.optimize(study(rho=rho, price=on("rho", 5 + rho, rho)))
    assert best["profit"].sel(rho=0.3) == eq.optimize(study(price=5 + rho[3]))["profit"]


def test_a_multiindex_can_be_saved(tmp_path):
    index = pd.MultiIndex.from_product([["a", "b"], [1, 2]], names=["site", "line"])
    labels = xr.Coordinates.from_pandas_multiindex(index, "case")
    eq.save(eq.optimize(study(price=xr.DataArray([4, 5, 6, 7], labels))), tmp_path / "x.nc")
    assert xr.load_dataset(tmp_path / "x.nc")["site"].values.tolist() == list("aabb")


@pytest.mark.parametrize(
    "index",
    [
        pd.CategoricalIndex(["a", "b"]),
        pd.period_range("2026-01", periods=2, freq="M"),
        pd.date_range("2026-01-01", periods=2, tz="UTC"),
        pd.date_range("2026-01-01", periods=2),
        pd.interval_range(0, 2),
        pd.Index([1, "b"]),
    ],
    ids=["categories", "periods", "dates with a zone", "dates", "intervals", "mixed types"],
)
def test_pandas_labels_can_be_saved(tmp_path, index):
    case = study(price=pd.Series([4.0, 6.0], index.rename("site")).to_xarray())
    eq.write_optima(case, tmp_path / "x.nc")
    assert eq.load_study(tmp_path / "x.nc") == case


def test_every_public_name_resolves():
    assert all(getattr(eq, name).__doc__ for name in eq.__all__)


@pytest.mark.parametrize("call", [eq.optimize, eq.evaluate, eq.tornado])
def test_a_result_shares_no_writable_memory_with_its_study(call):
    def build():
        labels = {"site": [1, 2], "code": ("site", [7.0, 8.0])}
        costs = xr.DataArray([2.0, 3.0], labels, ["site"])
        return study(unit_cost=costs, rho=[0.1, 0.2], n=[4, 9], T=[1.5, 2])

    case = build()
    result = call(case)
    result["price"] *= 100
    for variable in result.variables.values():
        variable.attrs["note"] = "mine"
        if variable.values.flags.writeable and variable.dtype.kind in "if":
            variable.values[...] = 0
    assert case == build()
    xr.testing.assert_identical(call(case), call(build()))


def test_the_signature_and_attributes_of_a_plant_are_the_parameter_table():
    assert list(inspect.signature(eq.Plant).parameters) == [*PLANT, *OPTIONAL]
    assert list(eq.Plant.__annotations__) == [*PLANT, *OPTIONAL]
    with pytest.raises(AttributeError, match="prise"):
        _ = truth.PLANT.prise
