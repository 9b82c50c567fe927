"""Jobs as Dask-backed datasets. The graph holds the job once, and a block number per task."""

import operator
import uuid

import xarray as xr

from ..engine.blocks import Arrays
from ..engine.jobs.job import Job
from ..errors import cluster_module


def as_lazy(job: Job) -> xr.Dataset:
    """Return the job's result as a dataset of Dask arrays, with a chunk for each block."""
    array = cluster_module("dask.array", "lazy=True")
    from dask.highlevelgraph import HighLevelGraph

    token = uuid.uuid4().hex
    source, blocks = f"study-{token}", f"block-{token}"
    layers: dict[str, dict[object, object]] = {source: {source: job}, blocks: {}}
    names = {name: f"{name}-{token}" for name in job.outputs}
    layers |= {key: {} for key in names.values()}
    for index, block in enumerate(job.tiling):
        layers[blocks][blocks, index] = (_compute, source, index)
        for name, place in job.places(block).items():
            layers[names[name]][names[name], *place] = (operator.itemgetter(name), (blocks, index))

    arrays = {}
    for name, key in names.items():
        needs = {source: set(), blocks: {source}, key: {blocks}}
        graph = HighLevelGraph({layer: layers[layer] for layer in needs}, needs)
        layout = job.chunk(name), job.outputs[name].dtype
        arrays[name] = array.Array(graph, key, *layout, shape=job.shape(name))
    return job.label(arrays)


def _compute(job: Job, index: int) -> Arrays:
    return job.compute(job.tiling[index])
