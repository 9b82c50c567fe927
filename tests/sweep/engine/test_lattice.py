import tracemalloc

import numpy as np
import pytest
import truth
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import epqsweep as eq
from epqsweep.engine.blocks import cut_lattice
from epqsweep.engine.jobs.lattice import LatticeJob
from epqsweep.kernels.lattice.measures import MEASURES


def test_layout():
    lattice = eq.evaluate(truth.swept(holding_cost=[0.1, 0.2]), measures=MEASURES)
    assert lattice["profit"].dims == ("holding_cost", "rho", "n", "T")
    assert lattice["defects_mean"].dims == ("holding_cost", "rho", "T")
    assert lattice["feasible"].dtype == bool
    assert "price" in lattice.data_vars
    cell = lattice.sel(holding_cost=0.2, rho=0.3, n=6, T=1.975)
    assert (round(cell["profit"].item(), 3), cell["lot_size"]) == (41.167, 79)
    assert all({"long_name", "units"} <= x.attrs.keys() for x in lattice.variables.values())
    alone = eq.assess(truth.study(), n=6, T=1.975)
    assert all(cell[name] == alone[name] for name in ("profit", *MEASURES))


@pytest.mark.parametrize("name", [*truth.BASE, "defect_rate", "rho"])
@pytest.mark.parametrize("axis", ["T", "lot_size"])
def test_every_parameter_sweeps(name, axis):
    fixed = truth.study(n=[1, 6], **{axis: [2, 79]})
    value = round(1.1 * (truth.BASE | {"defect_rate": 0.15, "rho": 0.3})[name], 9)
    found = eq.evaluate(fixed.replace(**{name: [value / 2, value]})).sel({name: value})
    expected = eq.evaluate(fixed.replace(**{name: value}))
    xr.testing.assert_identical(found.reset_coords(name), expected)


def test_rows_move_together():
    rows = {"product": ["007", "008"]}
    columns = {"price": [5, 7], "rho": [0.3, 0.1], "production_rate": [40, 50]}
    case = truth.swept(**{k: xr.DataArray(v, rows) for k, v in columns.items()}, unit_cost=[1, 2])
    found = eq.evaluate(case)
    assert dict(found["profit"].sizes) == {"product": 2, "unit_cost": 2, "n": 40, "T": 400}
    expected = eq.evaluate(truth.swept(price=7, rho=0.1, production_rate=50))
    np.testing.assert_array_equal(
        found["profit"].sel(product="008", unit_cost=2), expected["profit"]
    )
    assert found["lot_size"].sel(product="008", T=2) == 100


@given(st.integers(1, 4000), st.sampled_from(["normal", "exact"]), st.booleans())
def test_results_do_not_depend_on_the_blocks(cells, service, by_time):
    axis = {"T": np.arange(1, 6)} if by_time else {"lot_size": range(40, 90, 10)}
    case = truth.study(production_rate=[40, 41], rho=[0.1, 0.5], n=range(1, 300), **axis)
    job = LatticeJob(case.replace(service=service), MEASURES[1:])
    whole = job.collect()
    job.tiling = cut_lattice(job.scenarios.sizes, {"n": 299, job.size_name: 5}, cells)
    xr.testing.assert_identical(job.collect(), whole)


def test_no_lattice_sized_temporaries():
    case = truth.swept(rho=np.linspace(0, 1, 600))
    eq.evaluate(truth.swept())
    tracemalloc.start()
    size = eq.evaluate(case).nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size < peak < 1.03 * size


def test_a_lattice_too_large_is_refused():
    huge = truth.swept(price=range(10_000), unit_cost=range(10_000))
    with pytest.raises(eq.InputError, match=r"needs 150 TB of memory.*write_lattice.*optimize"):
        eq.evaluate(huge)


def test_missing_axes_and_unknown_measures():
    with pytest.raises(eq.InputError, match="choose_grid"):
        eq.evaluate(truth.study(n=[1]))
    with pytest.raises(eq.InputError, match="Did you mean 'cycle_time'"):
        eq.evaluate(truth.swept(), measures=["cycletime"])


def correlated(lots):
    assert lots.ndim == 1
    assert (lots >= 1).all()
    return truth.moments(eq.CorrelatedBinomial(0.15, 0.3), lots)


def test_custom_moments_give_what_the_built_in_model_gives(tmp_path):
    case = truth.study(
        production_rate=[30, 40], price=[5, 6], n=range(1, 30), T=np.arange(200) / 40
    )
    custom = case.replace(yields=eq.CustomYield(correlated))
    lattice = eq.evaluate(custom)
    xr.testing.assert_allclose(lattice["profit"], eq.evaluate(case)["profit"])
    xr.testing.assert_identical(eq.optimize(custom), eq.optima(lattice))
    xr.testing.assert_allclose(
        eq.optimize(custom.replace(n=None))["n"], eq.optimize(case.replace(n=None))["n"]
    )
    assert eq.optima(lattice.where(lattice["price"] > 5))["n"].sel(production_rate=40, price=6) == 6
    eq.save(lattice, tmp_path / "x.nc")
    xr.testing.assert_identical(eq.evaluate(eq.load_study(tmp_path / "x.nc")), lattice)
    with pytest.raises(eq.InputError, match="needs lot_size or T"):
        eq.optimize(custom.replace(T=None))


@pytest.mark.parametrize(
    "moments", [lambda y: (y * 2, y), lambda y: (y / 2, -y), lambda y: (np.nan, 1), lambda y: 3]
)
def test_impossible_custom_moments(moments):
    with pytest.raises(eq.InputError, match="CustomYield's moments"):
        eq.evaluate(truth.study(eq.CustomYield(moments), n=1, lot_size=[5, 6, 7]))


@pytest.mark.parametrize("shape", [(1, 301, 30_000), (7, 13, 100_000), (300_000, 3, 10)])
def test_large_blocks_in_memory_hold_what_small_ones_do(shape):
    count, runs, lots = shape
    grid = {"n": range(1, runs + 1), "lot_size": range(20, lots + 20)}
    case = truth.study(rho=np.linspace(0, 0.9, count), **grid)
    xr.testing.assert_identical(eq.evaluate(case), eq.evaluate(case, lazy=True).compute())
