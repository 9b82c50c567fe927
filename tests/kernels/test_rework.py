"""The defects left after rework, against thinning the first pass item by item."""

import numpy as np
import pytest
import truth
from chain import Chain
from scipy import special, stats

import epqsweep as eq
from epqsweep.kernels.yields.defects import cumulative_probabilities

pytestmark = pytest.mark.filterwarnings("error")
HALF = truth.study(inventory="exact", service="safety-stock", rework_share=0.5, rework_cost=1)
SHAPES = ["beta-binomial", "common-shock"]


def at_most(case, lot, counts):
    out = np.empty(len(counts))
    cumulative_probabilities(truth.table(case), float(lot), np.array(counts, float), out)
    return out


@pytest.mark.parametrize("distribution", SHAPES)
@pytest.mark.parametrize("rho", [1e-3, 0.3, 1 - 1e-9, 1])
def test_single_items(distribution, rho):
    for lot, rate, share in [(1, 0.15, 0.5), (7, 0.9, 1e-9), (90, 0, 0.5), (300, 0.15, 0.9)]:
        case = HALF.replace(
            distribution=distribution, rho=rho, defect_rate=rate, rework_share=share
        )
        right = truth.reworked(truth.distribution(case.yields, lot), share).cumsum()
        np.testing.assert_allclose(at_most(case, lot, range(lot + 1)), right, 0, 1e-11)


@pytest.mark.parametrize("lot", [20_000, 10**8])
@pytest.mark.parametrize(("rho", "share"), [(0.01, 0.5), (0.3, 0.02), (0.3, 0.9), (0.9, 0.5)])
def test_wide_bins_against_quadrature(lot, rho, share):
    """X > k if the (k + 1)th least of `lot` uniform numbers, a beta, is under the defect rate."""
    a, b, q = 0.15 * (1 - rho) / rho, 0.85 * (1 - rho) / rho, 1 - share
    counts = np.floor(q * lot * stats.beta.isf([0.2, 0.05, 1e-2, 1e-4], a, b))
    z = np.linspace(-6, 6, 201)

    def above(k):
        least = special.betaincinv(k[:, None] + 1, lot - k[:, None], special.ndtr(z))
        return special.betaincc(a, b, np.minimum(least / q, 1)) @ special.softmax(-z * z / 2)

    found = 1 - at_most(HALF.replace(rho=rho, rework_share=share), lot, counts)
    moved = 3e-4 * counts  # by matching the moments, which shows where a beta has a pole
    assert (0.995 * above(counts + moved) < found).all()
    assert (found < 1.005 * above(counts - moved)).all()


def test_a_common_shock_on_a_huge_lot():
    case, lot = HALF.replace(distribution="common-shock"), 10**10
    counts = np.add.outer([0.075 * lot, 0.5 * lot], [-4e4, 0, 4e4]).ravel()
    usual, spoiled = stats.binom.cdf(counts, lot, [[0.075], [0.5]])
    right = 0.3 * 0.85 + 0.7 * usual + 0.3 * 0.15 * spoiled
    np.testing.assert_allclose(at_most(case, lot, counts), right, 0, 2e-4)
    spells = truth.scaled(case, 1e5).replace(rho=0.02, run_correlation=0.6)
    assert eq.assess(spells, n=4, lot_size=8e6)["feasible"]  # item by item, but for the gap


def test_the_stock_in_the_manual():
    found = eq.assess(HALF, n=3, lot_size=100)
    assert found["safety_stock"] == 7
    assert found["profit"].item() == pytest.approx(45.028, abs=0.005)


@pytest.mark.parametrize("distribution", SHAPES)
@pytest.mark.parametrize("spells", [None, 0.5])
def test_risks_and_simulation(distribution, spells):
    case = HALF.replace(distribution=distribution, run_correlation=spells)
    policy, chain = {"n": 3, "lot_size": 52, "safety_stock": 5}, Chain(case, 3, 52)
    found = eq.assess(case, **policy)
    ends_short = eq.assess(case.replace(service="exact"), n=3, lot_size=52)["shortage_probability"]
    exact = pytest.approx(truth.shortages(case, 3, 52)[-1], rel=0.03 if spells else 1e-10)
    assert ends_short.item() == exact
    assert found["shortage_probability"].item() == pytest.approx(chain.risk(5), rel=0.02)
    assert 1 - found["fill_rate"].item() == pytest.approx(chain.owed(5)[1], rel=0.02)
    drawn = eq.simulate(case, **policy, cycles=200_000, seed=0)
    for name, right in {"shortage_probability": chain.risk(5), "profit": found["profit"]}.items():
        assert abs(drawn[name] - right) < 4 * drawn[f"{name}_stderr"]


@pytest.mark.parametrize(
    "yields", [eq.Binomial(0.2), truth.PAPER_YIELDS[2].replace(shift_probability=0.02)]
)
def test_a_simulation_pays_for_each_reworked_item(yields):
    case = HALF.replace(yields=yields, service="normal", seconds_share=0.2, seconds_price=3)
    drawn = eq.simulate(case, n=4, lot_size=40, cycles=20_000, seed=0)
    right = eq.assess(case, n=4, lot_size=40)["profit"]
    assert abs(drawn["profit"] - right) < 4 * drawn["profit_stderr"]
