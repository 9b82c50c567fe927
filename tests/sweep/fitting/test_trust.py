"""When a fit, or the advice from it, cannot be trusted."""

import json

import numpy as np
import pandas as pd
import pytest
import truth
import xarray as xr
from scipy import stats

import epqsweep as eq


def counts(random, lots, rates, rho):
    weight = (1 - rho) / rho
    return random.binomial(lots, random.beta(rates * weight, (1 - rates) * weight, len(lots)))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("rate", "rho"), [(0.15, 0.3), (0.01, 0.05)])
def test_both_tests_hold_their_level_on_steady_logs(rate, rho):
    random, lots = np.random.default_rng(0), np.linspace(20, 200, 40).astype(int)
    fits = [eq.fit_yield(lots, counts(random, lots, rate, rho)) for _ in range(150)]
    for name in ("drift_p_value", "serial_p_value"):
        assert 0.04 < np.mean([getattr(fit, name) < 0.1 for fit in fits]) < 0.17


def test_a_step_is_found_and_the_way_out_works(cli, folder):
    rates = np.repeat([0.25, 0.1], [30, 25])
    defects = np.random.default_rng(1).binomial(80, rates)
    pd.DataFrame({"lot_size": 80, "defects": defects}).to_csv("log.csv", index=False)
    whole = cli("fit", "log.csv", "--plot", "fit.png")
    assert "The defect rate changed" in whole.err
    assert "--rows 32:" in whole.err
    assert "defects are correlated" not in whole.out
    recent = cli("fit", "log.csv", "--rows", "32:", "--json")
    assert "warning" not in recent.err
    assert json.loads(recent.out)["fits"][0]["intervals"]["rho"][0] == 0


def test_spells_of_bad_runs():
    random = np.random.default_rng(0)
    rates = np.tile(np.repeat([0.05, 0.2], 3), 20)
    with pytest.warns(UserWarning, match="Consecutive runs are correlated"):
        fit = eq.fit_yield(200, random.binomial(200, rates))
    assert fit.serial_p_value < 0.01 < fit.drift_p_value
    assert fit.verdict == "spells"


@pytest.fixture
def advice(cli, edit):
    def policies(lots, defects, status=0, **changes):
        edit(n=None, T=None, **changes)
        pd.DataFrame({"lot_size": lots, "defects": defects}).to_csv("log.csv", index=False)
        printed = cli("fit", "log.csv", "--study", "study.toml", "--json", status=status)
        return json.loads(printed.out)["fits"][0], printed.err

    return policies


def test_the_robust_policy_holds_across_the_joint_region(advice):
    lots = np.full(40, 60)
    defects = counts(np.random.default_rng(2), lots, 0.15, 0.1)
    fit, _ = advice(lots, defects)
    rate, rho = (
        x.ravel() for x in np.meshgrid(np.linspace(0.05, 0.3, 80), np.linspace(0.01, 0.4, 80))
    )
    weight = (1 - rho) / rho
    heights = stats.betabinom.logpmf(defects[:, None], 60, rate * weight, (1 - rate) * weight)
    inside = heights.sum(axis=0) > fit["log_likelihood"] - stats.chi2.ppf(0.95, 2) / 2
    points = {"defect_rate": rate[inside], "rho": rho[inside]}
    region = truth.study(**{name: xr.DataArray(x, dims="point") for name, x in points.items()})
    risks = [
        eq.assess(region, n=x["n"], lot_size=x["lot_size"])["shortage_probability"].values.max()
        for x in fit["policies"][:2]
    ]
    assert 0.005 < risks[1] < 0.01 < risks[0]
    assert fit["policies"][0]["worst_shortage_probability"] == pytest.approx(risks[0], rel=0.1)


def test_advice_far_beyond_the_lots_logged(advice):
    lots = np.tile([20, 24], 40)
    fit, err = advice(lots, counts(np.random.default_rng(0), lots, 0.05, 0.05))
    assert "far outside the 20 to 24 logged" in err
    within = next(x for x in fit["policies"] if x["policy"] == "within the lots logged")
    best = eq.optimize(truth.study(**fit["estimates"], lot_size=range(20, 25)))
    assert (within["n"], within["lot_size"]) == (best["n"], best["lot_size"])


def test_a_fit_is_printed_even_if_its_advice_fails(advice):
    fit, err = advice([50] * 4, [3, 9, 1, 6], status=2, service='"exact"', shortage_risk=1e-12)
    assert fit["estimates"]["defect_rate"] == pytest.approx(0.095, abs=0.002)
    assert "The fit succeeded" in err
