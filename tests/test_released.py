"""What was released keeps working. Later versions may add, and never take away."""

import json

import numpy as np
import pytest
import released
import truth
import xarray as xr

import epqsweep as eq

RECORDS = [json.loads(path.read_text()) for path in sorted(truth.DATA.glob("released-*.json"))]
REQUIRED = "<class 'inspect._empty'>"
# Under a rule with a stock these come from a grid, and may move within their stated accuracy.
GRIDDED = {
    **dict.fromkeys(("profit", "best_profit", "robust_profit", "regret"), 0.005),
    **{"holding_cost_rate": 0.005, "backlog": 0.004, "fill_rate": 5e-4},
    **dict.fromkeys(("shortage_probability", "stockout_probability"), 1e-4),
}


def recorded(part):
    return [item for record in RECORDS for item in record[part].items()]


def test_names_and_arguments():
    now = released.arguments()
    for name, then in recorded("arguments"):
        positional = [argument for argument, by_place, _ in then if by_place]
        assert [argument for argument, by_place, _ in now[name] if by_place][
            : len(positional)
        ] == positional, name
        defaults = {argument: default for argument, _, default in now[name]}
        for argument, _, default in then:
            refused = argument in ("defect_rate", "rho")  # their default of None was an error
            assert refused or default in (defaults[argument], REQUIRED), (name, argument)
        added = defaults.keys() - {argument for argument, _, _ in then}
        added -= truth.BASE.keys()  # Plant required these without listing them
        assert REQUIRED not in [defaults[argument] for argument in added], name


@pytest.mark.parametrize("part", ["flags", "json_keys"])
def test_the_command_line(part):
    now = getattr(released, part)()
    for command, then in recorded(part):
        assert not set(then) - set(now[command]), command


@pytest.mark.filterwarnings("ignore:.*only copied")
def test_values():
    now = released.values()
    for name, (dimensions, numbers) in recorded("values"):
        assert now[name][0] == dimensions, name
        call, _, variable = name.partition(": ")
        slack = GRIDDED.get(variable, 1e-11) if call.startswith("with a stock") else 1e-11
        if isinstance(numbers[0], float):
            numbers = pytest.approx(numbers, rel=1e-10, abs=slack, nan_ok=True)
        assert now[name][1] == numbers, name


def test_attributes_of_the_model():
    case = truth.swept()
    assert {name: getattr(case.plant, name) for name in truth.BASE} == truth.BASE
    assert (case.inventory, case.service, case.lot_size) == ("published", "normal", None)
    assert (case.n.size, case.T.size, case.yields.rho.size) == (40, 400, 10)
    assert (case.yields.defect_rate, case.yields.distribution) == (0.15, "beta-binomial")
    assert eq.CustomYield(abs).moments is abs


@pytest.mark.parametrize(
    "name", ["lattice-1.nc", "lattice-1.zarr", "lattice-float32-zlib-1.nc", "optimum-1.nc"]
)
def test_result_files(name):
    case = truth.study(rho=[0, 0.3], n=[1, 6], T=[1.975, 7.375])
    assert eq.load_study(truth.DATA / name) == case
    with eq.open_result(truth.DATA / name) as stored:
        fresh = eq.evaluate(case) if "lattice" in name else eq.optimize(case)
        xr.testing.assert_allclose(stored, fresh[list(stored.data_vars)], rtol=1e-7)
        best = eq.optima(stored) if "lattice" in name else stored
        assert best["profit"].values == pytest.approx([46.722762, 41.166964])


def test_study_files():
    assert eq.load_study(truth.DATA / "study-1.toml") == truth.swept(holding_cost=[0.1, 0.2, 0.4])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("pattern", ["lattice-{}.nc", "lattice-{}.zarr", "optimum-{}.nc"])
def test_result_files_with_every_option(pattern, version):
    name, case = pattern.format(version), eq.load_study(released.STUDY_FILES[version])
    assert eq.load_study(truth.DATA / name) == case
    with eq.open_result(truth.DATA / name) as stored:
        assert stored.attrs["format_version"] == version
        fresh, parts = eq.optimize(case), [{}]
        if version == 3:  # the rest was written with a substitute for the distribution after rework
            parts = [{"rework_share": [0]}, {"service": ["normal"]}]
        for part in parts:
            best = eq.optima(stored.sel(part)) if "lattice" in name else stored.sel(part)
            assert best["profit"].attrs["units"] == "EUR/hour"
            for variable in best.data_vars:
                slack = GRIDDED.get(variable, 1e-11)
                np.testing.assert_allclose(best[variable], fresh.sel(part)[variable], 1e-10, slack)


@pytest.mark.parametrize("name", ["lattice-3.nc", "lattice-3.zarr"])
def test_a_lattice_with_the_substitute_for_rework_keeps_its_values(name):
    with eq.open_result(truth.DATA / name) as stored:
        with pytest.warns(UserWarning, match="earlier epqsweep") as caught:
            best = eq.optima(stored)
        assert len({str(x.message) for x in caught}) == 1
        with eq.open_result(truth.DATA / "optimum-3.nc") as then:
            for x in ("n", "lot_size", "feasible", "profit", "safety_stock", "defects_variance"):
                np.testing.assert_allclose(best[x], then[x], 1e-10, GRIDDED.get(x, 0))
        old = best.sel(rework_share=0.5, service="safety-stock")
        assert old["shortage_probability"].isnull().all()
        assert old["fill_rate"].notnull().all() == ("fill_rate" in stored)
        with pytest.warns(UserWarning, match="not evaluated at its present labels"):
            eq.optima(stored.sel(rework_share=[0.5]).assign_coords(rework_share=[0.4]))
