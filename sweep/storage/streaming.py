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
from ..model.study import Study, require_study
from ..progress import bars, with_progress
from . import cluster
from .checkpoint import Checkpoint, unfinished_progress
from .files import PathLike, destination
from .netcdf import CompressedNetcdf, PlainNetcdf
from .result_files import is_result_file, save
from .store import Store
from .zarr import Zarr

_log = logging.getLogger("epqsweep")
_BLOCKS_IN_FLIGHT = 180e6  # The bytes allowed for the blocks that threads hold at one time.
_INTERPRETER = 260e6  # The bytes that Python takes with the libraries and kernels loaded.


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
    """Write the lattice that `evaluate` would return to a file, however large it is.

    The result is written a block at a time, so it need not fit in memory. After an interruption,
    the same call goes on from the finished blocks, which are kept in the folder `path` +
    ".partial". Read the result with `open_result`.

    Parameters
    ----------
    study : Study
        The scenarios and policies. It must give `n`, and `T` or `lot_size`.
    path : str or os.PathLike
        A name that ends in .nc for netCDF, or in .zarr for Zarr, which needs the "cluster" extra.
        An existing result is replaced once the new one is complete.
    measures : iterable of str, default ()
        Further variables to store, as for `evaluate`.
    dtype : {"float64", "float32"}, default "float64"
        The precision of the profit and of the measures that depend on n.
    compress : bool, default False
        Whether to compress with zlib. A compressed netCDF file needs free disk space of twice
        its uncompressed size while it is written.
    scheduler : str, optional
        The address of a Dask scheduler, as "tcp://HOST:PORT", whose workers compute and write
        the blocks. `path` must then be a .zarr store that they all see. By default, local threads
        do the work.
    progress : bool, default False
        Whether to show a progress bar.

    Raises
    ------
    InputError
        If an argument is invalid, the disk has too little space, or another run is writing `path`.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.Binomial(0.1), n=[1, 2], lot_size=[50, 60, 70])
    >>> eq.write_lattice(study, "lattice.nc")
    >>> with eq.open_result("lattice.nc") as lattice:
    ...     dict(lattice["profit"].sizes)
    {'n': 2, 'lot_size': 3}
    """
    require_study(study)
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
    """Write the optima that `optimize` would return to a file, however many there are.

    The result is written a block at a time, so it need not fit in memory. After an interruption,
    the same call goes on from the finished blocks, which are kept in the folder `path` +
    ".partial". Read the result with `open_result`.

    Parameters
    ----------
    study : Study
        The scenarios to optimise.
    path : str or os.PathLike
        A name that ends in .nc for netCDF, or in .zarr for Zarr, which needs the "cluster" extra.
        An existing result is replaced once the new one is complete.
    measures : iterable of str, default ()
        Further variables to store, as for `optimize`.
    compress : bool, default False
        Whether to compress with zlib. A compressed netCDF file needs free disk space of twice
        its uncompressed size while it is written.
    scheduler : str, optional
        The address of a Dask scheduler, as "tcp://HOST:PORT", whose workers compute and write
        the blocks. `path` must then be a .zarr store that they all see. By default, local threads
        do the work.
    progress : bool, default False
        Whether to show a progress bar.

    Raises
    ------
    InputError
        If an argument is invalid, the disk has too little space, or another run is writing `path`.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.CorrelatedBinomial(0.15, rho=[0.2, 0.3]))
    >>> eq.write_optima(study, "optima.nc")
    >>> with eq.open_result("optima.nc") as best:
    ...     round(best["profit"].sel(rho=0.3).item(), 2)
    41.17
    """
    require_study(study)
    with bars(progress):
        Stream(with_measures(OptimumJob(study), measures), path, compress, scheduler).run()


class Stream:
    """Writes one job to one file. Building a Stream checks the request and writes nothing."""

    def __init__(self, job: Job, path: PathLike, compress: bool, scheduler: str | None) -> None:
        """Choose the format and the number of threads, and estimate the memory and disk needed."""
        self.job, self.scheduler = job, scheduler
        given = destination(path, (".nc", ".zarr"))
        self.output = given.resolve()
        self.checkpoint = Checkpoint(self.output, job, compress)
        self.store: Store
        if given.suffix.lower() == ".zarr":
            self.store = Zarr(job, self.checkpoint.result, compress)
            if self.output.exists() and not (self.output.is_dir() and is_result_file(self.output)):
                raise InputError(f"{path} exists and is not a Zarr store. Choose another name.")
        elif scheduler is not None:
            raise InputError(f"Workers cannot share the netCDF file {path}. End its name in .zarr.")
        else:
            store_class = CompressedNetcdf if compress else PlainNetcdf
            self.store = store_class(job, self.checkpoint.result)

        # Converting or compressing a block takes a copy or two of it.
        copies = 3 if compress or isinstance(self.store, Zarr) else 1.1
        bytes_per_value = {"bool": 1, "float32": 12, "float64": 8}
        outputs = job.outputs.items()
        bytes_per_block = copies * sum(
            math.prod(job.chunk(name)) * bytes_per_value[x.dtype] for name, x in outputs
        )
        # More threads than cores keep the cores computing while some wait for the disk.
        available_bytes = _BLOCKS_IN_FLIGHT - job.labels.nbytes / 2
        blocks_that_fit = max(int(available_bytes / bytes_per_block), 2)
        self.threads = min(cores() + 2, blocks_that_fit, len(job.tiling))
        in_flight = self.threads * bytes_per_block
        self.memory_bytes = int(_INTERPRETER + 2 * job.labels.nbytes + in_flight)
        self.file_bytes = job.nbytes + job.labels.nbytes
        self.disk_bytes = self.file_bytes * self.store.disk_factor + 1_000_000
        self.free_bytes = shutil.disk_usage(self.output.parent).free + self.checkpoint.used_bytes()

    def check_disk(self) -> None:
        """Raise InputError unless the disk has room for the result."""
        if self.disk_bytes > self.free_bytes:
            remedy = "Free some space, or sweep fewer values."
            if isinstance(self.job, LatticeJob):
                is_double = self.job.outputs["profit"].dtype == "float64"
                smaller = "store float32, " if is_double else ""
                remedy = f"Free some space, {smaller}or keep only the optima with optimize."
            raise InputError(
                f"{self.output.name} ({self.job.extent()}) needs {in_bytes(self.disk_bytes)} of "
                f"disk, and {in_bytes(self.free_bytes)} is free. {remedy}"
            )

    def run(self) -> None:
        """Compute and write the missing blocks, then give the result its final name."""
        self.check_disk()
        if not self.job.tiling.sizes and not isinstance(self.store, Zarr):
            save(self.job.collect(), self.output)  # HDF5 treats lone numbers differently
            return
        with contextlib.ExitStack() as stack:
            client = self.scheduler and stack.enter_context(cluster.connected(self.scheduler))
            stack.enter_context(self.checkpoint.claimed())
            blocks, total = self._prepare_store(), len(self.job.tiling)
            if client:
                written = cluster.write_blocks(client, self.store, blocks)
            else:
                written = in_parallel(self.store.compute_and_write, blocks, self.threads)
            stack.enter_context(contextlib.closing(written))  # writers stop before the claim ends
            done = total - len(blocks)
            for index in with_progress(written, total, "Writing", done, at_once=True):
                self.checkpoint.mark(index)
            try:
                self.store.finish(self.output)
            except OutputInUse:
                self.checkpoint.clear()  # the finished result was moved to a spare name
                raise
            self.checkpoint.clear()

    def _prepare_store(self) -> list[int]:
        """Create the store or resume an earlier run's, and return the blocks still to write."""
        finished, total = self.checkpoint.finished(), len(self.job.tiling)
        if finished is None:
            if (earlier := unfinished_progress(self.output)) and earlier[0]:
                _log.warning(
                    "Discarding an unfinished run of another study or version: %d of %d blocks.",
                    *earlier,
                )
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
            _log.info("Resuming: %d of %d blocks are done.", len(done), total)
        self.store.open()
        return [index for index in range(total) if index not in done]
