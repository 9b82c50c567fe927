"""Correlated runs, against sums over all pairs of runs, the joint chain and simulation."""

import numpy as np
import pandas as pd
import pytest
import truth
import xarray as xr
from chain import Chain, allowance
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import epqsweep as eq

ROWS = list(pd.read_csv(truth.DATA / "run-correlation-values.csv").itertuples())
RULES = ["normal", "exact", "distribution-free", "safety-stock", "fill-rate", "backorder"]


def stocked(yields=None, **changes):
    case = truth.study(yields, inventory="exact", backorder_cost=1, target_fill_rate=0.99)
    return case.replace(**{"service": "safety-stock"} | changes)


def name_of(row):
    """Return a test id that says which yield model and policy a row of check values has."""
    model = row.distribution if pd.notna(row.distribution) else "beta-binomial"
    if pd.notna(row.shift_probability):
        model = "interrupted geometric"
    return f"{model} r={row.run_correlation} n={row.n} lot={row.lot_size}"


@pytest.mark.parametrize("row", ROWS, ids=name_of)
def test_the_check_values(row):
    case, policy = truth.study(truth.yields_in(row)), {"n": row.n, "lot_size": row.lot_size}
    best = eq.optimize(case)
    assert (best["n"], best["lot_size"]) == (row.normal_best_n, row.normal_best_lot_size)
    assert best["profit"].item() == pytest.approx(row.normal_best_profit, abs=1e-6)
    risk = eq.assess(case.replace(service="exact"), **policy)["shortage_probability"].item()
    assert 0.9999 < risk / row.exact_shortage_probability < 1.03

    case = stocked(case.yields)
    more = eq.assess(case, **policy)["safety_stock"].item() - row.safety_stock
    assert 0 <= more <= max(1, 0.01 * row.safety_stock)
    found = eq.assess(case, **policy, safety_stock=row.safety_stock)
    assert found["shortage_probability"].item() == pytest.approx(row.stockout_probability, rel=0.02)
    assert found["profit"].item() == pytest.approx(
        row.profit, abs=5e-4 * found["holding_cost_rate"].item()
    )
    assert found["backlog"].item() == pytest.approx(row.backlog, rel=0.02)
    assert 1 - found["fill_rate"].item() == pytest.approx(1 - row.fill_rate, rel=0.02)


@given(truth.studies(truth.IN_SPELLS))
def test_the_lattice_by_the_sum_over_all_pairs_of_runs(case):
    runs, lots = np.array([1.0, 2, 3, 7, 30, 2000]), np.array([1.0, 9, 40, 333])
    measures = ["holding_cost_rate", "shortage_probability"]
    found = eq.evaluate(case.replace(n=runs, lot_size=lots), measures=measures)
    expected = truth.measures(case, runs[:, None], lots)
    for name in ("profit", "holding_cost_rate"):
        np.testing.assert_allclose(found[name], getattr(expected, name), rtol=1e-8, atol=1e-8)
    np.testing.assert_array_equal(found["feasible"], expected.feasible)
    np.testing.assert_array_equal(
        found["shortage_probability"] < case.plant.shortage_risk, expected.feasible
    )


@given(truth.studies(truth.IN_SPELLS), st.sampled_from([1, 10**5]))
def test_the_two_moment_optimum_against_brute_force(case, scale):
    gridded = case.replace(n=[*range(1, 30), 50, 51, 200], lot_size=range(1, 300))
    xr.testing.assert_identical(eq.optimize(gridded), eq.optima(eq.evaluate(gridded)))
    case = truth.scaled(case, scale)
    best = eq.optimize(case)
    runs = np.unique(np.append(np.arange(1, 90), np.geomspace(90, 1e5, 40).round()))
    rival = truth.best_profit(case, runs, np.arange(1, 600) * scale)
    assert best["profit"].fillna(-np.inf) >= rival - 1e-7 * (1 + abs(rival))


@given(truth.studies(truth.IN_SPELLS, ["exact"]), st.integers(5, 70))
@example(  # without its margin, discretising the states makes this risk 3.6% too low
    truth.study(
        eq.CorrelatedBinomial(0.02, 0.1, run_correlation=0.8), service="exact", shortage_risk=0.001
    ),
    63,
)
@settings(max_examples=40)
def test_the_risk_of_spells(case, lot):
    lattice = eq.evaluate(
        case.replace(n=range(1, 25), lot_size=lot), measures=["shortage_probability"]
    )
    found, expected = lattice["shortage_probability"].values.ravel(), truth.shortages(case, 24, lot)
    near = (expected > 0.5 * case.plant.shortage_risk) & (expected < 2 * case.plant.shortage_risk)
    assert ((found > 0.975 * expected) & (found < 1.065 * expected))[near].all()
    assert (expected[lattice["feasible"].values.ravel()] < 1.03 * case.plant.shortage_risk).all()


def assert_matches_the_joint_chain(case, n, lot):
    chain, found = Chain(case, n, lot), eq.assess(case, n=n, lot_size=lot)
    stock, profit = found["safety_stock"].item(), found["profit"].item()
    cost = (found["revenue_rate"] - found["production_cost_rate"]).item() - profit
    assert profit == pytest.approx(chain.profit(stock), abs=0.005 * cost)
    assert 1 - found["fill_rate"].item() == pytest.approx(chain.owed(stock)[1], rel=0.03, abs=5e-4)
    if case.service == "safety-stock":
        assert chain.risk(stock) < 1.03 * case.plant.shortage_risk
        assert (
            chain.profit(chain.least_stock(0.97 * case.plant.shortage_risk) + 1)
            < profit + 0.01 * cost
        )


@given(
    truth.studies(truth.IN_SPELLS),
    st.sampled_from(RULES[3:]),
    st.integers(1, 9),
    st.integers(10, 40),
)
@settings(max_examples=25)
def test_spells_against_the_joint_chain(case, service, n, lot):
    changes = {"production_rate": 40, "demand_rate": 20, "maintenance_time": 0.05}
    case = stocked(case.yields, **changes, shortage_risk=case.plant.shortage_risk, service=service)
    mean, variance = truth.moments(case.yields, lot)
    left = allowance(case.plant, lot) - mean
    assume(left > 0 and variance + truth.spell_covariance(case.yields, 1e9, lot) < 100 * left)
    assert_matches_the_joint_chain(case, n, lot)


@pytest.mark.parametrize("service", ["safety-stock", "backorder"])
@pytest.mark.parametrize(
    ("yields", "n", "lot"),
    [
        (eq.CorrelatedBinomial(0.15, 0.3, run_correlation=0.2), 40, 22),
        (eq.CorrelatedBinomial(0.05, 0.02, "common-shock", run_correlation=0.95), 3, 27),
        (eq.InterruptedGeometric(shift_probability=0.003, run_correlation=0.95), 1, 17),
        (eq.CorrelatedBinomial(0.37, 1e-3, "common-shock", run_correlation=0.6), 2, 1012),
    ],
    ids=[
        "a cycle past the mixing time",
        "long spells of shocks",
        "long spells of shifts",
        "a walk split into shocks and calm runs",
    ],
)
def test_long_cycles_long_spells_and_rare_shocks(yields, n, lot, service):
    assert_matches_the_joint_chain(stocked(yields, service=service), n, lot)


@pytest.mark.parametrize(
    ("rate", "rho", "lot", "demand", "service"),
    [
        (0.02, 6.5e-6, 90, 38, "safety-stock"),
        (0.08, 2e-6, 200, 36.4, "fill-rate"),
    ],
)
def test_rare_spells_of_shocks(rate, rho, lot, demand, service):
    """They stretch the grid, beside calm runs that often fall a few items behind."""
    yields = eq.CorrelatedBinomial(rate, rho, "common-shock", run_correlation=0.95)
    case = stocked(yields, demand_rate=demand, maintenance_time=0, service=service)
    assert_matches_the_joint_chain(case, 1, lot)


def test_rare_spells_of_shocks_add_their_own_backlog():
    """Spells multiply the shocks' variance by (1 + r)/(1 - r), and E[D] has that over 2d."""
    yields = eq.CorrelatedBinomial(0.016, 9e-6, "common-shock", run_correlation=[0, 0.95])
    case = stocked(yields, demand_rate=39, maintenance_time=0, service="backorder")
    backlog = eq.assess(case, n=1, lot_size=200, safety_stock=3)["backlog"].values
    added = 0.016 * 9e-6 * (200 - 5) ** 2 * (1.95 / 0.05 - 1) / (2 * (5 - 3.2))
    assert backlog[1] - backlog[0] == pytest.approx(added, rel=0.02)


@pytest.mark.filterwarnings("ignore:A shift out of control")
@pytest.mark.parametrize(
    ("shift", "rates", "correlation", "lot", "demand"),
    [(1.3e-5, (0.042, 0.36), 0.8, 11, 35.745), (3.5e-6, (0.109, 0.88), 0.5, 18, 32.98)],
    ids=["two defects fall behind", "four defects fall behind"],
)
def test_single_items_matter_between_rare_shifts(shift, rates, correlation, lot, demand):
    """The risk has the stated accuracy of 2%. The simulation's standard error is under 0.4%."""
    yields = eq.InterruptedGeometric(
        shift_probability=shift, in_control_defect_rate=rates[0],
        out_of_control_defect_rate=rates[1], run_correlation=correlation,
    )  # fmt: skip
    case = stocked(yields, demand_rate=demand, maintenance_time=0)
    policy = {"n": 1, "lot_size": lot, "safety_stock": 0}
    found, drawn = eq.assess(case, **policy), eq.simulate(case, **policy, cycles=10**6, seed=1)
    risk = drawn["shortage_probability"].item()
    assert found["shortage_probability"].item() == pytest.approx(risk, rel=0.02)
    assert 1 - found["fill_rate"] == pytest.approx(1 - drawn["fill_rate"].item(), rel=0.03)


@pytest.mark.parametrize("service", ["exact", "safety-stock", "backorder"])
@pytest.mark.parametrize(
    ("yields", "n", "lot", "scale"),
    [
        (eq.CorrelatedBinomial(0.15, 0.3, run_correlation=0.5), 9, 37, 270_000),
        (eq.CorrelatedBinomial(0.1, 0.1, run_correlation=0.95), 3, 50, 1000),
        (eq.InterruptedGeometric(shift_probability=0.005, run_correlation=0.8), 12, 25, 10**4),
    ],
    ids=["ten million items", "long spells", "interrupted geometric"],
)
def test_large_lots_against_the_simulator(yields, n, lot, scale, service):
    case = truth.scaled(stocked(yields, service=service, shortage_risk=0.05), scale)
    policy = {"n": n, "lot_size": lot * scale}
    found, drawn = eq.assess(case, **policy), eq.simulate(case, **policy, cycles=400_000, seed=1)
    for name in drawn.keys() & {"profit", "shortage_probability", "fill_rate"}:
        slack = 0.04 * drawn[name] if name == "shortage_probability" else 0
        assert abs(found[name] - drawn[name]) < 4 * drawn[f"{name}_stderr"] + slack, name


def test_standard_errors_allow_for_spells():
    case, policy = stocked(run_correlation=0.9), {"n": 2, "lot_size": 60, "safety_stock": 100}
    drawn = xr.concat(
        [eq.simulate(case, **policy, cycles=20_000, seed=x) for x in range(40)],
        "x",
        data_vars="all",
    )
    for name in ("profit", "shortage_probability", "fill_rate"):
        assert 0.7 < drawn[name].std() / drawn[f"{name}_stderr"].mean() < 1.4


@pytest.mark.parametrize("service", RULES)
def test_independent_runs_keep_their_results_in_a_sweep_of_run_correlation(service):
    plain, grid = stocked(service=service), {"n": [3, 9], "lot_size": [37, 80]}
    swept = plain.replace(run_correlation=[0, 0.25])
    best, lattice = eq.optimize(swept), eq.evaluate(swept.replace(**grid))
    assert best["profit"][0] == eq.optimize(plain)["profit"]
    assert best["profit"][1] < best["profit"][0]
    np.testing.assert_array_equal(
        lattice["profit"][0], eq.evaluate(plain.replace(**grid))["profit"]
    )


@pytest.mark.parametrize("service", ["exact", "safety-stock", "backorder"])
@pytest.mark.parametrize("scale", [1, 1000])
def test_no_policy_nearby_beats_the_optimum(service, scale):
    case = truth.scaled(stocked(rho=0.1, run_correlation=0.5, service=service), scale)
    best = eq.optimize(case)
    factors = np.array([0.3, 0.7, 0.85, 0.95, 1, 1.05, 1.2, 1.5, 3])
    grid = {key: np.unique((best[key].item() * factors).round()) for key in ("n", "lot_size")}
    rival = eq.optima(eq.evaluate(case.replace(**grid)))
    assert not best["on_boundary"]
    assert rival["profit"] <= best["profit"] + 0.005 * best["holding_cost_rate"]
