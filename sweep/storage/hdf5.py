"""The ways of HDF5: two threads in it crash, its errors say nothing, and paths may not open."""

import contextlib
import errno
import os
import shutil
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from ..errors import in_bytes

_FULL = 10_000_000  # bytes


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
    except NotImplementedError:  # xarray's, and a kind of RuntimeError
        raise
    except RuntimeError as error:
        free = shutil.disk_usage(path.parent).free
        if free < _FULL:
            raise OSError(errno.ENOSPC, "The disk is full", str(path.parent)) from error
        reason = f"HDF5 could not write ({error}), with {in_bytes(free)} of disk free"
        raise OSError(errno.EIO, reason, str(path.parent)) from error


def engine_for(path: Path) -> Literal["netcdf4", "h5netcdf"]:
    """On Windows the netCDF library cannot open a path such as José's. h5netcdf can, anywhere."""
    return "netcdf4" if str(path.resolve()).isascii() else "h5netcdf"
