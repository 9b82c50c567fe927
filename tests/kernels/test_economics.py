import numpy as np
import pytest
import truth
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import epqsweep as eq

RATES = ["cycle_time", "revenue_rate", "production_cost_rate", "holding_cost_rate"]


@given(truth.studies())
def test_lattice_matches_the_formulas_as_written(case):
    runs, lots = np.array([1, 2, 3, 7, 30, 400]), np.array([1, 2.5, 12, 13, 40, 97, 333, 2000])
    lattice = eq.evaluate(case.replace(n=runs, lot_size=lots), measures=RATES)
    expected = truth.measures(case, runs[:, None], lots)
    for name in ("profit", *RATES):
        np.testing.assert_allclose(lattice[name], getattr(expected, name), rtol=1e-8, atol=1e-8)
    np.testing.assert_array_equal(lattice["feasible"], expected.feasible)


@given(truth.plants, st.integers(1, 9), st.integers(1, 300))
def test_exact_inventory_is_the_area_under_the_stock_path(plant, n, lot):
    run, stop, demand = lot / plant.production_rate, plant.maintenance_time, plant.demand_rate
    time = np.cumsum([0, *([run, stop] * n)[:-1]])
    stock = np.cumsum([0, *([lot, 0] * n)[:-1]]) - demand * time
    area = np.trapezoid(stock, time) + stock[-1] ** 2 / (2 * demand)
    found = eq.assess(eq.Study(plant, eq.Binomial(0), inventory="exact"), n=n, lot_size=lot)
    expected = plant.holding_cost * area / (n * lot / demand)
    assert found["holding_cost_rate"].item() == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_shortage_probability_under_the_two_moment_rules():
    left, variance = 79 * 0.25 - 4.8, 0.15 * 0.85 * 79 * (1 + 78 * 0.3)
    expected = {
        "normal": stats.norm.sf(6 * left / np.sqrt(6 * variance)),
        "distribution-free": 6 * variance / (6 * variance + 36 * left**2),
    }
    for service, risk in expected.items():
        found = eq.assess(truth.study(service=service), n=6, lot_size=79)
        assert found["shortage_probability"].item() == pytest.approx(risk, rel=1e-12)
        assert found["feasible"].item() == (risk < 0.01)


@pytest.mark.parametrize("service", ["normal", "distribution-free", "exact"])
def test_a_perfect_run_that_exactly_meets_demand_is_feasible(service):
    case = truth.study(eq.Binomial(0), n=[1, 5], T=[0.275, 0.3], service=service)
    lattice = eq.evaluate(case, measures=["shortage_probability"])
    assert lattice["feasible"].values.tolist() == [[False, True]] * 2
    assert lattice["shortage_probability"].values.tolist() == [[1, 0]] * 2


@pytest.mark.parametrize("service", ["normal", "exact"])
def test_less_than_one_item_is_no_policy(service):
    case = truth.study(eq.Binomial(0), maintenance_time=0, service=service)
    lattice = eq.evaluate(case.replace(n=[1], lot_size=[0, 0.5, 1]))
    assert lattice["feasible"].values.tolist() == [[False, False, True]]
    assert np.isnan(lattice["profit"]).values.tolist() == [[True, True, False]]


def test_the_normal_risk_keeps_twelve_digits_far_into_its_tail():
    case = truth.study(eq.Binomial(0.38), n=[1, 7, 50], lot_size=range(1, 15_000, 37))
    lattice = eq.evaluate(case, measures=["shortage_probability"])
    left = 0.4 * lattice["lot_size"] - 0.2 * 24 - lattice["defects_mean"]
    score = left * np.sqrt(lattice["n"] / lattice["defects_variance"])
    expected = special.ndtr(-score.transpose("n", "lot_size"))
    assert expected.min() < 1e-200
    # The score's own rounding is magnified by its square.
    tolerance = 1e-12 + 1e-14 * score**2
    assert (abs(lattice["shortage_probability"] / expected - 1) < tolerance).all()
