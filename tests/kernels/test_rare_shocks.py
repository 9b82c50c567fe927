"""Plants whose runs are nearly all alike, and now and then fail nearly whole."""

import chain
import numpy as np
import pytest
import truth
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st

import epqsweep as eq


def powers(low, high):
    return st.floats(low, high).map(lambda x: 10**x)


@st.composite
def plants(draw, lots):
    """A study and a lot, at which v is whole and shocks use up some share of the surplus."""
    lot, rate = draw(lots), draw(powers(-3, -1.2))
    margin, load = draw(powers(-2.2, -0.7)), draw(powers(-3, -0.3))
    lost = load * margin
    yields = draw(
        st.sampled_from(
            [
                eq.CorrelatedBinomial(rate, min(lost / rate, 1), "common-shock"),
                eq.InterruptedGeometric(shift_probability=2 * lost / lot),
                eq.InterruptedGeometric(
                    shift_probability=2 * lost / lot, in_control_defect_rate=rate
                ),
                eq.CorrelatedBinomial(lost, 0.5),
            ]
        )
    )
    allowed = int(truth.moments(yields, lot)[0] + margin * lot * (1 - load)) + 1
    demand = lot - allowed  # in a run of length 1, and no stop
    changes = {"production_rate": lot, "demand_rate": demand, "maintenance_time": 0}
    return truth.study(
        yields, **changes, inventory="exact", backorder_cost=1, service="backorder"
    ), lot


def pure_shocks(rate, allowed):
    yields = eq.CorrelatedBinomial(rate, 1, "common-shock")
    plant = {"production_rate": 1000, "demand_rate": 1000 - allowed, "maintenance_time": 0}
    rule = {"inventory": "exact", "backorder_cost": 1, "service": "backorder"}
    return truth.study(yields, **plant, **rule), 1000


def stocks_for(case, n, lot):
    """Across a cycle's rise, close to 0, and among the shocks."""
    rise = n * (lot - case.plant.demand_rate - truth.moments(case.yields, lot)[0])
    stocks = [
        *rise * np.array([-1.1, -0.9, -0.5, -0.1, -0.02, 0.05, 0.3]),
        -2,
        -1,
        0,
        1,
        3,
        lot / 9,
    ]
    return xr.DataArray(np.unique(np.round(stocks)), dims="stock")


@given(plants(st.sampled_from([1000, 2500])), st.sampled_from([1, 2, 5, 12]))
@example(pure_shocks(0.0013, 41), 12)  # the deficit's distribution has wide gaps
@example(pure_shocks(0.042, 122), 1)  # the risk has a step at one of the stocks
@settings(max_examples=12)
def test_rare_shocks_against_an_exact_grid(plant, n):
    case, lot = plant
    stocks, exact = stocks_for(case, n, lot), chain.Chain(case, n, lot)
    found = eq.assess(case, n=n, lot_size=lot, safety_stock=stocks)
    backlog, lacking = np.transpose([exact.owed(stock) for stock in stocks.values])
    earned = (found["revenue_rate"] - found["production_cost_rate"]).values
    holding = earned - [exact.profit(stock) for stock in stocks.values] - backlog
    stepped = getattr(case.yields, "distribution", None) == "common-shock"
    for waiting in (0.002, 0.2, 20, 200):
        cost = found["holding_cost_rate"] + waiting * found["backlog"]
        np.testing.assert_allclose(
            cost, holding + waiting * backlog, rtol=1.5e-3 if stepped else 1e-3
        )
        matters = waiting * backlog > 0.01 * cost.values
        np.testing.assert_allclose(found["backlog"][matters], backlog[matters], rtol=0.02)
    assert 1 - found["fill_rate"].values == pytest.approx(lacking, rel=0.03, abs=5e-4)
    for stock, risk in zip(stocks.values, found["shortage_probability"].values, strict=True):
        true = exact.risk(stock)
        step = exact.risk(stock - 2) - true if stepped and case.yields.rho == 1 else 0
        # Within an item a step may count twice. Near R = 0 only the cap limits that.
        assert 0.98 * true - 2e-6 <= risk <= 1.02 * true + min(2 * step, 0.1 * true) + 2e-6


@given(plants(st.sampled_from([300, 20_000, 10**6, 10**8])), st.sampled_from([1, 2, 7, 90]))
def test_the_backlog_never_rises_with_the_stock(plant, n):
    case, lot = plant
    wide = stocks_for(case, n, lot).values
    stocks = xr.DataArray(np.unique([*wide, *(wide + 1), *range(-8, 9)]))
    found = eq.assess(case, n=n, lot_size=lot, safety_stock=stocks)
    falls = -np.diff(found["backlog"]) / np.diff(stocks)
    assert (falls >= -1e-9).all()
    assert (falls <= 1 + 1e-6).all()


@given(plants(st.sampled_from([3000, 10**5, 10**7])), powers(-1, 3), powers(-0.5, 0.5))
@settings(max_examples=20)
def test_no_lattice_beats_the_optimum(plant, ratio, cycle):
    case, lot = plant
    margin = lot - case.plant.demand_rate
    costs = {"setup_cost": 0.05 * margin * cycle, "maintenance_cost": 0.05 * margin}
    case = case.replace(backorder_cost=0.2 * ratio, **costs)
    best = eq.optimize(case)
    lots = np.unique((best["lot_size"].item() * np.geomspace(0.3, 3, 25)).round().clip(1))
    rival = eq.optima(eq.evaluate(case.replace(n=[1, 2, 3, 5, 9], lot_size=lots)))
    cost = best["revenue_rate"] - best["production_cost_rate"] - best["profit"]
    assert not best["on_boundary"]
    assert rival["profit"] <= best["profit"] + 0.005 * cost


def with_forced_shocks(case, n, lot, stock, tours, random):
    """Backlog and 1 - fill rate, with their errors, by importance sampling of a common shock.

    A tour runs from one cycle without a deficit to the next. Each run of its first cycle fails
    whole far more often than it should, and the tour is weighted by the likelihood ratio.
    """
    plant, rate, rho = case.plant, case.yields.defect_rate, case.yields.rho
    run, stop, demand = lot / plant.production_rate, plant.maintenance_time, plant.demand_rate
    net, weight, sums = np.full(tours, float(stock)), np.ones(tours), np.zeros((3, tours))

    def move(at, gain, time):
        low, high = np.minimum(net[at], net[at] + gain), np.maximum(net[at], net[at] + gain)
        below = time * (-low / np.maximum(high - low, 1e-300)).clip(0, 1)
        sums[:, at] += [below * -(low + high.clip(max=0)) / 2, below, time + 0 * below]
        net[at] += gain

    going, chance = np.arange(tours), 0.3 / n
    while going.size:
        for _ in range(n):
            fails = random.random(going.size) < chance
            weight[going] *= np.where(fails, rho * rate / chance, (1 - rho * rate) / (1 - chance))
            perfect = random.random(going.size) < rho * (1 - rate) / (1 - rho * rate)
            defects = np.where(fails, lot, random.binomial(lot, rate, going.size) * ~perfect)
            move(going, lot - defects - demand * run, run)
            move(going, -demand * stop, stop)
        idle = (net[going] - stock).clip(0)
        move(going, -idle, idle / demand)
        going, chance = going[idle == 0], rho * rate
    amounts, time = weight * sums[:2], weight * sums[2]
    means = amounts.sum(axis=1) / time.sum()
    return means, (amounts - means[:, None] * time).std(axis=1) / time.mean() / np.sqrt(tours)


SMALL = (10_000, 9700, 0.01, 5, 1, 2, 0.01, 100, 100, 0.01)
LARGE = (696_600, 683_000, 0.0084, 12, 2.4, 7.3, 0.069, 1100, 330, 0.085)


@pytest.mark.parametrize(
    ("plant", "rate", "rho", "policy", "known"),
    [
        (SMALL, 0.01, 1e-4, (2, 56_537, -1), 1.425),
        (LARGE, 0.0038, 8.9e-6, (2, 808_123, -1), 1.516),
        (SMALL, 0.01, 1e-6, (1, 116_963, -106), 2.4305),
    ],
    ids=[
        "one item of planned backlog",
        "the same for a large lot",
        "a rarer shock and a deeper backlog",
    ],
)
def test_against_a_simulation_that_forces_the_shock(plant, rate, rho, policy, known):
    yields = eq.CorrelatedBinomial(rate, rho, "common-shock")
    case = truth.study(yields, **dict(zip(truth.BASE, plant, strict=True)), inventory="exact")
    case = case.replace(backorder_cost=10, service="backorder")
    found = eq.assess(case, **dict(zip(("n", "lot_size", "safety_stock"), policy, strict=True)))
    means, errors = with_forced_shocks(case, *policy, 100_000, np.random.default_rng(0))
    assert errors[0] < 0.01 * means[0]
    assert found["backlog"].item() == pytest.approx(means[0], rel=0.005, abs=4 * errors[0])
    assert found["backlog"].item() == pytest.approx(known, rel=0.008)
    assert 1 - found["fill_rate"].item() == pytest.approx(means[1], rel=0.03, abs=5e-4)


def test_a_rare_shift_beside_ordinary_noise():
    rates = {"in_control_defect_rate": 0.094, "out_of_control_defect_rate": 0.98}
    case = truth.study(
        eq.InterruptedGeometric(shift_probability=2.3e-8, **rates), inventory="exact"
    )
    case = case.replace(production_rate=346.1, demand_rate=310, maintenance_time=0.00065)
    found = eq.assess(case.replace(service="safety-stock"), n=1, lot_size=1294, safety_stock=0)
    assert found["fill_rate"].item() == pytest.approx(0.8422, abs=0.002)  # both by simulation
    assert found["shortage_probability"].item() == pytest.approx(0.2276, rel=0.02)
