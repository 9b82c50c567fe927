"""Each upper bound, on random boxes, against the profit of the policies inside."""

import numba
import numpy as np
import pytest
import truth
from chain import allowance
from hypothesis import assume, example, given
from hypothesis import strategies as st

import epqsweep as eq
from epqsweep.engine.scenarios import Scenarios
from epqsweep.engine.service import rule_for
from epqsweep.kernels.model.cycle import autocorrelation_of, covariance_factor
from epqsweep.kernels.model.economics import value_at
from epqsweep.kernels.model.fields import read_plant, read_yields
from epqsweep.kernels.model.service import fewest_feasible_runs
from epqsweep.kernels.search import closed_form
from epqsweep.kernels.search.bounds import (
    UNBOUNDED,
    bound_by_chord,
    bound_by_ends,
    least_runs_threshold,
)
from epqsweep.kernels.stock.policies.solver import Solver
from epqsweep.kernels.stock.search.boxes import BOUNDED_BY, BOX, RANGE_COLUMNS
from epqsweep.kernels.stock.search.branch_and_bound import StockSearch
from epqsweep.kernels.stock.search.incumbents import Incumbents
from epqsweep.kernels.stock.search.knots import bound_by_knots, knot_matrix
from epqsweep.kernels.stock.search.stock_costs import StockCosts
from epqsweep.kernels.stock.walk.grid import SHORT_ROUGH_NODES, USUAL_NODES
from epqsweep.kernels.yields.models import curvature, moments

RUNS = np.array([1.0, 2, 3, 5, 9, 20, 60, 400])
widths = st.sampled_from([0, 0.002, 0.03, 0.2, 1])


@st.composite
def boxes(draw, studies):
    """A study, and the ends of some lots that each outlast a stop when all of them is good."""
    scale = draw(st.sampled_from([1, 1, 1000]))
    case = truth.scaled(draw(studies), scale)
    plant = case.plant
    assume(plant.production_rate > plant.demand_rate)
    least = (
        plant.maintenance_time * plant.demand_rate / (1 - plant.demand_rate / plant.production_rate)
    )
    low = np.ceil(least * (1 + 1e-9) + scale * draw(st.integers(1, 120)))
    return case, low, np.ceil(low * (1 + draw(widths)))


def box_of(lots, runs):
    """A matrix of one box, from its smallest and largest lot and n."""
    box = np.zeros((1, len(BOX)))
    box[0, BOX.bound], box[0, RANGE_COLUMNS] = np.inf, np.array([*lots, *runs]) - 1
    return box


def inside(low, high):
    return np.unique(np.geomspace(low, min(high, 100 * low), 25).round())


@numba.njit
def two_moment_bounds(table, first, last, runs):
    """By the ends and by the chord, for each n, and the fewest feasible n."""
    plant, yields = read_plant(table, 0), read_yields(table, 0)
    low, high = moments(yields, first), moments(yields, last) if last < np.inf else UNBOUNDED
    spells, found = autocorrelation_of(yields.run_correlation), np.full((2, runs.size), np.inf)
    for i, n in enumerate(runs):
        factor, bends = covariance_factor(spells, n), curvature(yields)
        found[0, i] = value_at(bound_by_ends(plant, low, high, factor, 0.0, 1.0), n)
        if last < np.inf:
            at_low = value_at(bound_by_chord(plant, bends, low, low, high, factor), n)
            found[1, i] = max(
                at_low, value_at(bound_by_chord(plant, bends, high, low, high, factor), n)
            )
    return found, fewest_feasible_runs(least_runs_threshold(plant, yields, low, high), spells)


@given(boxes(st.one_of(truth.studies(), truth.studies(truth.IN_SPELLS))), st.booleans())
def test_the_bounds_on_an_interval_of_lots(box, endless):
    case, low, high = box
    high = np.inf if endless else high
    bounds, fewest = two_moment_bounds(truth.table(case), low, high, RUNS)
    found = truth.measures(case, RUNS[:, None], inside(low, high))
    best = np.where(found.feasible, found.profit, -np.inf).max(axis=1)
    assert (bounds >= best - 1e-9 * (1 + np.abs(bounds))).all()
    assert not found.feasible[fewest > RUNS].any()


@numba.njit
def closed_form_bound(table, fewest, most):
    plant, yields = read_plant(table, 0), read_yields(table, 0)
    factor = covariance_factor(autocorrelation_of(yields.run_correlation), fewest)
    return closed_form._best_between(
        closed_form._powers_of_lot(plant, yields), fewest, most, factor, 1.0, 1e9
    )[0]


@given(
    truth.studies(truth.YIELD_MODELS["correlated"]),
    st.sampled_from([0, 0.5, 0.95]),
    st.integers(1, 200),
    widths,
)
def test_the_bound_on_a_range_of_runs(case, correlation, fewest, width):
    assume(case.plant.production_rate > case.plant.demand_rate)  # or the closed form is not used
    case, most = case.replace(run_correlation=correlation), np.ceil(fewest * (1 + width))
    best = truth.best_profit(case, inside(fewest, most), np.arange(1, 2000))
    assert closed_form_bound(truth.table(case), float(fewest), most) >= best - 1e-9 * (
        1 + abs(best)
    )


@given(boxes(truth.studies()), st.sampled_from([1, 3, 30]), st.sampled_from([-1, 0.8, 1, 2]))
@example((truth.study(eq.Binomial(0), holding_cost=0.001), 20.0, 40.0), 1, 1)
def test_the_bound_on_lots_whose_stock_costs_a_line(box, n, rise):
    """The line may undo the rise of Φ, so that the best lot lies between the ends."""
    (case, low, high), empty = box, np.empty(0)
    assume(high - low > 8)
    case, lots = case.replace(service="safety-stock", inventory="exact"), inside(low, high)
    plain = truth.measures(case, n, lots).profit
    cost = rise * (plain[-1] - plain[0]) * (lots - low) / (high - low)
    allowed = np.array([allowance(case.plant, int(lot)) for lot in lots], float)
    stable = truth.moments(case.yields, lots)[0] < allowed - 1e-9 * lots
    assume(stable.any())

    part = box_of((low, high), (n, n))
    part[0, [BOX.best_case_lot, BOX.worst_case_lot]] = low, high
    part[0, BOX.bounded_by] = BOUNDED_BY.end_lots
    least, none = np.array([[0], [cost[-1] / case.plant.holding_cost]]), np.zeros((2, 1))
    zero, one, threshold = np.zeros(1), np.ones(1), np.array([-np.inf])
    knot = knot_matrix(np.array([n - 1.0]), StockCosts(least, none, none, zero, zero))
    bound_by_knots(truth.table(case), empty, empty, zero, one, threshold, knot, zero, one, part)
    best = (plain - cost)[stable].max()
    assume(part[0, BOX.bound] < np.inf)
    assert part[0, BOX.bound] >= best - 1e-9 * (1 + abs(best))


def excess_over_bounds(case, lots, runs, size):
    """Of the best policy in a box, by the moments and by the stock's cost. NaN if there is none."""
    (low, high), (fewest, most), case = lots, runs, case.replace(inventory="exact")
    grid = case.replace(
        n=inside(fewest, most), lot_size=np.unique(np.linspace(low, high, 5).round())
    )
    lattice = eq.evaluate(grid, measures=["holding_cost_rate"])
    if not lattice["feasible"].any():
        return np.nan
    rule, empty = rule_for(Scenarios(case)), np.empty(0)
    table = rule.table({})
    incumbents = Incumbents(
        Solver(table, False), empty, empty, rule.stock_rule, rule.targets(table)
    )
    incumbents.profit[:] = -1e300  # an incumbent that rules nothing out
    search, whole = StockSearch(incumbents, rule.unavoidable_holding(table)), box_of(lots, runs)
    whole[0, BOX.nodes] = size
    whole = search.bound_by_moments(whole)
    if whole[0, BOX.last_runs] < most - 1 or whole[0, BOX.first_runs] >= fewest:  # it is endless
        return np.nan
    reached = lattice["profit"] - 2e-4 * lattice["holding_cost_rate"] - 1e-9
    excess, whole[0, BOX.bound] = reached.max().item() - whole[0, BOX.bound], np.inf
    for piece in search.bound_by_stock_costs(whole)[0]:
        part = reached.sel(lot_size=slice(piece[BOX.first_lot] + 1, piece[BOX.last_lot] + 1))
        excess = np.fmax(excess, part.max().item() - piece[BOX.bound])
    return excess


@pytest.mark.parametrize("service", ["safety-stock", "fill-rate", "backorder"])
@given(
    box=boxes(st.one_of(truth.studies(), truth.studies(), truth.studies(truth.IN_SPELLS))),
    runs=st.sampled_from([(1, 1), (1, 5), (1, 40), (3, 14), (9, 30), (30, 90)]),
    cost=st.sampled_from([0.1, 1, 50]),
    size=st.sampled_from([SHORT_ROUGH_NODES, USUAL_NODES]),
)
def test_no_policy_in_a_box_beats_its_bound(service, box, runs, cost, size):
    case = box[0].replace(backorder_cost=cost, target_fill_rate=1 - 0.02 / cost, service=service)
    excess = excess_over_bounds(case, box[1:], runs, size)
    assume(not np.isnan(excess))
    assert excess <= 0


def test_more_spread_may_save_more_in_back_orders():
    case = truth.study(
        eq.Binomial(0.15), production_rate=20, demand_rate=2, maintenance_time=0, setup_cost=0,
        maintenance_cost=0, holding_cost=0.69, backorder_cost=0.1, service="backorder",
    )  # fmt: skip
    assert excess_over_bounds(case, (1, 2), (1, 1), USUAL_NODES) <= 0


def test_the_lot_with_less_variance_may_have_the_longer_tail():
    yields = eq.InterruptedGeometric(
        shift_probability=8.4e-7, in_control_defect_rate=0.078, out_of_control_defect_rate=0.5
    )
    case = truth.study(
        yields, production_rate=1200, demand_rate=939, maintenance_time=0.03, shortage_risk=1e-3,
        setup_cost=0, maintenance_cost=0, service="safety-stock",
    )  # fmt: skip
    assert excess_over_bounds(case, (383, 764), (1, 1), USUAL_NODES) <= 0


@pytest.mark.parametrize(
    ("yields", "demand", "stop", "lots"),
    [
        (eq.InterruptedGeometric(shift_probability=0.005), 23, 0.2, (192, 198)),
        (eq.CorrelatedBinomial(0.15, 0.3), 24, 20, (2100, 2140)),
    ],
    ids=["long runs", "short runs"],
)
def test_the_sag_between_lots(yields, demand, stop, lots):
    plant = {"demand_rate": demand, "maintenance_time": stop, "backorder_cost": 3}
    case = truth.study(yields, service="backorder", **plant)
    assert excess_over_bounds(case, lots, (1, 1), USUAL_NODES) <= 0
