"""The library under threads, processes, cold caches and read-only installs."""

import multiprocessing
import os
import platform
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest
import truth
import xarray as xr

import epqsweep as eq
from epqsweep.kernels.lattice import fill as lattice
from epqsweep.kernels.runtime import compiler
from epqsweep.kernels.search import closed_form
from epqsweep.kernels.search import lots as search
from epqsweep.kernels.yields import moments

PROFIT = """
import epqsweep as eq
case = eq.Study(eq.paper.BASE_PLANT, eq.CorrelatedBinomial(0.15, 0.3))
print(round(eq.assess(case, n=6, lot_size=79)["profit"].item(), 3))
"""


def start(**environment):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", PROFIT], env=os.environ | environment, **pipes)


def test_threads_compute_and_write_at_once(tmp_path):
    case = truth.swept(price=[4, 5, 6])

    def work(number):
        eq.write_lattice(case, tmp_path / f"{number}.nc", compress=number % 2 == 1)
        with eq.open_result(tmp_path / f"{number}.nc") as stored:
            eq.save(eq.optima(stored), tmp_path / f"best{number}.nc")
            return eq.optima(stored), eq.optima(eq.evaluate(case))

    with ThreadPoolExecutor(6) as pool:
        for pair in pool.map(work, range(12)):
            for best in pair:
                xr.testing.assert_identical(best, eq.optimize(case))


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods()[:2])
def test_child_processes(method):
    case = truth.swept(price=range(4, 12))
    expected = eq.evaluate(case)  # the parent has used its threads
    with multiprocessing.get_context(method).Pool(2) as pool:
        for found in pool.map_async(eq.evaluate, [case] * 2).get(120):
            xr.testing.assert_identical(found, expected)


@pytest.fixture(scope="module")
def cold_cache(tmp_path_factory):
    """A cache that several processes filled at once."""
    cache = {"NUMBA_CACHE_DIR": str(tmp_path_factory.mktemp("cache"))}
    first = [process.communicate() for process in [start(**cache) for _ in range(3)]]
    assert [out for out, _ in first] == ["41.167\n"] * 3
    assert any("Compiling" in err for _, err in first)
    return cache["NUMBA_CACHE_DIR"]


def test_a_cold_cache_shared_by_several_processes(cold_cache):
    assert start(NUMBA_CACHE_DIR=cold_cache).communicate() == ("41.167\n", "")


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_rebuilt(cold_cache, tmp_path, pattern):
    copy = shutil.copytree(cold_cache, tmp_path / "cache")
    file = next(copy.rglob(f"*fill_lots{pattern}"))
    file.write_bytes(b"" if pattern == "*.nbi" else file.read_bytes()[::-1])
    out, err = start(NUMBA_CACHE_DIR=str(copy)).communicate()
    assert (out, "Compiling" in err) == ("41.167\n", True)
    assert start(NUMBA_CACHE_DIR=str(copy)).communicate() == ("41.167\n", "")


def test_without_the_compiler():
    script = """
import epqsweep as eq
models = eq.CorrelatedBinomial(0.15, 0.3), eq.InterruptedGeometric(theta=0.995)
for model in models:
    for service in ("normal", "exact", "safety-stock"):
        case = eq.Study(eq.paper.BASE_PLANT, model, n=[6, 14], lot_size=[27, 52, 79])
        case = case.replace(inventory="exact", service=service)
        for best in (eq.optimize(case), eq.optima(eq.evaluate(case))):
            print(round(best["profit"].item(), 6))
        print(round(eq.simulate(case, n=2, lot_size=50, cycles=200, seed=1)["n"].item()))
"""
    outputs = [
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"NUMBA_DISABLE_JIT": flag}
        )
        for flag in "01"
    ]
    assert outputs[0] == outputs[1]


def test_nowhere_to_keep_a_cache(tmp_path):
    (tmp_path / "file").touch()  # nobody, not even root, can make a folder inside a file
    out, err = start(NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache")).communicate()
    assert out == "41.167\n"
    assert "NUMBA_CACHE_DIR" in err


def test_a_changed_callee_is_recompiled_and_the_install_is_never_written(tmp_path):
    copy = shutil.copytree(Path(eq.__file__).parent, tmp_path / "epqsweep")
    shutil.copytree(Path(compiler.__file__).parents[1], copy / "kernels", dirs_exist_ok=True)
    files = sorted(copy.rglob("*"))
    settings = {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    settings["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
    assert start(**settings).communicate()[0] == "41.167\n"
    callee = copy / "kernels" / "model" / "economics.py"
    source = callee.read_text(encoding="utf-8")
    callee.write_text(source.replace("plant.price *", "(plant.price + 1) *"), encoding="utf-8")
    assert start(**settings).communicate()[0] == "65.167\n"
    assert sorted(copy.rglob("*")) == files


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.parametrize(
    ("kernel", "instruction"),
    [
        (lattice.fill_profit, "divpd"),
        (lattice.fill_measure, "mulpd"),
        (lattice.fill_risk, "divpd"),
        (closed_form.solve_binomials, "sqrtpd"),
        (moments.fill_moments, "mulpd"),
        (search.scan_given, "sqrtpd"),
    ],
)
def test_hot_loops_vectorise(kernel, instruction):
    (signature,) = compiler.compiled(kernel.__wrapped__).signatures
    fresh = numba.njit(signature, error_model="numpy")(kernel.__wrapped__)
    assert re.search(instruction, fresh.inspect_asm(signature))
