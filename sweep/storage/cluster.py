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
# Blocks are submitted ahead so that no worker waits: so many per thread, and at least so many.
_QUEUED_PER_THREAD, _FEWEST_QUEUED = 4, 256


@contextlib.contextmanager
def connected(scheduler: str) -> Iterator[Any]:
    """Yield a Dask client for the address `scheduler`.

    Raises InputError unless the scheduler answers and has workers, all with this version of
    epqsweep.
    """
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
        for worker, version in client.run(_version_text, on_error="return").items():
            if version != _version_text() and not isinstance(version, OSError):
                raise InputError(
                    f"The worker at {worker} runs another epqsweep ({version}), and this is "
                    f"{_version_text()}. Install the same version everywhere."
                )
        yield client


def write_blocks(client: Any, store: Store, blocks: Iterable[int]) -> Generator[int, None, None]:
    """Have the workers write the `blocks`, and yield each index once it is on the disk.

    The scheduler repeats the blocks of a worker that dies.
    """
    from distributed import KilledWorker

    # A task, unlike scattered data, can be run again if its worker is lost.
    remote_store = client.submit(_itself, store, pure=False)
    waiting, running = iter(blocks), set()
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def submit(count: int) -> None:
        for index in itertools.islice(waiting, count):
            future = client.submit(Store.compute_and_write, remote_store, index, pure=False)
            running.add(future)
            future.add_done_callback(ended.put)

    submit(max(_QUEUED_PER_THREAD * sum(client.nthreads().values()), _FEWEST_QUEUED))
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
    """Wait for the next future in `ended` and return it, warning once if no worker is left."""
    warned = False
    while True:
        with contextlib.suppress(queue.Empty):
            return ended.get(timeout=_CHECK_EVERY)
        if client.status != "running":
            raise ConnectionError("The scheduler went away")
        if not warned and not client.nthreads():
            warned = True
            logging.getLogger("epqsweep").warning(
                "No worker is left; waiting for one. Start `dask worker %s`, or stop now and "
                "resume later.",
                client.scheduler.address,
            )


def _itself(store: Store) -> Store:
    """Return the store unchanged, as a task that puts it on the workers."""
    return store


def _version_text() -> str:
    return f"{__version__}, kernels {source_digest()}"
