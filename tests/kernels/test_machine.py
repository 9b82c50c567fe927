"""The limits of a container or a cluster job, in a made-up tree of cgroups."""

import psutil
import pytest
import truth

import epqsweep as eq
from epqsweep.kernels.runtime import machine

GB = 10**9


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    def make(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    memory = psutil.virtual_memory()._replace(available=1000 * GB)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 64)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_cpu_quota", machine._cpu_quota.__wrapped__)
    return make


def test_version_2_takes_the_tightest_limit_on_the_way_up(cgroups):
    files = {
        "slurm/memory.max": 500 * GB,
        "slurm/cpu.max": "800000 100000",
        "slurm/job/memory.max": 100 * GB,
        "slurm/job/memory.stat": f"anon {60 * GB}\nfile {30 * GB}\nshmem {GB}",
        "slurm/job/cpu.max": "250000 100000",
        "slurm/job/step/memory.max": "max",
        "slurm/job/step/cpu.max": "max 100000",
        "slurm/other/memory.max": GB,
    }
    cgroups("0::/slurm/job/step", files)
    assert (machine.free_memory(), machine.cores()) == (39 * GB, 3)


def test_version_1(cgroups):
    files = {
        "memory/memory.limit_in_bytes": 2**63 - 4096,
        "memory/job/memory.limit_in_bytes": 100 * GB,
        "memory/job/memory.stat": f"rss 5\ntotal_cache {30 * GB}\ntotal_rss {60 * GB}",
        "cpu/cpu.cfs_quota_us": 50_000,  # a container sees its own group as the root
        "cpu/cpu.cfs_period_us": 100_000,
        "cpu/docker/cpu.cfs_quota_us": -1,
        "cpu/docker/cpu.cfs_period_us": 100_000,
    }
    cgroups("4:memory:/job/step\n3:cpuset:/\n2:cpu,cpuacct:/docker/a:b\n0::/", files)
    assert (machine.free_memory(), machine.cores()) == (40 * GB, 1)


def test_a_system_without_cgroups(cgroups):
    assert (machine.free_memory(), machine.cores()) == (1000 * GB, 64)


def test_a_lattice_beyond_the_jobs_memory_is_refused(cgroups):
    cgroups("0::/job/step", {"job/memory.max": GB})
    with pytest.raises(eq.InputError, match=r"needs 4\.\d+ GB of memory"):
        eq.evaluate(truth.swept(price=range(3000)))
