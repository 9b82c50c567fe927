import numpy as np
import pytest
import truth
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import epqsweep as eq
from epqsweep.kernels import exact_search
from epqsweep.kernels.exact import shortage_floors

exact_studies = truth.studies(services=["exact"])


def risk(yields, n, lot, **changes):
    case = truth.study(yields, service="exact", **changes)
    return eq.assess(case, n=n, lot_size=lot)["shortage_probability"].item()


@given(exact_studies, st.integers(1, 60))
def test_against_direct_convolution(case, lot):
    case = case.replace(n=range(90, 0, -1), lot_size=lot)
    expected = truth.shortages(case, 90, lot)[::-1]
    lattice = eq.evaluate(case, measures=["shortage_probability"]).squeeze()
    np.testing.assert_allclose(lattice["shortage_probability"], expected, rtol=0, atol=1e-11)
    feasible = expected < case.plant.shortage_risk - 1e-12
    np.testing.assert_array_equal(lattice["feasible"], feasible)
    np.testing.assert_array_equal(eq.evaluate(case)["feasible"].squeeze(), feasible)


def test_the_common_shock_reference():
    yields = eq.CorrelatedBinomial(0.15, 0.2, "common-shock")
    assert risk(yields, 4, 83) == pytest.approx(0.064330, abs=5e-7)


@pytest.mark.parametrize(("n", "lot"), [(20, 100_000), (90_000, 100), (1, 5_000_000)])
@pytest.mark.parametrize("sigmas", [1, 4.7])
def test_large_sums_of_binomials(n, lot, sigmas):
    rate = 0.4 - sigmas * np.sqrt(0.24 / (n * lot))
    expected = stats.binom.sf(round(0.4 * n * lot), n * lot, rate)
    flat = eq.InterruptedGeometric(
        theta=0.9999, in_control_defect_rate=rate, out_of_control_defect_rate=rate
    )
    for yields in (eq.Binomial(rate), flat):
        assert risk(yields, n, lot, maintenance_time=0) == pytest.approx(expected, abs=1e-10)


def test_one_long_interrupted_run():
    lot, shift = 100_000, 3e-7
    good = np.arange(lot + 1)
    chance = (1 - shift) ** good * np.where(good < lot, shift, 1)
    expected = chance @ stats.binom.sf(39_995, lot - good, 0.7)
    yields = eq.InterruptedGeometric(shift_probability=shift, out_of_control_defect_rate=0.7)
    assert risk(yields, 1, lot) == pytest.approx(expected, abs=1e-10)


@given(exact_studies, st.integers(1, 150), st.sampled_from([1, 7, 30, 400, np.inf]))
def test_floors_hold_for_every_lot_of_their_interval(case, low, width):
    runs = np.arange(1.0, 9)
    floors = shortage_floors(truth.table(case), 0, float(low), float(low + width), runs)
    lots = np.unique(np.geomspace(low, low + min(width, 5000), 12).round())
    lattice = eq.evaluate(case.replace(n=runs, lot_size=lots), measures=["shortage_probability"])
    assert (floors <= lattice["shortage_probability"].min("lot_size") + 1e-11).all()


@given(exact_studies)
def test_the_optimum_is_global(case):
    gridded = case.replace(n=range(1, 25), lot_size=range(1, 140))
    tried = eq.optima(eq.evaluate(gridded))
    xr.testing.assert_identical(eq.optimize(gridded), tried)
    normal = eq.optimize(case.replace(service="normal"))
    if not normal["cycle_quantity"] > 2e4:  # only to keep the test quick
        best = eq.optimize(case)
        assert best["feasible"] >= tried["feasible"]
        assert not best["profit"] < tried["profit"] - 1e-9
        assert not best["shortage_probability"] >= case.plant.shortage_risk


def test_uneven_axes_in_time():
    grid = {"n": [14, 3, 10, 9, 30], "T": np.arange(200, 0, -3) / 40}
    case = truth.study(rho=[0.3, 0.6], production_rate=[40, 80], service="exact", **grid)
    xr.testing.assert_identical(eq.optimize(case), eq.optima(eq.evaluate(case)))


def test_a_skewed_law_can_be_feasible_without_a_surplus():
    case = truth.study(defect_rate=0.005, rho=1, demand_rate=39.9, maintenance_time=0)
    assert not eq.optimize(case)["feasible"]
    best = eq.optimize(case.replace(service="exact"))
    assert best["feasible"]
    assert best["shortage_probability"].item() == pytest.approx(1 - 0.995 ** best["n"].item())


def test_an_optimum_far_from_the_normal_rules():
    rare = eq.CorrelatedBinomial(0.001, 0.9, "common-shock")
    best = eq.optimize(truth.study(rare, shortage_risk=1e-6, maintenance_time=2.5, service="exact"))
    assert (best["n"], best["lot_size"], best["on_boundary"]) == (10, 301, False)


def test_a_search_that_runs_out_of_effort_says_so(monkeypatch):
    monkeypatch.setattr(exact_search, "_MOST_EFFORT", 1e5)
    best = eq.optimize(truth.study(service="exact"))
    assert best["on_boundary"]
    assert best["shortage_probability"] < 0.01


def test_a_risk_of_exactly_the_limit_is_infeasible():
    case = truth.study(defect_rate=0.01, rho=1, service="exact")
    assert not eq.assess(case, n=1, lot_size=100)["feasible"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: eq.evaluate(s.replace(n=1, T=[1, 1.01])), "whole lots, and one is 40.4"),
        (lambda s: eq.optimize(s.replace(lot_size=[10.5])), "whole lots"),
        (lambda s: eq.assess(s, n=2, lot_size=7.5), "whole lots"),
        (lambda s: s.replace(yields=eq.CustomYield(abs)), "only moments"),
        (lambda s: eq.assess(s, n=100, lot_size=1e6), "30,000,000.*distribution-free"),
        (lambda s: eq.optimize(s.replace(defect_rate=0.399)), "too large"),
        (lambda s: eq.optimize(s.replace(price=np.arange(200_000))), "200,000 scenarios"),
        (
            lambda s: eq.evaluate(s.replace(n=range(1, 900), lot_size=range(1, 9000))),
            "times the most",
        ),
        (lambda s: eq.optimize(s.replace(shortage_risk=1e-12)), "below 1e-09"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(eq.InputError, match=words):
        call(truth.study(service="exact"))
