"""The optima of a lattice, read a block at a time."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..errors import InputError
from ..kernels.compiler import Flags, Floats
from ..kernels.lattice import fill_profit
from ..kernels.selection import NO_POLICY, improve
from ..model.labels import relabelled
from ..results.attributes import content_of, require
from ..results.recorded_study import WHOLE, study_of
from .blocks import BLOCK_CELLS, BLOCK_SCENARIOS, Block, cut_lattice, shape_of, share_of
from .policy_job import PolicyJob
from .scenarios import Scenarios
from .service.rule import Choice


def optima(lattice: xr.Dataset) -> xr.Dataset:
    """The best feasible policy in each scenario of a lattice, a slice of one, or an opened file.

    Ties go to the smaller n, then the smaller lot. Where nothing is feasible, `feasible` is False
    and the rest is NaN.
    """
    job = ReductionJob(lattice)
    return job.collect().transpose(*job.order)


class ReductionJob(PolicyJob):
    way_out = "Select some of the scenarios first, or export them with `epqsweep show --csv`."

    def __init__(self, lattice: xr.Dataset) -> None:
        if (content := content_of(lattice)) != "lattice":
            raise InputError(f"This result is a finished {content}. Pass a lattice from evaluate.")
        require(lattice, ("profit", "feasible"), WHOLE)
        study = study_of(lattice)
        assert study.n is not None
        assert study.size_axis is not None
        self.runs, self.sizes = study.n, study.size_axis
        self.grid = {"n": self.runs.size, study.size_name: self.sizes.size}
        self.profit, self.feasible = lattice["profit"].variable, lattice["feasible"].variable
        self.order = [str(name) for name in self.profit.dims if name not in self.grid]

        scenarios = Scenarios(study, study.size_name, {"the lattice": self._frame(lattice)})
        each = self.runs.size * self.sizes.size
        self.cells_a_block = share_of(scenarios.count * each, 1 << 18, BLOCK_CELLS)
        super().__init__(scenarios, "optimum", min(self.cells_a_block / each, BLOCK_SCENARIOS))

    def choose(self, block: Block, table: Floats) -> Choice:
        best = np.tile(NO_POLICY, (table.shape[1], 1))
        for tile, profit, feasible in self.tiles(block, table):
            runs, sizes = (tile[name] for name in self.grid)
            improve(profit, feasible, self.runs[runs], self.sizes[sizes], best)
        return Choice(best[:, 1], best[:, 2], stored_profit=best[:, 0])

    def tiles(self, block: Block, table: Floats) -> Iterator[tuple[Block, Floats, Flags]]:
        """Profit in float64 and feasibility, with a row per (scenario, n), tile by tile."""
        for part in cut_lattice({}, self.grid, self.cells_a_block):
            tile = {**block, **part}
            profit, feasible = self.read(self.profit, tile), self.read(self.feasible, tile)
            if profit.dtype != float:
                profit = self._in_full(profit, table, tile)
            yield tile, profit, feasible if feasible.dtype == bool else feasible == 1

    def _frame(self, lattice: xr.Dataset) -> xr.DataArray:
        """An empty array with the scenario dimensions and their labels."""
        sizes = [lattice.sizes[name] for name in self.order]
        if 0 in sizes:
            raise InputError(f"The lattice has no {self.order[sizes.index(0)]}. Select some.")
        empty = np.broadcast_to(0.0, sizes)
        policies = dict.fromkeys(self.grid, 0)
        first = lattice["profit"].isel(policies, missing_dims="ignore", drop=True)
        return relabelled(first, empty)

    def read(self, variable: xr.Variable, tile: Block) -> np.ndarray:
        """A tile of a variable, with a row per (scenario, n)."""
        names = [*self.scenarios.sizes, *self.grid]
        shape = shape_of(tile, names)
        part = variable.isel(tile, missing_dims="ignore").compute()
        values = part.set_dims(dict(zip(names, shape, strict=True))).values
        return np.ascontiguousarray(values).reshape(-1, shape[-1])

    def _in_full(self, stored: np.ndarray, table: Floats, tile: Block) -> Floats:
        """Single precision cannot tell neighbouring policies apart, so work their profit out."""
        runs, sizes = (tile[name] for name in self.grid)
        lots = self.scenarios.lots(table, self.sizes[None, sizes])
        profit, unused = np.empty(stored.size), np.empty(stored.size, bool)
        moments = self.scenarios.moments(table, lots)
        fill_profit(table, self.runs[runs], lots, *moments, lots.shape[1], profit, unused)
        full = profit.reshape(stored.shape)
        with np.errstate(over="ignore"):  # cells that the user masked or changed keep their value
            return np.where(full.astype(stored.dtype) == stored, full, stored)
