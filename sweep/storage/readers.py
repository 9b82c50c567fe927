"""Opens stored results lazily, and refuses to read on if the file has since been replaced."""

import errno
import functools
from pathlib import Path
from typing import Any, Literal

import xarray as xr
from xarray import backends

from .hdf5 import HDF5_LOCK, needs_h5netcdf
from .locks import lock_state

_AS_STORED: dict[str, Any] = {"cache": False, "decode_timedelta": False}  # "hours" is only a label


def open_netcdf(path: Path) -> xr.Dataset:
    """Return a netCDF file as a dataset whose values are read on demand, under the HDF5 lock."""
    with path.open("rb") as file:
        is_classic = file.read(3) == b"CDF"  # netCDF 3, which is not HDF5 and takes no lock
    engine = "h5netcdf" if not is_classic and needs_h5netcdf(path) else "netcdf4"
    # xarray closes idle files, and opens them again by name.
    manager = backends.CachingFileManager(
        _open_if_unchanged, path, _stamp(path), engine, mode="r", lock=HDF5_LOCK
    )
    with HDF5_LOCK:
        store_class = backends.NetCDF4DataStore if engine == "netcdf4" else backends.H5NetCDFStore
        return xr.open_dataset(store_class(manager, mode="r", lock=HDF5_LOCK), **_AS_STORED)


def open_zarr(path: Path) -> xr.Dataset:
    """Return a Zarr store as a dataset whose values are read on demand."""
    from .zarr_reader import UnchangedStore

    metadata = next(x for x in (path / ".zgroup", path / "zarr.json") if x.exists())
    store = UnchangedStore(path, functools.partial(_check_unchanged, metadata, _stamp(metadata)))
    return xr.open_dataset(store, engine="zarr", **_AS_STORED)  # type: ignore[arg-type]


def _open_if_unchanged(path: Path, stamp: tuple[int, int], engine: str, mode: Literal["r"]) -> Any:
    """Return the file opened for reading, or raise OSError if its `stamp` has changed."""
    _check_unchanged(path, stamp)
    # Imported here, since every command loads this file and most open no result.
    if engine == "netcdf4":
        import netCDF4

        return netCDF4.Dataset(path, mode)
    import h5netcdf

    locking = False if lock_state(path) == "unsupported" else None
    return h5netcdf.File(path, mode, decode_vlen_strings=True, locking=locking)


def _stamp(path: Path) -> tuple[int, int]:
    """Return the file's size and modification time, which change when it is rewritten."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _check_unchanged(path: Path, stamp: tuple[int, int]) -> None:
    """Raise OSError unless the file still exists with the size and time in `stamp`."""
    if not path.exists() or _stamp(path) != stamp:
        reason = "The result was rewritten or moved after it was opened. Open it again"
        raise OSError(errno.ESTALE, reason, str(path))
