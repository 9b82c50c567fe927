"""A list of options gives what a study for each would, wherever a parameter may be swept."""

import json

import numpy as np
import pandas as pd
import pytest
import truth
import xarray as xr

import epqsweep as eq

pytestmark = pytest.mark.filterwarnings("ignore:.*overstates the stock")
SERVICES = ["normal", "exact", "distribution-free", "safety-stock", "backorder"]
OPTIONS = {
    "service": SERVICES,
    "inventory": ["exact", "published"],
    "distribution": ["beta-binomial", "common-shock"],
}
CASE = truth.study(rho=[0.1, 0.3], backorder_cost=1, n=[1, 6, 10], lot_size=[52, 59, 153])
JOBS = {
    "evaluate": lambda case: eq.evaluate(case, measures=["shortage_probability"]),
    "optimize": eq.optimize,
    "optima": lambda case: eq.optima(eq.evaluate(case)),
    "assess": lambda case: eq.assess(case, n=6, lot_size=52),
    "simulate": lambda case: eq.simulate(case, n=6, lot_size=52, cycles=2000, seed=0),
    "tornado": eq.tornado,
    "robust": lambda case: eq.robust_policy(eq.evaluate(case), over="rho"),
}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("name", OPTIONS)
def test_each_choice_is_as_on_its_own(job, name):
    case = CASE.replace(service="exact")
    together = JOBS[job](case.replace(**{name: OPTIONS[name]}))
    for choice in OPTIONS[name]:
        alone, part = JOBS[job](case.replace(**{name: choice})), together.sel({name: choice})
        for variable in alone.data_vars:
            ours, theirs = xr.broadcast(part[variable].drop_vars(name), alone[variable])
            xr.testing.assert_equal(ours, theirs)


@pytest.mark.parametrize("name", ["x.nc", "x.zarr"])
def test_stored_and_selected(tmp_path, name):
    case = CASE.replace(**OPTIONS, units={"time": "days", "money": "€"})
    eq.write_lattice(case, tmp_path / name)
    assert eq.load_study(tmp_path / name) == case
    with eq.open_result(tmp_path / name) as stored:
        xr.testing.assert_identical(stored, eq.evaluate(case))
        best = eq.optima(
            stored.sel(service="exact", inventory="exact", distribution="beta-binomial")
        )
    assert best["profit"].sel(rho=0.3).item() == pytest.approx(40.478008)
    assert (best["profit"].units, best["T"].units, best["price"].units) == (
        "€/days",
        "days",
        "€/item",
    )


def test_in_study_files_and_on_the_command_line(cli, edit):
    edit(
        '[units]\nmoney = "EUR"',
        rho=0.3,
        service='["normal", "Safety Stock"]',
        inventory='"exact"',
        n=None,
        T=None,
    )
    table = cli("optimize", "study.toml", "-o", "x.nc").out
    assert "[EUR/time]" in table
    assert table.splitlines()[-1].split() == [
        "safety-stock",
        "6",
        "1.3",
        "52",
        "42",
        "35.647",
        "-",
        "-",
        "0.99%",
    ]
    shown = json.loads(cli("show", "x.nc", "--select", "service=normal", "--json").out)
    assert [row["n"] for row in shown["optima"]] == [7]
    simulated = cli("simulate", "study.toml", "--cycles", 2000).out
    assert simulated.count("fill_rate") == simulated.count("early_stockout") == 1
    assert "35.647" in cli("sensitivity", "study.toml", "--select", "service=safety-stock").out


def test_in_a_scenario_table():
    table = pd.DataFrame({"Service": ["Exact", None, "distribution free"], "inventory": "exact"})
    best = eq.optimize(truth.study(), scenarios=table)
    assert best["n"].values.tolist() == [10, 7, 163]
    assert best["service"].values.tolist() == ["exact", "normal", "distribution-free"]
    with pytest.raises(eq.InputError, match=r"row 1.*'exakt' is not one of"):
        eq.optimize(truth.study(), scenarios=pd.DataFrame({"service": ["exact", "exakt"]}))


def test_a_dimension_of_the_users_own_may_be_called_service():
    levels = xr.DataArray([0.01, 0.05], {"service": ["gold", "silver"]})
    best = eq.optima(eq.evaluate(CASE.replace(shortage_risk=levels)))
    assert best["service"].values.tolist() == ["gold", "silver"]


def test_a_policy_chosen_under_one_rule_is_judged_under_another():
    best = eq.optimize(truth.study(service=["normal", "exact"]))
    judged = eq.assess(truth.study(service="exact"), n=best["n"], lot_size=best["lot_size"])
    assert judged["feasible"].sel(policy_service=["normal", "exact"]).values.tolist() == [
        False,
        True,
    ]


@pytest.mark.parametrize("service", ["exact", "safety-stock", ["normal", "exact"]])
def test_lengths_are_rounded_to_whole_lots(service):
    times = np.arange(100, 180) / 100
    case = truth.study(production_rate=[40, 43], n=range(1, 14), T=times, service=service)
    with pytest.warns(UserWarning, match="each T is rounded"):
        lattice, best = eq.evaluate(case), eq.optimize(case)
    xr.testing.assert_identical(eq.optima(lattice), best)
    last = best.isel(service=-1, production_rate=1, missing_dims="ignore")
    lots = case.replace(production_rate=43, lot_size=range(43, 78), service=np.ravel(service)[-1])
    for name in ("n", "T", "lot_size", "profit", "on_boundary"):
        assert last[name] == eq.optimize(lots)[name]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"service": ["exact", "exact"]}, "only once"),
        ({"service": []}, "list some"),
        ({"inventory": ["exact", "exakt"]}, "Did you mean 'exact'"),
        ({"service": ["normal", "backorder"]}, "needs backorder_cost"),
        ({"units": {"currency": "EUR"}}, "no key 'currency'"),
        ({"units": {"time": 5}}, "must be a word"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(eq.InputError, match=words):
        truth.study(**changes)


def test_a_tornado_over_lengths_leaves_each_rule_its_own():
    case = truth.study(n=range(1, 13), T=np.arange(0.51, 2.6, 0.11), service=["normal", "exact"])
    with pytest.warns(UserWarning, match="rounded"):
        together, *alone = (
            eq.tornado(case.replace(service=x)) for x in (case.service, *case.service)
        )
    np.testing.assert_array_equal(together["profit"], np.stack([x["profit"] for x in alone], -1))


def test_an_option_may_be_stacked_and_masked():
    lattice = eq.evaluate(CASE.replace(service=["exact", "normal"]))
    best = eq.optima(lattice)["profit"]
    stacked = eq.optima(lattice.stack(case=["rho", "service"]))
    np.testing.assert_array_equal(stacked["profit"], best.values.ravel())
    masked = eq.optima(lattice.where(lattice["service"] == "normal"))
    np.testing.assert_array_equal(masked["profit"], best.where(best["service"] == "normal"))
