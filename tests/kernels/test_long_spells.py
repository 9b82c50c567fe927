"""Correlated runs in the corners: long cycles, long tails, wide bins, a solver that gives up."""

import os
import subprocess
import sys

import numpy as np
import pytest
import truth
from chain import Chain
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

import epqsweep as eq
from epqsweep.kernels.stock.policies import solver
from epqsweep.kernels.stock.policies.requests import OUTCOME


def shortages_run_by_run(rate, rho, correlation, lot, allowed, runs):
    """Return P(S > n × allowed) for n up to `runs` under a common shock, with no transform."""
    weights = np.array([rho * (1 - rate), rho * rate, 1 - rho])
    items = np.arange(lot + 1)
    masses = [items == 0, items == lot, stats.binom.pmf(items, lot, rate)]
    sums, risks = [np.array([weight]) for weight in weights], []
    for n in range(1, runs + 1):
        total = sum(sums)
        sums = [
            np.convolve(correlation * own + (1 - correlation) * weight * total, mass)
            for own, weight, mass in zip(sums, weights, masses, strict=True)
        ]
        risks.append(sum(sums)[n * allowed + 1 :].sum())
    return np.array(risks)


@given(
    rate=st.floats(1e-4, 0.3),
    rho=st.floats(0.01, 0.99),
    correlation=st.floats(0.05, 0.95),
    allowed=st.integers(1, 8),
    risk=st.sampled_from([0.1, 1e-3, 1e-6, 1e-9]),
    first=st.sampled_from([1, 40, 650]),
)
@example(rate=0.09, rho=0.9, correlation=0.5, allowed=2, risk=0.01, first=650)
@settings(max_examples=8)
def test_the_risk_of_long_cycles(rate, rho, correlation, allowed, risk, first):
    yields = eq.CorrelatedBinomial(rate, rho, "common-shock", run_correlation=correlation)
    plant = {"production_rate": 20, "demand_rate": 20 - allowed, "maintenance_time": 0}
    case = truth.study(yields, **plant, shortage_risk=risk, service="exact")
    lattice = eq.evaluate(
        case.replace(n=range(first, 701), lot_size=20), measures=["shortage_probability"]
    )
    expected = shortages_run_by_run(rate, rho, correlation, 20, allowed, 700)[first - 1 :]
    tolerance = 5 * min(1e-6, 1e-4 * risk) + 1e-12
    np.testing.assert_allclose(
        lattice["shortage_probability"].values.ravel(), expected, rtol=0, atol=tolerance
    )


def test_a_search_with_a_long_tail_of_defects_reaches_no_limit():
    values = (79200, 65900, 0.0342, 0.0761, 0.00333, 0.026, 8.76e-6, 0.971, 0.0646, 0.05)
    yields = eq.CorrelatedBinomial(0.0031, 0.286, run_correlation=0.43)
    plant = dict(zip(truth.BASE, values, strict=True))
    case = truth.study(yields, **plant, inventory="exact", service="exact")
    best = eq.optimize(case)
    policy = {name: best[name].item() for name in ("n", "lot_size")}
    drawn = eq.simulate(case, **policy, cycles=20_000, seed=1)
    assert not best["on_boundary"]
    assert drawn["shortage_probability"] < 0.05 + 3 * drawn["shortage_probability_stderr"]
    lots = np.round(policy["lot_size"] * np.array([0.98, 0.99, 1.01, 1.02]))
    rival = eq.optima(eq.evaluate(case.replace(n=range(40, 130), lot_size=lots)))
    assert rival["profit"] <= best["profit"] + 0.005 * best["holding_cost_rate"]


def test_a_calm_walk_whose_last_bin_is_wider_than_its_rise():
    """At one lot in a few hundred, that bin's centre lies only just behind demand."""
    yields = eq.CorrelatedBinomial(0.0216, 0.296, run_correlation=0.71)
    plant = {"production_rate": 118_000, "demand_rate": 81_900, "maintenance_time": 0.028}
    case = truth.study(yields, **plant, service="fill-rate", target_fill_rate=0.99158)
    case = case.replace(inventory="exact")
    lots = 240_000, 240_640, 241_000
    stocks = [eq.assess(case, n=7, lot_size=lot)["safety_stock"].item() for lot in lots]
    drawn = eq.simulate(case, n=7, lot_size=lots[-1], safety_stock=stocks[-1], seed=1)
    assert stocks == pytest.approx([stocks[0]] * 3, rel=0.01)
    assert abs(drawn["fill_rate"] - 0.99158) < 4 * drawn["fill_rate_stderr"]


@pytest.mark.parametrize("n", [33, 34, 35, 90])
def test_a_cycle_of_rank_one_against_the_joint_chain(n):
    """At r = 0.3 the chain is taken to have mixed after 34 runs."""
    yields = eq.CorrelatedBinomial(0.17, 0.2, "common-shock", run_correlation=0.3)
    case = truth.study(yields, inventory="exact", service="safety-stock")
    found, exact = eq.assess(case, n=n, lot_size=22), Chain(case, n, 22, 2000, tolerance=1e-10)
    stock = found["safety_stock"].item()
    assert exact.mean_deficit > 20
    assert found["shortage_probability"].item() == pytest.approx(exact.risk(stock), rel=0.02)
    assert found["backlog"].item() == pytest.approx(exact.owed(stock)[0], rel=0.02)


def test_close_lots_near_a_balance_are_not_tried_as_one():
    """Lots within 0.4% of each other have surpluses of 1 to 4 items here."""
    yields = eq.CorrelatedBinomial(0.01, 1e-4, "common-shock", run_correlation=0.5)
    plant = {"production_rate": 1000, "demand_rate": 500, "maintenance_time": 2}
    costs = {"holding_cost": 0.001, "setup_cost": 3000, "maintenance_cost": 0}
    case = truth.study(yields, **plant, **costs, inventory="exact", service="exact")
    best = eq.optimize(case)
    runs = np.unique((best["n"].item() * np.geomspace(0.4, 2.5, 60)).round())
    rival = eq.optima(eq.evaluate(case.replace(n=runs, lot_size=range(2042, 2054))))
    assert not best["on_boundary"]
    assert rival["profit"] <= best["profit"] + 0.01 * best["holding_cost_rate"]


def test_close_lots_that_differ_in_profit_are_not_tried_as_one():
    """754 items are the fewest that keep up, and one more costs an eighth of the holding cost."""
    values = (2270, 1870, 0.071, 2.5, 0.46, 1, 0.000793, 1.046, 0.605, 0.0468)
    yields = eq.InterruptedGeometric(shift_probability=1.74e-5, run_correlation=0.87)
    plant = dict(zip(truth.BASE, values, strict=True))
    best = eq.optimize(truth.study(yields, **plant, inventory="exact", service="exact"))
    assert (best["n"], best["lot_size"], best["on_boundary"]) == (20, 754, False)


@pytest.mark.parametrize("service", ["safety-stock", "backorder"])
def test_an_optimum_at_the_longest_run_has_that_very_lot(service):
    yields = eq.CorrelatedBinomial(0.04, 0.05, run_correlation=0.3)
    plant = {"production_rate": 4607, "demand_rate": 3700, "maintenance_time": 0.05}
    costs = {"holding_cost": 0.01, "setup_cost": 55, "maintenance_cost": 140, "backorder_cost": 1}
    case = truth.study(yields, **plant, **costs, inventory="exact", service=service)
    best = eq.optimize(case.replace(max_run_time=[1, 100]))
    assert best["lot_size"][0] == 4607 < best["lot_size"][1]
    assert best["limit_binds"].values.tolist() == [True, False]


GIVES_UP = """
import warnings
import epqsweep as eq
from epqsweep.kernels.stock.shortfall import wiener_hopf

yields = eq.CorrelatedBinomial(0.15, 0.3, "common-shock", run_correlation=0.5)
study = eq.Study(eq.paper.BASE_PLANT, yields, inventory="exact", service="safety-stock")
for directions in (80, 1):
    wiener_hopf._MOST_DIRECTIONS = directions
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        eq.assess(study, n=1, lot_size=40)
    print(any("did not converge" in str(warning.message) for warning in caught))
"""


def test_a_krylov_solver_that_gives_up_says_so():
    """Compiled code has its limit built in, so this runs uncompiled."""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    output = subprocess.check_output([sys.executable, "-c", GIVES_UP], env=environment, text=True)
    assert output.split() == ["False", "True"]


def test_an_optimum_that_rests_on_such_a_solve_is_flagged(monkeypatch):
    yields = eq.CorrelatedBinomial(0.15, 0.3, "common-shock", run_correlation=0.5)
    case, measure = (
        truth.study(yields, inventory="exact", service="safety-stock"),
        solver.measure_stock,
    )
    assert not eq.optimize(case)["on_boundary"]

    def give_up(table, requests, with_risk, out, *others):
        measure(table, requests, with_risk, out, *others)
        out[:, OUTCOME.unconverged] = 1

    monkeypatch.setattr(solver, "measure_stock", give_up)
    with pytest.warns(UserWarning, match="did not converge"):
        assert eq.optimize(case)["on_boundary"]
