"""Has the workers of a Dask cluster compute and write the blocks."""

import contextlib
import itertools
import logging
import queue
from collections.abc import Generator, Iterable, Iterator
from typing import Any

from ..errors import InputError, cluster_module
from ..kernels.runtime.cache import source_digest
from ..version import __version__
from .store import Store

# In seconds: the longest waits for the scheduler and for a first worker, and the time between
# checks that both are still there.
_SCHEDULER_WAIT, _WORKER_WAIT, _CHECK_EVERY = 5, 30, 5


@contextlib.contextmanager
def connected(scheduler: str) -> Iterator[Any]:
    """A client of a scheduler whose workers run this very version."""
    distributed = cluster_module("distributed", "A scheduler")
    try:
        client = distributed.Client(scheduler, timeout=_SCHEDULER_WAIT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one with "
            "`dask scheduler`, and give its address as tcp://HOST:PORT."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {scheduler} has no workers. Start `dask worker {scheduler}`."
            ) from None
        for worker, build in client.run(_build, on_error="return").items():
            if build != _build() and not isinstance(build, OSError):
                raise InputError(
                    f"The worker at {worker} runs another epqsweep ({build}), and this is "
                    f"{_build()}. Install the same one everywhere."
                )
        yield client


def write_blocks(client: Any, store: Store, blocks: Iterable[int]) -> Generator[int, None, None]:
    """Yield blocks as they reach the disk. The scheduler repeats those of a worker that dies."""
    from distributed import KilledWorker

    # A task, unlike scattered data, can be run again if its worker is lost.
    shared = client.submit(_itself, store, pure=False)
    waiting, running = iter(blocks), set()
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def submit(count: int) -> None:
        for index in itertools.islice(waiting, count):
            future = client.submit(Store.compute_and_write, shared, index, pure=False)
            running.add(future)
            future.add_done_callback(ended.put)

    submit(max(4 * sum(client.nthreads().values()), 256))
    while running:
        future = _next_ended(client, ended)
        running.remove(future)
        if future.status == "cancelled":
            raise ConnectionError("The scheduler went away")
        try:
            yield future.result()
        except KilledWorker:
            raise ConnectionError(
                "Workers keep dying on one block, often for lack of memory. Look at their logs, "
                "and give them more memory or fewer threads"
            ) from None
        submit(1)


def _next_ended(client: Any, ended: "queue.SimpleQueue[Any]") -> Any:
    said = False
    while True:
        with contextlib.suppress(queue.Empty):
            return ended.get(timeout=_CHECK_EVERY)
        if client.status != "running":
            raise ConnectionError("The scheduler went away")
        if not said and not client.nthreads():
            said = True
            logging.getLogger("epqsweep").warning(
                "No worker is left; waiting for one. Start `dask worker %s`, or stop now and "
                "resume later.",
                client.scheduler.address,
            )


def _itself(store: Store) -> Store:
    return store


def _build() -> str:
    return f"{__version__}, kernels {source_digest()}"
