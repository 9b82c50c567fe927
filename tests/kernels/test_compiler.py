"""The library under threads, processes, cold caches and read-only installs."""

import inspect
import multiprocessing
import os
import platform
import re
import shutil
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest
import truth
import xarray as xr

import epqsweep as eq
from epqsweep.kernels.lattice import fill, spells
from epqsweep.kernels.runtime import cache, compiler
from epqsweep.kernels.runtime.building import hints_of, type_of
from epqsweep.kernels.search import closed_form, lots
from epqsweep.kernels.stock import spitzer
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
        "numba.config.CPU_NAME = 'generic'",
        "binding.get_host_cpu_name = lambda: 'another'",
        "real = metadata.version; metadata.version = lambda x: real(x) + 'b' * (x == 'rocket-fft')",
    ],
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


def test_a_second_process_fills_the_cache(tmp_path):
    script = """
import numba
from epqsweep.kernels.runtime.building import build_of, compile_aside, machine_code
from epqsweep.kernels.yields.moments import fill_lots
numba.config.NUMBA_NUM_THREADS = 2
compile_aside([build_of(fill_lots)], [])
print(sum(machine_code(build_of(fill_lots)).stats.cache_hits.values()))
"""
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=settings) == b"1\n"


def vector_loops(kernel):
    """For each loop of the machine code, from a label to a jump back, its vector instructions."""
    signature = tuple(map(type_of, hints_of(kernel)))
    assembly = numba.njit(signature, error_model="numpy")(inspect.unwrap(kernel)).inspect_asm(
        signature
    )
    labels = re.finditer(r"^(\.LBB\w+):", assembly, re.M)
    loops = [assembly[label.end() :].rpartition(f"\t{label[1]}\n") for label in labels]
    return [Counter(re.findall(r"\tv?(\w+)\t.*%[xyz]mm", body)) for body, jump, _ in loops if jump]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.parametrize(
    ("kernel", "wanted"),
    [
        # The lots' curves, four rows of profit, and the packing of the flags.
        (fill.fill_profit, [{"divpd": 2}, {"mulpd": 8, "addpd": 8}, {"pcmpgtd|pcmp.*d": 1}]),
        (fill.fill_measure, [{"mulpd": 8, "addpd": 8}]),
        # The lots' safety, Cantelli's bound, and the normal tail's polynomials.
        (fill.fill_risk, [{"sqrtpd": 1, "divpd": 1}, {"divpd": 1, "mulpd": 30}]),
        (
            spells.fill_profit_in_spells,
            [
                {"divpd": 3},
                {"mulpd": 3, "subpd": 1},
                {"cmpltpd": 1, "pack.*|pmov.*|kmov.*|movdqu8": 1},
            ],
        ),
        (closed_form.solve_binomials, [{"sqrtpd": 2, "divpd": 4}]),
        # The geometric's series, along the lots and along the scenarios.
        (moments.fill_moments, [{"mulpd": 25, "sqrtpd": 0}, {"mulpd": 50, "sqrtpd": 1}]),
        # The peak's four moves at a time, and the series of the logarithm.
        (spitzer.solve_independent, [{"mulpd|fmadd.*pd": 4}, {"divpd": 1, "mulpd|f.*pd": 30}]),
        (lots.scan_given, [{"sqrtpd": 1, "divpd": 3}]),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_each_hot_loop_vectorises(kernel, wanted):
    def count(loop, pattern):
        return sum(times for name, times in loop.items() if re.fullmatch(pattern, name))

    loops = vector_loops(kernel)
    for least in wanted:
        matching = [x for x in loops if all(count(x, key) >= n for key, n in least.items())]
        assert any(not count(loop, "(mul|div|sqrt)sd") for loop in matching), (least, loops)
