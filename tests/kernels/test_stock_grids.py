"""Where a grid is coarse beside the walk's steps, or only serves for a bound."""

import numba
import numpy as np
import pytest
import truth
from chain import Chain, allowance
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import epqsweep as eq
from epqsweep.kernels.numerics.distinct import distinct
from epqsweep.kernels.stock.policies import solver
from epqsweep.kernels.stock.policies.requests import OUTCOME, make_requests
from epqsweep.kernels.stock.policies.rules import STOCK_RULE
from epqsweep.kernels.stock.search.boxes import BOUNDED_BY, BOX
from epqsweep.kernels.stock.search.stock_costs import cost_in_items, least_stock_costs
from epqsweep.kernels.stock.shortfall.spitzer import SolveIndependent
from epqsweep.kernels.stock.walk.grid import SHORT_ROUGH_NODES, USUAL_NODES

RUNS = np.array([1.0, 2, 3, 5, 8, 13, 24])
SHOCK = "common-shock"


def stocked(yields, **changes):
    return truth.study(yields, inventory="exact", service="safety-stock", **changes)


def with_surplus(yields, lot, surplus):
    """The stop takes up all that a run leaves over, but for that."""
    stop = (0.4 * lot - truth.moments(yields, lot)[0] - surplus) / 24
    return stocked(yields, maintenance_time=stop)


@pytest.mark.parametrize(
    ("yields", "n", "lot", "allowed"),
    [
        (eq.CorrelatedBinomial(0.0076, 0.92, SHOCK), 3, 43, 22.0331617),
        (eq.CorrelatedBinomial(0.0638, 0.977, SHOCK), 2, 107, 49.2073183),
    ],
    ids=["rare shocks", "frequent shocks"],
)
def test_the_finest_grid_of_whole_items_still_spans_the_walk(yields, n, lot, allowed):
    """v is no simple fraction. The plain chain takes the simple ones on either side of it."""

    def with_allowance(defects):
        stop = round((0.75 * lot - defects) / 10, 9)
        return stocked(yields, demand_rate=10, maintenance_time=stop, shortage_risk=1e-5)

    found = eq.assess(with_allowance(allowed), n=n, lot_size=lot)["safety_stock"]
    sides = np.floor(10 * allowed) / 10 + np.array([0.1, 0])
    least, most = (
        Chain(with_allowance(v), n, lot, 8 * lot).least_stock(1e-5) for v in sides.tolist()
    )
    assert least <= found <= most + 1


@pytest.mark.parametrize(
    ("surplus", "correlation"),
    # Nearer than 1e-5, rounding shows in the solver for spells: see docs/spells.md.
    [(3e-4, None), (3e-4, 0.5), (3e-4, 0.9), (1e-6, None), (1e-5, 0.5), (1e-5, 0.9)],
)
@pytest.mark.parametrize(
    "yields",
    [
        eq.CorrelatedBinomial(0.15, 0.3),
        eq.CorrelatedBinomial(0.0146, 0.47),
        eq.CorrelatedBinomial(0.02, 0.5, SHOCK),
    ],
    ids=["often behind demand", "seldom behind demand", "common shock"],
)
def test_near_a_balance_any_walk_is_a_brownian_motion(yields, surplus, correlation):
    yields = yields.replace(run_correlation=correlation)
    variance = truth.moments(yields, 22)[1] + truth.spell_covariance(yields, 1e9, 22)
    found = eq.assess(with_surplus(yields, 22, surplus), n=1, lot_size=22)["safety_stock"].item()
    assert found == pytest.approx(variance / (2 * surplus) * np.log(100), rel=0.003)


def test_spells_near_a_balance():
    """1/γ is thirty shocks, so the stock shows any error in how a spell's shocks are placed."""
    yields = eq.InterruptedGeometric(shift_probability=1e-6, run_correlation=0.5)
    case = with_surplus(yields, 12300, 4.7)
    asked = make_requests(
        np.zeros(2, int), 12300.0, 3.0, STOCK_RULE.risk, 0.01, nodes=np.array([512, 8192])
    )
    usual, finest = solver.Solver(truth.table(case), False).outcomes_on_one_grid(asked)[
        OUTCOME.stock
    ]
    assert usual == pytest.approx(finest, rel=0.004)


def test_a_long_spell_is_placed_as_one_shock():
    """Calm runs hardly ever fall behind, so E[D] is nearly the long-run variance over 2d."""
    yields = eq.CorrelatedBinomial(0.0122, 3.3e-5, SHOCK, run_correlation=0.95)
    table, lot = truth.table(with_surplus(yields, 540_000, 320)), 540_000
    found = solver.Solver(table, False).outcomes(
        make_requests(np.zeros(1, int), lot, 1, STOCK_RULE.risk, 0.01)
    )
    of_shocks = 3.3e-5 * 0.0122 * ((1 - 0.0122) * lot - 320) ** 2 * 1.95 / 0.05
    assert found[OUTCOME.deficit, 0] == pytest.approx(of_shocks / (2 * 320), rel=0.01)


@pytest.mark.parametrize(
    ("rate", "shocks", "lot", "surplus"), [(0.005, 4, 600_000, 0.2), (0.013, 0.5, 500_000, 0.15)]
)
def test_rare_shocks_beside_calm_runs_near_a_balance(rate, shocks, lot, surplus):
    """Siegmund's E[D] for one run a cycle: σ²/2d, less 0.583 deviations of a calm run."""
    yields = eq.CorrelatedBinomial(rate, shocks / lot, SHOCK)
    table = truth.table(with_surplus(yields, lot, surplus))
    found = solver.Solver(table, False).outcomes(
        make_requests(np.zeros(1, int), lot, 1, STOCK_RULE.risk, 0.01)
    )
    expected = truth.moments(yields, lot)[1] / (2 * surplus) - 0.583 * np.sqrt(lot * rate)
    assert found[OUTCOME.deficit, 0] == pytest.approx(expected, rel=0.01)


@st.composite
def lots_with_a_stock(draw):
    scale = draw(st.sampled_from([1, 1, 5, 300]))
    rate, rho = 10 ** draw(st.floats(-2.5, -0.6)), 1 - 10 ** draw(st.floats(-2.5, -0.001))
    shift = 10 ** draw(st.floats(-3.5, -2)) / scale
    models = [
        eq.CorrelatedBinomial(rate, rho),
        eq.CorrelatedBinomial(rate, rho, SHOCK),
        eq.InterruptedGeometric(shift_probability=shift),
    ]
    case = stocked(
        draw(st.sampled_from(models)),
        demand_rate=draw(st.integers(10, 28)),
        maintenance_time=0.2 * scale,
        shortage_risk=draw(st.sampled_from([0.2, 0.05, 0.01, 1e-3, 1e-5])),
    )
    return case, scale * draw(st.integers(20, 300))


def excess_of_rough_costs(case, lot, rule, size=SHORT_ROUGH_NODES, runs=RUNS):
    """Return by how much the lower bound on the stock's cost exceeds that cost, at each n.

    It is a share of all stock costs. The bound is computed on a grid of `size` nodes.
    """
    asking, ones = solver.Solver(truth.table(case), False), np.ones(runs.size)
    columns, levels = np.zeros(runs.size, int), case.plant.shortage_risk * ones
    boxes = np.zeros((runs.size, len(BOX)))
    boxes[:, [BOX.best_case_lot, BOX.worst_case_lot]] = lot
    boxes[:, BOX.bounded_by], boxes[:, BOX.nodes] = BOUNDED_BY.own_lot, size
    costs = least_stock_costs(asking, columns, boxes, runs, rule, levels)
    stock = costs.stock[0].clip(0)
    least = costs.least[0] + (1 - levels) * (np.ceil(stock) - stock)
    real = asking.outcomes(make_requests(columns, float(lot), runs, rule, levels))
    cost = cost_in_items(real, rule, levels)
    return (least - cost) / (cost + real[OUTCOME.cycle_stock])


@given(
    lots_with_a_stock(), st.sampled_from([STOCK_RULE.risk, STOCK_RULE.risk, STOCK_RULE.fill_rate])
)
@settings(max_examples=150)
def test_a_rough_stock_is_never_too_high(drawn, rule):
    case, lot = drawn
    assume(allowance(case.plant, lot) > truth.moments(case.yields, lot)[0])
    assert excess_of_rough_costs(case, lot, rule).max() < 1e-3


@pytest.mark.parametrize(
    ("yields", "demand", "stop", "risk", "lot", "rule"),
    [
        (eq.CorrelatedBinomial(0.01, 0.99, SHOCK), 12, 0.2, 0.01, 147, STOCK_RULE.risk),
        (eq.CorrelatedBinomial(0.02, 0.703, SHOCK), 25, 0.2, 0.05, 104, STOCK_RULE.risk),
        (eq.CorrelatedBinomial(0.02, 0.991, SHOCK), 27, 0.2, 0.05, 232, STOCK_RULE.risk),
        (eq.CorrelatedBinomial(0.2, 0.995), 22, 0.2, 0.05, 22, STOCK_RULE.risk),
        (eq.InterruptedGeometric(shift_probability=1e-5), 10, 60, 0.01, 31200, STOCK_RULE.risk),
        (eq.CorrelatedBinomial(0.04, 0.901, SHOCK), 20, 0.2, 0.001, 152, STOCK_RULE.fill_rate),
        (eq.CorrelatedBinomial(0.1, 0.98, SHOCK), 16, 60, 0.05, 9900, STOCK_RULE.fill_rate),
        (eq.CorrelatedBinomial(0.1, 0.996), 24, 0.2, 0.2, 44, STOCK_RULE.fill_rate),
    ],
    ids=[
        "mass that wraps around the grid",
        "smearing where some runs fail whole",
        "smearing where nearly all bad runs fail whole",
        "a small lot with nearly all mass at its ends",
        "a large lot in wide bins",
        "whole items and smearing together",
        "a part of a node in the stock",
        "an overstated mean deficit",
    ],
)
def test_a_rough_grids_allowances(yields, demand, stop, risk, lot, rule):
    case = stocked(yields, demand_rate=demand, maintenance_time=stop, shortage_risk=risk)
    assert excess_of_rough_costs(case, lot, rule).max() < 5e-4


@pytest.mark.parametrize(
    ("rate", "rho", "demand", "risk", "lot"),
    [(0.0052, 0.11, 34.5, 1e-4, 2_685_000), (0.041, 0.41, 34.6, 0.2, 2521)],
    ids=["fewer states have longer spells", "a part of a node in the stock"],
)
def test_the_allowances_for_spells(rate, rho, demand, risk, lot):
    yields = eq.CorrelatedBinomial(rate, rho, run_correlation=0.9)
    case = stocked(yields, demand_rate=demand, maintenance_time=0, shortage_risk=risk)
    assert excess_of_rough_costs(case, lot, STOCK_RULE.fill_rate).max() < 0


def test_the_allowances_for_spells_need_a_share_of_all_costs():
    """Without `_AUTOCORRELATED_SHARE`, this bound under back orders is 0.13% too high."""
    yields = eq.CorrelatedBinomial(0.0033, 0.012, run_correlation=0.8)
    case = stocked(yields, demand_rate=39.8, maintenance_time=0, shortage_risk=0.45)
    runs = np.array([3.0])
    assert excess_of_rough_costs(case, 450_000, STOCK_RULE.newsvendor, USUAL_NODES, runs) < 0


def seldom_shifting(chance, usual, shifted, correlation):
    rates = {"in_control_defect_rate": usual, "out_of_control_defect_rate": shifted}
    return eq.InterruptedGeometric(shift_probability=chance, run_correlation=correlation, **rates)


@pytest.mark.parametrize(
    ("yields", "demand", "level", "lot", "rule", "size"),
    [
        (
            eq.CorrelatedBinomial(0.054, 1e-4, SHOCK, run_correlation=0.5),
            36.8,
            0.2,
            98,
            STOCK_RULE.fill_rate,
            SHORT_ROUGH_NODES,
        ),
        (
            seldom_shifting(1.4e-7, 0.0364, 0.24, 0.8),
            38.41,
            0.01,
            525,
            STOCK_RULE.fill_rate,
            SHORT_ROUGH_NODES,
        ),
        (
            seldom_shifting(7.1e-7, 0.0589, 0.237, 0.95),
            36.89,
            0.0177,
            84,
            STOCK_RULE.newsvendor,
            256,
        ),
        (
            eq.CorrelatedBinomial(0.0414, 5.4e-6, SHOCK, run_correlation=0.95),
            38.18,
            0.076,
            814,
            STOCK_RULE.newsvendor,
            512,
        ),
    ],
    ids=["no stock", "a node of stock", "a backlog", "on the usual grid"],
)
def test_calm_spells_between_rare_shocks(yields, demand, level, lot, rule, size):
    case = stocked(yields, demand_rate=demand, maintenance_time=0, shortage_risk=level)
    assert excess_of_rough_costs(case, lot, rule, size).max() < 0


def test_an_outcome_does_not_depend_on_what_else_is_asked_or_was_kept(monkeypatch):
    table, column = truth.table(stocked(eq.CorrelatedBinomial(0.15, 0.3))), np.zeros(1, int)
    runs = np.arange(1.0, 71)  # more than are solved at once, and than are stepped through
    asked = make_requests(column, np.array([[27.0], [5001.0]]), runs, STOCK_RULE.risk, 0.01)
    together = solver.Solver(table, True).outcomes(asked)
    monkeypatch.setattr(solver, "_MOST_KEPT", 5)
    forgetful = solver.Solver(table, True)
    for at in np.random.default_rng(0).integers(asked.shape[1], size=(30, 2)):
        np.testing.assert_array_equal(forgetful.outcomes(asked[:, at]), together[:, at])


def test_an_outcome_does_not_depend_on_the_threads():
    table = truth.table(stocked(eq.CorrelatedBinomial(0.15, 0.3, run_correlation=0.5)))
    asked = make_requests(
        np.zeros(1, int), np.array([[60.0], [90.0]]), RUNS[2:], STOCK_RULE.risk, 0.01
    )
    alone, shared = (solver.Solver(table, True, threads).outcomes(asked) for threads in (1, 3))
    assert (alone[OUTCOME.stock] > 0).all()
    np.testing.assert_array_equal(shared, alone)


@pytest.mark.parametrize("error", [MemoryError, IndexError])
def test_a_failure_in_the_solver_reaches_the_caller_as_it_is(monkeypatch, error):
    def fail(walk, runs, required_outputs, out):
        raise error("inside the solver")

    failing = numba.njit(SolveIndependent.__metadata__[0].signature)(fail)
    monkeypatch.setattr(solver, "machine_code", lambda _: failing)
    with pytest.raises(error, match="inside the solver"):
        eq.assess(stocked(eq.CorrelatedBinomial(0.15, 0.3)), n=6, lot_size=52)


@given(st.lists(st.tuples(*[st.sampled_from([0.0, 1.0, np.inf])] * 3), min_size=1, max_size=12))
def test_distinct_columns(columns):
    firsts, which = distinct(np.transpose(columns))
    assert firsts[which].tolist() == [columns.index(column) for column in columns]
    assert firsts.size == len(set(columns))
