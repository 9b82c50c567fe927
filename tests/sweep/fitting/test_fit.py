import numpy as np
import pytest
import truth
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import epqsweep as eq
from epqsweep.fitting.likelihood import Interrupted

pytestmark = pytest.mark.filterwarnings("ignore:The defect rate|Consecutive runs|The model fits")
INTERRUPTED = {"model": "interrupted-geometric"}


def beta_binomial_log(seed, runs, p=0.15, rho=0.2, most=120):
    random = np.random.default_rng(seed)
    lots, weight = random.integers(20, most, runs), (1 - rho) / rho
    return lots, random.binomial(lots, random.beta(p * weight, (1 - p) * weight, runs))


def interrupted_log(seed, runs, shift=0.01, before=0.05, after=0.5):
    random = np.random.default_rng(seed)
    lots = random.choice([60, 90, 150], runs)
    good = np.minimum(random.geometric(shift, runs) - 1, lots)
    return lots, random.binomial(good, before) + random.binomial(lots - good, after)


def scipy_likelihood(lots, defects, p, rho):
    weight = (1 - rho) / rho
    return stats.betabinom.logpmf(defects, lots, p * weight, (1 - p) * weight).sum()


@pytest.mark.parametrize(
    ("p", "rho", "most"), [(0.15, 0.2, 120), (0.01, 2e-5, 90_000), (0.6, 0.95, 40)]
)
def test_estimates_and_intervals_against_scipys_beta_binomial(p, rho, most):
    log = beta_binomial_log(0, 500, p, rho, most)
    fit = eq.fit_yield(*log)
    best = fit.yields.defect_rate, fit.yields.rho
    assert fit.log_likelihood == pytest.approx(scipy_likelihood(*log, *best), abs=1e-5)
    assert fit.aic == pytest.approx(4 - 2 * fit.log_likelihood)
    for nudge in ([1.003, 1], [0.997, 1], [1, 1.003], [1, 0.997]):
        assert scipy_likelihood(*log, *np.multiply(best, nudge)) < fit.log_likelihood
    for limit in fit.intervals["rho"]:
        profile = optimize.minimize_scalar(
            lambda rate, rho=limit: -scipy_likelihood(*log, rate, rho),
            bounds=(p / 2, 1.5 * p),
            options={"xatol": 1e-9},
        )
        assert 2 * (fit.log_likelihood + profile.fun) == pytest.approx(
            3.8415 * (1 + 11 / 6 / 500), abs=0.005
        )


def test_intervals_cover_about_95_percent():
    fits = [eq.fit_yield(*beta_binomial_log(seed, 60)) for seed in range(100)]
    for name, value in {"defect_rate": 0.15, "rho": 0.2}.items():
        covered = np.mean([fit.intervals[name][0] < value < fit.intervals[name][1] for fit in fits])
        assert 0.9 <= covered < 0.995


def test_the_test_of_no_correlation_allows_for_the_boundary():
    random = np.random.default_rng(0)
    fits = [eq.fit_yield(50, random.binomial(50, 0.2, 80)) for _ in range(100)]
    assert 0.4 < np.mean([fit.yields.rho == 0 for fit in fits]) < 0.7
    assert 0.12 < np.mean([fit.rho_p_value < 0.25 for fit in fits]) < 0.32
    fit = min(fits, key=lambda fit: fit.rho_p_value)
    gain = fit.log_likelihood - stats.binom.logpmf(fit.defects, 50, fit.defects.mean() / 50).sum()
    assert fit.rho_p_value == pytest.approx(stats.chi2.sf(2 * gain, 1) / 2)


def test_underdispersed_counts_give_no_correlation():
    fit = eq.fit_yield(50, [5, 5, 6, 5, 4] * 6)
    assert (fit.yields.rho, fit.yields.defect_rate, fit.intervals["rho"][0]) == (0, 0.1, 0)
    assert eq.fit_yield(50, [5, 5, 6, 5, 4] * 6, model="binomial").aic == pytest.approx(fit.aic - 2)


@pytest.mark.parametrize(("lots", "defects"), [(1, [0, 1, 0, 0] * 9), (50, [0] * 30)])
def test_rho_cannot_be_identified(lots, defects):
    fit = eq.fit_yield(lots, defects)
    assert "rho" in fit.unidentified
    assert fit.yields.rho == 0


def test_all_or_nothing_runs():
    fit = eq.fit_yield(20, [0, 0, 0, 20] * 10)
    assert (fit.yields.rho, fit.yields.defect_rate) == pytest.approx((1, 0.25), abs=1e-4)


def test_interrupted_geometric_is_recovered():
    lots, defects = interrupted_log(1, 800)
    fit = eq.fit_yield(lots, defects, **INTERRUPTED)
    for (low, high), value in zip(fit.intervals.values(), (0.01, 0.05, 0.5), strict=True):
        assert 0.7 * value < low < value < high < 1.3 * value
    masses = {lot: truth.distribution(fit.yields, lot) for lot in np.unique(lots)}
    expected = sum(np.log(masses[lot][count]) for lot, count in zip(lots, defects, strict=True))
    assert fit.log_likelihood == pytest.approx(expected)
    assert fit.aic < eq.fit_yield(lots, defects).aic


def test_interrupted_intervals_cover():
    fixed = {"in_control_defect_rate": 0.05, "out_of_control_defect_rate": 0.5}
    fits = [eq.fit_yield(*interrupted_log(seed, 60), **INTERRUPTED, **fixed) for seed in range(100)]
    limits = np.array([fit.intervals["shift_probability"] for fit in fits])
    assert 0.89 <= np.mean((limits[:, 0] < 0.01) & (limits[:, 1] > 0.01)) < 1


@given(truth.YIELD_MODELS["interrupted"], st.integers(1, 60))
def test_the_interrupted_likelihood_against_direct_convolution(yields, lot):
    for count, chance in enumerate(truth.distribution(yields, lot)):
        found = Interrupted(np.array([float(lot)]), np.array([float(count)]))(**yields.parameters)
        assert np.exp(found) == pytest.approx(chance, rel=1e-8, abs=1e-290)


@pytest.mark.parametrize("seed", range(4))
def test_interrupted_intervals_hold_every_ridge(seed):
    """A shift this early looks much like none."""
    log = interrupted_log(seed, 15, shift=0.1, before=0.02, after=0.55)
    fit, likelihood = eq.fit_yield(*log, **INTERRUPTED), Interrupted(*np.array(log, float))
    random = np.random.default_rng(0)
    rates = np.sort(
        [random.uniform(0, 0.6, 20_000), random.uniform(0.45, 1, 20_000) ** 2 + 0.25], 0
    )
    points = np.column_stack([10 ** random.uniform(-5, 0, 20_000), *rates.clip(0, 1)])
    heights = np.array([likelihood(*point) for point in points]) - fit.log_likelihood
    assert heights.max() < 1e-6
    inside, (low, high) = points[heights > -1.92], np.transpose(list(fit.intervals.values()))
    assert len(inside) > 10
    assert ((inside >= low) & (inside <= high)).all()


def test_interrupted_lots_of_any_size():
    random = np.random.default_rng(3)
    lots = random.integers(2e8, 4e8, 80)
    good = np.minimum(random.geometric(4e-9, 80) - 1, lots)
    defects = random.binomial(good, 0.002) + random.binomial(lots - good, 0.03)
    fit = eq.fit_yield(lots, defects, **INTERRUPTED)
    low, high = fit.intervals["shift_probability"]
    assert 2e-9 < low < 4e-9 < high < 6e-9
    assert fit.yields.in_control_defect_rate == pytest.approx(0.002, rel=1e-3)
    assert fit.yields.out_of_control_defect_rate == pytest.approx(0.03, rel=0.05)


def test_porteus_case_has_a_closed_form():
    lots, defects = interrupted_log(2, 300, before=0, after=1)
    shifts = (defects > 0).sum()
    expected = shifts / (shifts + (lots - defects).sum())
    for rates in ({}, {"in_control_defect_rate": 0, "out_of_control_defect_rate": 1}):
        fit = eq.fit_yield(lots, defects, **INTERRUPTED, **rates)
        assert fit.yields.shift_probability == pytest.approx(
            expected, rel=0.03 if not rates else 1e-5
        )


def test_a_shift_cannot_be_identified_in_binomial_counts():
    fit = eq.fit_yield(50, [5, 3, 6, 5, 4, 8, 7, 2] * 5, **INTERRUPTED)
    assert "shift_probability" in fit.unidentified


@pytest.mark.parametrize(
    ("lots", "defects", "options", "words"),
    [
        ([5, 5], [1, 6], {}, r"defects\[1\]: 6 defects in 5"),
        ([5, 0], [1, 0], {}, r"lot_size\[1\]"),
        (5, [1.5], {}, "1.5 is not a valid number of defects"),
        (5, [np.nan], {}, "missing"),
        ([5, 5], [1], {}, "shape"),
        (5, [], {}, "shape"),
        (5, [5, 5], {}, "Every item"),
        (5, [1], {"model": "poisson"}, "not one of"),
        (5, [1], {"in_control_defect_rate": 0}, "has no in_control"),
        (
            5,
            [1],
            INTERRUPTED | {"in_control_defect_rate": 0.6, "out_of_control_defect_rate": 0.5},
            "above",
        ),
    ],
)
def test_refusals(lots, defects, options, words):
    with pytest.raises(eq.InputError, match=words):
        eq.fit_yield(lots, defects, **options)
