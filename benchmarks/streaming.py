"""Streaming

`write_lattice` writes 10⁹ cells to netCDF, in a fresh process. A plain write puts as many bytes
from one buffer on the disk, and calls `fsync` at the end. Both are the better of two turns, in the
system's temporary folder. The cluster rows write blocks of a few cells, so that only the overhead
is left, through a scheduler and two worker processes on this machine.
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np

import epqsweep as eq
from epqsweep.engine.blocks import BLOCK_CELLS, cut_lattice
from epqsweep.engine.jobs.lattice import LatticeJob
from epqsweep.storage.streaming import Stream

from . import peers
from .peers import MODELS
from .timing import duration, in_fresh_process, peak_memory, table, timed

SHAPES = ((10_000, 100, 1000), (1, 100, 10**7), (1, 100_000, 10_000), (20_000_000, 5, 10))


def stream(shape: tuple[int, int, int], path: str) -> tuple[float, float]:
    count, runs, lots = shape
    prices = np.linspace(4, 6, max(count // 1000, 1))
    case = peers.study(MODELS[0], peers.sweep(MODELS[0], count // prices.size)).replace(
        price=prices
    )
    eq.evaluate(case.replace(price=5, n=1, lot_size=1))
    case = case.replace(n=range(1, runs + 1), lot_size=range(1, lots + 1))
    return timed(lambda: eq.write_lattice(case, path))[0], peak_memory()


def reduce(path: str) -> tuple[float, float]:
    with eq.open_result(path) as lattice:
        seconds, best = timed(lambda: eq.optima(lattice))
    return seconds, peak_memory() - best.nbytes


def write_plainly(path: Path, size: int) -> None:
    buffer = np.random.default_rng(0).bytes(1 << 25)
    with path.open("wb") as file:
        for start in range(0, size, len(buffer)):
            file.write(memoryview(buffer)[: size - start])
        file.flush()
        os.fsync(file.fileno())


def settle_disk() -> None:
    if hasattr(os, "sync"):
        os.sync()


def row(shape: tuple[int, int, int], folder: Path) -> tuple[str, ...]:
    path, ours, plain = folder / "result.nc", [], []
    for turn in range(2):
        ours.append(in_fresh_process(stream, shape, str(path)))
        size = path.stat().st_size
        if turn:
            reading, held = in_fresh_process(reduce, str(path))
        path.unlink()
        settle_disk()
        plain.append(timed(lambda size=size: write_plainly(path, size))[0])
        path.unlink()
        settle_disk()
    seconds, peak = min(x for x, _ in ours), max(x for _, x in ours)
    return (
        " × ".join(f"{x:,}" for x in shape),
        f"{size / 1e9:.1f} GB",
        duration(seconds),
        duration(min(plain)),
        f"{seconds / min(plain):.2f}",
        f"{peak / 1e6:.0f} MB",
        f"{duration(reading)}, {held / 1e6:.0f} MB",
    )


def cluster_costs(folder: str) -> tuple[float, float, float]:
    """Per block: wall time and coordination when empty, and a worker's time when full."""
    from distributed import LocalCluster

    job = LatticeJob(peers.study(MODELS[0], peers.sweep(MODELS[0], 1000), n=[1], lot_size=[1]))
    job.tiling = cut_lattice(job.scenarios.sizes, {"n": 1, "lot_size": 1}, 1)
    full = LatticeJob(
        peers.study(MODELS[0], peers.sweep(MODELS[0], 2000), n=peers.RUNS, T=peers.TIMES)
    )
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    web = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, scheduler_kwargs=web, **local) as cluster:
        empty, filled = (
            Stream(x, f"{folder}/{name}.zarr", False, cluster.scheduler_address)
            for name, x in (("empty", job), ("full", full))
        )
        empty.run()
        start = time.process_time()  # the scheduler runs in this process, beside the client
        wall = timed(lambda: empty.run())[0] / len(job.tiling)
        busy = (time.process_time() - start) / len(job.tiling)
        return wall, busy, 2 * timed(lambda: filled.run())[0] / len(full.tiling)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = (
            "Scenarios × n × lots | File | Ours | A plain write | Ratio | "
            "Peak memory | `optima` of the file: time, memory beyond its result"
        )
        table(header, (row(shape, Path(folder)) for shape in SHAPES))
        wall, busy, work = in_fresh_process(cluster_costs, folder)
    table(
        "On a cluster, per block | Time",
        [
            ("A worker's time for an empty block", duration(2 * wall)),
            (
                f"A worker's time for a full block of {BLOCK_CELLS / 1e6:.0f} million cells",
                duration(work),
            ),
            ("Processor time of the scheduler and client together", duration(busy)),
        ],
    )
    supply, demand = 1 / busy, 100 / work
    print(
        f"\nOne scheduler therefore hands out about {supply:.0f} blocks a second, and 100 such\n"
        f"workers would ask for {demand:.0f}. It can keep about {min(work / busy, 100):.0f} busy, "
        f"if the shared disk takes\n{min(supply, demand) * BLOCK_CELLS * 9e-9:.0f} GB a second. "
        "That is an extrapolation: no run used more than two workers."
    )
