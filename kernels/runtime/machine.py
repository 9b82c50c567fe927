"""The cores and memory that this process may use.

Containers, Slurm and systemd limit both through Linux control groups (cgroups), which neither
Numba nor psutil sees. Groups are nested, and the tightest limit on the way to the root holds.
"""

import functools
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")
# The entries of memory.stat that the system cannot reclaim, in cgroup versions 2 and 1.
_UNRECLAIMABLE = (("anon", "shmem"), ("total_rss", "total_shmem"))


def cores() -> int:
    """Return the number of threads to use: NUMBA_NUM_THREADS, within any CPU quota."""
    import numba  # not at the top, since `epqsweep --help` loads this file

    return int(min(numba.config.NUMBA_NUM_THREADS, _cpu_quota()))


def free_memory() -> int:
    """Return the bytes that this process can still allocate without swapping or being killed.

    That is the least of the system's available memory and the room under each cgroup's limit.
    """
    import psutil

    free = psutil.virtual_memory().available
    for group in _cgroups("memory"):
        limit = _words(group / "memory.max") or _words(group / "memory.limit_in_bytes")
        if limit and limit[0].isdigit():
            used = max(_memory_used(group), psutil.Process().memory_info().rss)
            free = min(free, int(limit[0]) - used)
    return max(free, 0)


@functools.cache
def _cpu_quota() -> float:
    """Return the tightest CPU quota in cores, rounded up, or infinity if there is none."""
    tightest = math.inf
    for group in _cgroups("cpu"):
        in_version_1 = _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        quota_and_period = _words(group / "cpu.max") or in_version_1
        if len(quota_and_period) == 2 and quota_and_period[0].isdigit():  # "max" or -1 is no limit
            quota, period = map(int, quota_and_period)
            tightest = min(tightest, math.ceil(quota / period))
    return tightest


def _memory_used(group: Path) -> int:
    """Return the bytes that all of a group's processes hold, without the cache of files."""
    words = _words(group / "memory.stat")
    entries = dict(zip(words[::2], words[1::2], strict=False))
    return max(sum(int(entries.get(name, 0)) for name in names) for names in _UNRECLAIMABLE)


def _cgroups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's cgroups for "cpu" or "memory", and of their ancestors."""
    for line in _text(_MEMBERSHIP).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:  # version 2 has one tree for all controllers
            root = _CGROUP_ROOT
        elif controller in controllers.split(","):
            root = _CGROUP_ROOT / controller
        else:
            continue
        inside = PurePosixPath(group.lstrip("/"))
        yield from (root / level for level in (inside, *inside.parents))


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    """Return a file's text, or "" if this system has no such file or hides it."""
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""
