"""The optima of a lattice, read a block at a time."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from ...errors import InputError
from ...kernels.runtime.compiler import Floats
from ...kernels.search.selection import POLICY_ROW, no_policies, update_optima
from ...model.labels import relabelled
from ...model.measures import CHECKSUM, MOMENTS
from ...model.parameters import OPTIONAL_NAMES
from ...results.attributes import WHOLE_RESULT, content_of, require
from ...results.policy_axes import with_policy_axes
from ...results.recorded_study import Record
from ..blocks import BLOCK_CELLS, BLOCK_SCENARIOS, Arrays, Block, block_size
from ..checks.true_risk import with_measures
from ..jobs.policy_job import PolicyJob
from ..scenarios import Scenarios
from ..service.rule import Choice
from .disagreement import defer_to_lattice, same
from .stored_lattice import StoredLattice


def optima(lattice: xr.Dataset, *, measures: Iterable[str] = ()) -> xr.Dataset:
    """The best feasible policy in each scenario of a lattice, a slice of one, or an opened file.

    Ties go to the smaller n, then the smaller lot. Where nothing is feasible, `feasible` is False
    and the rest is NaN. Where the lattice no longer follows from the study that it records, a
    warning says so, and what is then unknown is NaN. `measures` are as for `optimize`.
    """
    job = ReductionJob(lattice)
    return with_measures(job, measures).collect().transpose(*job.order)


class ReductionJob(PolicyJob):
    remedy = "Select some of the scenarios first, or export them with `epqsweep show --csv`."

    def __init__(self, lattice: xr.Dataset) -> None:
        if (content := content_of(lattice)) != "lattice":
            raise InputError(f"This result is a finished {content}. Pass a lattice from evaluate.")
        require(lattice, ("profit", "feasible"), WHOLE_RESULT)
        lattice = with_policy_axes(lattice)
        record = Record(lattice)
        study = record.study
        self.order = [str(name) for name in lattice["profit"].dims if name not in study.axes]
        scenarios = Scenarios(study, study.size_name, {"the lattice": self._frame(lattice)})
        each = math.prod(axis.size for axis in study.axes.values())
        cells = block_size(scenarios.count * each, 1 << 18, BLOCK_CELLS)
        super().__init__(scenarios, "optimum", min(cells / each, BLOCK_SCENARIOS))
        self.stored = StoredLattice(lattice, self.rule, cells)

        self.unknown = np.zeros((1,) * len(scenarios.sizes))
        for name, gaps in record.gaps.items():
            self.labels[name] = gaps.variable
            if name not in OPTIONAL_NAMES:  # where that counts, the profit shows it
                self.unknown = self.unknown + scenarios.space.broadcast(gaps.isnull())

    def choose(self, block: Block, table: Floats) -> Choice:
        stored, count = self.stored, table.shape[1]
        best, hiding = no_policies(count), np.zeros(count, bool)
        for tile, profit, feasible in stored.tiles(block, table):
            runs, sizes = (tile[name] for name in stored.grid)
            update_optima(profit, feasible, stored.runs[runs], stored.sizes[sizes], best)
            if stored.feasible.dtype != bool or np.isnan(profit.max()):
                hiding |= stored.hides_policies(table, tile, profit)
        choice = Choice(
            best[POLICY_ROW.runs], best[POLICY_ROW.size], stored_profit=best[POLICY_ROW.profit]
        )
        hiding &= ~np.isnan(choice.runs)
        if hiding.any():
            return choice._replace(unproven=hiding & stored.at_mask(block, table, choice))
        return choice

    def review(self, block: Block, table: Floats, choice: Choice, values: Arrays) -> None:
        assert choice.stored_profit is not None
        unknown = self.scenarios.take(self.unknown, block) > 0
        moved = np.zeros(unknown.size, bool)
        if CHECKSUM in self.stored.variables:  # format 1 has none
            stored = self.stored.near(self.stored.variables[CHECKSUM], block, choice)
            moved = ~(same(self.scenarios.checksum(block).ravel(), stored) | np.isnan(stored))
        edited = (choice.stored_profit > -np.inf) & ~same(values["profit"], choice.stored_profit)
        costs = values["revenue_rate"] - values["production_cost_rate"] - values["profit"]
        edited &= ~(np.abs(values["profit"] - choice.stored_profit) < self.rule.accuracy * costs)
        for name in self.stored.variables.keys() & MOMENTS if edited.any() else ():
            # An edit leaves the moments alone, and interpolating between lots does not.
            stored = self.stored.near(self.stored.variables[name], block, choice)
            moved |= edited & ~same(values[str(name)], stored)
        measures = (*self.rule.outputs, *self.measures)
        defer_to_lattice(values, choice.stored_profit, unknown, moved, edited, measures)

    def _frame(self, lattice: xr.Dataset) -> xr.DataArray:
        """An empty array with the scenario dimensions and their labels."""
        sizes = [lattice.sizes[name] for name in self.order]
        if 0 in sizes:
            raise InputError(f"The lattice has no {self.order[sizes.index(0)]}. Select some.")
        empty = np.broadcast_to(0.0, sizes)
        policies = {name: 0 for name in lattice["profit"].dims if name not in self.order}
        first = lattice["profit"].isel(policies, missing_dims="ignore", drop=True)
        return relabelled(first, empty)
