import numpy as np
import pytest
import truth
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import epqsweep as eq

RULES = ["safety-stock", "fill-rate", "backorder"]
stock_studies = st.builds(
    lambda case, service, cost: case.replace(
        inventory="exact", backorder_cost=cost, target_fill_rate=1 - 0.02 / cost, service=service
    ),
    truth.studies(),
    st.sampled_from(RULES),
    st.sampled_from([0.1, 1, 50]),
)


def stocked(yields=None, **changes):
    return truth.study(yields, inventory="exact", backorder_cost=1, target_fill_rate=0.99).replace(
        **changes
    )


@given(stock_studies, st.booleans())
@settings(max_examples=30)
def test_on_a_grid_it_is_the_optimum_of_the_lattice(case, by_time):
    lots = np.append(np.arange(0, 60, 2), [75, 90, 140, 300])
    axis = (
        {"T": np.append(lots, [0.3, 0.6]) / case.plant.production_rate}
        if by_time
        else {"lot_size": lots}
    )
    case = case.replace(n=[30, 1, 2, 3, 4, 6, 9, 14], **axis)
    xr.testing.assert_identical(eq.optimize(case), eq.optima(eq.evaluate(case)))


@given(stock_studies, st.sampled_from([1, 300, 10**6]))
@settings(max_examples=30)
def test_no_policy_near_or_far_beats_the_optimum(case, scale):
    case = truth.scaled(case, scale)
    best = eq.optimize(case)
    if not best["feasible"]:  # then no lot may have a surplus
        lots = np.geomspace(1, 1e12, 500).round()
        assert not truth.measures(
            case.replace(service="normal", shortage_risk=0.49), 1e15, lots
        ).feasible.any()
        return
    assume(best["n"] < 1e9)
    factors = np.append(np.geomspace(0.1, 10, 7), [0.9, 0.97, 1.03, 1.1])
    grid = {
        key: np.unique((best[key].item() * factors).round().clip(1)) for key in ("n", "lot_size")
    }
    rival = eq.optima(eq.evaluate(case.replace(**grid)))
    assert rival["profit"] <= best["profit"] + 0.005 * best["holding_cost_rate"] + 1e-9


@pytest.mark.parametrize("scale", [1, 1000])
@pytest.mark.parametrize("cost", [0.05, 1, 40])
def test_the_textbook_epq_with_back_orders(scale, cost):
    ideal = {"maintenance_time": 0, "maintenance_cost": 0, "backorder_cost": cost}
    best = eq.optimize(truth.scaled(stocked(eq.Binomial(0), service="backorder", **ideal), scale))
    share = 0.2 / (0.2 + cost)
    quantity = scale * np.sqrt(2 * 100 * 24 / (0.2 * (1 - share) * 0.4))
    assert (best["n"], best["on_boundary"]) == (1, False)
    assert best["lot_size"].item() == pytest.approx(quantity, rel=0.005)
    assert best["safety_stock"].item() == pytest.approx(-0.4 * share * quantity, abs=0.7 * scale)
    costs = scale * np.sqrt(2 * 100 * 24 * 0.2 * (1 - share) * 0.4)
    assert 72 * scale - best["profit"].item() == pytest.approx(costs, rel=1e-3, abs=0.1)


def test_a_plant_that_never_falls_behind_needs_no_stock():
    case = truth.scaled(stocked(defect_rate=0.01, rho=0.002), 300_000)
    best, plain = eq.optimize(case.replace(service="safety-stock")), eq.optimize(case)
    assert (best["safety_stock"], best["fill_rate"], best["on_boundary"]) == (0, 1, False)
    assert best["profit"].item() == pytest.approx(plain["profit"].item(), rel=1e-12)


@pytest.mark.parametrize("service", RULES)
@pytest.mark.parametrize(
    "case",
    [
        stocked(defect_rate=0.399),
        stocked(eq.Binomial(0.3999)),
        stocked(maintenance_time=0),
        stocked(rho=1),
        truth.scaled(stocked(defect_rate=0.39, rho=1), 10**5),
    ],
    ids=[
        "near a balance with demand",
        "a binomial nearer still",
        "no stop between runs",
        "runs that fail whole",
        "huge runs that fail whole near a balance",
    ],
)
def test_the_search_of_a_hard_plant_finds_a_policy_and_reaches_no_limit(case, service):
    best = eq.optimize(case.replace(service=service))
    assert best["feasible"]
    assert not best["on_boundary"]


@pytest.mark.parametrize(("service", "stock"), [("safety-stock", 0), ("backorder", -1)])
def test_a_cycle_that_never_ends(service, stock):
    best = eq.optimize(stocked(eq.Binomial(0), service=service, setup_cost=1000))
    assert (best["n"], best["lot_size"], best["safety_stock"]) == (np.inf, 12, stock)


@pytest.mark.parametrize("service", RULES)
@pytest.mark.parametrize(
    "changes",
    [{"demand_rate": 34}, {"lot_size": [0.5, 19]}],
    ids=["good output equals demand", "no lot outlasts a stop"],
)
def test_nothing_feasible_is_proven(service, changes):
    best = eq.optimize(stocked(service=service, **changes))
    assert not best["feasible"]
    assert not best["on_boundary"]
    assert np.isnan([best[name] for name in ("n", "safety_stock", "fill_rate", "profit")]).all()


def test_a_rare_and_costly_backlog_on_small_lots():
    """A short rough grid overstates it, and would rule out the best lot."""
    plant = {"demand_rate": 32, "maintenance_time": 0, "setup_cost": 0, "maintenance_cost": 6.9}
    yields = eq.CorrelatedBinomial(0.004853, 0.0438, "common-shock")
    case = stocked(yields, **plant, holding_cost=0.0921, backorder_cost=41, service="backorder")
    best = eq.optima(eq.evaluate(case.replace(n=[1, 2], lot_size=range(60, 140))))
    assert eq.optimize(case)["lot_size"] == best["lot_size"]


def test_the_best_lot_may_be_the_first_that_needs_no_stock():
    """Just below that lot R rises so steeply that a small grid error exceeds the gap tolerance."""
    case = stocked(
        eq.CorrelatedBinomial(0.0049, 0.91, "common-shock"), production_rate=4e6,
        demand_rate=3.78e6, maintenance_time=0.25, holding_cost=1.46, setup_cost=743_885,
        maintenance_cost=0, target_fill_rate=0.8, service="fill-rate",
    )  # fmt: skip
    best = eq.optimize(case)
    assert (best["safety_stock"], best["on_boundary"]) == (0, False)
    smaller, larger = (
        eq.assess(case, n=best["n"].item(), lot_size=round(factor * best["lot_size"].item()))
        for factor in (0.995, 1.005)
    )
    assert smaller["safety_stock"] > 0
    assert larger["safety_stock"] == 0
    assert best["profit"] > max(smaller["profit"], larger["profit"])


def test_the_best_cycle_may_be_the_first_that_needs_no_stock():
    case = stocked(
        eq.InterruptedGeometric(shift_probability=6.4e-5), production_rate=200, demand_rate=130,
        holding_cost=0.4658, setup_cost=1253, maintenance_cost=4.47, target_fill_rate=0.95,
        service="fill-rate",
    )  # fmt: skip
    best = eq.optima(eq.evaluate(case.replace(n=range(90, 121), lot_size=range(75, 80))))
    assert best["safety_stock"] == 0
    assert eq.optimize(case)["profit"] == pytest.approx(best["profit"].item(), rel=1e-12)


def test_endless_cycles_near_a_balance_do_not_mislead_the_guesses():
    case = stocked(
        eq.InterruptedGeometric(shift_probability=2.6e-6), production_rate=12000, demand_rate=3600,
        holding_cost=0.32, setup_cost=101_440, maintenance_cost=858, backorder_cost=0.098,
        service="backorder",
    )  # fmt: skip
    best = eq.optimize(case)
    assert not best["on_boundary"]
    assert best["profit"] >= eq.assess(case, n=1000, lot_size=1032)["profit"]


def test_a_rare_shock_does_not_hide_the_best_lot_with_no_stock():
    case = stocked(
        eq.CorrelatedBinomial(0.038, 2e-4, "common-shock", run_correlation=0.5), demand_rate=35.7,
        holding_cost=0.32, setup_cost=1.2, maintenance_cost=9.6, target_fill_rate=0.7,
        service="fill-rate",
    )  # fmt: skip
    best, lattice = eq.optimize(case), eq.evaluate(case.replace(n=[1, 2], lot_size=range(90, 180)))
    assert best["profit"] > lattice["profit"].max() - 0.002 * best["holding_cost_rate"]


def test_an_almost_flat_profit_is_searched_to_the_end_within_300_boxes(monkeypatch):
    """A rough grid understates this stock, so branching without refining would take more boxes."""
    case = stocked(
        eq.CorrelatedBinomial(0.0129, 0.6, run_correlation=0.5), production_rate=40_000,
        demand_rate=38_600, maintenance_time=0.03, holding_cost=1.24, setup_cost=1500,
        maintenance_cost=16_200, service="safety-stock",
    )  # fmt: skip
    monkeypatch.setattr("epqsweep.kernels.stock.search.branch_and_bound._MOST_BOXES", 300)
    assert not eq.optimize(case)["on_boundary"]


def test_a_search_whose_lots_lie_past_its_limit_says_so():
    case = truth.scaled(truth.study(inventory="exact", service="safety-stock"), 1e11)
    assert eq.optimize(case)["on_boundary"]
