"""The dense lattice: every scenario × n × lot."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...errors import InputError, one_of
from ...kernels.lattice.fill import LARGEST_N
from ...kernels.lattice.measures import MEASURES
from ...kernels.model.fields import ROW
from ...kernels.runtime.annotations import Floats
from ...kernels.runtime.machine import cores
from ...model.grades import has_grades
from ...model.measures import CHECKSUM, GRADE_RESULTS, MOMENTS
from ...model.study import Study
from ...results.descriptions import described
from ..blocks import (
    BLOCK_CELLS,
    BLOCK_SCENARIOS,
    Arrays,
    Block,
    Tiling,
    cells_per_block,
    cells_per_scenario,
    cut_lattice,
)
from ..scenarios import Scenarios, fractions_in
from .grading import grade
from .job import Job, Output
from .two_moment_block import fill_by_two_moments

MOST_CELLS = 1e14  # about a petabyte
# The most scenarios in a block that differ only in prices and costs. Memory grows with them.
_SHARING = 128
_IN_MEMORY_BLOCK_CELLS = 8 * BLOCK_CELLS  # Speed only: the size of a block written in place.
_SLACK = 1.01  # Speed only: blocks are made a little larger, so that rounding adds no block.


class LatticeJob(Job):
    """The job of `evaluate`: profit and feasibility of every policy in every scenario.

    `size_name` is the lattice's last axis, T or lot_size. The other of the two is `attached` to
    that axis as a coordinate.
    """

    remedy = (
        "Stream it to a file with write_lattice(study, path) or `epqsweep run`, "
        "or get only the optima from optimize(study)."
    )

    def __init__(self, study: Study, measures: Iterable[str] = (), dtype: str = "float64") -> None:
        if study.n is None or study.size_axis is None:
            raise InputError(
                f"A lattice needs {'n' if study.n is None else 'T or lot_size'}, which the study "
                "leaves out. Give it, let choose_grid(study) pick it, or call optimize(study)."
            )
        if study.n.max() > LARGEST_N:
            raise InputError(f"n = {study.n.max():g} is too large for a lattice. Keep n <= 2e9.")
        super().__init__(Scenarios(study))
        names = [measures] if isinstance(measures, str) else measures or ()
        grades = GRADE_RESULTS if has_grades(study.parameters) else {}
        known = (*MEASURES, *self.rule.measures, *grades)
        self.measures = list(dict.fromkeys(one_of("measure", name, known) for name in names))
        dtype = one_of("dtype", getattr(dtype, "__name__", str(dtype)), ("float64", "float32"))
        self.runs, self.sizes, self.size_name = study.n, study.size_axis, study.size_name

        size_index = pd.Index(self.sizes, copy=False)  # a long axis is too large to hold twice
        axes = {
            "n": described("n", ["n"], self.runs.astype(np.int64)),
            self.size_name: described(self.size_name, [self.size_name], size_index, study.units),
        }
        labels = self.scenarios.labels().assign_coords(axes)
        self.labels = labels.assign_attrs(content="lattice", sized_by=self.size_name)

        scenario_dims = tuple(self.scenarios.sizes)
        per_cell = Output((*scenario_dims, "n", self.size_name), dtype)
        per_lot = Output((*scenario_dims, self.size_name))
        self.outputs = {"profit": per_cell, "feasible": per_cell._replace(dtype="bool")}
        self.outputs |= dict.fromkeys(self.rule.outputs, per_cell._replace(dtype="float64"))
        self.outputs |= dict.fromkeys(MOMENTS, per_lot)
        self.outputs |= {
            name: per_lot if "equivalent" in name else per_cell for name in self.measures
        }
        if scenario_dims:
            self.outputs[CHECKSUM] = Output(scenario_dims)
        else:  # a file's lone numbers are written with its labels
            self.labels[CHECKSUM] = described(CHECKSUM, [], self.scenarios.checksum({}).copy())
        self.attached = "T" if study.T is None else "lot_size"
        varying = self._attached_dimensions()
        self.outputs[self.attached] = Output((*varying, self.size_name), coordinate=True)

        self.grid = {"n": self.runs.size, self.size_name: self.sizes.size}
        total = self.scenarios.count * self.runs.size * self.sizes.size
        if total > MOST_CELLS:
            raise InputError(
                f"The lattice has {total:.3g} cells, and the limit is {MOST_CELLS:g}. Make the "
                "grid smaller, or get only the optima from optimize."
            )
        cells = cells_per_block(total) / (1 + len(self.measures))
        self.rule.check_lattice(self.runs, self.sizes)
        cells = min(cells, self.rule.cells_per_block)
        tiling = cut_lattice(self.rule.unshared_sizes(), self.grid, cells)
        self.tiling = tiling.sharing(self.scenarios.sizes | self.grid, _SHARING)

    def tiling_in_memory(self) -> Tiling:
        """Return a tiling with few, large blocks, since blocks written in place take no room."""
        if self.rule.costly or self.cells < BLOCK_CELLS * cores():
            return self.tiling
        rounds = math.ceil(self.cells / cores() / _IN_MEMORY_BLOCK_CELLS)
        scenario_cells = cells_per_scenario(self.runs.size, self.sizes.size)
        cells = _SLACK * scenario_cells * self.scenarios.count / cores() / rounds
        cells = min(cells, BLOCK_SCENARIOS * scenario_cells)
        return cut_lattice(self.scenarios.sizes, self.grid, cells)

    def fill(self, block: Block, out: Arrays) -> None:
        """Write a block by the two-moment formulas, and let the service rule correct it."""
        table = self.rule.table(block)
        runs, sizes = self.runs[block["n"]], self.sizes[block[self.size_name]]
        lots = self.scenarios.lots(table, sizes[None])
        shape = (table.shape[1], sizes.size)
        into = (out[name].reshape(shape) for name in MOMENTS if name in out)
        moments = self.scenarios.moments(table, lots, *into)

        fill_by_two_moments(table, runs, lots, moments, out)
        cells = {
            name: array.reshape(shape[0], runs.size, shape[1])
            for name, array in out.items()
            if "n" in self.outputs[name].dimensions
        }
        self.rule.correct_lattice(table, runs, np.broadcast_to(lots, shape), cells)
        grade(self.scenarios, block, lots[:, None], moments.mean[:, None], cells)
        if CHECKSUM in out:
            out[CHECKSUM][...] = self.scenarios.checksum(block)
        if self.attached in out:
            out[self.attached][...] = self._attached(table, lots, out["profit"].shape[:-2])

    def _attached_dimensions(self) -> list[str]:
        """Return the scenario dimensions along which the attached T or lot_size varies."""
        varying = set(self.labels["production_rate"].dims)
        lots = self.scenarios.lots_at_each_rate(self.sizes)
        if self.scenarios.rounds and any(fractions_in(x).size for x in lots):
            varying.update(self.scenarios.space.options["service"].dims)
        return [name for name in self.scenarios.sizes if name in varying]

    def _attached(self, table: Floats, lots: Floats, scenario_shape: tuple[int, ...]) -> Floats:
        """Return a block's attached coordinate: T for an axis of lots, or lots for one of T."""
        varying = self.outputs[self.attached].dimensions
        rates = table[ROW.production_rate]
        if len(varying) == 1:
            return lots[0] / rates[0] if self.attached == "T" else lots[0]
        values = lots / rates[:, None] if self.attached == "T" else lots
        by_scenario = np.broadcast_to(values, (table.shape[1], lots.shape[1]))
        values = by_scenario.reshape(*scenario_shape, -1)
        return values[tuple(slice(None) if name in varying else 0 for name in self.scenarios.sizes)]
