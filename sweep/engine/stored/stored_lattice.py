"""Reads a lattice, in memory or in a file, a tile at a time, and finds where it is masked."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...kernels.model.fields import ROW
from ...kernels.runtime.annotations import Flags, Floats
from ..blocks import Arrays, Block, cut_lattice, shape_of
from ..jobs.two_moment_block import fill_by_two_moments
from ..service.rule import Choice, Rule


class StoredLattice:
    """A reader of an existing lattice, in tiles of about `cells_a_tile` cells a scenario.

    A cell is masked if its profit or feasibility was replaced by NaN, as by `Dataset.where`.
    """

    def __init__(self, lattice: xr.Dataset, rule: Rule, cells_a_tile: float) -> None:
        self.variables, self.rule, self.scenarios = lattice.variables, rule, rule.scenarios
        self.profit, self.feasible = self.variables["profit"], self.variables["feasible"]
        axes = rule.scenarios.study.axes
        self.runs, self.sizes = axes.values()
        self.grid = {name: axis.size for name, axis in axes.items()}
        self.tiling = cut_lattice({}, self.grid, cells_a_tile)

    def tiles(self, block: Block, table: Floats) -> Iterator[tuple[Block, Floats, Flags]]:
        """Yield each tile of the block, its profit in float64, and its feasibility.

        Both arrays have a row for each (scenario, n).
        """
        for part in self.tiling:
            tile = {**block, **part}
            profit, feasible = self.read(self.profit, tile), self.read(self.feasible, tile)
            if profit.dtype != float:
                # Single precision cannot tell neighbours apart, so unedited cells are recomputed.
                recomputed = self._by_two_moments(table, tile)[0].reshape(profit.shape)
                with np.errstate(over="ignore"):
                    profit = np.where(recomputed.astype(profit.dtype) == profit, recomputed, profit)
            yield tile, profit, feasible if feasible.dtype == bool else feasible == 1

    def read(self, variable: xr.Variable, tile: Block) -> np.ndarray:
        """Return a tile of a variable, with a row for each (scenario, n)."""
        names = [*self.scenarios.sizes, *self.grid]
        shape = shape_of(tile, names)
        part = variable.isel(tile, missing_dims="ignore").compute()
        values = part.set_dims(dict(zip(names, shape, strict=True))).values
        return np.ascontiguousarray(values).reshape(-1, shape[-1])

    def _by_two_moments(self, table: Floats, tile: Block) -> tuple[Floats, Flags]:
        """Return a tile's profit and feasibility recomputed by two moments, a row a scenario."""
        runs, sizes = self.runs[tile["n"]], self.sizes[tile[self.scenarios.study.size_name]]
        lots = self.scenarios.lots(table, sizes[None])
        shape = table.shape[1], runs.size, sizes.size
        out: Arrays = {"profit": np.empty(shape), "feasible": np.empty(shape, bool)}
        fill_by_two_moments(table, runs, lots, self.scenarios.moments(table, lots), out)
        return out["profit"].reshape(shape[0], -1), out["feasible"].reshape(shape[0], -1)

    def hides_policies(self, table: Floats, tile: Block, profit: Floats) -> Flags:
        """Flag the scenarios in which the tile has a masked cell that might be feasible."""
        masked = np.isnan(profit)
        if self.feasible.dtype != bool:
            masked |= np.isnan(self.read(self.feasible, tile).astype(float))
        recomputed, possible = self._by_two_moments(table, tile)
        if self.rule.costly:  # two moments may be too strict, and then any real lot might do
            possible |= ~np.isnan(recomputed) & (table[ROW.safety_factor, :, None] > 0)
        return np.asarray((masked.reshape(possible.shape) & possible).any(axis=1))

    def borders_mask(self, block: Block, table: Floats, choice: Choice) -> Flags:
        """Flag the chosen policies beyond which, along n or the run size, every cell is masked."""
        edge = np.zeros(table.shape[1], bool)
        lots = self.scenarios.lots(table, choice.sizes[:, None])[:, 0]
        axes = (self.runs, choice.runs, choice.runs), (self.sizes, choice.sizes, lots)
        for name, (axis, chosen, runs_or_lot) in zip(self.grid, axes, strict=True):
            profit, feasible = (self.near(x, block, choice, name) for x in ("profit", "feasible"))
            # Under a rule with a stock, an infeasible policy has no profit to begin with.
            unmasked = ~np.isnan(profit + feasible) | ((feasible == 0) & self.rule.holds_stock)
            edge |= ~(unmasked & (axis > chosen[:, None])).any(axis=1)
            edge |= ~(unmasked & (axis < chosen[:, None])).any(axis=1) & (runs_or_lot > 1)
        return edge

    def near(self, key: str, block: Block, choice: Choice, along: str = "") -> Floats:
        """Return the value of the variable `key` at each chosen policy, or NaN if it is not stored.

        If `along` names an axis of the grid, return the whole row through each policy along that
        axis.
        """
        count = choice.runs.size
        variable = self.variables.get(key, xr.Variable((), np.nan))
        names = list(self.scenarios.sizes)
        within = np.unravel_index(np.arange(count), shape_of(block, names)) if names else ()
        place = {name: block[name].start + index for name, index in zip(names, within, strict=True)}
        policy = choice.runs, choice.sizes
        for name, axis, chosen in zip(self.grid, (self.runs, self.sizes), policy, strict=True):
            if name != along:
                order = axis.argsort()
                place[name] = order[axis[order].searchsorted(chosen).clip(max=axis.size - 1)]
        points = {
            name: xr.Variable("_", index) for name, index in place.items() if name in variable.dims
        }
        shape = {"_": count, along: self.grid[along]} if along else {"_": count}
        return variable.isel(points).compute().set_dims(shape).values.astype(float)
