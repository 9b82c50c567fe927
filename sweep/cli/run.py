"""The run command: writes the lattice of every policy's profit, and prints the optima."""

import contextlib
from argparse import Namespace
from pathlib import Path

from ..engine.checks.true_risk import prepare_true_risks
from ..engine.jobs.grid import choose_grid
from ..engine.jobs.lattice import LatticeJob
from ..engine.jobs.optimizer import OptimumJob
from ..engine.stored.reduction import ReductionJob
from ..errors import counted, in_bytes
from ..inputs.studies.study_file import load_study
from ..model.study import Study, warn_of_unused
from ..storage.result_files import open_result
from ..storage.streaming import Stream
from ..storage.tables import SUFFIXES, check_fits_workbook
from .optima_warnings import OptimaWarnings
from .outputs import output_file
from .report import report
from .screen import print_json, say


def main(options: Namespace) -> None:
    """Write a study's lattice to a file and print its optima, or only estimate its size."""
    given = load_study(options.study)
    warn_of_unused(given)
    name = options.output or str(Path(options.study).with_suffix(".nc"))
    output_file(name, (".nc", ".zarr"), options.study)
    export = output_file(options.csv, SUFFIXES, options.study)
    check_fits_workbook(export, given.space.count, given.space.coordinates)
    study = _with_grid(given)
    job = LatticeJob(study, options.measures, "float32" if options.float32 else "float64")
    stream = Stream(job, name, options.compress, options.scheduler)
    summary = {"output": name, "sizes": job.tiling.sizes, "cells": job.cells}
    if options.dry_run:
        _dry_run(stream, summary, options.json)
        return

    if not options.json:
        prepare_true_risks(study)
    stream.run()
    say(f"Wrote {name}: {job.extent()}.")
    optima_warnings = OptimaWarnings(chosen=study.axes.keys() - given.axes.keys())
    with open_result(name) if job.rule.costly else contextlib.nullcontext() as lattice:
        optima = OptimumJob(study) if lattice is None else ReductionJob(lattice)
        report(optima.pieces(), job.scenarios.count, summary, options.json, export, optima_warnings)


def _with_grid(study: Study) -> Study:
    """Return the study with any missing axes of its grid chosen, and print those axes."""
    chosen = choose_grid(study)
    axes = [
        f"{name} from {axis[0]:.0f} to {axis[-1]:.0f} ({axis.size:,} values)"
        for name, axis in chosen.axes.items()
        if name not in study.axes
    ]
    if axes:
        say(f"Chose a grid around the optima: {' and '.join(axes)}.")
    return chosen


def _dry_run(stream: Stream, summary: dict[str, object], json: bool) -> None:
    """Print the disk space and memory that writing `stream` would need.

    `summary` holds the first entries of the JSON object.
    """
    sizes = {
        "file": stream.file_bytes,
        "disk": stream.disk_bytes,
        "free": stream.free_bytes,
        "memory": stream.memory_bytes,
    }
    blocks = len(stream.job.tiling)
    if json:
        print_json(summary | {"blocks": blocks} | {f"{key}_bytes": x for key, x in sizes.items()})
    else:
        file, disk, free, memory = map(in_bytes, sizes.values())
        print(f"lattice  {stream.job.extent()}, in {counted(blocks, 'block')}")
        print(f"file     {file} uncompressed; needs {disk} of disk, and {free} is free")
        print(f"memory   about {memory}")
    if stream.disk_bytes > stream.free_bytes:
        say("warning: the run needs more disk space than is free, so it would be refused.")
