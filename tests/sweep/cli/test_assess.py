"""Today's policy beside the optimum, and the true risks as data."""

import json

import numpy as np
import pandas as pd
import pytest
import truth
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import epqsweep as eq

RISKS = ["exact_shortage_probability", "stockout_probability"]
PRODUCTS = "code,price,n,Lot size,safety_stock\n007,5,4,80,20\n012,8,3,100,\n013,5,3,10,5\n"


@pytest.fixture
def plant(cli, folder):
    cli("init", "--plant", "plant.toml")
    (folder / "t.csv").write_text(PRODUCTS)
    return eq.load_study("plant.toml")


def test_today_beside_the_optimum(cli, plant):
    done = cli("assess", "plant.toml", "--n", 6, "--lot-size", 52, "--safety-stock", 30)
    rows = {line[:20].strip(): line[20:].split() for line in done.out.splitlines()}
    assert rows["safety_stock"] == ["30", "42", "12"]
    assert rows["profit"] == ["38.04", "35.65", "-2.39"]
    assert rows["runs out"] == ["2.98%", "0.99%", "-1.99%"]
    assert rows["meets requirements"] == ["no", "yes"]
    assert "2.98% of its cycles run out, against a shortage_risk of 1%" in done.err
    kept = cli("assess", "plant.toml", "--n", 4, "--T", 2)
    assert "warning" not in kept.err
    assert "no safety_stock is given" in kept.err


def test_the_parts_add_up_under_back_orders(cli, edit):
    edit(
        rho=0.3, service='"backorder"', inventory='"exact"', shortage_risk="0.01\nbackorder_cost=1"
    )
    out = cli("assess", "study.toml", "--n", 3, "--lot-size", 100).out
    money = [line.split()[1:] for line in out.splitlines() if "_rate" in line or "profit" in line]
    revenue, *costs, profit = np.array(money[:-1], float)
    assert len(costs) == 3
    assert revenue - sum(costs) == pytest.approx(profit, abs=0.02)


def test_the_true_distribution_can_deny_a_promise(cli, edit):
    edit(rho=0.3)
    for policy, kept in (((6, 79), False), ((10, 59), True)):
        command = ("assess", "study.toml", "--n", policy[0], "--lot-size", policy[1], "--json")
        done = cli(*command)
        (row,) = json.loads(done.out)["assessments"]
        assert "allows, in 25.2% of cycles" in done.err
        assert (row["feasible"], row["keeps_promise"]) == (True, kept)
        assert 0.9 < row["fill_rate"] < 0.96


def test_a_table_of_products(cli, plant):
    done = cli("assess", "plant.toml", "--scenarios", "t.csv", "-o", "x.csv")
    broken, kept, short = done.out.splitlines()[2:]
    assert broken.endswith("today's policy misses a requirement")
    assert short.endswith("today's policy cannot meet demand")
    assert "today" not in kept
    assert done.err.count("warning") == 1

    written = pd.read_csv("x.csv", dtype={"code": str})
    alone = plant.replace(price=8)
    gain = eq.optimize(alone)["profit"] - eq.assess(alone, n=3, lot_size=100)["profit"]
    assert written["gain"][1] == pytest.approx(gain.item())
    assert written["code"].tolist() == ["007", "012", "013"]
    rows = json.loads(cli("assess", "plant.toml", "--scenarios", "t.csv", "--json").out)
    assert list(rows["assessments"][0]) == list(written)
    cli("assess", "plant.toml", "--scenarios", "t.csv", "-o", "x.nc")
    with eq.open_result("x.nc") as stored:
        assert stored["gain"].attrs["units"] == "money/time"
        np.testing.assert_allclose(stored["profit"], eq.assess(plant, scenarios="t.csv")["profit"])


def test_a_table_of_policies_alone_crosses_a_sweep(cli, edit, folder):
    study = eq.load_study(edit(rho="[0.1, 0.3]"))
    (folder / "t.csv").write_text("code;n;T\na;6;1,975\nb;2;2,5\n")
    found = eq.assess(study, scenarios="t.csv")
    assert found["profit"].sel(rho=0.3)[0] == pytest.approx(41.167, abs=1e-3)
    rows = json.loads(cli("assess", "study.toml", "--scenarios", "t.csv", "--json").out)
    gains = {(row["rho"], row["code"]): row["gain"] for row in rows["assessments"]}
    assert (len(gains), gains[0.3, "a"]) == (4, 0)


def test_exported_optima_gain_nothing(cli, plant, folder):
    (folder / "t.csv").write_text("price\n5\n8\n")
    cli("optimize", "plant.toml", "--scenarios", "t.csv", "-o", "x.csv", "--measures", *RISKS)
    rows = json.loads(cli("assess", "plant.toml", "--scenarios", "x.csv", "--json").out)
    assert [row["gain"] for row in rows["assessments"]] == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        ("n,T\n2,1\n1.5,1", "", "row 3, column 'n': n = 1.5 is not whole"),
        ("n,T\n2,1\n3,", "", "row 3, column 'T': the cell is empty"),
        ("n,y\n2,-4", "", "row 2, column 'y': lot_size = -4 is out of range"),
        ("n,T\n2,15%", "", "is a percentage"),
        ("n,N,T\n2,2,1", "", "gives n twice"),
        ("n,T\n2,1", "--n 3", "n is given, and is a column"),
        ("n,price\n2,5", "", "needs n and one of lot_size and T"),
    ],
)
def test_bad_policies_are_refused(cli, folder, table, flags, words):
    (folder / "t.csv").write_text(table)
    done = cli("assess", "study.toml", "--scenarios", "t.csv", *flags.split(), status=2)
    assert (done.out, words in done.err) == ("", True), done.err


@settings(max_examples=12)
@given(st.integers(1, 4), st.integers(25, 60), st.sampled_from([0.05, 0.3]))
def test_the_exact_risk_is_that_of_a_plain_convolution(n, lot, rho):
    shape = (1 - rho) / rho
    run = stats.betabinom(lot, 0.15 * shape, 0.85 * shape).pmf(np.arange(lot + 1))
    cycle = np.polynomial.polynomial.polypow(run, n)
    short = cycle[np.arange(cycle.size) > n * (0.4 * lot - 4.8) + 1e-9].sum()
    found = eq.assess(truth.study(rho=rho), n=n, lot_size=lot, measures=RISKS)
    assert found[RISKS[0]] == pytest.approx(short, abs=1e-9)
    assert found[RISKS[1]] >= short - 1e-4


@pytest.mark.filterwarnings("error")
def test_every_way_to_the_true_risks_agrees(cli, tmp_path):
    grid = {"n": [6, 7], "lot_size": [52, 65], "inventory": "exact"}
    study = truth.study(rho=[0.1, 0.3], service=["normal", "safety-stock"], **grid)
    best = eq.optimize(study, measures=RISKS)
    normal, stocked = (best.sel(rho=0.3, service=x) for x in ("normal", "safety-stock"))
    assert [normal[x].item() for x in RISKS] == pytest.approx([0.0205, 0.2674], abs=1e-4)
    assert stocked[RISKS[1]] == stocked["shortage_probability"]
    assert stocked[RISKS[0]].isnull()
    assert best[RISKS[1]].attrs == {"long_name": "share of cycles that run out", "units": "1"}

    eq.write_optima(study, "best.nc", measures=RISKS)
    eq.write_optima(study, "plain.nc")
    eq.write_lattice(study, "lattice.nc")
    for other in (
        xr.load_dataset("best.nc"),
        eq.optimize(study, measures=RISKS, lazy=True),
        eq.optima(eq.evaluate(study), measures=RISKS),
        eq.assess(study, n=best["n"], lot_size=best["lot_size"], measures=RISKS),
    ):
        xr.testing.assert_allclose(other[RISKS], best[RISKS])
    for name in ("plain.nc", "lattice.nc"):
        cli("show", name, "--measures", *RISKS, "--csv", "x.csv")
        np.testing.assert_allclose(pd.read_csv("x.csv")[RISKS[1]], best[RISKS[1]].values.ravel())


def test_the_names_are_free_until_they_are_asked_for(cli):
    study = truth.study(rho=xr.DataArray([0.1, 0.3], {"stockout_probability": [1, 2]}))
    eq.save(eq.optimize(study), "x.nc")
    assert cli("show", "x.nc").out.split()[-1] == "25.19%"
    with pytest.raises(eq.InputError, match="clashes with the measure"):
        eq.optimize(study, measures=RISKS)
    table = pd.DataFrame({"stockout_probability": ["mine"], "rho": [0.3]})
    best = eq.optimize(truth.study(rho=0), scenarios=table, measures=RISKS)
    assert best["stockout_probability_given"].item() == "mine"
    assert best["stockout_probability"].item() == pytest.approx(0.2519, abs=1e-4)


def test_unknown_risks_say_why():
    with pytest.warns(UserWarning, match="lot_size is not whole"):
        assert eq.assess(truth.study(rho=0.3), n=3, T=2.51, measures=RISKS)[RISKS[1]].isnull()
    custom = eq.Study(eq.paper.BASE_PLANT, eq.CustomYield(lambda y: (0.1 * y, y)), lot_size=[50])
    with pytest.raises(eq.InputError, match="needs a distribution"):
        eq.optimize(custom, measures=RISKS)
    with pytest.raises(eq.InputError, match="Did you mean 'stockout_probability'"):
        eq.optimize(custom, measures=["stock_out_probability"])
