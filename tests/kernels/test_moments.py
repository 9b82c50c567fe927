import numpy as np
import pytest
import truth
from hypothesis import given
from hypothesis import strategies as st

import epqsweep as eq


def moments(yields, lots):
    lattice = eq.evaluate(truth.study(yields, n=1, lot_size=lots))
    return lattice["defects_mean"].values, lattice["defects_variance"].values


def interrupted(shift, before=0, after=1):
    return eq.InterruptedGeometric(
        shift_probability=shift, in_control_defect_rate=before, out_of_control_defect_rate=after
    )


@pytest.mark.parametrize("rates", [(0, 1), (0.05, 0.5), (0.3, 0.3), (0.999, 1)])
def test_interrupted_geometric_keeps_twelve_digits_everywhere(rates):
    shifts = np.append(np.geomspace(1e-15, 0.5, 45), [0.28, 0.29, 0.39, 0.4, 0.9, 0.99])
    lots = np.append(np.geomspace(1, 1e8, 41), [1.01, 2, 3, 49, 50, 499.5])
    found = moments(interrupted(shifts, *rates), lots)
    exact = [[truth.printed_state_moments(s, y, *rates)[-2:] for y in lots] for s in shifts]
    np.testing.assert_allclose(np.stack(found, -1), exact, rtol=1e-12)


@given(st.floats(-15, -0.005), st.floats(-2, 2.5))
def test_interrupted_geometric_around_the_switch_to_series(log_shift, log_product):
    shift = 10**log_shift
    lot = min(max(10**log_product / shift, 1), 1e8)
    exact = truth.printed_state_moments(shift, lot, 0, 1)[-2:]
    np.testing.assert_allclose(np.ravel(moments(interrupted(shift), lot)), exact, rtol=1e-12)


@pytest.mark.parametrize(
    ("shift", "lot", "mean", "variance"),
    [
        (0.009, 27, 3.15094709137, 49.0120147707),
        (1e-6, 90, 0.00409487851767, 0.247042765241),
        (1e-12, 90, 4.09499999988e-9, 2.47064999978e-7),
        (1e-7, 1e6, 48374.2302803, 30176376612.8),
    ],
)
def test_reference_moments(shift, lot, mean, variance):
    assert np.ravel(moments(interrupted(shift), lot)) == pytest.approx([mean, variance], rel=1e-11)


def test_a_machine_that_never_shifts_is_binomial():
    steady = eq.InterruptedGeometric(theta=1, in_control_defect_rate=0.1)
    np.testing.assert_allclose(moments(steady, [1, 50]), [[0.1, 5], [0.09, 4.5]])


def test_a_machine_that_shifts_at_once_makes_only_its_worse_rate():
    broken = eq.InterruptedGeometric(theta=1e-300, out_of_control_defect_rate=0.5)
    np.testing.assert_allclose(moments(broken, [1, 50]), [[0.5, 25], [0.25, 12.5]])


@given(st.one_of(*truth.YIELD_MODELS.values()), st.integers(1, 40))
def test_moments_are_those_of_the_distribution(yields, lot):
    mass, counts = truth.distribution(yields, lot), np.arange(lot + 1)
    mean = mass @ counts
    expected = [mean, mass @ (counts - mean) ** 2]
    assert np.ravel(moments(yields, lot)) == pytest.approx(expected, rel=1e-9, abs=1e-10)


@given(st.one_of(*truth.YIELD_MODELS.values()))
def test_the_facts_that_the_optimisers_bounds_rest_on(yields):
    lots = np.geomspace(1, 1e5, 300)
    mean, variance = moments(yields, lots)
    for rising in (mean / lots, lots - mean, variance, np.diff(mean) / np.diff(lots)):
        assert (np.diff(rising) >= -1e-9 * (1 + rising[1:])).all()
