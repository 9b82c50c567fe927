"""Runs a function over many items on a pool of threads, which stop when their caller does."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sized
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import TypeVar

from .machine import cores

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_AHEAD = 2  # Speed only: items queued for each thread, so that none waits for the caller.


class _Worker(threading.local):
    abandoned = threading.Event()  # set once nobody waits for this thread's work


_worker = _Worker()


def in_parallel(
    function: Callable[[_Item], _Result], items: Iterable[_Item], threads: int | None = None
) -> Generator[_Result, None, None]:
    """Yield `function(item)` for each item, in order, using one thread a core by default.

    It works only a few items ahead, so memory stays bounded. The pool lives for one call, since
    one that outlived the call would not survive a fork.
    """
    threads = threads or cores()
    if threads == 1 or (isinstance(items, Sized) and len(items) == 1):
        yield from map(function, items)
        return
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(
        threads, initializer=setattr, initargs=(_worker, "abandoned", abandoned)
    )
    running: deque[Future[_Result]] = deque()
    try:
        for item in items:
            running.append(_submit(pool, function, item))
            if len(running) > _AHEAD * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        abandoned.set()  # or Ctrl-C would wait for whole searches
        pool.shutdown(cancel_futures=True)


def stop_if_abandoned() -> None:
    """Raise CancelledError in a thread of `in_parallel` whose caller has stopped waiting."""
    if _worker.abandoned.is_set():
        raise CancelledError


def _submit(
    pool: ThreadPoolExecutor, function: Callable[[_Item], _Result], item: _Item
) -> Future[_Result]:
    """Return the future of one item. Once the main thread has ended, the caller computes it.

    From then on Python's pools refuse work, though the program's other threads run on.
    """
    try:
        return pool.submit(function, item)
    except RuntimeError as error:
        if "interpreter shutdown" not in str(error):
            raise
    future: Future[_Result] = Future()
    future.set_result(function(item))
    return future
