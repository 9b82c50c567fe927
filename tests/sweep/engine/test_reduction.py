import numpy as np
import pytest
import truth
import xarray as xr

import epqsweep as eq


@pytest.fixture(scope="module")
def lattice():
    return eq.evaluate(truth.swept(demand_rate=[24, 39], price=[5, 6]))


@pytest.mark.parametrize(
    "narrow",
    [
        lambda x: x,
        lambda x: x.sel(rho=0.3),
        lambda x: x.sel(n=6),
        lambda x: x.sel(T=1.975),
        lambda x: x.sel(n=6, T=1.975, rho=0.3, price=5, demand_rate=24),
        lambda x: x.sel(T=slice(1, 2), n=[9, 3, 20], rho=[0.5, 0.1]),
        lambda x: x.transpose("T", "rho", "n", ...),
        lambda x: x.where(x["n"] * x["lot_size"] < 400),
        lambda x: x.assign(feasible=x["feasible"] & (x["n"] % 2 == 1)),
        lambda x: x.isel(
            rho=xr.DataArray([1, 4], dims="case"), price=xr.DataArray([0, 1], dims="case")
        ),
        lambda x: x.chunk(rho=3),
        lambda x: x.stack(case=["price", "rho"]),
    ],
    ids=[
        "whole",
        "one rho",
        "one n",
        "one T",
        "one cell",
        "unsorted subsets",
        "transposed",
        "masked",
        "feasible edited",
        "pointwise",
        "chunked",
        "stacked",
    ],
)
def test_any_slice(lattice, narrow):
    part = narrow(lattice)
    policies = [name for name in ("n", "T") if name in part.dims]
    expected = part["profit"].where(part["feasible"] == 1).compute().max(policies)
    best = eq.optima(part)
    assert best["profit"].dims == expected.dims
    np.testing.assert_array_equal(best["profit"], expected)
    np.testing.assert_array_equal(best["feasible"], expected.notnull())


def test_ties_go_to_the_smaller_n_then_the_smaller_lot():
    flat = eq.evaluate(truth.study(eq.Binomial(0), n=[5, 2, 3], lot_size=[90, 40, 60]))
    flat["profit"][:] = 7
    with pytest.warns(UserWarning, match="stored profit"):
        best = eq.optima(flat)
    assert (best["n"], best["lot_size"]) == (2, 40)


@pytest.mark.parametrize(
    ("grid", "edge"),
    [
        ({"n": range(1, 9), "lot_size": range(1, 400)}, [False, False]),
        ({"n": range(1, 7), "lot_size": range(1, 400)}, [False, True]),
        ({"n": range(2, 9), "lot_size": range(1, 400)}, [True, False]),
        ({"n": range(1, 9), "lot_size": range(1, 280)}, [True, False]),
        ({"n": range(1, 9), "lot_size": range(79, 400)}, [False, True]),
    ],
)
def test_edges_are_flagged(grid, edge):
    best = eq.optima(eq.evaluate(truth.study(rho=[0, 0.3], **grid)))
    assert best["on_boundary"].values.tolist() == edge


def test_the_cost_of_misjudging_a_parameter():
    best = eq.optimize(truth.study(rho=[0, 0.3]))
    tried = eq.assess(truth.study(), n=best["n"], lot_size=best["lot_size"])
    assert tried["shortage_probability"].sel(policy_rho=0).item() == pytest.approx(0.117, abs=5e-4)


def test_one_huge_scenario_is_read_in_tiles():
    case = truth.study(n=range(1, 301), T=np.arange(1, 30_001) / 4000)
    xr.testing.assert_identical(eq.optima(eq.evaluate(case)), eq.optimize(case))


def test_what_is_no_lattice(lattice):
    for wrong in (
        lattice["profit"],
        lattice.mean("rho"),
        xr.Dataset(),
        lattice[["profit"]],
        eq.optima(lattice),
    ):
        with pytest.raises(eq.InputError):
            eq.optima(wrong)


def test_assess_repeats_the_optimum(lattice):
    best = eq.optima(lattice)
    again = eq.assess(truth.swept(demand_rate=[24, 39], price=[5, 6]), n=best["n"], T=best["T"])
    xr.testing.assert_equal(again, best.drop_vars("on_boundary"))


def test_assess_takes_a_selected_policy_to_other_scenarios(lattice):
    best = eq.optima(lattice).sel(rho=0, price=5, demand_rate=24)
    kept = eq.assess(truth.swept(), n=best["n"], lot_size=best["lot_size"])
    assert kept["shortage_probability"].sel(rho=0.3).item() == pytest.approx(0.117, abs=5e-4)


@pytest.mark.parametrize("scale", [1, 1000])
def test_a_chosen_grid_holds_every_optimum(scale):
    sizes = {"production_rate": 40, "demand_rate": 24, "setup_cost": 100, "maintenance_cost": 10}
    case = truth.study(
        **{k: v * scale for k, v in sizes.items()}, defect_rate=[0.15, 0.5], rho=[0, 0.9]
    )
    xr.testing.assert_equal(eq.optima(eq.evaluate(eq.choose_grid(case))), eq.optimize(case))
