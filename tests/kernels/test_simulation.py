import numba
import numpy as np
import pytest
import truth
import xarray as xr

import epqsweep as eq

GENERAL = {"in_control_defect_rate": 0.05, "out_of_control_defect_rate": 0.8}


def assert_agrees(case, n, lot):
    drawn = eq.simulate(case, n=n, lot_size=lot, cycles=200_000, seed=1)
    exact = eq.assess(case.replace(inventory="exact", service="exact"), n=n, lot_size=lot)
    assert exact["shortage_probability"] > 0.002
    for name in ("profit", "shortage_probability"):
        assert abs(drawn[name] - exact[name]) < 4 * drawn[f"{name}_stderr"]


@pytest.mark.parametrize(
    ("yields", "n", "lot"),
    [
        (eq.Binomial(0.3), 2, 70),
        (eq.Binomial(0.37), 3, 400),
        (eq.CorrelatedBinomial(0.15, 0.3), 6, 79),
        (eq.CorrelatedBinomial(0.15, 0.9999), 6, 79),
        (eq.CorrelatedBinomial(0.15, 1), 6, 79),
        (eq.CorrelatedBinomial(0.15, 0.2, "common-shock"), 4, 83),
        (eq.InterruptedGeometric(shift_probability=0.003), 5, 56),
        (eq.InterruptedGeometric(theta=0.99, **GENERAL), 4, 60),
    ],
    ids=[
        "binomial",
        "a binomial near a balance",
        "beta-binomial",
        "rho nearly 1",
        "rho of 1",
        "common shock",
        "interrupted geometric",
        "a shift between two defect rates",
    ],
)
def test_agrees_with_the_exact_forms(yields, n, lot):
    assert_agrees(truth.study(yields), n, lot)


def test_agrees_for_large_lots():
    assert_agrees(
        truth.study(eq.Binomial(0.399), production_rate=4e4, demand_rate=2.4e4, maintenance_time=0),
        2,
        200_000,
    )


def test_table_2_case_9():
    case = truth.study(eq.InterruptedGeometric(shift_probability=0.009))
    drawn = eq.simulate(case, n=33, T=0.675, cycles=200_000, seed=0)
    assert drawn["profit"].item() == pytest.approx(36.54, abs=0.06)
    assert drawn["shortage_probability"].item() == pytest.approx(0.016, abs=0.001)
    assert drawn["early_stockout_probability"].item() == pytest.approx(0.455, abs=0.004)


def test_early_stockouts_against_the_distribution_of_paths():
    case, n, lot = truth.study(), 6, 79
    one, alive = truth.distribution(case.yields, lot), np.ones(1)
    for stop in range(1, n):  # keep only the paths whose defects the surplus so far covers
        alive = np.convolve(alive, one)[: stop * (4 * lot - 48) // 10 + 1]
    drawn = eq.simulate(case, n=n, lot_size=lot, seed=0)
    error = drawn["early_stockout_probability"] - (1 - alive.sum())
    assert abs(error) < 4 * drawn["early_stockout_probability_stderr"]


def test_standard_errors_match_the_scatter_between_seeds():
    draws = [eq.simulate(truth.study(), n=6, lot_size=79, cycles=3000, seed=s) for s in range(120)]
    for name in ("profit", "shortage_probability", "early_stockout_probability"):
        scatter = np.std([draw[name] for draw in draws], ddof=1)
        assert np.mean([draw[f"{name}_stderr"] for draw in draws]) == pytest.approx(
            scatter, rel=0.2
        )


def test_a_seed_gives_one_result_on_any_number_of_threads(monkeypatch):
    results = []
    for threads in (1, 2, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        results.append(eq.simulate(truth.study(), n=6, lot_size=79, seed=0))
    xr.testing.assert_identical(results[0], results[1])
    xr.testing.assert_identical(results[0], results[2])


def test_without_a_seed_one_is_recorded():
    first = eq.simulate(truth.study(), n=6, lot_size=79, cycles=100)
    again = eq.simulate(truth.study(), n=6, lot_size=79, cycles=100, seed=first.attrs["seed"])
    xr.testing.assert_identical(first, again)


def test_an_exact_balance_is_no_shortage():
    drawn = eq.simulate(truth.study(eq.Binomial(0)), n=40, lot_size=12, cycles=10, seed=0)
    assert drawn["shortage_probability"] == drawn["early_stockout_probability"] == 0


def test_one_policy_a_scenario_with_gaps():
    case = truth.study(demand_rate=[24, 39])
    best = eq.optimize(case)
    drawn = eq.simulate(case, n=best["n"], lot_size=best["lot_size"], cycles=500, seed=0)
    assert np.isnan(drawn["profit"]).values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lot_size": 7.5}, "whole lots"),
        ({"cycles": 1}, "cycles = 1"),
        ({"seed": -1}, "seed = -1"),
        ({"cycles": 10**11}, "fewer cycles"),
        ({"n": 1e9}, "too long"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(eq.InputError, match=words):
        eq.simulate(truth.study(), **{"n": 6, "lot_size": 79} | changes)


@pytest.mark.parametrize("service", ["normal", "safety-stock"])
def test_what_was_never_seen_keeps_an_error_bar(service):
    case = truth.study(eq.InterruptedGeometric(shift_probability=1e-7), inventory="exact")
    with pytest.warns(UserWarning, match="shift out of control is expected under 10 times"):
        found = eq.simulate(case.replace(service=service), n=1, lot_size=300, cycles=1000, seed=0)
    risk = eq.assess(case.replace(service="exact"), n=1, lot_size=300)["shortage_probability"]
    assert found["shortage_probability"] == 0 < risk < 2 * found["shortage_probability_stderr"]
