import numpy as np
import pytest
import truth
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import epqsweep as eq

runs_axes = st.lists(st.integers(1, 60), min_size=1, max_size=25, unique=True)
size_axes = st.one_of(
    st.lists(truth.decimals(0, 900, 1), min_size=1, max_size=90, unique=True),
    st.integers(1, 700).map(lambda top: list(range(1, top + 1))),
)


def assert_beats_brute_force(case, runs, lots):
    """The optimum is feasible, earns what it says, and nothing that was tried earns more."""
    best, rival = eq.optimize(case), truth.best_profit(case, runs, lots)
    n, lot, profit = (best[name].item() for name in ("n", "lot_size", "profit"))
    if not best["feasible"]:
        assert rival == -np.inf
        return best
    assert profit >= rival - 1e-9 * (1 + abs(profit))
    if n < 1e7:
        own = truth.measures(case, n, np.float64(lot))
        assert own.feasible
        assert profit == pytest.approx(own.profit, rel=1e-7, abs=1e-7)
    return best


@pytest.mark.parametrize("model", truth.YIELD_MODELS)
@given(data=st.data())
def test_global_optimum_against_brute_force(model, data):
    case = data.draw(truth.studies(truth.YIELD_MODELS[model]))
    runs = np.unique(np.append(np.arange(1, 120), np.geomspace(120, 1e5, 40).round()))
    assert_beats_brute_force(case, runs, np.append(np.arange(1, 1500), [3e3, 1e4, 1e5]))


@given(truth.studies(), runs_axes, size_axes)
def test_one_axis_left_out(case, runs, lots):
    assert_beats_brute_force(case.replace(n=runs), runs, np.arange(1, 4000))
    if lots := [lot for lot in lots if lot >= 1]:
        assert_beats_brute_force(case.replace(lot_size=lots), np.arange(1, 400), lots)


@given(truth.studies(), runs_axes, size_axes, st.booleans())
def test_on_a_grid_it_is_the_optimum_of_the_lattice(case, runs, sizes, by_time):
    axis = {"T": np.array(sizes) / 40} if by_time else {"lot_size": sizes}
    case = case.replace(n=runs, **axis)
    xr.testing.assert_identical(eq.optimize(case), eq.optima(eq.evaluate(case)))


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ("best", {}),
        ("exact_inventory_best", {"inventory": "exact"}),
        ("all_exact_best", {"inventory": "exact", "service": "exact"}),
    ],
)
def test_the_papers_cases(columns, options):
    found = [eq.optimize(truth.study(yields, **options)) for yields in truth.PAPER_YIELDS]
    for name in ("n", "lot_size", "profit"):
        ours = np.concatenate([best[name] for best in found])
        np.testing.assert_allclose(ours, truth.CHECKS[f"{columns}_{name}"], rtol=0, atol=5.1e-7)
    assert not any(best["on_boundary"].any() for best in found)


@pytest.mark.parametrize("inventory", ["published", "exact"])
@pytest.mark.parametrize("scale", [1, 1000])
def test_the_textbook_epq_is_the_limit(inventory, scale):
    rates = {"production_rate": 40 * scale, "demand_rate": 24 * scale, "setup_cost": 100 * scale}
    ideal = {"maintenance_time": 0, "maintenance_cost": 0, "inventory": inventory}
    best = eq.optimize(truth.study(eq.Binomial(0), **rates, **ideal))
    quantity = scale * np.sqrt(2 * 100 * 24 / (0.2 * (1 - 24 / 40)))
    assert (best["n"], best["lot_size"]) == (1, round(quantity))  # every n y ties; n = 1 wins
    cost = scale * np.sqrt(2 * 100 * 24 * 0.2 * 0.4)
    assert best["profit"].item() == pytest.approx(72 * scale - cost, rel=1e-6)


@pytest.mark.parametrize("service", ["normal", "distribution-free", "exact"])
@pytest.mark.parametrize(
    "case",
    [
        truth.study(demand_rate=45),
        truth.study(demand_rate=34),
        truth.study(defect_rate=0.4),
        truth.study(defect_rate=0.4, maintenance_time=0),
        truth.study(eq.Binomial(0.4), maintenance_time=0),
        truth.study(eq.InterruptedGeometric(shift_probability=0.05)),
        truth.study(rho=0.9, n=[1, 2, 3]),
        truth.study(lot_size=[0.5]),
        truth.study(eq.Binomial(0), demand_rate=40, maintenance_time=1e-5),
        truth.study(eq.Binomial(1e-4), demand_rate=40),
    ],
    ids=[
        "demand exceeds production",
        "good output equals demand",
        "defects use up the surplus",
        "no surplus and no stop",
        "a binomial with no surplus and no stop",
        "the machine shifts too soon",
        "too few runs on the axis",
        "less than one item",
        "perfect output equals demand but for a stop",
        "production equals demand but for rare defects",
    ],
)
def test_nothing_feasible_is_proven(case, service):
    best = eq.optimize(case.replace(service=service))
    assert not best["feasible"]
    assert not best["on_boundary"]
    assert np.isnan([best[name] for name in ("n", "T", "lot_size", "profit")]).all()


def test_an_n_axis_that_ends_exactly_at_the_threshold():
    # z² p (1-p) ρ / (1 - β/α - p)² is exactly 18, which the strict rule never meets.
    tie = {"defect_rate": 0.2, "rho": 0.5, "shortage_risk": 0.1, "service": "distribution-free"}
    assert not eq.optimize(truth.study(**tie, n=range(1, 19)))["feasible"]
    assert eq.optimize(truth.study(**tie, n=range(1, 20)))["n"] == 19


def test_good_output_barely_above_demand():
    case = truth.study(defect_rate=0.385)
    best = assert_beats_brute_force(case, np.arange(1500, 9000), np.arange(500, 1500))
    assert best["n"] > 2000
    assert best["profit"] < 0


@pytest.mark.parametrize("yields", [None, eq.InterruptedGeometric(shift_probability=2e-6)])
def test_large_lots(yields):
    rates = {"production_rate": 4e4, "demand_rate": 2.4e4}
    case = truth.study(yields, **rates, setup_cost=1e5, maintenance_cost=1e4)
    best = assert_beats_brute_force(case, np.arange(1, 12), np.arange(1e4, 3e5))
    assert 1e4 < best["lot_size"] < 3e5


def test_a_cycle_that_never_ends():
    """With no defects a lot of 12 just covers its run and stop, so the set-up is paid once."""
    case = truth.study(eq.Binomial(0), inventory="exact")
    best = eq.optimize(case)
    assert (best["n"], best["lot_size"], best["on_boundary"]) == (np.inf, 12, True)
    assert best["profit"].item() == pytest.approx(truth.measures(case, 1e7, np.float64(12)).profit)
    assert eq.assess(case, n=best["n"], lot_size=best["lot_size"])["profit"] == best["profit"]


def test_lots_past_the_limit_are_flagged():
    best = eq.optimize(truth.study(eq.Binomial(0), demand_rate=40, maintenance_time=0))
    assert best["on_boundary"]
    assert best["profit"].item() == pytest.approx(120)


def test_a_wide_interval_whose_ceiling_rises_with_n():
    """Defects that sell for more than good items, on an axis with wide gaps."""
    yields = eq.InterruptedGeometric(
        shift_probability=0.00097, in_control_defect_rate=0.0174, out_of_control_defect_rate=0.1086
    )
    plant = (5557, 1059.7, 0.12, 3.447, 4.642, 0.951, 0.0274, 4.66, 0, 0.0085)
    case = truth.study(yields, **dict(zip(truth.BASE, plant, strict=True)), inventory="exact")
    case = case.replace(n=[1, 2, 3], lot_size=np.unique(np.geomspace(1, 1e5, 300).round()))
    assert eq.optimize(case)["profit"] == eq.optima(eq.evaluate(case))["profit"]
