import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import truth
import xarray as xr

import epqsweep as eq
from epqsweep import progress


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "epqsweep", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "sensitivity" in done.stdout
    assert "numpy" not in done.stderr


def test_init_never_overwrites(cli, folder):
    cli("init", "new.toml")
    assert eq.load_study("new.toml") == truth.swept()
    (folder / "new.toml").write_text("mine")
    assert "exists" in cli("init", "new.toml", status=2).err
    assert (folder / "new.toml").read_text() == "mine"


def test_run_optimize_and_show_agree(cli):
    ran = cli("run", "study.toml", "-o", "x.nc", "--csv", "x.csv")
    assert (
        "0.3   6  1.975        79             474  41.167  0.97%       2.20%    25.19%" in ran.out
    )
    assert ran.err.count('service = "safety-stock"') == 1
    assert cli("optimize", "study.toml", "-o", "best.nc").out == ran.out
    for name in ("x.nc", "best.nc"):
        assert cli("show", name).out.endswith(ran.out)
        rows = json.loads(cli("show", name, "--json").out)["optima"]
        pd.testing.assert_frame_equal(pd.DataFrame(rows), pd.read_csv("x.csv"), check_dtype=False)
    assert cli("run", "x.nc", "-o", "again.nc").out == ran.out
    assert (
        json.loads(cli("show", "x.nc", "--select", "rho=0.3", "--json").out)["optima"][0]["n"] == 6
    )


def test_exact_service_shows_how_often_it_runs_out(cli, edit):
    edit(service='"exact"', inventory='"exact"', rho="0.3", n="[6, 10, 12]")
    for command in ("run", "optimize"):
        done = cli(command, "study.toml")
        assert "40.478  0.97%    27.81%" in done.out
        assert 'service = "safety-stock"' in done.err


def test_edges_and_infeasible_scenarios_warn(cli, edit):
    edit(n="[1, 2, 3, 4]", rho="[0, 0.2, 0.9]")
    done = cli("run", "study.toml", "--json")
    assert "in 1 of 3 scenarios the optimum is at the smallest or largest value" in done.err
    assert "in 1 of 3 scenarios no policy" in done.err
    assert json.loads(done.out)["optima"][2]["profit"] is None


def test_stored_optima_that_lose_money_warn_if_they_have_their_costs(cli, edit):
    edit(rho=0.3, price=0.3, salvage_price=0, unit_cost=0.18, holding_cost=0.22)
    cli("optimize", "study.toml", "-o", "x.nc")
    assert cli("show", "x.nc").err.count("policy loses money") == 1
    eq.save(xr.load_dataset("x.nc").drop_vars("unit_cost"), "bare.nc")
    assert not cli("show", "bare.nc", "--json").err


def test_run_chooses_a_grid(cli, edit):
    edit(n=None, T=None)
    done = cli("run", "study.toml")
    assert "n from 1 to 40" in done.err
    assert "lot_size from 1 to 500" in done.err
    assert "smallest or largest" not in done.err
    edit(defect_rate="0", rho="0", inventory='"exact"')
    done = cli("run", "study.toml")
    assert "no grid holds the optimum" in done.err
    assert "51.448" in done.out


def test_labels_keep_their_digits(cli, edit):
    edit(rho="[0.9999999, 0.99999999, 1]")
    assert "0.99999999 " in cli("optimize", "study.toml").out


def test_long_results_are_cut_on_screen_and_whole_in_exports(cli, edit):
    edit(price="{ start = 4, stop = 6, num = 700 }")
    assert "6,980 more" in cli("optimize", "study.toml", "-o", "x.csv").out
    expected = eq.optimize(eq.load_study("study.toml"))["profit"].values.ravel()
    written = pd.read_csv("x.csv", converters={"profit": float})
    np.testing.assert_array_equal(written["profit"], expected)
    assert len(json.loads(cli("optimize", "study.toml", "--json").out)["optima"]) == 7000


def test_dry_run(cli, folder):
    plan = json.loads(cli("run", "study.toml", "--dry-run", "--json", "--float32").out)
    assert list(folder.iterdir()) == [folder / "study.toml"]
    cli("run", "study.toml", "--float32")
    assert plan["cells"] == 160_000
    assert plan["file_bytes"] == pytest.approx((folder / "study.nc").stat().st_size, rel=0.05)


def test_paper(cli, folder):
    out = cli("paper", "-o", "out").out
    assert all(words in out for words in ("5 cases have a better", "21 printed", "11.7%", "36.536"))
    assert [len(pd.read_csv(path)) for path in sorted(folder.glob("out/*.csv"))] == [10, 9, 9]
    assert len(list(folder.glob("out/figure?.png"))) == 3
    assert len(json.loads(cli("paper", "--json").out)["cases"]) == 28


def test_simulate(cli):
    chosen = ("simulate", "study.toml", "--select", "rho=0.3", "--cycles", "2e4")
    out = cli(*chosen).out
    assert out == cli(*chosen, "--n", 6, "--lot-size", 79).out
    assert all(words in out for words in ("42.975", "41.167", "2.198%", "0.975%"))
    rows = json.loads(cli("simulate", "study.toml", "--cycles", 2000, "--json").out)["simulations"]
    assert len(rows) == 10
    assert all(
        abs(r["profit"] - r["exact_inventory_profit"]) < 4 * r["profit_stderr"] for r in rows
    )


def test_sensitivity(cli, edit, folder):
    assert "middle scenario" in cli("sensitivity", "study.toml").err
    assert len(list(folder.glob("study-sensitivity/tornado.*"))) == 3
    edit(
        "[sensitivity]\nranges = { Price = [4, 6], rho = [0, 0.5] }\n"
        'samples = 64\nrobust_over = "rho"'
    )
    out = cli("sensitivity", "study.toml", "-o", "out").out
    assert all(
        words in out for words in ("elasticity", "Sobol indices", "One policy for every rho")
    )
    assert xr.load_dataset("out/robust.nc")["n"] == 21
    for name in ("tornado", "sobol", "robust"):
        assert json.loads(cli("show", f"out/{name}.nc", "--json").out)["rows"]
    cli("plot", "out/sobol.nc", "-o", "s.svg")
    for name in ("tornado", "sobol"):
        cli("plot", f"out/{name}.nc", "--select", "parameter=price", status=2)


def test_the_selection_that_sensitivity_suggests_works(cli, folder):
    (folder / "t.csv").write_text("price,rho\n4,0.1\n5,0.2\n6,0.3\n")
    cli("optimize", "study.toml", "--scenarios", "t.csv", "-o", "x.nc")
    middle = cli("sensitivity", "x.nc")
    assert "as with --select row=1." in middle.err
    assert cli("sensitivity", "x.nc", "--select", "row=1").out == middle.out


def test_plot_picks_the_fitting_picture(cli, edit, folder):
    edit(price="[4, 5]", unit_cost="[1, 2]")
    cli("run", "study.toml", "-o", "x.nc")
    assert "--select rho=0.5" in cli("plot", "x.nc", status=2).err
    chosen = []
    for choice, title in (
        ("price=5", "Optimal profit"),
        ("unit_cost=2", "The optimal policy"),
        ("rho=0.3", "Profit of each policy"),
    ):
        chosen += ["--select", choice]
        cli("plot", "x.nc", *chosen, "-o", "x.svg")
        assert title in (folder / "x.svg").read_text(encoding="utf-8")
    cli("plot", "x.nc", *chosen, "--kind", "stock", "-o", "x.pdf")
    assert (folder / "x.pdf").read_bytes().startswith(b"%PDF")


def test_fit_goes_from_a_log_to_policies(cli, folder):
    random = np.random.default_rng(0)
    defects = random.binomial(80, np.append(random.beta(0.35, 1.98, 400), [0.1] * 100))
    log = pd.DataFrame({"line": ["a"] * 400 + ["b"] * 100, "lot_size": 80, "defects": defects})
    log.to_csv("log.csv", index=False)
    arguments = ("fit", "log.csv", "--by", "line", "--study", "study.toml")
    first, second = json.loads(cli(*arguments, "--json").out)["fits"]
    optimal, robust, naive = first["policies"]
    assert first["rho_p_value"] < 1e-9 < 0.05 < second["rho_p_value"]
    assert robust["shortage_probability"] < optimal["shortage_probability"] < 0.01
    assert [row["keeps_promise"] for row in first["policies"]][::2] == [False, False]
    assert naive["exact_shortage_probability"] > 0.05
    assert f"{first['estimates']['rho']:.3g}" in cli(*arguments, "--plot", "fit.png").out

    plant = (folder / "study.toml").read_text(encoding="utf-8").partition("[yield]")[0]
    (folder / "pasted.toml").write_text(plant + first["yield_section"], encoding="utf-8")
    assert eq.optimize(eq.load_study("pasted.toml"))["n"] == optimal["n"]


@pytest.mark.parametrize(
    "command",
    [
        "run nothing.toml",
        "run study.toml -o study.toml",
        "run study.toml --measures prophet",
        "run study.toml --csv no/x.csv",
        "run study.toml --scheduler tcp://127.0.0.1:1",
        "run .",
        "optimize study.toml -o x.txt",
        "optimize study.toml --scenarios t.csv -o t.csv",
        "show study.toml",
        "plot nothing.nc",
        "simulate study.toml --n 3",
        "simulate study.toml --select rho=0.35",
        "simulate study.toml --select rho",
        "paper -o study.toml",
        "fit t.csv",
    ],
)
def test_bad_input_exits_2_with_one_message(cli, folder, command):
    (folder / "t.csv").write_text("K\n1\n")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = cli(*command.split(), status=2)
    assert done.err.startswith("error: ")
    assert (done.out, done.err.count("\n")) == ("", 1)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_plant_from_its_starter_to_a_figure(cli, folder):
    cli("init", "--plant", "plant.toml")
    done = cli("optimize", "plant.toml", "-o", "best.nc")
    assert done.out.split()[9:] == ["6", "1.3", "52", "42", "35.647", "0.99%", "99.84%", "11.05"]
    assert "warning" not in done.err
    assert "35.647" in cli("run", "plant.toml").out
    assert "safety_stock = 30" in cli("simulate", "plant.toml", "--safety-stock", 30).out
    cli("plot", "best.nc", "-o", "stock.svg")
    assert "safety stock 42" in (folder / "stock.svg").read_text(encoding="utf-8")

    defects = np.random.default_rng(0).binomial(60, np.random.default_rng(1).beta(1, 9, 300))
    pd.DataFrame({"lot_size": 60, "defects": defects}).to_csv("log.csv", index=False)
    fit = json.loads(cli("fit", "log.csv", "--study", "plant.toml", "--json").out)["fits"][0]
    optimal, robust, cautious, naive = fit["policies"]
    assert naive["safety_stock"] < optimal["safety_stock"] < robust["safety_stock"]
    assert optimal["safety_stock"] <= cautious["safety_stock"]
    assert [row["keeps_promise"] for row in fit["policies"]] == [True, True, True, False]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"demand_rate": 35, "T": None}, "at most 34 per unit time, stops included, at any lot"),
        ({"T": "[0.25, 0.4]"}, "at most 22.6667 per unit time, against a demand_rate of 24"),
        ({"n": "[1, 2]"}, "The best policy lies off it: n = 6 with a lot of 79"),
    ],
)
def test_an_infeasible_scenario_says_why(cli, edit, changes, words):
    edit(rho="0.3", **changes)
    assert words in cli("optimize", "study.toml").err


@pytest.mark.parametrize("command", ["run", "run --dry-run", "optimize"])
def test_too_many_scenarios_are_refused_at_once(cli, edit, command):
    sweep = "{ start = 0.1, stop = 0.2, num = 1000 }"
    edit(price=sweep, unit_cost=sweep, holding_cost=sweep, rho=sweep, n=None, T=None)
    assert "1e+12 scenarios, and the limit is" in cli(*command.split(), "study.toml", status=2).err


@pytest.mark.parametrize(
    "command", ["run", "optimize", "simulate", "sensitivity", "fit log.csv --study"]
)
def test_long_work_shows_the_time_left_on_a_terminal(cli, edit, folder, monkeypatch, command):
    (folder / "log.csv").write_text("lot_size,defects\n50,1\n50,7\n50,4\n")
    many = "{ start = 0, stop = 0.5, num = 5000 }" if command == "optimize" else 0.3
    edit("[sensitivity]\nsamples = 16\nranges = { price = [4, 6] }", rho=many)
    monkeypatch.setattr(progress, "_BAR_DELAY", 0)
    time = " so far" if command.startswith("fit") else " left"  # its steps are too uneven
    assert time not in cli(*command.split(), "study.toml").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert time in cli(*command.split(), "study.toml").err
