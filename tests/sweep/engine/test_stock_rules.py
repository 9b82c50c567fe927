"""The rules with a stock, wherever a rule works."""

import itertools

import numpy as np
import pandas as pd
import pytest
import truth
import xarray as xr

import epqsweep as eq

ESTIMATES = ("profit", "shortage_probability", "fill_rate", "backlog")


@pytest.fixture(params=["safety-stock", "backorder"])
def case(request):
    return truth.study(inventory="exact", backorder_cost=3, service=request.param)


def test_a_lattice_holds_what_assess_gives(case):
    measures = ["shortage_probability", "holding_cost_rate", "fill_rate", "backlog"]
    grid = case.replace(rho=[0.3, 0.9], n=[6, 70, 1], lot_size=[0.5, 19, 52, 701])
    lattice = eq.evaluate(grid, measures=measures)
    xr.testing.assert_identical(lattice["profit"], eq.evaluate(grid)["profit"])
    for n, lot in itertools.product(grid.n, grid.lot_size):
        alone = eq.assess(grid, n=n, lot_size=lot)
        for name in ("profit", "feasible", "safety_stock", *measures):
            np.testing.assert_array_equal(lattice[name].sel(n=n, lot_size=lot), alone[name], name)


@pytest.mark.parametrize(("name", "dtype"), [("x.nc", "float64"), ("x.zarr", "float32")])
def test_streaming_and_dask(case, tmp_path, name, dtype):
    case = case.replace(backorder_cost=[1, 5], n=range(1, 9), lot_size=range(40, 90, 4))
    eq.write_lattice(case, tmp_path / name, dtype=dtype)
    assert eq.load_study(tmp_path / name) == case
    best = eq.optimize(case)
    with eq.open_result(tmp_path / name) as stored:
        xr.testing.assert_identical(eq.optima(stored), best)
    xr.testing.assert_identical(eq.optimize(case, lazy=True).compute(), best)
    xr.testing.assert_identical(eq.evaluate(case, lazy=True).compute(), eq.evaluate(case))


def test_scenario_tables(case):
    table = pd.DataFrame({"b": [1, None], "rho": [0.3, 0.1], "backlog": [7, 8]})
    found = eq.optimize(case, scenarios=table)
    assert found["backorder_cost"].values.tolist() == [1, 3]
    assert found["backlog_given"].values.tolist() == [7, 8]
    assert found["profit"][0] == eq.optimize(case.replace(backorder_cost=1))["profit"]


def test_sensitivity(case):
    moved = eq.tornado(case).sel(parameter="holding_cost", direction="up")
    assert moved["safety_stock"] == eq.optimize(case.replace(holding_cost=0.22))["safety_stock"]
    found = eq.sobol(case, {"rho": (0.1, 0.5), "price": (4, 6)}, samples=16, seed=0)
    total = found["total_order"].sel(output="safety_stock")
    assert total.sel(parameter="price") == 0 < total.sel(parameter="rho")


@pytest.mark.parametrize(("criterion", "reduce"), [("mean", "mean"), ("worst", "min")])
def test_a_robust_policy_has_one_stock(case, criterion, reduce):
    case = case.replace(rho=[0.05, 0.4], n=[2, 4, 6], lot_size=[52, 67, 87])
    found = eq.robust_policy(eq.evaluate(case), over="rho", criterion=criterion)
    axes = {"n": case.n, "lot_size": case.lot_size, "safety_stock": np.arange(-9, 100)}
    every = eq.assess(case, **{key: xr.DataArray(x, dims=f"any_{key}") for key, x in axes.items()})
    score = getattr(every["profit"], reduce)("rho").where(every["feasible"].all("rho"))
    assert found["robust_profit"].item() == pytest.approx(score.max().item())
    assert getattr(found["profit"], reduce)().item() == pytest.approx(score.max().item())
    assert found["safety_stock"].dims == ()
    assert found["feasible"]


@pytest.mark.parametrize(
    ("yields", "scale", "policy"),
    [
        (None, 1, {"n": 6, "lot_size": 52}),
        (None, 1, {"n": 2, "lot_size": 41, "safety_stock": -20}),
        (eq.CorrelatedBinomial(0.15, 0.3, "common-shock"), 10**6, {"n": 5, "lot_size": 55e6}),
        (eq.CorrelatedBinomial(0.15, 0.6), 10**6, {"n": 7, "lot_size": 43_000_001}),
        (truth.PAPER_YIELDS[2].replace(shift_probability=0.02), 10**4, {"n": 60, "lot_size": 33e4}),
    ],
)
def test_the_simulator_agrees(case, yields, scale, policy):
    case = truth.scaled(case.replace(yields=yields or case.yields), scale)
    drawn, found = eq.simulate(case, **policy, seed=0), eq.assess(case, **policy)
    assert drawn["safety_stock"] == found["safety_stock"]
    for name in ESTIMATES:
        assert abs(drawn[name] - found[name]) <= 4 * drawn[f"{name}_stderr"], name


def test_standard_errors_allow_for_the_carried_deficit():
    case = truth.study(inventory="exact", service="safety-stock")
    policy = {"n": 1, "lot_size": 40, "safety_stock": 15}
    draws = [eq.simulate(case, **policy, cycles=40_000, seed=seed) for seed in range(80)]
    for name in ESTIMATES:
        scatter = np.std([draw[name] for draw in draws], ddof=1)
        errors = [draw[f"{name}_stderr"] for draw in draws]
        assert np.mean(errors) == pytest.approx(scatter, rel=0.25)
    share = draws[0]["shortage_probability"]
    assert draws[0]["shortage_probability_stderr"] > 2 * np.sqrt(share * (1 - share) / 40_000)


def test_too_few_independent_stretches_are_pointed_out(case):
    with pytest.warns(UserWarning, match="Simulate more cycles"):
        eq.simulate(case.replace(defect_rate=0.399), n=1, lot_size=9600, cycles=1000, seed=0)


def test_the_published_area_draws_a_warning(case):
    with pytest.warns(UserWarning, match="overstates"):
        eq.optimize(case.replace(inventory="published"))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: s.replace(yields=eq.CustomYield(abs)), "only moments.*distribution-free"),
        (lambda s: s.replace(service="backorder", backorder_cost=None), "needs backorder_cost"),
        (lambda s: s.replace(backorder_cost=0), "must be > 0"),
        (lambda s: eq.assess(s, n=2, lot_size=40.5), "whole lots"),
        (lambda s: eq.assess(s, n=2, lot_size=40, safety_stock=1.5), "1.5 is not whole"),
        (lambda s: eq.assess(truth.study(), n=2, lot_size=40, safety_stock=1), "holds none"),
        (lambda s: eq.simulate(truth.study(), n=2, lot_size=40, safety_stock=1), "holds none"),
        (lambda s: eq.evaluate(s.replace(n=range(1, 10**5), lot_size=range(10**5))), "too many"),
        (lambda s: s.replace(price=xr.DataArray([4, 5], dims="backlog")), "clashes"),
    ],
)
def test_refusals(case, call, words):
    with pytest.raises(eq.InputError, match=words):
        call(case)
