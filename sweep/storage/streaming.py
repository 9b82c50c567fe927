"""Streams a job to disk in bounded memory, and goes on from where an earlier run stopped."""

import contextlib
import logging
import math
import shutil
from collections.abc import Iterable

from ..engine.checks.true_risk import with_measures
from ..engine.jobs.job import Job
from ..engine.jobs.lattice import LatticeJob
from ..engine.jobs.optimizer import OptimumJob
from ..errors import InputError, OutputInUse, in_bytes
from ..kernels.runtime.machine import cores
from ..kernels.runtime.threads import in_parallel
from ..model.study import Study
from ..progress import bars, with_progress
from . import cluster
from .checkpoint import Checkpoint, progress_of
from .files import PathLike, destination
from .netcdf import CompressedNetcdf, PlainNetcdf
from .result_files import is_result_file, save
from .store import Store
from .zarr import Zarr

_BLOCKS_IN_FLIGHT = 180e6  # bytes
_INTERPRETER = 260e6  # bytes, with the libraries and kernels loaded


def write_lattice(
    study: Study,
    path: PathLike,
    *,
    measures: Iterable[str] = (),
    dtype: str = "float64",
    compress: bool = False,
    scheduler: str | None = None,
    progress: bool = False,
) -> None:
    """Write what `evaluate` would return to a .nc file or a .zarr store, however large it is.

    After an interruption, the same call goes on from the finished blocks. `dtype` may be
    "float32", and `compress` applies zlib. With `scheduler`, the address of a Dask scheduler,
    its workers write the Zarr store.
    """
    with bars(progress):
        Stream(LatticeJob(study, measures, dtype), path, compress, scheduler).run()


def write_optima(
    study: Study,
    path: PathLike,
    *,
    measures: Iterable[str] = (),
    compress: bool = False,
    scheduler: str | None = None,
    progress: bool = False,
) -> None:
    """Write what `optimize` would return, as `write_lattice` does for the lattice."""
    with bars(progress):
        Stream(with_measures(OptimumJob(study), measures), path, compress, scheduler).run()


class Stream:
    """A job bound for a file. Making one checks the request and touches nothing."""

    def __init__(self, job: Job, path: PathLike, compress: bool, scheduler: str | None) -> None:
        self.job, self.scheduler = job, scheduler
        self.output = destination(path, (".nc", ".zarr"))
        self.checkpoint = Checkpoint(self.output, job, compress)
        self.store: Store
        if self.output.suffix.lower() == ".zarr":
            self.store = Zarr(job, self.checkpoint.result, compress)
            if self.output.exists() and not (self.output.is_dir() and is_result_file(self.output)):
                raise InputError(f"{path} exists and is not a Zarr store. Choose another name.")
        elif scheduler is not None:
            raise InputError(f"Workers cannot share the netCDF file {path}. End its name in .zarr.")
        else:
            self.store = (CompressedNetcdf if compress else PlainNetcdf)(
                job, self.checkpoint.result
            )

        # Converting or compressing a block takes a copy or two of it.
        copies = 3 if compress or isinstance(self.store, Zarr) else 1.1
        widths = {"bool": 1, "float32": 12, "float64": 8}
        outputs = job.outputs.items()
        each = copies * sum(math.prod(job.chunk(name)) * widths[x.dtype] for name, x in outputs)
        # More threads than cores keep the cores computing while some wait for the disk.
        room = _BLOCKS_IN_FLIGHT - job.labels.nbytes / 2
        self.threads = min(cores() + 2, max(int(room / each), 2), len(job.tiling))
        self.file_bytes = job.nbytes + job.labels.nbytes
        self.memory_bytes = int(_INTERPRETER + 2 * job.labels.nbytes + self.threads * each)
        self.disk_bytes = self.file_bytes * self.store.disk_factor + 1_000_000
        self.free_bytes = shutil.disk_usage(self.output.parent).free + self.checkpoint.used_bytes()

    def check_disk(self) -> None:
        if self.disk_bytes > self.free_bytes:
            raise InputError(
                f"{self.output.name} ({self.job.extent()}) needs {in_bytes(self.disk_bytes)} of "
                f"disk, and {in_bytes(self.free_bytes)} is free. Free some, store float32, "
                "or keep only the optima with optimize."
            )

    def run(self) -> None:
        self.check_disk()
        if not self.job.tiling.sizes and not isinstance(self.store, Zarr):
            save(self.job.collect(), self.output)  # HDF5 treats lone numbers differently
            return
        with contextlib.ExitStack() as stack:
            client = self.scheduler and stack.enter_context(cluster.connected(self.scheduler))
            stack.enter_context(self.checkpoint.claimed())
            blocks, total = self._unwritten(), len(self.job.tiling)
            if client:
                written = cluster.write_blocks(client, self.store, blocks)
            else:
                written = in_parallel(self.store.compute_and_write, blocks, self.threads)
            stack.enter_context(contextlib.closing(written))  # writers stop before the claim ends
            for index in with_progress(
                written, total, "Writing", total - len(blocks), at_once=True
            ):
                self.checkpoint.mark(index)
            try:
                self.store.finish(self.output)
            except OutputInUse:
                self.checkpoint.clear()  # the whole result has left it
                raise
            self.checkpoint.clear()

    def _unwritten(self) -> list[int]:
        finished, total = self.checkpoint.finished(), len(self.job.tiling)
        if finished is None:
            if (earlier := progress_of(self.output)) and earlier[0]:
                message = (
                    "Discarding an unfinished run of another study or version: %d of %d blocks."
                )
                logging.getLogger("epqsweep").warning(message, *earlier)
            self.checkpoint.clear()
            self.checkpoint.folder.mkdir(exist_ok=True)
            try:
                self.store.create()
                self.checkpoint.begin()
            except BaseException:
                self.checkpoint.clear()  # it holds no work yet, and may hold all the free disk
                raise
        done = set(filter(self.store.holds, finished or ()))
        if done:
            logging.getLogger("epqsweep").info(
                "Resuming: %d of %d blocks are done.", len(done), total
            )
        self.store.open()
        return [index for index in range(total) if index not in done]
