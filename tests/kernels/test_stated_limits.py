"""The tables of accuracy in docs/stock.md and docs/spells.md, where they are hardest to keep.

That is on small lots that lose only an item or two before they fall behind demand.
"""

import numpy as np
import pytest
import truth
from chain import Chain
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import epqsweep as eq

SHOCK = "common-shock"
SPELLS_OF_SHOCKS = eq.CorrelatedBinomial(0.0066, 1.4e-4, SHOCK, run_correlation=0.6)


def shifting(chance, usual, shifted, correlation=None):
    rates = {"in_control_defect_rate": usual, "out_of_control_defect_rate": shifted}
    return eq.InterruptedGeometric(shift_probability=chance, run_correlation=correlation, **rates)


def assert_within_the_stated_limits(yields, lot, allowed, n, service, risk, waiting):
    plant = {"production_rate": lot, "demand_rate": round(lot - allowed, 6), "maintenance_time": 0}
    rule = {"shortage_risk": risk, "target_fill_rate": 1 - risk, "backorder_cost": waiting}
    case = truth.study(yields, **plant, **rule, service=service, inventory="exact")
    found = {name: x.item() for name, x in eq.assess(case, n=n, lot_size=lot).items()}
    correlation, stock = yields.run_correlation or 0, found["safety_stock"]
    chain = Chain(case, n, lot, 6 * lot / (1 - correlation), tolerance=1e-11)
    cost = found["revenue_rate"] - found["production_cost_rate"] - found["profit"]
    share, items, promise = (0.005, 0.2, 1.03) if correlation else (0.0015, 0.1, 1.02)
    error = max(share * cost, items * case.plant.holding_cost)
    assert found["profit"] == pytest.approx(chain.profit(stock), abs=error)
    unfilled = chain.owed(stock)[1]
    assert 0.97 * unfilled - 5e-4 < 1 - found["fill_rate"] < 1.1 * unfilled + 5e-4
    assert service != "safety-stock" or chain.risk(stock) < promise * risk


@pytest.mark.parametrize(
    "case",
    [
        (shifting(2.76e-4, 0.019, 0.51, 0.6), 25, 1, 1, "safety-stock", 0.2, 1),
        (shifting(1.12e-5, 0.008, 0.79, 0.6), 25, 1, 1, "fill-rate", 0.2, 1),
        (SPELLS_OF_SHOCKS, 58, 1, 4, "fill-rate", 0.2, 1),
        (shifting(9.3e-6, 0.0049, 0.99), 41, 1, 9, "backorder", 0.01, 1.5),
        (eq.CorrelatedBinomial(0.059, 0.037), 12, 0.75, 2, "backorder", 0.2, 0.3),
        (eq.CorrelatedBinomial(0.059, 6.8e-4, SHOCK), 20, 1.2, 2, "safety-stock", 0.001, 1),
    ],
    ids=[
        "one item of stock between spells of shifts",
        "no stock between spells of shifts",
        "no stock between spells of shocks",
        "one item of planned backlog",
        "a tiny lot with back orders",
        "a small risk near a balance",
    ],
)
def test_the_hardest_known_plants(case):
    assert_within_the_stated_limits(*case)


@given(
    st.sampled_from([0.005, 0.02, 0.06]),
    st.sampled_from([1e-4, 0.003, 0.05]),
    st.sampled_from(["beta-binomial", SHOCK, "shifts"]),
    st.integers(8, 40),
    st.sampled_from([1, 2, 9]),
    st.sampled_from(["safety-stock", "fill-rate", "backorder"]),
    st.sampled_from([0.2, 0.01]),
)
@settings(max_examples=15)
def test_small_lots_with_little_to_spare(rate, rarity, kind, lot, n, service, risk):
    yields = shifting(rarity / lot, rate, 0.8)
    if kind != "shifts":
        yields = eq.CorrelatedBinomial(rate, rarity, kind)
    mean, variance = truth.moments(yields, lot)
    allowed = float(np.ceil(mean))
    assume(variance < lot * (allowed - mean))
    assert_within_the_stated_limits(yields, lot, allowed, n, service, risk, 0.2 / risk)
