"""Windows, macOS and network drives, by imitating what they do."""

import errno
import os
import stat
import types
from pathlib import Path

import netCDF4
import pytest
import truth
import xarray as xr

import epqsweep as eq
from epqsweep.storage import files, store

CASE = truth.swept(service=["normal", "distribution-free"], price=[4, 5, 6])


@pytest.mark.parametrize("how", ["plain", "compressed", "saved"])
def test_a_folder_that_the_netcdf_library_cannot_spell(tmp_path, monkeypatch, how):
    def on_windows(path, *arguments, **keywords):
        raise OSError(errno.ENOENT, "No such file", path)

    path, expected = tmp_path / "José" / "Größe.nc", eq.evaluate(CASE)
    path.parent.mkdir()
    with monkeypatch.context() as patch:
        patch.setattr(netCDF4, "Dataset", on_windows)
        if how == "saved":
            eq.save(expected, path)
        else:
            eq.write_lattice(CASE, path, compress=how == "compressed")
        with eq.open_result(path) as stored:
            xr.testing.assert_identical(stored, expected)
            xr.testing.assert_identical(eq.optima(stored), eq.optima(expected))
    xr.testing.assert_identical(xr.load_dataset(path.rename(tmp_path / "plain.nc")), expected)


@pytest.mark.parametrize("name", ["x.csv", "x.xlsx", "x.nc", "x.zarr"])
def test_an_output_that_is_open_elsewhere(cli, folder, monkeypatch, name):
    def replace(source, target, usual=Path.replace):
        if name in (source.name, target.name):
            raise PermissionError(errno.EACCES, "Access is denied")
        return usual(source, target)

    cli("optimize", "study.toml", "-o", name)
    monkeypatch.setattr(Path, "replace", replace)
    spare = folder / name.replace("x", "x-2", 1)
    said = cli("optimize", "study.toml", "-o", name, status=1).err
    assert f"open in Excel or a notebook. The finished result is {spare}." in said
    assert sorted(folder.iterdir()) == [folder / "study.toml", spare, folder / name]
    if name.endswith((".nc", ".zarr")):
        xr.testing.assert_identical(xr.load_dataset(spare), xr.load_dataset(name))


def test_a_drive_that_can_neither_sync_a_folder_nor_reserve_space(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    usual = os.fsync
    monkeypatch.setattr(
        os, "fsync", lambda x: refuse() if stat.S_ISDIR(os.fstat(x).st_mode) else usual(x)
    )
    monkeypatch.setattr(os, "posix_fallocate", refuse, raising=False)
    for name in ("x.nc", "x.zarr"):
        eq.write_lattice(CASE, tmp_path / name)
        assert eq.load_study(tmp_path / name) == CASE


def test_macos_syncs_past_the_drives_cache(tmp_path, monkeypatch):
    calls = []
    fcntl = pytest.importorskip("fcntl")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, command: calls.append(command))
    monkeypatch.setattr(files, "sys", types.SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(os, "fsync", None)
    eq.save(eq.optimize(CASE), tmp_path / "x.nc")
    assert set(calls) == {51}


@pytest.mark.parametrize("name", ["x.zarr", "x.nc"])
def test_new_values_never_appear_under_old_labels(tmp_path, name):
    eq.write_lattice(truth.swept(price=5), tmp_path / name)
    with eq.open_result(tmp_path / name) as old:
        assert old["profit"].max() < 47
    eq.write_lattice(truth.swept(price=9), tmp_path / name)
    with pytest.raises(OSError, match="rewritten"):
        old["profit"].load()


def test_the_disk_is_blamed_only_when_it_is_full(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("NetCDF: HDF error")

    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail)
    with pytest.raises(OSError, match="of disk free"):
        eq.save(eq.optimize(CASE), tmp_path / "x.nc")
    monkeypatch.setattr("shutil.disk_usage", lambda _: types.SimpleNamespace(free=0))
    with pytest.raises(OSError, match="disk is full"):
        eq.save(eq.optimize(CASE), tmp_path / "x.nc")


def test_discarding_another_studys_blocks_is_said(cli, edit, monkeypatch):
    def stop_early(self, index, usual=store.Store.compute_and_write):
        if index == 5:
            raise KeyboardInterrupt
        return usual(self, index)

    edit(price="{ start = 4, stop = 7, num = 30 }")
    with monkeypatch.context() as patch:
        patch.setattr(store.Store, "compute_and_write", stop_early)
        cli("run", "study.toml", "-o", "x.nc", status=130)
    edit(price=5)
    assert "Discarding an unfinished run" in cli("run", "study.toml", "-o", "x.nc").err
