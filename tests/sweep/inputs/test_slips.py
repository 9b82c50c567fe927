"""Settings that do nothing or cannot be meant, and the names that planners give to columns."""

import warnings

import pandas as pd
import pytest
import truth

import epqsweep as eq

pytestmark = pytest.mark.filterwarnings("always::UserWarning")
LOSING = {"price": 0.3, "salvage_price": 0, "unit_cost": 0.18, "holding_cost": 0.22}


def said(call, *arguments, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments, **keywords)
    assert all(warning.filename == __file__ for warning in caught)
    return [str(warning.message) for warning in caught]


def on_table(columns, call=eq.optimize, **changes):
    table = pd.DataFrame({"rho": [0.3]} | {name: [x] for name, x in columns.items()})
    return said(call, truth.study().replace(**changes), scenarios=table)


@pytest.mark.parametrize(
    ("name", "rule"), [("backorder_cost", "backorder"), ("target_fill_rate", "fill-rate")]
)
def test_an_unused_parameter_warns_once(name, rule):
    study = truth.study(n=[6], lot_size=[79]).replace(**{name: 0.9})
    policy = {"n": 6, "lot_size": 79}
    for messages in (
        said(eq.optimize, study),
        said(eq.evaluate, study),
        said(eq.assess, study, **policy),
        said(eq.simulate, study, **policy, cycles=10, seed=1),
        on_table({name: 0.8}, **{name: 0.9}),
        on_table({name: 0.8}),
        on_table({"service": "normal"}, service=rule, **{name: 0.9}),
    ):
        (message,) = messages
        assert f'service = "{rule}"' in message


def test_a_used_parameter_draws_no_warning(cli, edit):
    table = {"service": "backorder", "inventory": "exact", "n": 6, "lot_size": 79}
    assert not on_table(table, eq.assess, backorder_cost=1)
    edit(rho=0.3, T="[2]", price="5\nbackorder_cost = 1", service='["normal", "backorder"]')
    for command in ("simulate --cycles 10", "assess --select service=normal"):
        name, *flags = command.split()
        assert "no effect" not in cli(name, "study.toml", *flags, "--n", 6, "--T", 2).err


@pytest.mark.parametrize(
    "command", ["optimize", "optimize -o x.nc", "run", "assess --n 6 --T 2", "simulate --cycles 10"]
)
def test_commands_warn_once(cli, edit, command):
    edit(**LOSING, rho=0.3, setup_cost="100\ntarget_fill_rate = 0.99")
    name, *flags = command.split()
    err = cli(name, "study.toml", *flags).err
    assert err.count("target_fill_rate has no effect") == err.count("policy loses money") == 1


def test_a_loss_at_a_yearly_holding_rate():
    study = truth.study(**LOSING).replace(units={"time": "days"})
    (message,) = said(eq.optimize, study.replace(holding_cost=[0.01, 0.22]))
    assert "in 1 of 2 scenarios" in message
    assert "0.22 x 0.18 / 365 = 0.000108" in message
    assert not said(eq.optimize, study.replace(price=50))


@pytest.mark.parametrize("typed", ["22%", '"22 %"', '"22% a year"', "[22%, 25%]"])
def test_a_percentage_is_converted_with_the_users_numbers(edit, typed):
    with pytest.raises(eq.InputError, match=r"0\.22 x 26 / 52 = 0\.11\."):
        eq.load_study(edit('[units]\ntime = "week"', holding_cost=typed, unit_cost=26))


def test_a_percentage_in_a_table_or_in_python():
    with pytest.raises(eq.InputError, match=r"0\.25 x 876 / 8760 = 0\.025\."):
        on_table({"holding_cost": "25%", "unit_cost": 876})
    with pytest.raises(eq.InputError, match=r"0\.25 x 876 / 8760 = 0\.025\."):
        truth.study(holding_cost="25%", unit_cost=876)


@pytest.mark.parametrize(
    ("typed", "suspect"),
    [
        *((x, "1,200") for x in ("[800, 1,200]", "[800,1,200]", "[1,200]", "[\n8, # a\n1,200,\n]")),
        ("[0,5, 7]", "0,5"),
        *((x, None) for x in ("[100,200,400]", "[50,100]", "[800, 1, 200]", "[1.5,2.5, 3]")),
        ("5 # [800, 1,200]", None),
    ],
)
def test_a_comma_inside_a_listed_number(edit, typed, suspect):
    messages = said(eq.load_study, edit(setup_cost=typed))
    assert [f"setup_cost, {suspect} is read" in x for x in messages] == [True] * bool(suspect)


@pytest.mark.parametrize("key", ["setup_time", "changeover_time", "lead_time", "Set-up-Time"])
def test_a_set_up_takes_no_time(edit, key):
    assert "takes no time" in on_table({f"{key} (h)": 3})[0]
    with pytest.raises(eq.InputError, match=r"takes no time.*demand_rate x s above"):
        eq.load_study(edit(price=f"5\n{key} = 3"))


USUAL = {
    "setup_cost": ["Ordering Cost", "Change-over cost (EUR)", "OrderCost", "setup_cots"],
    "demand_rate": ["D", "Average Demand", "Demand per week", "Weekly demand", "demand/day"],
    "holding_cost": ["Carrying cost", "Annual holding cost per unit"],
    "unit_cost": ["Purchase price", "Cost per unit", "Standard cost"],
    "salvage_price": ["Scrap price", "Salvage price ($)"],
    "safety_stock": ["Safety Stock (units)", "Safety stock units", "SS (pcs)"],
    "target_fill_rate": ["Fill rate %"],
}


@pytest.mark.parametrize(("name", "headers"), USUAL.items())
def test_usual_names_point_to_the_right_parameter(name, headers):
    messages = on_table(dict.fromkeys(headers, 3))
    assert [f"If it is {name}," in x for x in messages] == [True] * len(headers)


def test_other_names_point_to_none():
    labels = ["Tooling cost", "Molding cost", "Production date", "Unit", "Rate", "Time", "Shift"]
    assert not on_table(dict.fromkeys([*labels, "Demand std dev", "Competitor price", "SKU"], 3))
    assert "1 - shortage_risk" in on_table({"Service Level (%)": 95})[0]
    with pytest.raises(eq.InputError, match="Did you mean setup_cost"):
        truth.study().replace(ordering_cost=5)


def test_symbols_with_other_meanings():
    for symbol, name in {"S": "price", "SS": "salvage_price", "p": "defect_rate"}.items():
        assert f"is read as {name}" in on_table({symbol: 0.1})[0]
    assert "service level" in on_table({"β": 0.95})[0]
    assert not on_table({"K": 90, "k": 9, "H": 0.2, "c": 2, "β": 20})


def test_ss_beside_a_policy_is_not_the_salvage_price():
    table = pd.DataFrame({"n": [6], "Lot size": [79], "SS": [20]})
    with pytest.warns(UserWarning, match="name it safety_stock"):
        found = eq.assess(truth.study(), scenarios=table)
    assert found["profit"].item() == pytest.approx(41.166964)


@pytest.mark.parametrize(("name", "start"), [("t.xlsx", b"PK\x03\x04\0"), ("t.csv", b"a,K\nx,1")])
def test_a_table_given_as_the_study(tmp_path, name, start):
    (tmp_path / name).write_bytes(start)
    with pytest.raises(eq.InputError, match=r"not a study.*--scenarios"):
        eq.load_study(tmp_path / name)


@pytest.mark.parametrize("separator", ", ")
def test_all_columns_of_a_wide_table_are_counted(tmp_path, separator):
    header = separator.join(["price", *["remark_on_row"] * 19_999])
    (tmp_path / "t.csv").write_text(f"{header}\n5\n")
    with pytest.raises(eq.InputError, match="has 20,000 columns"):
        eq.optimize(truth.study(), scenarios=tmp_path / "t.csv")
