"""What a file format must do to take a job's blocks in any order, from any worker."""

from abc import ABC, abstractmethod
from pathlib import Path

from ..engine.blocks import Arrays
from ..engine.jobs.job import Job
from ..results.descriptions import description


class Store(ABC):
    """A file format that takes a job's blocks at `path`, in any order and from any worker."""

    disk_factor = 1  # the most disk it needs, in sizes of the uncompressed result

    def __init__(self, job: Job, path: Path) -> None:
        self.job, self.path = job, path

    @abstractmethod
    def create(self) -> None:
        """Make the empty result at `path`."""

    def open(self) -> None:  # noqa: B027
        """Get ready to write into a result made now or by an earlier run."""

    @abstractmethod
    def write(self, index: int, arrays: Arrays) -> None:
        """Write the block `index`, and wait until it is on the disk. A repeat does no harm."""

    def holds(self, index: int) -> bool:
        """Return False if the block `index` was written but is now known to be missing."""
        return True

    @abstractmethod
    def finish(self, output: Path) -> None:
        """Put the whole result under its final name."""

    def compute_and_write(self, index: int) -> int:
        """Compute and write the block `index`, and return that index."""
        self.write(index, self.job.compute(self.job.tiling[index]))
        return index

    def attributes(self, name: str) -> dict[str, str]:
        """Return an output's attributes, with the CF list of the coordinates that label it."""
        job, attributes = self.job, description(name, self.job.study.units)
        labels = {key: value.dims for key, value in job.labels.coords.items()}
        labels |= {key: out.dimensions for key, out in job.outputs.items() if out.coordinate}
        within = set(job.outputs[name].dimensions)
        names = [str(key) for key in labels if key not in within and within >= set(labels[key])]
        if names and name not in names:
            attributes["coordinates"] = " ".join(names)
        if job.outputs[name].dtype == "bool":  # stored as bytes, by xarray's convention
            attributes["dtype"] = "bool"
        return attributes
