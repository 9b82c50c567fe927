"""The folder that holds an unfinished result: OUT.partial/<fingerprint>/{result, done}.

`done` has one byte a block, set only after that block is on the disk.
"""

import contextlib
import hashlib
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..engine.jobs.job import Job
from ..errors import InputError
from ..kernels.model.fields import table_of
from ..kernels.runtime.cache import source_digest
from .files import flush, replacing
from .locks import AlreadyClaimed, claiming

# The glob pattern of a folder that is named by a job's fingerprint.
_FINGERPRINT = "[0-9a-f]" * 32


def workspace(output: Path) -> Path:
    """Return the folder that holds the unfinished work for `output`."""
    return output.with_name(output.name + ".partial")


def unfinished_progress(output: Path) -> tuple[int, int] | None:
    """Return the finished and total blocks of an unfinished run for `output`, or None."""
    for journal in workspace(output.resolve()).glob(f"{_FINGERPRINT}/done"):
        with contextlib.suppress(FileNotFoundError):  # it has just finished
            flags = journal.read_bytes()
            return flags.count(1), len(flags)
    return None


class Checkpoint:
    """The unfinished result of one job, and the journal of which blocks are on the disk."""

    def __init__(self, output: Path, job: Job, compress: bool) -> None:
        self.output, self.blocks = output, len(job.tiling)
        self.folder = workspace(output) / _fingerprint(job, compress)
        self.result, self.journal = self.folder / f"result{output.suffix}", self.folder / "done"

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other runs from writing the output, or raise InputError if one already is."""
        self.folder.parent.mkdir(exist_ok=True)
        try:
            with claiming(self.folder.parent / "lock"):
                yield
        except AlreadyClaimed:
            raise InputError(
                f"Another run is writing {self.output}. Wait for it, or choose another output."
            ) from None
        finally:
            with contextlib.suppress(OSError):  # it stays if it holds unfinished work
                self.folder.parent.rmdir()

    def finished(self) -> list[int] | None:
        """Return the blocks that an earlier run of the same job finished; None if none ran."""
        if not (self.journal.exists() and self.result.exists()):
            return None
        flags = np.frombuffer(self.journal.read_bytes(), np.uint8)
        return np.flatnonzero(flags == 1).tolist() if flags.size == self.blocks else None

    def begin(self) -> None:
        """Flush the empty result to the disk, and write a journal with no block finished."""
        flush(self.result)
        with replacing(self.journal) as temporary:
            temporary.write_bytes(bytes(self.blocks))

    def mark(self, index: int) -> None:
        """Record in the journal that the block `index` is on the disk."""
        with self.journal.open("r+b", buffering=0) as file:
            file.seek(index)
            file.write(b"\x01")

    def used_bytes(self) -> int:
        """Return the disk space of unfinished runs, which this run will reuse or free."""
        total = 0
        for file in self.folder.parent.glob(f"{_FINGERPRINT}/**/*"):
            with contextlib.suppress(FileNotFoundError):
                status = file.stat()
                total += min(getattr(status, "st_blocks", status.st_size) * 512, status.st_size)
        return total

    def clear(self) -> None:
        """Delete all unfinished work for the output, that of other jobs included."""
        for folder in self.folder.parent.glob(_FINGERPRINT):
            (folder / "done").unlink(missing_ok=True)  # first, so it never lists deleted blocks
            shutil.rmtree(folder, ignore_errors=True)


def _fingerprint(job: Job, compress: bool) -> str:
    """Return a digest of everything that decides the stored bytes."""
    settings = (job.outputs, job.tiling, job.labels.attrs, compress, source_digest())
    digest = hashlib.sha256(repr(settings).encode())
    for name, variable in job.labels.variables.items():
        values = variable.values
        digest.update(repr((name, variable.dims, variable.shape, variable.dtype)).encode())
        plain = values.dtype.kind in "biuf"
        digest.update(
            np.ascontiguousarray(values).data if plain else repr(values.tolist()).encode()
        )
    yields, sizes = job.study.yields, job.study.size_axis
    if not yields._has_distribution and sizes is not None:
        # A function can change behind an unchanged name, so go by what it returns.
        for lots in job.scenarios.lots_at_each_rate(sizes):
            for part in job.scenarios.moments(table_of({}), lots[None])[:2]:
                digest.update(part.tobytes())
    return digest.hexdigest()[:32]
