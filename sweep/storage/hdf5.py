"""Works around HDF5: it is not thread-safe, its errors are vague, and some paths do not open."""

import contextlib
import errno
import os
import shutil
import threading
from collections.abc import Iterator
from pathlib import Path

from ..errors import in_bytes
from .locks import drive_has_locks, lock_state

_FULL = 10_000_000  # With fewer bytes free, a failed write is blamed on a full disk.


class _Lock:
    """A re-entrant lock around every use of HDF5, which survives forking and pickling.

    xarray's own lock covers the values of a file, but not opening it or laying it out.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Start with a new, free lock, as a forked child must."""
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
    """Hold the HDF5 lock, and turn a failed write to `path` into an OSError that says why."""
    try:
        with HDF5_LOCK:
            yield
    except NotImplementedError:  # xarray's, and a kind of RuntimeError
        raise
    except RuntimeError as error:
        free = shutil.disk_usage(path.parent).free
        if free < _FULL:
            raise OSError(errno.ENOSPC, "The disk is full", str(path.parent)) from error
        reason = f"HDF5 could not write ({error}), with {in_bytes(free)} of disk free"
        raise OSError(errno.EIO, reason, str(path.parent)) from error


def needs_h5netcdf(path: Path) -> bool:
    """Return whether a file must go through h5netcdf, and not the netCDF library.

    That library cannot open a path such as José's on Windows, nor any file on a drive without
    locks unless HDF5_USE_FILE_LOCKING was set before it was loaded.
    """
    if not str(path.resolve()).isascii():
        return True
    return lock_state(path) == "unsupported" if path.exists() else not drive_has_locks(path.parent)
