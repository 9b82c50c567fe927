import numba
import numpy as np
import pytest
import truth
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import epqsweep as eq
from epqsweep.kernels.exact.bounds import proven_least_risks, smooth_least_risks
from epqsweep.kernels.model.fields import autocorrelation_flag, read_plant, read_yields
from epqsweep.kernels.numerics.convolution import StateChain, tails_of_sums
from epqsweep.kernels.search.bounds import UNBOUNDED
from epqsweep.kernels.yields.models import moments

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


def assert_a_close_ceiling(found, expected):
    assert expected - 1e-10 <= found <= 1.05 * expected + 1e-10


@pytest.mark.parametrize(("n", "lot"), [(20, 100_000), (90_000, 100), (1, 5e6), (3, 2e9)])
@pytest.mark.parametrize("sigmas", [1, 2.3, 4.7])
def test_large_sums_of_binomials(n, lot, sigmas):
    rate = 0.4 - sigmas * np.sqrt(0.24 / (n * lot))
    expected = stats.binom.sf(round(0.4 * n * lot), int(n * lot), rate)
    flat = eq.InterruptedGeometric(
        theta=0.9999, in_control_defect_rate=rate, out_of_control_defect_rate=rate
    )
    for yields in (eq.Binomial(rate), flat):
        found = risk(yields, n, lot, maintenance_time=0)
        assert_a_close_ceiling(found, expected)
        assert lot > 1e5 or found == pytest.approx(expected, abs=1e-10)


def test_one_long_interrupted_run():
    lot, shift = 100_000, 3e-7
    good = np.arange(lot + 1)
    chance = (1 - shift) ** good * np.where(good < lot, shift, 1)
    expected = chance @ stats.binom.sf(39_995, lot - good, 0.7)
    yields = eq.InterruptedGeometric(shift_probability=shift, out_of_control_defect_rate=0.7)
    assert_a_close_ceiling(risk(yields, 1, lot), expected)


@pytest.mark.parametrize("distribution", ["beta-binomial", "common-shock"])
@pytest.mark.parametrize(("rho", "n"), [(0.02, 1), (0.1, 3), (0.3, 10), (0.9, 34)])
def test_large_correlated_lots_against_a_full_transform(distribution, rho, n):
    yields, lot = eq.CorrelatedBinomial(0.15, rho, distribution), 40_000
    points = n * lot + 1
    total = np.fft.irfft(np.fft.rfft(truth.distribution(yields, lot), points) ** n, points)
    expected = total[int(n * (0.4 * lot - 4.8) + 1e-6) + 1 :].sum()
    assert_a_close_ceiling(risk(yields, n, lot), expected)


@numba.njit
def least_risks(table, low, high, smooth, runs, out, autocorrelated):
    plant, yields = read_plant(table, 0), read_yields(table, 0)
    first, last = moments(yields, low), moments(yields, high) if high < np.inf else UNBOUNDED
    if smooth:
        smooth_least_risks(plant, yields, first, last, runs, out, autocorrelated)
    else:
        proven_least_risks(plant, yields, first, last, runs, out, autocorrelated)


def assert_under_every_risk(case, low, high, smooth):
    runs, least, table = np.arange(1.0, 13), np.empty(12), truth.table(case)
    least_risks(table, float(low), float(high), smooth, runs, least, autocorrelation_flag(table))
    lots = np.unique(np.geomspace(low, min(high, 30 * low), 9).round())
    lattice = eq.evaluate(case.replace(n=runs, lot_size=lots), measures=["shortage_probability"])
    risks = lattice["shortage_probability"].min("lot_size")
    assert (np.minimum(least, case.plant.shortage_risk) <= 1.001**smooth * risks + 1e-11).all()


@given(
    exact_studies,
    st.integers(1, 150),
    st.sampled_from([1, 7, 30, 400, np.inf]),
    st.sampled_from([1, 1, 1000]),
)
def test_risk_bounds_hold_for_every_lot_of_their_interval(case, low, width, scale):
    assert_under_every_risk(truth.scaled(case, scale), low * scale, low * scale + width, False)


@pytest.mark.parametrize("shift", [1e-6, 2e-6, 5e-6, 9e-6])
@pytest.mark.parametrize("low", [20_000, 23_000, 26_000, 30_000, 37_000, 44_000])
def test_smooth_risks_do_not_dip_under_their_bound(shift, low):
    case = truth.scaled(truth.study(service="exact", shortage_risk=0.45), 1000)
    case = case.replace(yields=eq.InterruptedGeometric(shift_probability=shift))
    assert_under_every_risk(case, low, 1.06 * low, True)


@pytest.mark.parametrize("yields", truth.PAPER_YIELDS)
def test_large_optima_are_proven_and_beat_a_lattice(yields):
    case = truth.scaled(truth.study(yields, inventory="exact", service="exact"), 1000)
    best = eq.optimize(case)
    assert not best["on_boundary"].any()
    assert (best["shortage_probability"] < 0.01).all()
    grid = {"n": range(1, 46), "lot_size": np.geomspace(2e4, 3e5, 12).round()}
    assert (best["profit"] >= eq.optima(eq.evaluate(case.replace(**grid)))["profit"]).all()


def test_a_slack_rule_leaves_the_best_policy_of_all():
    case = truth.scaled(truth.study(rho=1e-4, defect_rate=0.01), 3e5)
    found, free = eq.optimize(case.replace(service="exact")), eq.optimize(case)
    assert (found["n"], found["lot_size"], found["on_boundary"]) == (1, free["lot_size"], False)
    assert found["lot_size"] > 5e7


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


def test_a_skewed_distribution_can_be_feasible_without_a_surplus():
    case = truth.study(defect_rate=0.005, rho=1, demand_rate=39.9, maintenance_time=0)
    assert not eq.optimize(case)["feasible"]
    best = eq.optimize(case.replace(service="exact"))
    assert best["feasible"]
    assert best["shortage_probability"].item() == pytest.approx(1 - 0.995 ** best["n"].item())


def test_an_optimum_far_from_the_normal_rules():
    rare = eq.CorrelatedBinomial(0.001, 0.9, "common-shock")
    best = eq.optimize(truth.study(rare, shortage_risk=1e-6, maintenance_time=2.5, service="exact"))
    assert (best["n"], best["lot_size"], best["on_boundary"]) == (10, 301, False)


def test_a_search_that_stops_short_says_so():
    best = eq.optimize(truth.study(defect_rate=0.399, service="exact"))
    assert best["on_boundary"]
    assert best["shortage_probability"] < 0.01


def test_a_risk_of_exactly_the_limit_is_infeasible():
    case = truth.study(defect_rate=0.01, rho=1, service="exact")
    assert not eq.assess(case, n=1, lot_size=100)["feasible"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: eq.optimize(s.replace(lot_size=[10.5])), "whole lots"),
        (lambda s: eq.assess(s, n=2, lot_size=7.5), "whole lots"),
        (lambda s: s.replace(yields=eq.CustomYield(abs)), "only moments"),
        (lambda s: eq.assess(s, n=1e6, lot_size=50), "100,000.*distribution-free"),
        (lambda s: eq.optimize(s.replace(price=range(4000), unit_cost=range(4000))), "too many"),
        (
            lambda s: eq.evaluate(s.replace(n=range(1, 9000), lot_size=range(1, 200_000))),
            "too many",
        ),
        (lambda s: eq.optimize(s.replace(shortage_risk=1e-12)), "below 1e-09"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(eq.InputError, match=words):
        call(truth.study(service="exact"))


def test_ties_go_to_the_smaller_n():
    free = {"maintenance_time": 0, "setup_cost": 0, "maintenance_cost": 0, "inventory": "exact"}
    case = truth.study(eq.Binomial(0.02), **free, service="exact")
    assert eq.optimize(case)["n"] == 1


@pytest.mark.parametrize(("n", "lot"), [(300, 20_012), (2000, 20_012), (40, 40_012), (3, 200_012)])
def test_rare_shifts_on_large_lots(n, lot):
    """With no defects in control, the sum is that of a Poisson-like number of uniform jumps."""
    shift, allowed = 1e-7, 60
    case = truth.study(eq.InterruptedGeometric(shift_probability=shift), service="exact")
    case = case.replace(maintenance_time=(0.4 * lot - allowed) / 24)
    one = shift * (1 - shift) ** np.arange(lot, -1, -1)
    one[0] = (1 - shift) ** lot
    points = 32 * lot
    expected = np.fft.irfft(np.fft.rfft(one, points) ** n, points)[n * allowed + 1 :].sum()
    found = eq.assess(case, n=n, lot_size=lot)["shortage_probability"].item()
    assert_a_close_ceiling(found, expected)


def test_a_rare_shift_near_a_balance_is_searched_to_the_end():
    plant = (12_110_000, 11_700_000, 0.0032, 8.4, -2, 5, 0.0013, 180_000, 0, 0.0068)
    case = truth.study(
        eq.InterruptedGeometric(shift_probability=4.2e-11),
        **dict(zip(truth.BASE, plant, strict=True)),
    )
    best = eq.optimize(case.replace(inventory="exact", service="exact"))
    assert not best["on_boundary"]
    assert 0.0067 < best["shortage_probability"] < 0.0068
    assert best["profit"].item() == pytest.approx(39_776_812, abs=20)


def test_boxes_of_too_many_runs_are_narrowed_before_they_mark_the_search():
    plant = (713_600, 196_000, 0.36, 13, -1.4, 3.3, 0.0009, 900_000, 870, 0.3)
    case = truth.study(
        eq.CorrelatedBinomial(0.002, 0.015), **dict(zip(truth.BASE, plant, strict=True))
    )
    best = eq.optimize(case.replace(inventory="exact", service="exact"))
    assert (best["n"], best["lot_size"], best["on_boundary"]) == (4493, 97_554, False)


def test_one_convolution_keeps_to_its_budget():
    chain = StateChain(np.array([[0.9999, *[1e-7] * 1000]]), np.ones(1), 0.0)
    runs, tails = np.arange(1.0, 5000), np.full(4999, 500.0)
    work = numba.njit(lambda *arguments: tails_of_sums(*arguments))(
        chain, runs, tails, 1e-14, 1e5, None
    )
    assert work < 1.2e5
    assert tails[0] == pytest.approx(5e-5)
    assert np.isnan(tails[-1])
