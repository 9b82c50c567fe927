import threading
import time
from concurrent.futures import CancelledError

import numpy as np
import pytest
import truth

from epqsweep.engine.jobs.optimizer import OptimumJob
from epqsweep.kernels.runtime.threads import in_parallel
from epqsweep.progress import bars, search_through, with_progress


def test_an_interruption_stops_the_searches_on_other_threads():
    begun, endings = threading.Event(), []

    def work(block):
        if block == 0:
            begun.wait()
            raise KeyboardInterrupt
        try:
            for _ in with_progress(range(truth.HANG * 100), truth.HANG * 100, "Searching"):
                begun.set()
                time.sleep(0.01)
        except CancelledError:
            endings.append("stopped")

    with pytest.raises(KeyboardInterrupt):
        list(in_parallel(work, [0, 1], threads=2))
    assert endings == ["stopped"]


def test_the_wait_for_the_compiler_is_left_out_of_the_time_left(monkeypatch):
    events = []
    monkeypatch.setattr("tqdm.auto.tqdm.update", lambda _: events.append("timed"))
    with bars(True):
        search_through(map(events.append, ["compiling", "searching"]), 30, "Searching")
    assert events == ["compiling", "searching", "timed"]


@pytest.mark.parametrize(
    ("service", "rhos", "costs", "chunks"),
    [
        ("safety-stock", 10_000, 512, {"rho": 32, "setup_cost": 512}),
        ("safety-stock", 10_240, 2, {"rho": 512, "setup_cost": 2}),
        ("exact", 2, 300, {"rho": 2, "setup_cost": 20}),  # its searches share nothing
    ],
)
def test_only_a_stock_gathers_costs_in_a_block(service, rhos, costs, chunks):
    swept = {"rho": np.linspace(0, 0.5, rhos), "setup_cost": np.linspace(50, 150, costs)}
    job = OptimumJob(truth.study(inventory="exact", service=service, **swept))
    assert job.tiling.chunks == chunks
