"""netCDF files written a block at a time.

HDF5 lays the file out once, and no block goes through it: a writer killed inside the library can
leave a file that will not open, or that opens with wrong data. HDF5 takes no lock here, since the
run's claim on its output keeps other writers away.
"""

import contextlib
import errno
import itertools
import operator
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5netcdf.legacyapi
import h5py
import netCDF4
import numpy as np

from ..engine.blocks import Arrays
from ..progress import with_progress
from .files import publish, sync
from .hdf5 import needs_h5netcdf, writing_hdf5
from .result_files import write_netcdf
from .store import Store

try:  # it keeps out the threads that read other files through xarray itself
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK
except ImportError:  # a private name. Our own lock still covers what `open_result` opened
    NETCDF4_PYTHON_LOCK = contextlib.nullcontext()  # type: ignore[assignment]

# A larger result is dropped from the system's file cache, where it would push out everything else.
_MOST_CACHED_BYTES = 1e9


class PlainNetcdf(Store):
    """An uncompressed netCDF file, whose blocks are written straight into its arrays' bytes."""

    offsets: dict[str, int]

    def create(self) -> None:
        """Lay out the empty file, and reserve its disk space where the drive allows."""
        _lay_out(self, compress=False)
        if hasattr(os, "posix_fallocate"):  # reserves the disk, and makes each block's sync cheaper
            try:
                with self.path.open("r+b") as file:
                    os.posix_fallocate(file.fileno(), 0, self.path.stat().st_size)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):  # as on network drives
                    raise

    def open(self) -> None:
        """Find the byte offset of each variable in the file."""
        with _opened_as_hdf5(self.path, "r") as file:
            self.offsets = {name: file[name].id.get_offset() for name in self.job.outputs}

    def write(self, index: int, arrays: Arrays) -> None:
        """Write the block's arrays at their offsets, and wait until they are on the disk."""
        written = []
        with self.path.open("r+b") as file:
            for name, region in self.job.regions(self.job.tiling[index]).items():
                values, shape = arrays[name], self.job.shape(name)
                corner = [part.start for part in region]
                # The last axis that the block cuts short begins each contiguous stretch.
                first_contiguous_axis = max(
                    (i for i, size in enumerate(shape) if values.shape[i] < size), default=0
                )
                for leading in itertools.product(*map(range, values.shape[:first_contiguous_axis])):
                    place = (*map(operator.add, corner, leading), *corner[first_contiguous_axis:])
                    start = int(np.ravel_multi_index(place, shape))
                    position = file.seek(self.offsets[name] + start * values.itemsize)
                    written.append((position, file.write(values[leading].data)))
            file.flush()
            sync(file.fileno())
            if hasattr(os, "posix_fadvise") and self.job.nbytes > _MOST_CACHED_BYTES:
                for start, length in written:
                    os.posix_fadvise(file.fileno(), start, length, os.POSIX_FADV_DONTNEED)

    def finish(self, output: Path) -> None:
        publish(self.path, output)


class CompressedNetcdf(Store):
    """A compressed netCDF file, gathered at the end from a file for each block."""

    disk_factor = 2

    def create(self) -> None:
        self.path.touch()

    def write(self, index: int, arrays: Arrays) -> None:
        """Write the block to its own file, padded, shuffled and compressed as HDF5 chunks."""
        chunks = {}
        for name, values in arrays.items():
            missing = np.subtract(self.job.chunk(name), values.shape)
            whole = np.pad(values, [(0, extra) for extra in missing]) if missing.any() else values
            shuffled = whole.reshape(-1, 1).view(np.uint8).T.tobytes()
            chunks[name] = np.frombuffer(zlib.compress(shuffled, 1), np.uint8)
        with self._block_file(index).open("wb") as file:
            np.savez(file, allow_pickle=False, **chunks)
            file.flush()
            sync(file.fileno())

    def holds(self, index: int) -> bool:
        return self._block_file(index).exists()

    def finish(self, output: Path) -> None:
        """Copy every block's chunks into one netCDF file, and rename that to `output`."""
        _lay_out(self, compress=True)
        tiling = self.job.tiling
        with _opened_as_hdf5(self.path, "r+") as file:
            for index, block in enumerate(with_progress(tiling, len(tiling), "Gathering")):
                with np.load(self._block_file(index)) as chunks:
                    for name, region in self.job.regions(block).items():
                        corner = tuple(part.start for part in region)
                        file[name].id.write_direct_chunk(corner, chunks[name])
        publish(self.path, output)

    def _block_file(self, index: int) -> Path:
        return self.path.with_name(f"{index}.npz")


@contextlib.contextmanager
def _opened_as_hdf5(path: Path, mode: str) -> Iterator[Any]:
    """Yield the file opened by h5py, while other threads are kept out of HDF5."""
    with writing_hdf5(path), NETCDF4_PYTHON_LOCK, h5py.File(path, mode, locking=False) as file:
        yield file


def _open_to_append(path: Path) -> Any:
    if needs_h5netcdf(path):
        return h5netcdf.legacyapi.Dataset(path, "a", locking=False)
    return netCDF4.Dataset(path, "a")


def _lay_out(store: Store, compress: bool) -> None:
    """Create the store's file with the job's labels, and an empty variable for each output."""
    job = store.job
    write_netcdf(job.labels, store.path)
    with writing_hdf5(store.path), NETCDF4_PYTHON_LOCK, _open_to_append(store.path) as file:
        for name, size in job.tiling.sizes.items():
            if name not in file.dimensions:
                file.createDimension(name, size)
        for name, (dimensions, dtype, _) in job.outputs.items():
            layout = {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": job.chunk(name)}
            unfilled = {"fill_value": False} if not isinstance(file, h5netcdf.File) else {}
            stored = "int8" if dtype == "bool" else dtype
            variable = file.createVariable(
                name, stored, dimensions, **unfilled, **(layout if compress else {})
            )
            for key, text in store.attributes(name).items():
                variable.setncattr(key, text)
            if not compress:
                variable[(-1,) * len(dimensions)] = 0  # makes HDF5 place the whole array now
