"""What the screens say: one meaning a heading, every label, and one warning a cause."""

import inspect
import json
import sys

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epqsweep as eq
from epqsweep import progress
from epqsweep.cli import sensitivity
from epqsweep.cli.optima_table import label_cells

SOBOL = "[sensitivity]\nsamples = 1024\nranges = { price = [4, 6], rho = [0.1, 0.5] }"


def test_a_long_table_of_mixed_rules_shows_the_true_risks(cli, edit):
    rules = {"n": None, "T": None, "inventory": '"exact"', "service": '["normal", "safety-stock"]'}
    edit(rho="{ start = 0.3, stop = 0.5, num = 51 }", **rules)
    done = cli("optimize", "study.toml")
    header, normal, stocked = (line.split() for line in done.out.splitlines()[:3])
    assert " ".join(header[-5:]) == "risk exact risk runs out"
    assert normal[1:5] + normal[-3:] == ["normal", "7", "1.625", "65", "0.96%", "2.05%", "26.74%"]
    assert stocked[-3:] == ["-", "-", "0.99%"]
    assert "82 more" in done.out
    assert done.err.count("warning: 10 of 10 policies checked run out") == 1


def test_a_seventh_dimension_that_differs_is_shown(cli, edit):
    single = {"demand_rate": [24], "holding_cost": [0.2], "setup_cost": [100], "rho": [0.3]}
    rules = {"n": None, "T": None, "service": '["normal", "exact"]'}
    edit(**single, shortage_risk=[0.01], defect_rate=[0.15], **rules)
    header, *rows = (line.split() for line in cli("optimize", "study.toml").out.splitlines())
    assert [row[header.index("service")] for row in rows] == ["normal", "exact"]


ALIKE = ([1_000_001.0, 1_000_002.0], [0.3, 0.30000001], ["x" * 50 + "a", "x" * 50 + "b"], [1, 2])


@given(st.lists(st.tuples(st.sampled_from(ALIKE), st.booleans()), min_size=1, max_size=12))
def test_every_label_that_differs_looks_different(columns):
    labels = pd.DataFrame({f"c{i}": [x[0], x[differs]] for i, (x, differs) in enumerate(columns)})
    cells = label_cells(labels, [], {})
    differing = [f"c{i}" for i, (_, differs) in enumerate(columns) if differs]
    assert [name for name, (first, second) in cells.items() if first != second] == differing


def test_columns_named_as_results_stay_the_users(cli, folder):
    (folder / "t.csv").write_text("stockout_probability,backlog,risk,rho\nmine,7,low,0.3\n")
    header, row = cli("optimize", "study.toml", "--scenarios", "t.csv").out.splitlines()
    assert header.startswith("stockout_probability  backlog  risk (given)  rho")
    assert row.split()[:3] + row.split()[-1:] == ["mine", "7", "low", "25.19%"]


@pytest.mark.parametrize("service", ['"normal"', '"safety-stock"'])
def test_simulate_says_why_a_policy_cannot_meet_demand(cli, edit, service):
    edit(rho="0.3", service=service, inventory='"exact"')
    command = ("simulate", "study.toml", "--n", 2, "--cycles", 100, "--lot-size")
    # 8.5 good items in 0.25 + 0.2
    why = "good output is 18.8889 per unit time, stops included, against a demand_rate of 24"
    assert why in cli(*command, 10).out
    assert why in cli(*command, 10, "--json").err
    assert "cannot meet" not in cli(*command, 20).out


def test_simulate_says_why_there_is_no_optimum(cli, edit):
    edit(rho="0.3", demand_rate=35, T=None)
    assert "at most 34 per unit time" in cli("simulate", "study.toml", "--cycles", 100).out


@pytest.mark.parametrize(
    ("command", "changes", "words"),
    [
        ("optimize", {"demand_rate": 35, "T": None}, "demand_rate of 35"),
        ("optimize", {"n": "[1, 2, 3, 4]", "rho": 0.2}, "the grid of n,"),
        ("run", {"n": None, "T": None, "defect_rate": 0, "rho": 0, "inventory": '"exact"'}, "inf"),
        ("sensitivity", {"n": "[40, 41]", "rho": 0.2, "T": None, "extra": SOBOL}, "the grid of n,"),
    ],
)
def test_one_cause_gives_one_warning(cli, edit, command, changes, words):
    edit(**changes)
    said = cli(command, "study.toml", "--json").err
    assert (said.count("warning"), said.count(words)) == (1, 1), said


def test_an_interrupted_sensitivity_keeps_what_is_done(cli, edit, folder, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    edit(SOBOL, rho="0.3")
    monkeypatch.setattr(sensitivity, "sobol", interrupted)
    assert "elasticity" in cli("sensitivity", "study.toml", "-o", "out", status=130).out
    assert sorted(path.suffix for path in folder.glob("out/tornado.*")) == [".csv", ".nc", ".png"]
    assert json.loads(cli("show", "out/tornado.nc", "--json").out)["rows"]


def test_bad_sampling_is_refused_before_the_tornado(cli, edit, folder):
    edit(SOBOL.replace("1024", "1000"), rho="0.3")
    done = cli("sensitivity", "study.toml", "-o", "out", status=2)
    assert (done.out, "power of two" in done.err, (folder / "out").exists()) == ("", True, False)


def test_sobol_samples_show_the_time_left(cli, edit, monkeypatch):
    edit(SOBOL, rho="0.3")
    monkeypatch.setattr(progress, "_LINE_EVERY", 0)
    logged = cli("sensitivity", "study.toml").err.partition("take 4,096 optima")[2]
    assert "Computing: 50%" in logged
    assert " left\n" in logged
    assert "\r" not in logged


def test_signatures_fit_a_screen():
    for module in (eq, eq.plot, eq.paper):
        for name in set(module.__all__) - {"InputError", "BASE_PLANT"}:
            signature = str(inspect.signature(getattr(module, name)))
            assert len(signature) < 800, name
            assert "numpy._typing" not in signature, name


def test_a_strict_promise_is_not_rounded_away(cli, edit):
    edit(rho=0.3, n=None, T=None, inventory='"exact"', shortage_risk=0.00004)
    risk = cli("optimize", "study.toml").out.splitlines()[1].split()[5]
    assert 0.0035 < float(risk.rstrip("%")) <= 0.004
    edit(service='"fill-rate"', setup_cost="100\ntarget_fill_rate = 0.99997")
    fill_rate = cli("optimize", "study.toml").out.splitlines()[1].split()[6]
    assert 99.997 <= float(fill_rate.rstrip("%")) < 99.998


@pytest.mark.skipif(sys.platform == "win32", reason="makes a symbolic link")
def test_a_table_written_through_a_link_has_the_format_of_its_name(cli, folder):
    (folder / "latest.csv").symlink_to("2026.dat")
    cli("optimize", "study.toml", "-o", "latest.csv")
    assert (folder / "latest.csv").is_symlink()
    assert len(pd.read_csv(folder / "2026.dat")) == 10
