import os
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

# Before Numba is loaded: no test may depend on the number of cores.
os.environ["NUMBA_NUM_THREADS"] = "2"

from epqsweep import progress
from epqsweep.cli import main
from epqsweep.inputs.studies.starter import starter_study
from epqsweep.kernels.runtime import building

os.environ["MPLBACKEND"] = "Agg"
quiet = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=40, derandomize=True, **quiet)
settings.register_profile("long", max_examples=2000, **quiet)  # --hypothesis-profile=long
settings.load_profile("quick")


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
