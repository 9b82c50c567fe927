"""Correlated runs and quality grades, from the log to the policy."""

import json
import runpy
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import truth
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import epqsweep as eq
from epqsweep.fitting.fit import fit_with_region
from epqsweep.fitting.long_run_variance import long_run_variance_of
from epqsweep.fitting.shares import estimate_share

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TRIALS = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "fitting.py"))
fit_to, this_model, two_states = (TRIALS[x] for x in ("fit_to", "this_model", "two_states"))


def write(**columns):
    pd.DataFrame(columns).to_csv("log.csv", index=False)


def drawn_labels(fit):
    return eq.plot.defect_rates(fit, Figure().subplots()).get_legend_handles_labels()[1]


@pytest.mark.parametrize("process", TRIALS["SPELLS"])
def test_the_advice_comes_near_its_promise(process):
    fit = fit_to(process, 1000, seed=0)
    risks = [
        TRIALS["advised_risk"](process, yields, n=[6], lot_size=[52])
        for yields in (fit.yields, fit.yields.replace(run_correlation=None))
    ]
    assert 0.002 < risks[0] < 0.025 < risks[1]
    assert fit.verdict == "spells"
    assert drawn_labels(fit) == ["each run", "all runs together"]


def test_r_allows_for_the_noise_of_small_lots():
    """With five items a run, the counts have under half the correlation of the rates."""
    random = np.random.default_rng(0)
    fit = eq.fit_yield(5, random.binomial(5, this_model(random, 20_000)))
    low, high = fit.intervals["run_correlation"]
    assert 0.38 < low < 0.5 < high < 0.62


def test_forcing_it_in_or_out():
    spells, left_out = (fit_to(this_model, 300, 1, run_correlation=x) for x in (None, False))
    assert left_out.yields == spells.yields.replace(run_correlation=None)
    assert (left_out.aic, left_out.run_correlation) == (spells.aic, spells.yields.run_correlation)
    for name in ("defect_rate", "rho"):  # F = (1 + r)/(1 - r) = 3
        assert 1.3 < np.ptp(spells.intervals[name]) / np.ptp(left_out.intervals[name]) < 2.2
    steady, put_in = (fit_to(TRIALS["independent"], 99, 1, run_correlation=x) for x in (None, True))
    assert list(steady.intervals) == list(steady.yields.parameters) == ["defect_rate", "rho"]
    assert put_in.intervals["run_correlation"] == steady.run_correlation_interval


@pytest.mark.parametrize(
    ("runs", "options", "words"),
    [
        (9, {"run_correlation": 0.5}, "True, False or None"),
        (9, {"run_correlation": True, "model": "binomial"}, "has no run_correlation"),
        (4, {"run_correlation": True}, "five runs"),
    ],
)
def test_refusals(runs, options, words):
    with pytest.raises(eq.InputError, match=words):
        eq.fit_yield(50, np.arange(runs), **options)


def test_an_estimate_past_the_limit_is_capped():
    rates = np.tile(np.repeat([0.05, 0.3], 150), 2)
    with pytest.warns(UserWarning, match="capped at its limit of 0.95"):
        fit = eq.fit_yield(99, np.random.default_rng(0).binomial(99, rates))
    assert fit.yields.run_correlation == 0.95


def test_a_step_among_spells_gets_both_verdicts():
    random = np.random.default_rng(0)
    rates = this_model(random, 400) * 0.5 + np.repeat([0, 0.3], 200)
    with pytest.warns(UserWarning, match="may have changed near position 20.*Or bad runs"):
        fit = eq.fit_yield(60, random.binomial(60, rates))
    assert fit.yields.run_correlation > 0.5


@pytest.mark.parametrize("order", ["sorted", "turns"])
def test_other_patterns_are_no_spells(order):
    defects = np.random.default_rng(0).binomial(80, np.tile([0.05, 0.3], 30))
    fit = eq.fit_yield(80, np.sort(defects) if order == "sorted" else defects)
    assert (fit.verdict, fit.yields.run_correlation) == (order, None)


def test_very_bad_runs_hide_no_step(cli):
    defects = np.random.default_rng(0).binomial(1000, np.repeat([0.01, 0.04], 30))
    defects[[7, 19]] = 900
    write(inspected=1000, defects=defects)
    err = cli("fit", "log.csv").err
    assert "changed" in err
    assert "--rows 32:" in err
    assert f"the log's own {defects.mean() / 10:.3g}%" in err


def test_blocks_of_small_lots_are_no_spells():
    """They have no defects more often, which plain ranks would take for correlation."""
    lots = np.tile(np.repeat([10, 1000], 25), 8)
    assert eq.fit_yield(lots, np.random.default_rng(0).binomial(lots, 0.01)).verdict == "steady"


def test_a_column_that_explains_the_spells(cli):
    random, runs = np.random.default_rng(0), np.arange(120)
    moulds = random.integers(3, size=20).repeat(6)
    names = {"day": runs // 3, "crew": runs % 3, "mould": moulds}
    write(**names, inspected=200, defects=random.binomial(200, 0.03 + 0.08 * moulds))
    assert "--by 'mould'" in cli("fit", "log.csv").err
    write(**names, inspected=200, defects=random.binomial(200, this_model(random, 120)))
    assert "--by" not in cli("fit", "log.csv").err


@given(st.lists(st.integers(0, 3), min_size=5, max_size=12), st.sampled_from([0, 1e-9, 0.5, 1]))
def test_any_log_has_an_interval_around_its_estimate(counts, shared):
    spells = long_run_variance_of(counts - np.mean(counts), shared)
    assert 0 <= spells.correlation(-2) <= spells.correlation() <= spells.correlation(2) <= 0.95


@pytest.mark.parametrize(
    "rule",
    [
        {"service": '"normal"'},
        {"service": '"safety-stock"', "shortage_risk": "0.01\nmax_run_time = 1.5"},
        {"service": '"fill-rate"', "shortage_risk": None, "price": "5\ntarget_fill_rate = 0.99"},
        {"service": '"backorder"', "shortage_risk": None, "price": "5\nbackorder_cost = 1"},
    ],
    ids=lambda rule: rule["service"],
)
def test_the_robust_policy_covers_r(cli, edit, rule):
    random = np.random.default_rng(1)
    defects = random.binomial(60, TRIALS["kept"](random, random.beta(6, 34, 600), 0.3))
    write(lot_size=60, defects=defects)
    edit(n="[2, 4, 6, 8, 12]", T="[1, 1.5, 2, 3]", inventory='"exact"', **rule)
    fit = json.loads(cli("fit", "log.csv", "--study", "study.toml", "--json").out)["fits"][0]
    best, robust, *_, naive = fit["policies"]
    assert "run_correlation = 0." in fit["yield_section"]
    assert naive["policy"] == "ignoring run_correlation"
    assert naive["shortage_probability"] >= best["shortage_probability"] or "back" in str(rule)

    points = pd.DataFrame(fit_with_region(60, defects, "correlated-binomial")[1]())[::4]
    assert points["run_correlation"].max() > fit["intervals"]["run_correlation"][1]
    region = {name: xr.DataArray(x.to_numpy(), dims="point") for name, x in points.items()}
    study = eq.load_study("study.toml").replace(**region)
    policy = {name: robust[name] for name in ("n", "lot_size", "safety_stock") if name in robust}
    across = eq.assess(study, **policy)
    assert across["feasible"].all()
    assert across["shortage_probability"].max() <= 1.05 * robust["worst_shortage_probability"]


def test_grade_shares(cli, edit):
    write(good=[80, 70, 90], rework=[15, 21, 8], scrap=[5, 9, 2])
    out = cli("fit", "log.csv").out
    share = tomllib.loads(out[out.index("[yield]") :])["plant"]["rework_share"]
    assert share == pytest.approx(44 / 60, abs=1e-6)
    for price, grades in (("5", {}), ("5\nrework_cost = 1", {"rework_share": share})):
        edit(n=None, T=None, price=price)
        printed = cli("fit", "log.csv", "--study", "study.toml", "--json")
        fit = json.loads(printed.out)["fits"][0]
        best = eq.optimize(truth.study(**fit["estimates"]).replace(rework_cost=1, **grades))
        assert fit["policies"][0]["profit"] == pytest.approx(best["profit"].item())
        assert ("Add rework_cost" in printed.err) == (not grades)
    limits = stats.beta(44.5, 16.5).ppf([0.025, 0.975])
    assert fit["share_intervals"]["rework_share"] == pytest.approx(limits)


@pytest.mark.parametrize("seconds", [0, 1])
def test_shares_that_leave_no_scrap_make_a_valid_plant(cli, seconds):
    write(good=[80, 70], rework=[15, 14], seconds=[seconds, 0], scrap=0)
    section = json.loads(cli("fit", "log.csv", "--json").out)["fits"][0]["plant_section"]
    study = truth.study().replace(**tomllib.loads(section)["plant"], rework_cost=1, seconds_price=2)
    assert study.plant.rework_share == pytest.approx(29 / (29 + seconds), abs=2e-6)


def test_a_share_that_varies_by_run_has_a_wider_interval():
    random, defects = np.random.default_rng(0), np.full(40, 50.0)
    logs = random.binomial(50, random.beta(1.5, 3.5, (400, 40)))
    low, high = np.transpose([estimate_share(graded, defects)[1] for graded in logs])
    assert 0.91 < np.mean((low < 0.3) & (high > 0.3)) < 0.98
