import shutil
import subprocess

import numpy as np
import pytest
import truth
import xarray as xr

import epqsweep as eq
from epqsweep.engine.jobs.lattice import LatticeJob
from epqsweep.storage import streaming
from epqsweep.storage.checkpoint import unfinished_progress

ROWS = xr.DataArray([40, 50, 60], {"machine": ["a", "b", "é"]})
CASES = {
    "many blocks": truth.swept(price=range(4, 11), production_rate=ROWS),
    "one huge scenario": truth.study(n=range(1, 302), lot_size=range(1, 7002)),
    "unlabelled rows": truth.swept(
        price=xr.DataArray([4, 5], dims="case"), distribution="common-shock"
    ),
    "exact": truth.study(
        truth.PAPER_YIELDS[2], n=[9, 2, 4], lot_size=range(40, 80), service="exact"
    ),
}
FORMATS = [("x.nc", False), ("x.nc", True), ("x.zarr", False), ("x.zarr", True)]


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
@pytest.mark.parametrize(("name", "compress"), FORMATS)
def test_streamed_results_are_those_in_memory(tmp_path, case, name, compress):
    path, measures = tmp_path / name, ["shortage_probability", "equivalent_rho"]
    eq.write_lattice(case, path, measures=measures, compress=compress)
    with xr.open_dataset(path) as stored:
        xr.testing.assert_identical(stored, eq.evaluate(case, measures=measures))
        assert stored["feasible"].dtype == bool
        xr.testing.assert_identical(eq.optima(stored), eq.optimize(case))
    assert eq.load_study(path) == case

    eq.write_optima(case, path, compress=compress)
    with eq.open_result(path) as stored:
        xr.testing.assert_identical(stored, eq.optimize(case))
    assert eq.load_study(path) == case
    assert list(tmp_path.iterdir()) == [path]


def test_single_precision_does_not_move_the_optimum(tmp_path):
    case = truth.study(eq.Binomial(0.15), n=[1, 2], lot_size=np.arange(29_000, 30_000) / 100)
    eq.write_lattice(case, tmp_path / "x.nc", dtype="float32")
    with eq.open_result(tmp_path / "x.nc") as stored:
        profit = stored["profit"].values
        assert profit.dtype == np.float32
        assert (profit == profit.max()).sum() > 5
        xr.testing.assert_identical(eq.optima(stored), eq.optimize(case))


@pytest.mark.skipif(not shutil.which("ncdump"), reason="needs the netCDF utilities")
@pytest.mark.parametrize("compress", [False, True])
def test_ncdump_reads_it(tmp_path, compress):
    eq.write_lattice(truth.study(n=6, lot_size=79), tmp_path / "x.nc", compress=compress)
    assert "41.16696" in subprocess.check_output(["ncdump", tmp_path / "x.nc"], text=True)


def test_a_file_held_open_is_replaced_and_its_reader_unharmed(tmp_path):
    path = tmp_path / "x.nc"
    old = eq.evaluate(truth.swept())
    eq.save(old, path)
    with xr.open_dataset(path) as held:
        eq.write_lattice(truth.swept(price=6), path)
        assert eq.load_study(path).plant.price == 6
        eq.save(held.sel(rho=0.3), path)
        xr.testing.assert_identical(held, old)
    assert eq.load_study(path) == truth.swept(rho=0.3)


def test_a_failed_save_leaves_the_old_file(tmp_path):
    best = eq.optimize(truth.study())
    eq.save(best, tmp_path / "x.nc")
    with pytest.raises(eq.InputError, match="cannot hold"):
        eq.save(best.assign_attrs(bad={}), tmp_path / "x.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "x.nc"), best)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.fixture
def break_off(monkeypatch):
    """Counts the blocks computed, and fails once `limit` of them are."""
    compute, state = LatticeJob.compute, {"limit": np.inf, "count": 0}

    def counted(job, block):
        if state["count"] >= state["limit"]:
            raise KeyboardInterrupt
        state["count"] += 1
        return compute(job, block)

    def run(case, path, limit=np.inf, **options):
        state.update(limit=limit, count=0)
        try:
            eq.write_lattice(case, path, **options)
        except KeyboardInterrupt:
            assert not path.exists()
        return state["count"]

    monkeypatch.setattr(LatticeJob, "compute", counted)
    return run


@pytest.mark.parametrize(("name", "compress"), FORMATS)
def test_only_unfinished_blocks_are_redone(tmp_path, break_off, name, compress):
    case, path = CASES["many blocks"], tmp_path / name
    break_off(case, path, 8, compress=compress)
    done, total = unfinished_progress(path)
    assert 0 < done < total
    assert break_off(case, path, compress=compress) == total - done
    xr.testing.assert_identical(xr.load_dataset(path), eq.evaluate(case))


@pytest.mark.parametrize(
    "change", [{"unit_cost": 2.0001}, {"inventory": "exact"}, {"n": range(2, 42)}]
)
def test_a_changed_study_starts_afresh(tmp_path, break_off, change):
    case, path = CASES["many blocks"], tmp_path / "x.nc"
    break_off(case, path, 8)
    total = unfinished_progress(path)[1]
    assert break_off(case.replace(**change), path) == total
    assert list(tmp_path.iterdir()) == [path]


def test_a_changed_custom_function_starts_afresh(tmp_path, break_off):
    rate = [0.1]
    yields = eq.CustomYield(lambda lots: (rate[0] * lots, lots))
    case, path = CASES["many blocks"].replace(yields=yields), tmp_path / "x.nc"
    break_off(case, path, 8)
    rate[0] = 0.2
    break_off(case, path)
    xr.testing.assert_identical(xr.load_dataset(path), eq.evaluate(case))


def test_too_little_disk_is_refused_before_starting(tmp_path):
    with pytest.raises(eq.InputError, match="needs 150 TB of disk"):
        eq.write_lattice(
            truth.swept(price=range(10_000), unit_cost=range(10_000)), tmp_path / "x.nc"
        )
    assert not list(tmp_path.iterdir())


def test_progress_on_request(tmp_path, capsys):
    eq.write_lattice(truth.swept(), tmp_path / "x.nc")
    assert "blocks" not in capsys.readouterr().err
    eq.write_lattice(truth.swept(), tmp_path / "x.nc", progress=True)
    assert "left" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("x.txt", "must end in"),
        ("no/x.nc", "no folder"),
        ("mine.zarr", "not a Zarr"),
        ("d.nc", "a folder"),
    ],
)
def test_bad_destinations(tmp_path, name, words):
    for folder in ("mine.zarr", "d.nc"):
        (tmp_path / folder).mkdir()
    with pytest.raises(eq.InputError, match=words):
        streaming.write_lattice(truth.swept(), tmp_path / name)


def test_foreign_and_future_files(tmp_path):
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "foreign.nc")
    eq.optimize(truth.study()).assign_attrs(format_version=4).to_netcdf(tmp_path / "future.nc")
    for name, words in (("foreign", "not an epqsweep"), ("future", "Upgrade"), ("no", "no file")):
        with pytest.raises(eq.InputError, match=words):
            eq.open_result(tmp_path / f"{name}.nc")


def test_the_name_of_a_link_chooses_the_format(tmp_path):
    (tmp_path / "x.zarr").symlink_to(tmp_path / "scratch")
    for price in (5, 6):
        eq.write_optima(truth.swept(price=price), tmp_path / "x.zarr")
        assert (tmp_path / "scratch" / ".zgroup").exists()
        assert eq.load_study(tmp_path / "x.zarr").plant.price == price


def test_the_chunks_of_a_single_scenario_are_flushed(tmp_path, monkeypatch):
    flushed = []
    monkeypatch.setattr("epqsweep.storage.zarr.flush", flushed.append)
    eq.write_optima(truth.study(), tmp_path / "x.zarr")
    assert (tmp_path / "x.zarr" / "profit" / "0").exists()
    assert ("profit", "0") in [path.parts[-2:] for path in flushed]


def test_saving_variables_that_dask_holds_in_different_chunks(tmp_path):
    best = eq.optimize(truth.swept(), lazy=True)
    best["profit"] = best["profit"].chunk(1)
    eq.save(best, tmp_path / "x.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "x.nc"), best.compute())
