"""Zarr stores, whose chunks are the job's blocks, so workers never share one."""

from pathlib import Path

import numpy as np

from ..engine.blocks import Arrays
from ..engine.jobs.job import Job
from ..errors import InputError, cluster_module
from .files import flush, keeping
from .store import Store


class Zarr(Store):
    """A Zarr store with one chunk of each output for each block."""

    def __init__(self, job: Job, path: Path, compress: bool) -> None:
        super().__init__(job, path)
        cluster_module("zarr", "Zarr output")
        self.compress = compress

    def create(self) -> None:
        """Write the labels and an empty array for each output, and flush them to the disk."""
        import zarr
        from numcodecs import Shuffle, Zlib

        # Format 2 is the one whose strings and consolidated metadata every reader knows.
        self.job.labels.drop_encoding().to_zarr(self.path, zarr_format=2, consolidated=False)
        group = zarr.open_group(self.path, mode="r+")
        for name, (dimensions, dtype, _) in self.job.outputs.items():
            group.create_array(
                name,
                shape=self.job.shape(name),
                chunks=self.job.chunk(name),
                dtype="int8" if dtype == "bool" else dtype,  # ncdump crashes on Zarr's own flags
                fill_value=None if dtype == "bool" else np.nan,
                filters=[Shuffle(np.dtype(dtype).itemsize)] if self.compress else None,
                compressors=Zlib(1) if self.compress else None,
                attributes={"_ARRAY_DIMENSIONS": dimensions, **self.attributes(name)},
            )
        zarr.consolidate_metadata(self.path)
        for file in self.path.rglob("*"):
            flush(file)

    def write(self, index: int, arrays: Arrays) -> None:
        """Write the block's chunks, and wait until they are on the disk."""
        import zarr

        if not self.path.is_dir():
            raise InputError(
                f"A worker cannot see {self.path}. Write to a folder that every worker mounts "
                "under the same name."
            )
        for name, region in self.job.regions(self.job.tiling[index]).items():
            array = zarr.open_array(self.path / name, mode="r+", zarr_format=2)
            array.with_config({"write_empty_chunks": True})[region] = arrays[name]
        for chunk in self._chunks(index):
            flush(chunk)
            flush(chunk.parent)

    def holds(self, index: int) -> bool:
        return all(chunk.exists() for chunk in self._chunks(index))

    def finish(self, output: Path) -> None:
        """Move the finished store to `output`, in place of any older one."""
        for stray in self.path.glob("*/*.partial"):  # left by a killed writer
            stray.unlink(missing_ok=True)
        # A folder cannot replace another in one step, so the old one steps aside first.
        with keeping(self.path, output):
            if output.exists():
                output.replace(self.path.with_name("replaced"))
            self.path.replace(output)
        flush(output.parent)

    def _chunks(self, index: int) -> list[Path]:
        """Return the paths of the chunk files of the block `index`."""
        places = self.job.places(self.job.tiling[index]).items()
        # An array with no dimensions has the one chunk "0".
        return [self.path / name / (".".join(map(str, place)) or "0") for name, place in places]
