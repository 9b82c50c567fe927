import numpy as np
import pytest
import truth
import xarray as xr
from scipy import stats

import epqsweep as eq
from epqsweep.model.ranges import expand


def test_tornado_re_optimises_each_move():
    found = eq.tornado(truth.study(), change=0.2)
    assert found["profit"].dims == ("parameter", "direction")
    for name, value in (truth.BASE | {"defect_rate": 0.15, "rho": 0.3}).items():
        down, up = (eq.optimize(truth.study(**{name: value * factor})) for factor in (0.8, 1.2))
        for variable in ("profit", "n", "lot_size"):
            np.testing.assert_allclose(
                found[variable].sel(parameter=name), [down[variable], up[variable]]
            )
        low, high = down["profit"].item(), up["profit"].item()
        arc = (high - low) / abs((high + low) / 2) / 0.4
        assert found["elasticity"].sel(parameter=name).item() == pytest.approx(arc)


def test_exact_service_on_a_time_axis_keeps_whole_lots():
    found = eq.tornado(truth.swept(rho=0.3, service="exact"))
    moved = eq.optimize(truth.study(production_rate=44, service="exact"))
    assert found["profit"].sel(parameter="production_rate", direction="up") == moved["profit"]


def test_theta_moves_through_its_complement():
    found = eq.tornado(truth.study(eq.InterruptedGeometric(theta=0.995))).sel(parameter="theta")
    np.testing.assert_allclose(found["value"], [0.9955, 0.9945])
    assert found["elasticity"] < 0


def test_moves_that_fail_are_reported(tmp_path):
    found = eq.tornado(truth.study(rho=0.95, demand_rate=31, price=[5, 6]))
    assert found["profit"].dims == ("parameter", "direction", "price")
    up = found.sel(direction="up", price=5, parameter=["rho", "demand_rate", "price"])
    assert up["status"].values.tolist() == ["out of range", "infeasible", "ok"]
    assert up["profit"].isnull().values.tolist() == [True, True, False]
    eq.save(found, tmp_path / "x.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "x.nc"), found)


def test_sobol_on_an_additive_case():
    """With a constant defect rate, prices move profit linearly and the policy not at all."""
    ranges = {
        "price": (4, 6),
        "unit_cost": stats.norm(2, 0.2),
        "salvage_price": stats.Uniform(a=0, b=3),
    }
    found = eq.sobol(truth.study(), ranges, samples=2048, seed=0)
    parts = np.array([4 / 12, (0.2 / 0.85) ** 2, (0.15 / 0.85) ** 2 * 9 / 12])
    for order in ("first_order", "total_order"):
        low, middle, high = (
            found[order + end].sel(output="profit") for end in ("_low", "", "_high")
        )
        np.testing.assert_allclose(middle, parts / parts.sum(), atol=0.005)
        assert (
            (low < parts / parts.sum()) & (parts / parts.sum() < high) & (high - low < 0.15)
        ).all()
    assert found["constant"].values.tolist() == [False, True, True]
    assert found["first_order"].sel(output="n").isnull().all()
    xr.testing.assert_identical(found, eq.sobol(truth.study(), ranges, samples=2048, seed=0))


def test_sobol_against_a_full_factorial_with_interaction():
    middles = (np.arange(200) + 0.5) / 200
    grid = eq.optimize(truth.study(rho=0.8 * middles, defect_rate=0.02 + 0.18 * middles))["n"]
    found = eq.sobol(truth.study(), {"rho": (0, 0.8), "defect_rate": (0.02, 0.2)}, seed=1).sel(
        output="n"
    )
    first = [grid.mean(other).var() / grid.var() for other in ("defect_rate", "rho")]
    np.testing.assert_allclose(found["first_order"], first, atol=0.015)
    np.testing.assert_allclose(found["total_order"], 1 - np.array(first[::-1]), atol=0.015)


def test_sobol_with_one_parameter():
    found = eq.sobol(truth.study(), {"price": (4, 6)}, samples=256, seed=0)
    assert found["total_order"].sel(output="profit").item() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("ranges", "options", "words"),
    [
        ({"price": (4, 6), "demand_rate": (20, 40)}, {}, r"30(\.\d)?% .* demand_rate: .* high end"),
        ({"K": (1, 2)}, {}, "symbol for setup_cost"),
        ({"price": (6, 4)}, {}, "low below high"),
        ({"rho": stats.norm(0.3, 0.3)}, {}, "Truncate"),
        ({}, {}, "no parameter"),
        ({"price": (4, 6)}, {"samples": 1000}, "Use 1024"),
    ],
)
def test_sobol_refusals(ranges, options, words):
    with pytest.raises(eq.InputError, match=words):
        eq.sobol(truth.study(), ranges, seed=0, **options)


@pytest.mark.parametrize(("criterion", "reduce"), [("mean", "mean"), ("worst", "min")])
@pytest.mark.parametrize("over", [["rho"], ["rho", "production_rate"]])
def test_robust_policy_against_plain_xarray(criterion, reduce, over):
    sweeps = {"rho": [0, 0.1, 0.4], "production_rate": [40, 60], "demand_rate": [10, 24, 59]}
    lattice = eq.evaluate(truth.swept(**sweeps))
    found = eq.robust_policy(lattice, over=over, criterion=criterion)
    score = getattr(lattice["profit"], reduce)(over).where(lattice["feasible"].all(over))
    xr.testing.assert_allclose(found["robust_profit"], score.max(["n", "T"]))
    assert found["n"].dims == found["robust_profit"].dims
    assert not found["feasible"].sel(demand_rate=59).any()

    found, lattice = found.sel(demand_rate=24), lattice.sel(demand_rate=24)
    own = lattice["profit"].sel(n=found["n"].astype(int).variable, T=found["T"].variable)
    regret = eq.optima(lattice)["profit"] - own
    np.testing.assert_allclose(found["regret"], regret.transpose(*found["regret"].dims))


def test_robust_policy_needs_a_swept_dimension():
    with pytest.raises(eq.InputError, match="not one of: rho"):
        eq.robust_policy(eq.evaluate(truth.swept()), over="price")


def test_sobol_says_how_many_optima_lie_on_the_edge():
    case = truth.study(n=range(1, 7), lot_size=range(1, 400))
    with pytest.warns(
        UserWarning, match=r"In [3-7]\d\.?\d?% of the samples the optimum is on the edge"
    ):
        eq.sobol(case, {"rho": (0.1, 0.4)}, samples=64, seed=0)


def test_a_logarithmic_range(cli, edit):
    span = 'setup_cost = { start = 10, stop = 1000, scale = "log" }'
    edit(f"[sensitivity]\nsamples = 64\n[sensitivity.ranges]\n{span}", rho=0.3, n=None, T=None)
    cli("sensitivity", "study.toml", "-o", "out")
    assert eq.load_study("out/sobol.nc").plant.setup_cost == pytest.approx(100)  # its median
    with pytest.warns(UserWarning, match="shift_probability"):
        expand("theta", {"start": 0.99, "stop": 0.99999, "num": 4, "scale": "log"})


def test_arguments_of_the_wrong_kind_are_named():
    with pytest.raises(eq.InputError, match="over = 5 is not one of: rho"):
        eq.robust_policy(eq.evaluate(truth.study(rho=[0, 0.3], n=[6], lot_size=[79])), over=5)
    with pytest.raises(eq.InputError, match="price needs one number for each of its parameters"):
        eq.sobol(truth.study(), {"price": stats.norm([4, 5, 6], 0.1)}, samples=16)
