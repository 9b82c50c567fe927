"""Logs of a few runs, and counts that come with an index."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import epqsweep as eq
from epqsweep.fitting.fit import fit_with_region
from epqsweep.fitting.profile import bartlett_excess


@pytest.mark.parametrize("runs", [2, 3, 10])
def test_the_correction_is_the_mean_excess_in_normal_samples(runs):
    variances = np.random.default_rng(0).normal(size=(100_000, runs)).var(axis=1)
    statistic = runs * (variances - 1 - np.log(variances))
    assert 1 + bartlett_excess(runs) == pytest.approx(statistic.mean(), rel=0.02)


def test_one_run_says_nothing_of_rho(cli, edit):
    fit = eq.fit_yield(2312, [412])
    assert fit.estimates == {"defect_rate": 412 / 2312, "rho": 0}
    assert fit.unidentified == ("defect_rate", "rho")
    assert not eq.fit_yield(2312, [412], model="binomial").unidentified
    edit(n=None, T=None)
    pd.DataFrame({"lot_size": [2312], "defects": [412]}).to_csv("log.csv", index=False)
    out = cli("fit", "log.csv", "--study", "study.toml").out
    assert "no evidence of correlation" not in out
    assert "the estimates are too uncertain" in out


def test_intervals_cover_with_two_runs():
    random, weight = np.random.default_rng(0), 0.94 / 0.06
    logs = random.binomial(2312, random.beta(0.18 * weight, 0.82 * weight, (12, 2)))
    ends = np.array([list(eq.fit_yield(2312, log).intervals.values()) for log in logs])
    covered = (ends[..., 0] < [0.18, 0.06]) & (ends[..., 1] > [0.18, 0.06])
    assert (covered.mean(axis=0) >= 0.9).all()


def test_the_region_of_a_short_log_holds_its_intervals():
    fit, outline = fit_with_region(2312, [412, 300, 520], "correlated-binomial")
    points = pd.DataFrame(outline())
    for name, (low, high) in fit.intervals.items():
        assert points[name].min() < low < high < points[name].max()
    rate, rho = points.loc[points["rho"].idxmax(), ["defect_rate", "rho"]]
    shapes = np.array([rate, 1 - rate]) * (1 - rho) / rho
    drop = fit.log_likelihood - stats.betabinom.logpmf(fit.defects, 2312, *shapes).sum()
    assert drop == pytest.approx(2.996 * (1 + bartlett_excess(3) / 2), abs=0.01)


@pytest.mark.parametrize("kind", [pd.Series, xr.DataArray])
def test_counts_whose_indexes_differ_are_refused(kind):
    lots = pd.Series([50, 500, 90], index=["a", "b", "c"])
    defects = pd.Series([5, 40, 9], index=lots.index)
    with pytest.raises(eq.InputError, match="position 0 is 'a' in lot_size and 'c' in defects"):
        eq.fit_yield(kind(lots), kind(defects[::-1]))
    assert eq.fit_yield(kind(lots), kind(defects)) == eq.fit_yield(lots.tolist(), defects)
