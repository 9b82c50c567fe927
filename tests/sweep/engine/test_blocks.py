import threading
import time

import pytest

from epqsweep.engine.blocks import in_parallel
from epqsweep.progress import tracked


def test_an_interruption_stops_the_searches_on_other_threads():
    begun, rounds = threading.Event(), []

    def work(block):
        if block == 0:
            begun.wait()
            raise KeyboardInterrupt
        for done in tracked(range(1000), 1000, "Searching"):
            begun.set()
            rounds.append(done)
            time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt):
        list(in_parallel(work, [0, 1], threads=2))
    assert 0 < len(rounds) < 1000
