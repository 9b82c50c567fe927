"""Correlated runs, a fill rate, a longest run and grades, wherever a parameter works."""

import itertools

import numpy as np
import pandas as pd
import pytest
import truth
import xarray as xr
from chain import Chain
from hypothesis import given
from hypothesis import strategies as st

import epqsweep as eq
from epqsweep.kernels.stock.policies import solver

RULES = ["normal", "exact", "distribution-free", "safety-stock", "fill-rate", "backorder"]
GRADES = {"rework_share": 0.4, "rework_cost": 1.5, "seconds_share": 0.25, "seconds_price": 3}
PLANT = truth.study(inventory="exact", backorder_cost=1, target_fill_rate=0.99)


@pytest.mark.parametrize(
    ("target", "policy", "profit"),
    [(0.95, (4, 82, 7), 43.50), (0.99, (6, 53, 23), 39.48), (0.999, (7, 48, 45), 34.78)],
)
def test_a_target_fill_rate(target, policy, profit):
    case = PLANT.replace(service="fill-rate", target_fill_rate=target, shortage_risk=None)
    best = eq.optimize(case)
    assert (best["n"], best["lot_size"], best["safety_stock"]) == policy
    assert best["profit"].item() == pytest.approx(profit, abs=0.006)
    chain = Chain(case, *policy[:2])
    assert chain.owed(policy[2])[1] <= 1 - target < chain.owed(policy[2] - 1)[1]
    stocks = xr.DataArray([policy[2] - 1, policy[2]])
    given = eq.assess(case, n=policy[0], lot_size=policy[1], safety_stock=stocks)
    assert given["feasible"].values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"shortage_risk": None}, '"normal" needs shortage_risk'),
        ({"target_fill_rate": None, "service": "fill-rate"}, "needs target_fill_rate"),
        ({"target_fill_rate": 99}, "For 99%, write 0.99"),
        ({"run_correlation": 0.96}, "run_correlation = 0.96 .* <= 0.95"),
        ({"rework_share": 0.5}, "without rework_cost"),
        ({"seconds_share": 0.5}, "without seconds_price"),
        (GRADES | {"rework_share": [0.5, 0.8]}, "0.8 and seconds_share = 0.25 .* over 1"),
        ({"max_run_time": 0}, "max_run_time = 0"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(eq.InputError, match=words):
        PLANT.replace(**changes)


@pytest.mark.parametrize("service", RULES)
@pytest.mark.parametrize("yields", [None, eq.InterruptedGeometric(shift_probability=0.001)])
def test_a_longest_run_is_a_shorter_axis(service, yields):
    case = PLANT.replace(yields=yields or PLANT.yields, service=service)
    limited = case.replace(max_run_time=[0.01, 0.7, 50])
    best = eq.optimize(limited)
    assert best["feasible"].values.tolist() == [False, True, True]
    assert best["limit_binds"].values.tolist() == [True, best["T"][2] > 0.7, False]
    assert not best["on_boundary"].any()
    assert best["profit"][1] == eq.optimize(case.replace(lot_size=range(1, 29)))["profit"]
    assert best["profit"][2] == eq.optimize(case)["profit"]
    gridded = limited.replace(n=[9, 30, 1000], T=[0.675, 0.7, 0.725])
    lattice = eq.evaluate(gridded)
    assert lattice["feasible"].sel(max_run_time=0.7, n=1000).values.tolist() == [True, True, False]
    xr.testing.assert_identical(eq.optima(lattice), eq.optimize(gridded))
    assert not eq.assess(limited, n=1000, T=0.725)["feasible"][1]


def test_the_screen_says_when_the_longest_run_binds(cli, folder):
    cli("init", "--plant", "plant.toml")
    text = (folder / "plant.toml").read_text("utf-8")
    for longest, words in (
        (1, "max_run_time limits the run"),
        (0.1, "longer than max_run_time = 0.1"),
    ):
        (folder / "x.toml").write_text(
            text.replace("# max_run_time = 8", f"max_run_time = {longest}"), "utf-8"
        )
        assert words in cli("optimize", "x.toml").err


def graded_item_by_item(case, n, lot, cycles, random):
    """Profit with its error, and the items of each grade per unit time."""
    plant, yields = case.plant, case.yields
    if isinstance(yields, eq.InterruptedGeometric):
        shifted = random.geometric(yields.shift_probability, (cycles, n, 1)) <= np.arange(
            1, lot + 1
        )
        rates = np.where(shifted, yields.out_of_control_defect_rate, yields.in_control_defect_rate)
    else:
        size = (1 - yields.rho) / yields.rho
        rates = random.beta(
            yields.defect_rate * size, (1 - yields.defect_rate) * size, (cycles, n, 1)
        )
    bad, grade = random.random((cycles, n, lot)) < rates, random.random((cycles, n, lot))
    limits = [0, plant.rework_share, plant.rework_share + plant.seconds_share, 1]
    counts = np.array(
        [
            (bad & (low <= grade) & (grade < high)).sum(axis=(1, 2))
            for low, high in itertools.pairwise(limits)
        ]
    )
    good, run, demand = (
        n * lot - counts[1] - counts[2],
        lot / plant.production_rate,
        plant.demand_rate,
    )
    levels = np.cumsum([0, *[lot - demand * run, -demand * plant.maintenance_time] * n])[:-1]
    area = np.tile([run, plant.maintenance_time], n)[:-1] @ (levels[1:] + levels[:-1]) / 2
    area = area + (levels[-1] - counts[1] - counts[2]) ** 2 / (2 * demand)
    earned = (
        plant.price * good
        + np.array([-plant.rework_cost, plant.seconds_price, plant.salvage_price]) @ counts
    )
    earned -= (
        plant.setup_cost
        + n * (plant.maintenance_cost + plant.unit_cost * lot)
        + plant.holding_cost * area
    )
    time = good / demand
    profit = earned.sum() / time.sum()
    return (
        profit,
        (earned - profit * time).std() / time.mean() / np.sqrt(cycles),
        counts.sum(axis=1) / time.sum(),
    )


@pytest.mark.parametrize("yields", [None, truth.PAPER_YIELDS[2].replace(shift_probability=0.02)])
def test_grades_against_a_simulation_of_each_item(yields):
    case = PLANT.replace(yields=yields or PLANT.yields, **GRADES)
    profit, error, outputs = graded_item_by_item(case, 4, 40, 40_000, np.random.default_rng(0))
    found = eq.assess(case, n=4, lot_size=40)
    assert error < 0.03
    assert found["profit"].item() == pytest.approx(profit, abs=4 * error)
    names = ["reworked_output", "seconds_output", "scrap_output"]
    assert [found[name].item() for name in names] == pytest.approx(outputs, rel=0.02)
    made = 24 + outputs[1:].sum()
    assert found["revenue_rate"].item() == pytest.approx(5 * 24 + outputs[1:] @ [3, 1], rel=2e-3)
    assert found["production_cost_rate"].item() == pytest.approx(
        made * (2 + 140 / 160) + 1.5 * outputs[0], rel=2e-3
    )
    measures = [*names, "revenue_rate", "production_cost_rate"]
    lattice = eq.evaluate(case.replace(n=[1, 4], lot_size=[40, 50]), measures=measures)
    for name in ("profit", *measures):
        assert lattice[name].sel(n=4, lot_size=40).item() == pytest.approx(found[name].item())


@given(truth.decimals(0, 0.99), truth.decimals(0, 1), st.integers(1, 300))
def test_a_custom_model_is_graded_like_a_built_in_one(reworked, rho, lot):
    case = PLANT.replace(
        rho=rho, rework_share=[reworked, 0.995], rework_cost=1, n=[3, 40], lot_size=[lot]
    )
    custom = case.replace(yields=eq.CustomYield(lambda lots: truth.moments(case.yields, lots)))
    lattice = eq.evaluate(custom)
    np.testing.assert_allclose(lattice["profit"], eq.evaluate(case)["profit"], rtol=1e-9)
    np.testing.assert_allclose(
        eq.optima(lattice)["holding_cost_rate"], eq.optimize(case)["holding_cost_rate"], rtol=1e-7
    )


@pytest.mark.parametrize("service", RULES)
def test_no_shares_change_nothing(service):
    case = PLANT.replace(service=service)
    graded = case.replace(**GRADES | {"rework_share": 0, "seconds_share": 0})
    assert eq.optimize(graded)["profit"] == eq.optimize(case)["profit"]


EVERYTHING = PLANT.replace(**GRADES, run_correlation=0.3, max_run_time=1.2)


@pytest.mark.parametrize("service", ["normal", "fill-rate"])
def test_files_tables_and_rankings(service, tmp_path):
    case = EVERYTHING.replace(service=service, n=[3, 8, 14], lot_size=[30, 45, 60])
    swept = case.replace(run_correlation=[0, 0.3], rework_share=[0.1, 0.4])
    eq.write_lattice(swept, tmp_path / "x.nc")
    assert eq.load_study(tmp_path / "x.nc") == swept
    with eq.open_result(tmp_path / "x.nc") as stored:
        assert stored.attrs["format_version"] == 3
        best = eq.optima(stored)
        xr.testing.assert_identical(best, eq.optimize(swept))
        robust = eq.robust_policy(stored, over="run_correlation")
        assert (robust["regret"].sel(run_correlation=0) > 0).any()
    rows = eq.optimize(
        case, scenarios=pd.DataFrame({"run_correlation": [0, None], "w": [0.1, 0.4]})
    )
    assert rows["profit"].values.tolist() == best["profit"].values.diagonal().tolist()
    moved = eq.tornado(case).sel(direction="up")
    for name in (*GRADES, "run_correlation"):
        alone = eq.optimize(case.replace(**{name: 1.1 * case.parameters[name]}))
        assert moved["profit"].sel(parameter=name) == alone["profit"] != moved["base_profit"]
    found = eq.sobol(
        case, {"run_correlation": (0, 0.4), "seconds_price": (2.99, 3)}, samples=16, seed=0
    )
    assert found["total_order"].sel(output="profit").idxmax() == "run_correlation"


def test_the_true_risks_allow_for_spells():
    case = truth.study(inventory="exact", run_correlation=0.5)
    names = ["exact_shortage_probability", "stockout_probability"]
    found = eq.assess(case, n=6, lot_size=52, measures=names)
    assert found[names[0]].item() == pytest.approx(0.107619, rel=0.03)
    assert found[names[1]].item() == pytest.approx(Chain(case, 6, 52).risk(0), rel=0.02)


def test_a_lattice_joined_with_one_of_independent_runs():
    case = truth.swept(rho=0.3)
    parts = [eq.evaluate(x) for x in (case, case.replace(run_correlation=0.25))]
    best = eq.optima(xr.concat(parts, "kind", data_vars="all"))
    assert best["profit"].values == pytest.approx([41.166964, 34.039083])


@pytest.mark.filterwarnings("ignore:.*only copied")
def test_a_label_with_the_name_of_a_parameter_stays_a_label(tmp_path):
    table = pd.DataFrame({"K": [50, 90], "run_correlation": [0.5, 0.9], "max_run_time": [0.1, 0.1]})
    eq.save(eq.optimize(truth.study(), scenarios=table), tmp_path / "x.nc")
    assert (
        not {"run_correlation", "max_run_time"} & eq.load_study(tmp_path / "x.nc").parameters.keys()
    )


@pytest.mark.parametrize("service", RULES[1:])
def test_shared_work_changes_no_result(service):
    money = {"setup_cost": [50, 100, 300], "holding_cost": [0.1, 0.2], "max_run_time": [1.4, 9]}
    case = PLANT.replace(**money, rho=[0.1, 0.3], service=service)
    gridded = case.replace(n=[1, 4, 9, 60], lot_size=[30, 52, 83, 900])
    best, lattice = eq.optimize(case), eq.evaluate(gridded, measures=["shortage_probability"])
    for one in (
        {"setup_cost": 50, "holding_cost": 0.2, "max_run_time": 9, "rho": 0.3},
        {"setup_cost": 300, "holding_cost": 0.1, "max_run_time": 1.4, "rho": 0.1},
    ):
        alone = eq.evaluate(gridded.replace(**one), measures=["shortage_probability"])
        for name in ("profit", "feasible", "shortage_probability"):
            np.testing.assert_array_equal(
                best[name].sel(one), eq.optimize(case.replace(**one))[name]
            )
            np.testing.assert_array_equal(lattice[name].sel(one), alone[name])


def test_costs_share_the_distributions(monkeypatch):
    asked, real = [], solver.measure_stock
    monkeypatch.setattr(solver, "measure_stock", lambda *x: (asked.append(len(x[1])), real(*x)))
    case = PLANT.replace(service="safety-stock", rho=[0.1, 0.3], setup_cost=range(90, 110))
    eq.evaluate(case.replace(n=range(1, 11), lot_size=range(41, 51)))
    assert sum(asked) == 2 * 10 * 10
    eq.optimize(case)
    together, asked[:] = sum(asked), []
    eq.optimize(case.replace(setup_cost=100))
    assert together < 3 * sum(asked)


def test_rows_keep_their_order_when_blocks_share_work(cli, edit):
    edit(
        service='"safety-stock"',
        inventory='"exact"',
        setup_cost="[50, 100]",
        n="[4, 7]",
        T="[1.3, 2]",
    )
    cli("optimize", "study.toml", "-o", "out.csv")
    rows = pd.read_csv("out.csv")
    assert rows["setup_cost"].tolist() == [50] * 10 + [100] * 10
    np.testing.assert_allclose(
        rows["profit"], eq.optimize(eq.load_study("study.toml"))["profit"].values.ravel()
    )
