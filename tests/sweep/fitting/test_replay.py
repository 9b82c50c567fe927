"""Policies replayed on a log, against a plant that is followed item by item in exact fractions."""

from fractions import Fraction

import numpy as np
import pytest
import truth
import xarray as xr
from hypothesis import assume, example, given
from hypothesis import strategies as st

import epqsweep as eq
from epqsweep.fitting import replayer

pytestmark = pytest.mark.filterwarnings("ignore:Replayed on the log")
RUN_TIME_PER_ITEM, STOP, DEMAND = Fraction(1, 40), Fraction(1, 5), 24  # the paper's plant


def stocked(**changes):
    case = truth.study(inventory="exact", service="safety-stock", target_fill_rate=0.9)
    return case.replace(**changes)


def plainly(items, defects, n, lot, stock):
    """Return the share of cycles that run out and the fill rate, with a lap to warm up."""
    rates = [
        Fraction(bad, made) for made, bad in zip(items, defects, strict=True) for _ in range(made)
    ]
    lap = -(-len(rates) // (n * lot))
    stockouts, time_out, time = [], 0, 0
    for start in np.cumsum([0, *items[:-1]]).tolist():
        net, item = Fraction(stock), start - lap * n * lot
        for cycle in range(2 * lap):
            moves = []
            for _ in range(n):
                good = lot - sum(rates[(item + k) % len(rates)] for k in range(lot))
                moves += [(good, lot * RUN_TIME_PER_ITEM), (0, STOP)]
                item += lot
            closing = net + sum(good - DEMAND * duration for good, duration in moves)
            lowest = net
            for good, duration in [*moves, (0, max(closing - stock, 0) / DEMAND)]:
                end = net + good - DEMAND * duration
                low, high = min(net, end), max(net, end)
                if cycle >= lap and low < 0:
                    time_out += duration * (1 if high <= 0 else -low / (high - low))
                time += duration * (cycle >= lap)
                net, lowest = end, min(lowest, end)
            stockouts += [lowest < 0] * (cycle >= lap)
    return np.mean(stockouts), float(1 - time_out / time)


rows = st.integers(1, 40).flatmap(
    lambda made: st.tuples(st.just(made), st.sampled_from([0, 0, made // 8, made // 2, made]))
)


@given(
    st.lists(rows, min_size=1, max_size=7),
    st.integers(1, 4),
    st.integers(15, 45),
    st.integers(-9, 20),
)
@example([(32, 8), (32, 0)], 1, 32, 0)  # the stock just reaches 0
@example([(30, 30), (40, 0), (40, 0), (40, 0)], 4, 45, 5)  # a cycle is longer than the log
def test_against_a_plant_followed_item_by_item(log, n, lot, stock):
    items, defects = map(list, zip(*log, strict=True))
    assume(Fraction(sum(defects), sum(items)) <= Fraction(2, 5) - Fraction(24, 5) / lot)
    found = eq.replay(stocked(), items, defects, n=n, lot_size=lot, safety_stock=stock)
    risk, fill_rate = plainly(items, defects, n, lot, stock)
    assert found["stockout_probability"].item() == pytest.approx(risk)
    assert found["fill_rate"].item() == pytest.approx(fill_rate, abs=1e-9)
    assert found["cycles"] == sum(items) // (n * lot)


@pytest.mark.parametrize("service", ["safety-stock", "fill-rate"])
def test_the_least_stock_is_the_least_that_keeps_the_promise(service):
    items, defects = [30, 41, 25, 38, 33, 40], [1, 30, 9, 0, 2, 3]
    case = stocked(service=service, shortage_risk=0.2)
    least = int(eq.replay(case, items, defects, n=2, lot_size=30, safety_stock=0)["least_stock"])
    outcomes = (plainly(items, defects, 2, 30, stock) for stock in (least - 1, least))
    kept = [risk < 0.2 if service == "safety-stock" else fill >= 0.9 for risk, fill in outcomes]
    assert kept == [False, True]


def drawn(runs, seed=0, lot=52):
    random = np.random.default_rng(seed)
    return random.binomial(lot, random.beta(0.35, 0.35 * 0.85 / 0.15, runs))  # ρ = 0.3


def test_a_long_log_of_the_model_gives_the_models_risk():
    best = eq.optimize(stocked())
    found = eq.replay(stocked(), 52, drawn(300_000), n=6, lot_size=52)
    assert found["safety_stock"] == best["safety_stock"] == 42
    assert found["stockout_probability"].item() == pytest.approx(0.0099, rel=0.15)
    assert 1 - found["fill_rate"].item() == pytest.approx(1 - best["fill_rate"].item(), rel=0.25)
    assert abs(found["least_stock"] - 42) <= 2


def test_huge_lots_give_the_same_shares():
    defects, scale = drawn(80), 10**8
    small = eq.replay(stocked(), 52, defects, n=3, lot_size=40, safety_stock=9)
    huge = truth.scaled(stocked(), scale)
    large = eq.replay(
        huge, 52 * scale, defects * scale, n=3, lot_size=40 * scale, safety_stock=9 * scale
    )
    for name in ("stockout_probability", "fill_rate", "cycles"):
        assert large[name].item() == pytest.approx(small[name].item(), rel=1e-9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("service", ["safety-stock", "fill-rate"])
def test_only_a_promise_that_is_broken_beyond_chance_draws_a_warning(service):
    target = 0.99 if service == "fill-rate" else None
    case, shares = stocked(service=service, target_fill_rate=target), []
    for seed in range(6):
        found = eq.replay(case, 52, drawn(300, seed), n=6, lot_size=52)
        shares.append(found["stockout_probability" if "stock" in service else "fill_rate"].item())
    assert max(shares) > 0.01 if "stock" in service else min(shares) < 0.99
    defects = drawn(300)
    defects[np.arange(300) % 60 < 5] = 52
    with pytest.warns(UserWarning, match=r"chance explains up to .* needs a safety_stock of \d+"):
        eq.replay(case, 52, defects, n=6, lot_size=52)


def test_a_log_that_cannot_meet_demand():
    with pytest.warns(UserWarning, match="falls ever further behind"):
        found = eq.replay(stocked(), 50, [20, 21], n=2, lot_size=50, safety_stock=10**6)
    assert (found["stockout_probability"], found["fill_rate"]) == (1, 0)
    assert found["least_stock"].isnull()


def test_sweeps_rules_and_rework(folder):
    case = stocked(service=["normal", "safety-stock", "backorder"], backorder_cost=1)
    runs = xr.DataArray([2, np.nan], {"plan": ["a", "none"]})
    found = eq.replay(case, 52, drawn(60), n=runs, T=1.3)
    assert found["stockout_probability"].sel(plan="none").isnull().all()
    found = found.sel(plan="a")
    assert found["safety_stock"].sel(service="normal") == 0
    assert found["least_stock"].isnull().values.tolist() == [False, False, True]
    eq.save(found, "replay.nc")
    assert eq.load_study("replay.nc").plant == case.plant

    policy = {"n": 2, "lot_size": 52, "safety_stock": 0}
    reworked = eq.replay(stocked(rework_share=0.5, rework_cost=1), 52, [40, 2, 8], **policy)
    assert reworked["fill_rate"].item() == pytest.approx(plainly([52] * 3, [20, 1, 4], 2, 52, 0)[1])


@pytest.mark.parametrize(
    ("items", "defects", "policy", "words"),
    [
        (50, [3, 51], {}, r"defects\[1\]"),
        ([50, 50, 50], [3, 5], {}, "items has shape"),
        (50, [3, 5], {"n": 0}, "n = 0"),
        (10**9, [3, 5], {}, f"the limit is {replayer.MOST_RUNS:,}"),
    ],
)
def test_refusals(items, defects, policy, words):
    with pytest.raises(eq.InputError, match=words):
        eq.replay(stocked(), items, defects, **{"n": 2, "lot_size": 50} | policy)
