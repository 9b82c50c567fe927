"""The library under threads, processes, cold caches and read-only installs."""

import multiprocessing
import os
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
from epqsweep.kernels.runtime import cache, compiler

PROFIT = """
import epqsweep as eq
case = eq.Study(eq.paper.BASE_PLANT, eq.CorrelatedBinomial(0.15, 0.3))
print(round(eq.assess(case, n=6, lot_size=79)["profit"].item(), 3))
"""


def start(**environment):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", PROFIT], env=os.environ | environment, **pipes)


@pytest.mark.skipif(bool(numba.config.DISABLE_JIT), reason="needs the compiler")
def test_a_callee_does_not_inherit_fast_math_from_its_first_caller():
    """Or its last digits would depend on the order in which kernels are compiled."""

    @compiler.nonallocating
    def cancelled(value):
        return (value + 1e17) - 1e17

    assert numba.njit(fastmath=True)(lambda value: cancelled(value))(1.0) == 0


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
        for found in pool.map_async(eq.evaluate, [case] * 2).get(truth.HANG):
            xr.testing.assert_identical(found, expected)


@pytest.fixture(scope="module")
def cold_cache(tmp_path_factory):
    """A cache that several processes filled at once."""
    folder = str(tmp_path_factory.mktemp("cache"))
    first = [process.communicate() for process in [start(NUMBA_CACHE_DIR=folder) for _ in range(3)]]
    assert [out for out, _ in first] == ["41.167\n"] * 3
    assert any("Compiling" in err for _, err in first)
    return folder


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
for model in (*models, eq.Binomial(0)):  # in the last, no run ever falls behind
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


@pytest.mark.parametrize(
    "change",
    [
        "numba.config.CPU_NAME = 'another'",
        "binding.get_host_cpu_name = lambda: 'another'",
        "real = metadata.version; metadata.version = lambda x: real(x) + 'b' * (x == 'rocket-fft')",
    ],
    ids=["another target processor", "another host processor", "another version of rocket-fft"],
)
def test_another_processor_or_library_has_another_cache(change):
    script = f"""
import numba
from importlib import metadata
from llvmlite import binding
{change}
from epqsweep.kernels.runtime import cache
print(cache.root())
"""
    other = Path(subprocess.check_output([sys.executable, "-c", script], text=True).strip())
    assert other.parent == cache.root().parent
    assert other != cache.root()


@pytest.mark.parametrize(
    "loss",
    [
        "del numba.core.codegen.JITCodeLibrary",
        "numba.version_info = numba.version_info._replace(short=(9, 0))\n"
        "del numba.core.cpu._options_mixin.no_cfunc_wrapper",
        "import xarray.backends.netCDF4_ as x; sys.modules[x.__name__] = sys",
    ],
    ids=["a class", "an option", "a lock"],
)
def test_a_private_name_of_a_library_may_go(loss, tmp_path):
    script = f"""
import sys, numba, numpy as np
numba.njit(lambda: 0)()
{loss}
import epqsweep.storage.netcdf
from epqsweep.kernels.yields.moments import fill_lots
lots = np.empty((1, 1))
fill_lots(np.array([40.0]), np.array([[1.975]]), lots)
print(lots.item())
"""
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=settings) == b"79.0\n"


@pytest.mark.parametrize(
    "setting", ["BOUNDSCHECK=1", "OPT=1", "LOOP_VECTORIZE=0", "SLP_VECTORIZE=1", "DEBUGINFO=1"]
)
def test_a_setting_that_changes_the_code_has_another_cache(monkeypatch, setting):
    usual, (name, value) = cache.root(), setting.split("=")
    with monkeypatch.context() as patch:
        patch.setenv(f"NUMBA_{name}", value)
        other = cache.root()
    assert cache.root() == usual
    assert (other != usual, other.parent) == (True, usual.parent)
