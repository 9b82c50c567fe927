"""Measuring and reporting."""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any
from unittest import mock

import numba
import psutil


def race(contenders: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """Median seconds. Turns alternate, so a slow spell of the machine falls on all alike."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, call in contenders.items():
            call()  # or it would pay for the state in which the one before left the memory
            times[name].append(timed(call)[0])
    return {name: statistics.median(values) for name, values in times.items()}


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def on_one_core(call: Callable[[], object]) -> None:
    with mock.patch.object(numba.config, "NUMBA_NUM_THREADS", 1):
        call()


def in_fresh_process(
    function: Callable[..., Any], *arguments: object, one_core: bool = False
) -> Any:
    pin = "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); " if one_core else ""
    script = (
        f"import json, os; {pin}from {function.__module__} import {function.__name__} as f; "
        f"print(); print(json.dumps(f(*{arguments!r})))"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    return json.loads(output.splitlines()[-1])


def peak_memory() -> float:
    """This process's highest resident size, in bytes."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would include the parent's
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def table(header: str, rows: Iterable[Iterable[object]]) -> None:
    print(f"\n| {header} |\n|{'---|' * (header.count('|') + 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
