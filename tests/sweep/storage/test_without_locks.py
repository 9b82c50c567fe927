"""Drives on which `flock` fails, such as Lustre and some NFS mounts."""

import errno
import os
import socket

import h5py
import netCDF4
import pytest
import truth
import xarray as xr

import epqsweep as eq
from epqsweep.storage import locks, store

fcntl = pytest.importorskip("fcntl")
CASE = truth.swept(price=range(4, 34))


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK], ids=errno.errorcode.get)
def no_locks(request, monkeypatch):
    """HDF5 calls flock from C, so its failure is imitated where each library opens a file."""

    def fail(*_, **__):
        raise OSError(request.param, os.strerror(request.param))

    def open_unless_locking(self, name, *arguments, usual=h5py.File.__init__, **keywords):
        if isinstance(name, str | os.PathLike) and keywords.get("locking") is not False:
            fail()
        usual(self, name, *arguments, **keywords)

    monkeypatch.setattr(fcntl, "flock", fail)
    monkeypatch.setattr(netCDF4, "Dataset", fail)
    monkeypatch.setattr(h5py.File, "__init__", open_unless_locking)


@pytest.mark.parametrize("arguments", [["x.nc"], ["x.nc", "--compress"], ["x.zarr"]])
def test_writing_resuming_and_reading(no_locks, cli, edit, folder, monkeypatch, arguments):
    def stop_early(self, index, usual=store.Store.compute_and_write):
        if index == 2:
            raise KeyboardInterrupt
        return usual(self, index)

    case = eq.load_study(edit(price="[4, 5, 6, 7]"))
    with monkeypatch.context() as patch:
        patch.setattr(store.Store, "compute_and_write", stop_early)
        cli("run", "study.toml", "--json", "-o", *arguments, status=130)
    said = cli("run", "study.toml", "--json", "-o", *arguments).err
    assert "Resuming" in said
    assert "no file locks, so a run on another machine" in said
    with eq.open_result(arguments[0]) as stored:
        xr.testing.assert_identical(stored, eq.evaluate(case))
        eq.save(eq.optima(stored), "best.nc")
    assert eq.load_study("best.nc") == case
    assert {path.name for path in folder.iterdir()} == {"study.toml", "best.nc", arguments[0]}


def test_a_second_run_on_this_machine_is_turned_away(no_locks, tmp_path):
    (tmp_path / "x.nc.partial").mkdir()
    first_run = locks.claiming(tmp_path / "x.nc.partial" / "lock")
    with first_run, pytest.raises(eq.InputError, match="Another run"):
        eq.write_lattice(CASE, tmp_path / "x.nc")


@pytest.mark.parametrize(
    "signature",
    [f"{os.getpid()} another-node 1", f"{os.getpid()} {socket.gethostname()} 1", ""],
    ids=["another machine", "an ended process whose number is in use again", "cut short"],
)
def test_the_claim_of_a_killed_run_is_taken_over(no_locks, tmp_path, signature):
    (tmp_path / "x.nc.partial").mkdir()
    (tmp_path / "x.nc.partial" / "lock").write_text(signature)
    eq.write_lattice(truth.swept(), tmp_path / "x.nc")
    assert list(tmp_path.iterdir()) == [tmp_path / "x.nc"]


def test_a_file_that_a_writer_has_locked_is_not_called_damaged(tmp_path):
    eq.save(eq.optimize(CASE), tmp_path / "x.nc")
    with (tmp_path / "x.nc").open("r+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(eq.InputError, match="open for writing"):
            eq.open_result(tmp_path / "x.nc")
