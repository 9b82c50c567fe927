"""Real processes, stopped by real signals at chosen moments."""

import os
import signal
import subprocess
import sys

import pytest
import truth
import xarray as xr

import epqsweep as eq

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

# The command line, signalling itself just before the given call of some function.
SIGNALLED = """
import itertools, os, pathlib, resource, signal, sys
from epqsweep.engine.jobs import job
from epqsweep.cli import main
from epqsweep.storage import checkpoint, netcdf, store, zarr
usual, calls = {target}, itertools.count(1)
def signalled(*arguments):
    if next(calls) == {call}:
        {action}
    return usual(*arguments)
{target} = signalled
sys.exit(main())
"""
MARK = "checkpoint.Checkpoint.mark"


@pytest.fixture
def case(edit):
    return eq.load_study(edit(price="{ start = 4, stop = 7, num = 30 }"))


def start(arguments, target, call, action="os.kill(os.getpid(), signal.SIGKILL)"):
    script = SIGNALLED.format(target=target, call=call, action=action)
    command = [sys.executable, "-c", script, "run", "study.toml", "-o", *arguments]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def assert_resumes(cli, case, arguments):
    assert "Resuming" in cli("run", "study.toml", "-o", *arguments).err
    xr.testing.assert_identical(xr.load_dataset(arguments[0]), eq.evaluate(case))


@pytest.mark.parametrize(
    ("arguments", "last_step"),
    [
        (["x.nc"], "netcdf.publish"),
        (["x.nc", "--compress"], "netcdf.publish"),
        (["x.zarr"], "zarr.Zarr.finish"),
    ],
)
def test_killed_at_every_stage(case, folder, cli, arguments, last_step):
    path, old = folder / arguments[0], truth.study(n=1, lot_size=1)
    eq.write_lattice(old, path)
    # While the file is laid out, with blocks half written, with one unrecorded, and at the end.
    moments = [("store.Store.attributes", 2), ("job.Job.compute", 9), (MARK, 4), (last_step, 1)]
    if "--compress" in arguments:  # it is laid out only once the blocks are done
        moments.insert(2, moments.pop(0))
    for moment in moments:
        with start(arguments, *moment) as process:
            assert process.wait() == -signal.SIGKILL, process.stderr.read()
        assert eq.load_study(path) == old
    assert "unfinished" in cli("show", path).err
    assert_resumes(cli, case, arguments)
    assert sorted(folder.iterdir()) == [folder / "study.toml", path]


def test_ctrl_c(case, folder, cli):
    with start(["x.nc"], MARK, 4, "signal.raise_signal(signal.SIGINT)") as process:
        message = process.stderr.read()
    assert process.returncode == 130
    assert "same command" in message
    assert "Traceback" not in message
    assert not (folder / "x.nc").exists()
    assert "3 of 30 blocks (10%)" in cli("show", "x.nc").out
    assert_resumes(cli, case, ["x.nc"])


@pytest.mark.parametrize("arguments", [["x.nc"], ["x.nc", "--compress"], ["x.zarr"]])
def test_a_disk_that_takes_no_more(case, folder, cli, arguments):
    full = "resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    with start(arguments, MARK, 2, full) as process:
        message = process.stderr.read()
    assert process.returncode == 1
    assert "error: File too large" in message
    assert not (folder / arguments[0]).exists()
    assert_resumes(cli, case, arguments)


def test_a_second_run_is_turned_away(case):
    with start(["x.nc"], MARK, 2, "signal.raise_signal(signal.SIGSTOP)") as process:
        os.waitpid(process.pid, os.WUNTRACED)
        try:
            with pytest.raises(eq.InputError, match="Another run"):
                eq.write_lattice(truth.swept(), "x.nc")
        finally:
            process.send_signal(signal.SIGCONT)
        process.stderr.read()
    assert process.returncode == 0
    xr.testing.assert_identical(xr.load_dataset("x.nc"), eq.evaluate(case))
