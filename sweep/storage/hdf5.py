"""Keeps threads out of each other's way in HDF5, where two at once crash even on separate files."""

import contextlib
import errno
import os
import threading
from collections.abc import Iterator
from pathlib import Path


class _Lock:
    """xarray's own lock covers the values of a file, but not opening it or laying it out."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        lock = threading.RLock()
        self.acquire, self.release = lock.acquire, lock.release

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "HDF5_LOCK"  # an opened result sent to another process uses that one's lock


HDF5_LOCK = _Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=HDF5_LOCK.reset)


@contextlib.contextmanager
def writing_hdf5(path: Path) -> Iterator[None]:
    """Hold the lock, and explain a failed write, which HDF5 does not."""
    try:
        with HDF5_LOCK:
            yield
    except RuntimeError as error:
        reason = f"{error}; the disk is probably full"
        raise OSError(errno.EIO, reason, str(path.parent)) from error
