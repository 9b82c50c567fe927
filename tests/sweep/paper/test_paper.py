import numpy as np
import pytest
import truth

import epqsweep as eq
from epqsweep import paper


@pytest.fixture(scope="module")
def cases():
    return paper.tables()


@pytest.mark.parametrize(
    ("name", "tolerance", "count"),
    [
        ("profit", 0.005, 28),
        ("equivalent_defect_rate", 0.0005, 18),
        ("equivalent_rho", 0.0005, 18),
        ("profit_change_percent", 0.005, 9),
    ],
)
def test_printed_columns(cases, name, tolerance, count):
    assert ((cases[name] - cases[f"printed_{name}"]).abs() <= tolerance).sum() == count


def test_against_the_independent_brute_force(cases):
    for ours, theirs in (
        ("profit", "profit_at_printed_policy"),
        ("exact_inventory_profit", "exact_inventory_profit_at_printed_policy"),
        ("exact_shortage_probability", "exact_shortage_at_printed_policy"),
    ):
        np.testing.assert_allclose(cases[ours], truth.CHECKS[theirs], rtol=0, atol=5.1e-7)
    better = cases.loc[cases["better_policy"], ["table", "case"]].values.tolist()
    assert better == [[1, 6], [1, 7], [2, 7], [2, 8], [2, 9]]
    assert cases["ignoring_rho_shortage_probability"][3] == pytest.approx(0.117, abs=5e-4)


@pytest.mark.parametrize("name", ["theta", "shift_probability"])
def test_state_moments_are_the_printed_equations(name):
    shifts, lots = np.array([2.0**-50, 2.0**-20, 2.0**-7, 0.5, 0.984375]), [2, 27, 1e4, 1e8]
    rates = {"in_control_defect_rate": 0.05, "out_of_control_defect_rate": 0.5}
    yields = eq.InterruptedGeometric(**{name: 1 - shifts if name == "theta" else shifts}, **rates)
    found = paper.state_moments(yields, lots).to_dataarray().transpose(name, "lot_size", ...)
    exact = [[truth.printed_state_moments(s, y, 0.05, 0.5)[:5] for y in lots] for s in shifts]
    np.testing.assert_allclose(found, exact, rtol=1e-10)


def test_equivalent_binomial_is_equations_24_and_25():
    t, y = 0.991, 27
    found = paper.equivalent_binomial(eq.InterruptedGeometric(theta=t), y)
    top = 2 * y * t**2 * (t**y * (y - 1) - t ** (y - 1) * y + 1) - t**2 * (y - 1) * (1 - t**y) ** 2
    rho = top / (t * (1 - t**y) * (y - 1) * (y * (1 - t) - t * (1 - t**y)))
    assert found["equivalent_defect_rate"].item() == pytest.approx(1 - t * (1 - t**y) / (1 - t) / y)
    assert found["equivalent_rho"].item() == pytest.approx(rho)


def test_porteus_is_near_for_a_reliable_machine():
    yields = eq.InterruptedGeometric(shift_probability=1e-6, in_control_defect_rate=0.1)
    rough, exact = paper.porteus_means(yields, 1000), paper.state_moments(yields, 1000)
    assert rough["out_of_control_mean"].item() == pytest.approx(0.5)
    for name in rough:
        assert rough[name].item() == pytest.approx(exact[name].item(), rel=1e-3)
