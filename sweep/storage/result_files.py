"""Saving and opening whole results."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends import H5NetCDFStore

from ..engine.memory import require_memory
from ..errors import InputError, cluster_module
from ..results.attributes import content_of, migrate
from .files import PathLike, as_path, destination, replacing
from .hdf5 import needs_h5netcdf, writing_hdf5
from .locks import lock_state
from .readers import open_netcdf, open_zarr

# The first four bytes of a netCDF 4 (HDF5) file, and of the three classic formats.
_SIGNATURES = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def save(result: xr.Dataset, path: PathLike) -> None:
    """Write a result, or a slice of one, to a netCDF file.

    Unlike `to_netcdf`, this never damages an existing file, even one that a notebook has open: the
    new file replaces it only once it is complete.

    Parameters
    ----------
    result : xarray.Dataset
        A result of epqsweep, such as that of `optimize` or `evaluate`, with its attributes. It
        must fit in memory. For a larger one, use `write_lattice` or `write_optima`.
    path : str or os.PathLike
        The file to write. Its name must end in .nc, and its folder must exist.

    Raises
    ------
    InputError
        If `result` is not a result of epqsweep or holds values that netCDF cannot store, or if
        `path` is not a .nc file in a writable folder.

    Examples
    --------
    >>> import epqsweep as eq
    >>> best = eq.optimize(eq.Study(eq.paper.BASE_PLANT, eq.Binomial([0.1, 0.15])))
    >>> eq.save(best, "best.nc")
    >>> with eq.open_result("best.nc") as saved:
    ...     saved["profit"].equals(best["profit"])
    True
    """
    content_of(result)
    file = destination(path, [".nc"])
    if any(x.chunks for x in result.variables.values()) or "source" in result.encoding:
        require_memory(result.nbytes, "Saving this result", "Select less, or use write_lattice.")
    with replacing(file) as temporary:
        # Computed first: Dask's threads could not read from a file while this one is written.
        computed = _storable(result).compute()
        try:
            write_netcdf(computed, temporary)
        except (TypeError, ValueError, NotImplementedError) as error:
            raise InputError(
                f"netCDF cannot hold this result ({error}). Turn the variable or attribute named "
                "into numbers or text, or drop it."
            ) from None


def _storable(result: xr.Dataset) -> xr.Dataset:
    """Return the result with indexes that netCDF can hold.

    A stacked dimension keeps its levels as labels, and intervals and periods become text.
    """
    stacked = [x for x in result.dims if isinstance(result.indexes.get(x), pd.MultiIndex)]
    result = result.reset_index(stacked) if stacked else result
    texts = {
        name: (labels.dims, np.vectorize(str, [object])(labels.values), labels.attrs)
        for name, labels in result.coords.items()
        if labels.size and isinstance(labels.values.flat[0], pd.Interval | pd.Period)
    }
    return result.assign_coords(texts)


def open_result(path: PathLike) -> xr.Dataset:
    """Open a result that was stored as netCDF or Zarr.

    Values are read only when they are used, so the result may be larger than memory. Close it when
    done, or use it in a `with` statement.

    Parameters
    ----------
    path : str or os.PathLike
        A netCDF file or Zarr store from `save`, `write_lattice`, `write_optima` or the command
        line. Zarr needs the "cluster" extra.

    Returns
    -------
    xarray.Dataset
        The result, with the dimensions, variables and attributes that it was stored with. One
        from an older version is brought up to the present format. Reading values after the file
        has been replaced gives the old values or raises OSError; it never gives the new ones.

    Raises
    ------
    InputError
        If the file is missing, damaged, open for writing, or not a result of epqsweep.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.Binomial([0.1, 0.15]))
    >>> eq.save(eq.optimize(study), "best.nc")
    >>> with eq.open_result("best.nc") as best:
    ...     best["defect_rate"].values.tolist()
    [0.1, 0.15]
    """
    file = as_path(path)
    if not file.exists():
        raise InputError(f"There is no file {file}. Check the name and the folder.")
    if not is_result_file(file):
        raise InputError(f"{file} is not an epqsweep result. Make one with `epqsweep run`.")
    if file.is_dir():
        cluster_module("zarr", "Reading Zarr")
    try:
        result = (open_zarr if file.is_dir() else open_netcdf)(file.resolve())
    except (OSError, ValueError, RuntimeError) as error:
        if file.is_file() and lock_state(file) == "held":
            raise InputError(f"{file} is open for writing in a program. Close it there.") from None
        raise InputError(f"{file} is damaged or cut short ({error}). Write it again.") from None
    try:
        content_of(result, str(file))
    except InputError:
        result.close()
        raise
    result.encoding["source"] = str(file.resolve())
    migrate(result)
    return result


def is_result_file(path: Path) -> bool:
    """Return whether `path` is a netCDF file or a Zarr store, whatever it holds."""
    if path.is_dir():
        return (path / ".zgroup").exists() or (path / "zarr.json").exists()
    with path.open("rb") as file:
        return file.read(4) in _SIGNATURES


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write a dataset to a new file, which no other process knows of."""
    with writing_hdf5(path):
        if not needs_h5netcdf(path):
            dataset.drop_encoding().to_netcdf(path, engine="netcdf4")
            return
        with H5NetCDFStore.open(path, "w", driver_kwds={"locking": False}) as store:
            dataset.drop_encoding().dump_to_store(store)
