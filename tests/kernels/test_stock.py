"""The stock of one policy, against the deficit's chain iterated plainly."""

import numpy as np
import pandas as pd
import pytest
import truth
import xarray as xr
from chain import Chain, allowance
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import epqsweep as eq

ROWS = pd.read_csv(truth.DATA / "stock-values.csv")


def stocked(yields=None, service="safety-stock", **changes):
    return truth.study(yields, inventory="exact", service=service, **changes)


def numbers(result):
    return {name: value.item() for name, value in result.data_vars.items()}


@pytest.mark.parametrize(
    "row",
    list(ROWS.itertuples()),
    ids=lambda row: f"table {row.table} case {row.case} {row.service}",
)
def test_the_independent_brute_force(row):
    case = truth.paper_case(row.table, row.case)
    case = case.replace(inventory="exact", backorder_cost=1, service=row.service)
    best = numbers(eq.optimize(case))
    assert (best["n"], best["lot_size"], best["safety_stock"]) == (
        row.n,
        row.lot_size,
        row.safety_stock,
    )
    assert not best["on_boundary"]
    tolerance = 2e-5 if row.service == "safety-stock" else 1e-3
    assert best["profit"] == pytest.approx(row.profit, abs=tolerance)
    assert best["backlog"] == pytest.approx(row.backlog, abs=tolerance)
    if row.service == "safety-stock":
        assert best["shortage_probability"] == pytest.approx(row.shortage_probability, abs=2e-6)


def assert_matches_the_chain(case, n, lot):
    chain, found = Chain(case, n, lot), numbers(eq.assess(case, n=n, lot_size=lot))
    stock, risk = found["safety_stock"], case.plant.shortage_risk
    costs = found["revenue_rate"] - found["production_cost_rate"] - found["profit"]
    assert found["profit"] == pytest.approx(chain.profit(stock), abs=1e-3 * costs + 1e-9)
    assert 1 - found["fill_rate"] == pytest.approx(chain.owed(stock)[1], rel=0.03, abs=5e-4)
    if case.service == "backorder":
        waiting = case.plant.backorder_cost * found["backlog"]
        assert found["holding_cost_rate"] + waiting == pytest.approx(costs)
        assert (
            max(map(chain.profit, (stock - 1, stock + 1))) < found["profit"] + 1e-3 * costs + 1e-9
        )
    else:
        assert found["feasible"]
        assert chain.risk(stock) < 1.02 * risk
        assert stock <= chain.least_stock(0.98 * risk) + 1 + 0.002 * stock
    if chain.risk(stock) > 1e-4:
        reported = found["shortage_probability"]
        assert 0.98 * chain.risk(stock) < reported < 1.02 * chain.risk(stock - 1 - stock // 200)


@given(
    truth.studies(),
    st.sampled_from([20, 25, 40, 50, 60, 80]),
    st.sampled_from([None, None, 0.05, 1, 30]),
    st.integers(1, 12),
    st.integers(1, 70),
)
def test_small_random_plants(case, rate, backorder_cost, n, lot):
    stop = round(case.plant.maintenance_time, 1)
    service = "backorder" if backorder_cost else "safety-stock"
    case = case.replace(production_rate=rate, maintenance_time=stop, inventory="exact")
    mean, variance = truth.moments(case.yields, lot)
    left = allowance(case.plant, lot) - mean
    assume(left > 1e-9 and variance < 4 * n * left**2)
    assert_matches_the_chain(case.replace(service=service, backorder_cost=backorder_cost), n, lot)


@pytest.mark.parametrize("service", ["safety-stock", "backorder"])
@pytest.mark.parametrize(
    ("yields", "n", "lot"),
    [
        (eq.CorrelatedBinomial(0.15, 0.3), 3, 702),
        (eq.CorrelatedBinomial(0.15, 1), 4, 617),
        (eq.CorrelatedBinomial(0.1, 0.2, "common-shock"), 2, 612),
        (eq.Binomial(0.375), 2, 902),
        (eq.InterruptedGeometric(shift_probability=2e-4), 3, 812),
        (truth.PAPER_YIELDS[2].replace(shift_probability=0.002), 2, 752),
        (eq.CorrelatedBinomial(0.15, 0.3), 90, 27),
    ],
    ids=[
        "beta-binomial",
        "runs that fail whole",
        "common shock",
        "a binomial near a balance",
        "a rare shift",
        "a shift between two defect rates",
        "too many runs for the peak's recursion",
    ],
)
def test_lots_in_wide_bins_and_long_cycles(yields, n, lot, service):
    case = stocked(yields, service, backorder_cost=2)
    assert_matches_the_chain(case, n, lot)


def test_the_share_that_runs_out_under_exact_service():
    case = stocked(rho=[0.3, 0.9])
    best = eq.optimize(case.replace(service="exact"))
    bare = eq.assess(case, n=best["n"], lot_size=best["lot_size"], safety_stock=0)
    assert bare["shortage_probability"].values == pytest.approx([0.28, 0.46], abs=0.005)
    assert not bare["feasible"].any()


@pytest.mark.parametrize("margin", [1e-3, 1e-5, 1e-7])
def test_near_a_balance_the_deficit_is_a_brownian_motions(margin):
    case = stocked(defect_rate=0.4 - margin, maintenance_time=0)
    found = numbers(eq.assess(case, n=100, lot_size=1e6))
    length = found["defects_variance"] / (2 * margin * 1e6)
    assert found["safety_stock"] / length == pytest.approx(np.log(100), rel=0.01 + 20 * margin)


def test_near_a_balance_against_siegmunds_approximation():
    """Steps are short beside 1/γ, and P(D > x) = exp(-γ(x + 0.5826σ)) errs by about (γσ)²."""
    found = numbers(eq.assess(stocked(eq.Binomial(0.3948)), n=1, lot_size=952, safety_stock=1500))
    left, variance = 376 - found["defects_mean"], found["defects_variance"]
    length, in_the_run = variance / (2 * left), (left + 4.8 + variance / 576) / 2
    expected = length * np.exp(-(1500 + 0.5826 * np.sqrt(variance) + in_the_run) / length)
    assert found["backlog"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("lot", [1252, 2002, 5002])
@pytest.mark.parametrize(("rho", "n"), [(1, 1), (1, 3), (0.3, 2), (0.01, 4)])
def test_a_jump_of_the_risk_is_never_understated(rho, n, lot):
    case = stocked(eq.CorrelatedBinomial(0.05, rho, "common-shock"))
    chain, jump = Chain(case, n, lot), lot - int(allowance(case.plant, lot))
    stocks = xr.DataArray([0, 1, 5, *(k * jump + x for k in (1, 2) for x in (-9, -2, -1, 0, 1))])
    found = eq.assess(case, n=n, lot_size=lot, safety_stock=stocks)["shortage_probability"]
    assert (found > [0.98 * chain.risk(stock) - 1e-6 for stock in stocks.values]).all()
    for risk in (0.9 * chain.risk(jump - 1), 1.1 * chain.risk(jump)):
        assert_matches_the_chain(case.replace(shortage_risk=risk), n, lot)


def test_long_walks_are_smooth():
    """After many shocks the steps of the risk have merged, and must not be feared."""
    case = stocked(eq.CorrelatedBinomial(0.37, 0.5, "common-shock"), shortage_risk=0.001)
    assert_matches_the_chain(case, 2, 612)


@given(truth.studies(), st.integers(1, 70), st.sampled_from([1, 1000, 10**6]), st.integers(5, 99))
@settings(max_examples=40)
def test_the_stock_rises_with_a_stricter_risk_or_a_costlier_backlog(case, n, scale, lot):
    case = truth.scaled(case, scale).replace(inventory="exact")
    policy = {"n": n, "lot_size": lot * scale}
    risks = [0.4, 0.1, 0.01, 1e-4, 1e-7]
    safe = eq.assess(case.replace(service="safety-stock", shortage_risk=risks), **policy)
    mean, _ = truth.moments(case.yields, lot * scale)
    left = float(allowance(case.plant, lot * scale)) - mean
    assume(abs(left) > 1e-9 * lot * scale)
    assert (safe["feasible"] == (left > 0)).all()
    if left < 0:
        assert safe["profit"].isnull().all()
        return
    assert (safe["safety_stock"].diff("shortage_risk") >= 0).all()
    costs = [0.01, 0.3, 10, 300]
    owing = eq.assess(case.replace(service="backorder", backorder_cost=costs), **policy)
    assert (owing["backlog"].diff("backorder_cost") <= 1e-9).all()
    assert (owing["safety_stock"].diff("backorder_cost") >= 0).all()


@pytest.mark.parametrize("service", ["safety-stock", "backorder"])
def test_an_unstable_deficit_is_infeasible(service):
    found = eq.assess(stocked(service=service, backorder_cost=1), n=3, lot_size=19)
    assert np.isnan([found[name] for name in ("profit", "safety_stock", "holding_cost_rate")]).all()
    assert (found["feasible"], found["shortage_probability"], found["fill_rate"]) == (False, 1, 0)


def test_the_promised_risk_plays_no_part_in_back_orders():
    found = eq.optimize(stocked(service="backorder", backorder_cost=9, shortage_risk=[1e-20, 0.4]))
    assert np.ptp(found["profit"].values) == 0
