import pickle
import socket
import subprocess
import sys
import threading
import time

import distributed
import numpy as np
import pytest
import truth
import xarray as xr

import epqsweep as eq
from epqsweep.storage.checkpoint import Checkpoint, unfinished_progress


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """A real scheduler and two worker processes, on this machine alone."""
    monkeypatch.setattr("epqsweep.storage.cluster._SCHEDULER_WAIT", truth.HANG)
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    web = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, scheduler_kwargs=web, **local) as scheduler:
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "dask", "worker", address, "--host", "127.0.0.1"]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", str(tmp_path / "w")]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            scheduler.wait_for_workers(2, timeout=truth.HANG)
            yield address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_worker_is_killed_midway(cluster, cli, edit, folder, monkeypatch):
    (address, workers), path = cluster, folder / "x.zarr"
    case = eq.load_study(edit(price="{ start = 4, stop = 7, num = 100 }"))

    def kill_one_at_the_first_block(self, index, mark=Checkpoint.mark):
        workers[0].kill()
        mark(self, index)

    monkeypatch.setattr(Checkpoint, "mark", kill_one_at_the_first_block)
    cli("run", "study.toml", "-o", path, "--scheduler", address)
    assert workers[0].wait() != 0
    xr.testing.assert_identical(xr.load_dataset(path), eq.evaluate(case))

    eq.write_optima(case, path, scheduler=address)
    xr.testing.assert_identical(xr.load_dataset(path), eq.optimize(case))
    with distributed.Client(address):
        xr.testing.assert_identical(eq.optimize(case, lazy=True).compute(), eq.optimize(case))


@pytest.mark.parametrize(
    "case",
    [
        truth.swept(production_rate=[40, 50], price=range(4, 9)),
        truth.study(n=range(1, 3000), lot_size=range(1, 500)),
    ],
)
def test_lazy_results_are_the_eager_ones(case):
    for function in (eq.evaluate, eq.optimize):
        lazy = function(case, lazy=True)
        assert lazy["profit"].chunks is not None
        xr.testing.assert_identical(lazy.compute(), function(case))


def test_the_graph_carries_no_arrays():
    lazy = eq.evaluate(truth.swept(price=np.arange(10_000) / 100), lazy=True)
    assert lazy.nbytes > 1e10
    assert len(pickle.dumps(lazy["profit"].data.dask)) < 1e6
    assert lazy["profit"].sel(price=5, rho=0.3, n=6, T=1.975).values == pytest.approx(41.166964)


def test_an_unreachable_scheduler(cli, folder, monkeypatch):
    monkeypatch.setattr("epqsweep.storage.cluster._SCHEDULER_WAIT", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))  # held, so that nothing else can be listening there
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        said = cli("run", "study.toml", "-o", "x.zarr", "--scheduler", address, status=2).err
    assert "No Dask scheduler answers" in said
    assert list(folder.iterdir()) == [folder / "study.toml"]


def test_a_missing_extra_gets_the_install_line(monkeypatch, tmp_path):
    for module in ("zarr", "dask.array"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(eq.InputError, match=r"pip install .*\[cluster\]"):
        eq.write_lattice(truth.swept(), tmp_path / "x.zarr")
    with pytest.raises(eq.InputError, match=r"pip install .*\[cluster\]"):
        eq.evaluate(truth.swept(), lazy=True)


def test_workers_that_all_die_leave_a_run_that_resumes(
    cluster, cli, edit, folder, monkeypatch, caplog
):
    """Each block kills its worker. The first deaths leave none, and the run waits for more."""
    address, workers = cluster
    edit(price="{ start = 4, stop = 7, num = 30 }")
    monkeypatch.setattr("epqsweep.storage.cluster._CHECK_EVERY", 0.2)
    deadly = "import os, epqsweep.engine.jobs.job as x; x.Job.compute = lambda *_: os._exit(1)"
    with distributed.Client(address, set_as_default=False) as client:
        client.run(exec, deadly, {})
        client.run_on_scheduler(
            lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 2)
        )

    def add_workers():
        while "No worker is left" not in caplog.text:
            time.sleep(0.05)
        while not ended.is_set():
            if all(worker.poll() is not None for worker in workers):
                workers.append(
                    subprocess.Popen(
                        [*workers[0].args, "--preload", deadly], stderr=subprocess.DEVNULL
                    )
                )
            time.sleep(0.05)

    ended = threading.Event()
    threading.Thread(target=add_workers, daemon=True).start()
    said = cli("run", "study.toml", "-o", "x.zarr", "--scheduler", address, status=1).err
    ended.set()
    assert "No worker is left; waiting" in said
    assert "Workers keep dying" in said
    assert unfinished_progress(folder / "x.zarr") == (0, 30)
    cli("run", "study.toml", "-o", "x.zarr")
    assert eq.load_study("x.zarr") == eq.load_study("study.toml")
