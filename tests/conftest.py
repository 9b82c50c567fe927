import gc
import itertools
import os
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

# Before Numba is loaded: no test may depend on the number of cores.
os.environ["NUMBA_NUM_THREADS"] = "2"

from epqsweep import progress
from epqsweep.cli import main
from epqsweep.inputs.studies.starter import starter_study
from epqsweep.kernels.exact.risk import measure_risks
from epqsweep.kernels.exact.search import continue_search
from epqsweep.kernels.runtime import building
from epqsweep.kernels.search.closed_form import solve_binomials
from epqsweep.kernels.search.lots import search_lots
from epqsweep.kernels.simulation.cycles import simulate_consecutive, simulate_cycles
from epqsweep.kernels.stock.policies.measure import measure_stock
from epqsweep.kernels.stock.search.branch_and_bound import SEARCH_KERNELS
from epqsweep.kernels.stock.shortfall.spitzer import solve_independent

os.environ["MPLBACKEND"] = "Agg"
quiet = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=40, derandomize=True, **quiet)
settings.register_profile("long", max_examples=2000, **quiet)  # --hypothesis-profile=long
settings.load_profile("quick")

# The large kernels, in two halves that take about as long to compile.
KERNELS_OF_WORKER = {
    "gw0": [solve_independent, measure_stock],
    "gw1": [
        *(continue_search, measure_risks, search_lots, solve_binomials),
        *(simulate_cycles, simulate_consecutive, *SEARCH_KERNELS),
    ],
}


@pytest.fixture(scope="session", autouse=True)
def kernels_compiled_once():
    """Each parallel worker fills half of the cache first. Otherwise both would compile it all."""
    for kernel in KERNELS_OF_WORKER.get(os.environ.get("PYTEST_XDIST_WORKER"), []):
        count = building.annotations_of(kernel).count(building.CompileFlag)
        for flags in itertools.product([None, True], repeat=count):
            building.machine_code(building.build_of(kernel, *flags))
    gc.collect()
    gc.freeze()  # or every later collection would walk the compiler's millions of objects


@pytest.fixture(autouse=True)
def same_messages_on_a_slow_machine(monkeypatch):
    """Neither a cold cache nor a long wait adds a line to standard error."""
    monkeypatch.setattr(building, "_announce", lambda: None)
    monkeypatch.setattr(progress, "_LINE_EVERY", 1e9)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, but for the starter study.toml."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(starter_study(), encoding="utf-8")
    return tmp_path


@pytest.fixture
def edit(folder):
    """Replace the lines of study.toml that set some keys; None deletes one."""

    def apply(extra="", **changes):
        path = folder / "study.toml"
        lines = []
        for line in path.read_text(encoding="utf-8").splitlines():
            key = line.partition(" =")[0]
            if changes.get(key, "") is not None:
                lines.append(f"{key} = {changes[key]}" if key in changes else line)
        path.write_text("\n".join([*lines, extra]), encoding="utf-8")
        return path

    return apply


@pytest.fixture
def cli(folder, capsys):
    def run(*arguments, status=0):
        code = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert code == status, err
        return SimpleNamespace(out=out, err=err)

    return run
