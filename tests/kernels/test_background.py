"""The second process that compiles kernels for the command line."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import truth

import epqsweep as eq
from epqsweep import cli
from epqsweep.engine.jobs.optimizer import OptimumJob
from epqsweep.kernels.runtime import background, building, cache

STARTING = """
import os, pathlib, sys
from epqsweep.kernels.runtime import background, building
from epqsweep.kernels.runtime.building import build_of, compile_in_background, machine_code
from epqsweep.kernels.stock.policies.measure import measure_stock
from epqsweep.kernels.yields.moments import fill_lots
background.cores = lambda: 2
background.enable()
"""


def started(script, folder):
    settings = os.environ | {"NUMBA_CACHE_DIR": "cache"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-P", "-c", STARTING + script]
    return subprocess.Popen(command, env=settings, cwd=folder, **pipes)


def test_it_fills_the_cache_and_runs_none_of_the_users_files(tmp_path):
    for name in ("random", "numba", "sitecustomize"):
        (tmp_path / f"{name}.py").write_text("open('ran', 'w')")
    script = """
usual = sys.path
sys.path = ["", ".", os.getcwd(), pathlib.Path("odd"), *usual]
compile_in_background([build_of(fill_lots)], [])
sys.path = usual
print(sum(machine_code(build_of(fill_lots)).stats.cache_hits.values()))
"""
    assert started(script, tmp_path).communicate()[0] == "1\n"
    assert not (tmp_path / "ran").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_it_ends_with_its_parent(tmp_path, name):
    script = """
compile_in_background([build_of(measure_stock, True, True)], [])
print(flush=True)
input()
"""
    with started(script, tmp_path) as parent:
        parent.stdout.readline()
        (child,) = psutil.Process(parent.pid).children()
        parent.send_signal(getattr(signal, name))
    while child.is_running() and not is_zombie(child):
        psutil.wait_procs([child], timeout=0.05)
    assert not list(tmp_path.rglob("*.crc"))  # it did not go on to finish its work


def is_zombie(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def processes(monkeypatch):
    """The commands that would be started, with a cold cache and two cores."""
    commands = []
    monkeypatch.setattr(cache, "is_sealed", lambda _: False)
    monkeypatch.setattr(background, "cores", lambda: 2)
    monkeypatch.setattr(background, "_enabled", type(background._enabled)())
    monkeypatch.setattr(building, "_in_background", {})
    monkeypatch.setattr(subprocess, "Popen", lambda command, **_: commands.append(command))
    return commands


def test_only_the_command_line_starts_it(processes, monkeypatch):
    case = truth.study(service="safety-stock", inventory="exact")
    monkeypatch.setattr(sys, "path", [*sys.path, Path("odd")])
    assert eq.optimize(case)["safety_stock"] == 42
    assert not processes
    monkeypatch.setattr(cli, "main", lambda: OptimumJob(case))
    cli.program()
    assert len(processes) == 1


def test_it_is_not_started_without_an_interpreter(processes, monkeypatch):
    monkeypatch.setattr(sys, "executable", None)
    background.enable()
    OptimumJob(truth.study(service="exact"))
    assert not processes
