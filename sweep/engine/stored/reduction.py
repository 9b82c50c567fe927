"""The optima of a lattice, read a block at a time."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from ...errors import InputError, called_by_user
from ...kernels.runtime.annotations import Floats
from ...kernels.search.selection import POLICY_ROW, no_policies, update_optima
from ...model.labels import relabelled
from ...model.measures import CHECKSUM, MOMENTS
from ...model.parameters import OPTIONAL_NAMES
from ...results.attributes import WHOLE_RESULT, content_of, require
from ...results.policy_axes import with_policy_axes
from ...results.recorded_study import RecordedStudy
from ..blocks import BLOCK_SCENARIOS, Arrays, Block, cells_per_block
from ..checks.losses import warn_of_losses
from ..checks.true_risk import with_measures
from ..jobs.policy_job import PolicyJob
from ..scenarios import Scenarios
from ..service.rule import Choice
from .disagreement import defer_to_lattice, keep_stored, same
from .stored_lattice import StoredLattice


def optima(lattice: xr.Dataset, *, measures: Iterable[str] = ()) -> xr.Dataset:
    """Return the best feasible policy in each scenario of a lattice.

    Only the policies in the lattice are compared, so select or mask some first to restrict the
    choice. Ties go to the smaller n, then the smaller lot. A file is read a block at a time. To get
    the optima without a lattice, use `optimize`.

    Parameters
    ----------
    lattice : xarray.Dataset
        A result of `evaluate`, a lattice opened by `open_result`, or a slice of either. It must
        still have its variables and attributes.
    measures : iterable of str, default ()
        The true risks to add, as for `optimize`: "exact_shortage_probability" and
        "stockout_probability". The other measures are always included.

    Returns
    -------
    xarray.Dataset
        Over the lattice's scenario dimensions, with the same variables as from `optimize`. Where
        nothing is feasible, `feasible` is False and the policy and its measures are NaN.

        - `n`, `T`, `lot_size`, `cycle_quantity`: runs per cycle, time and items per run, and items
          per cycle.
        - `profit`, `revenue_rate`, `production_cost_rate`, `holding_cost_rate`: expected money per
          unit time.
        - `feasible`: whether the policy meets the service level.
        - `on_boundary`: whether better policies may lie beyond the lattice's edge or a mask.
        - `shortage_probability`: the chance that a cycle falls short, by the service rule.
        - `cycle_time`: the expected length of a cycle.
        - `defects_mean`, `defects_variance`: of the defects in one run.
        - `equivalent_defect_rate`, `equivalent_rho`: of the correlated binomial with those moments.
        - `safety_stock`, `fill_rate`, `backlog`: under a service rule that holds a stock.
        - `reworked_output`, `seconds_output`, `scrap_output`: items per unit time, with grades.
        - `limit_binds`: with max_run_time, whether a longer run would be best without that limit.
        - The true risks named in `measures`, and the study's parameters and options.

    Raises
    ------
    InputError
        If the dataset is not a lattice, lacks `profit` or `feasible`, or has no scenarios, or if a
        measure is unknown.

    Warns
    -----
    UserWarning
        If the lattice no longer follows from the study that it records, as after editing,
        interpolating or relabelling. What is then unknown is NaN. Also if an earlier release wrote
        it with an approximate distribution after rework: those optima keep their stored values. And
        if an optimum loses money while holding_cost is above unit_cost.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.Binomial(0.1), n=[1, 2], lot_size=range(1, 501))
    >>> best = eq.optima(eq.evaluate(study))
    >>> best["n"].item(), best["lot_size"].item(), round(best["profit"].item(), 2)
    (1.0, 283.0, 48.58)
    """
    job = ReductionJob(lattice)
    best = with_measures(job, measures).collect().transpose(*job.order)
    if called_by_user():
        warn_of_losses(best)
    return best


class ReductionJob(PolicyJob):
    """The job of `optima`: the best policy of each scenario in an existing lattice.

    `order` has the scenario dimensions in the lattice's order. `unknown` is above 0 for scenarios
    of which the lattice does not record every required parameter and option.
    """

    remedy = "Select some of the scenarios first, or export them with `epqsweep show --csv`."

    def __init__(self, lattice: xr.Dataset) -> None:
        if (content := content_of(lattice)) != "lattice":
            raise InputError(f"This result is a finished {content}. Pass a lattice from evaluate.")
        require(lattice, ("profit", "feasible"), WHOLE_RESULT)
        lattice = with_policy_axes(lattice)
        record = RecordedStudy(lattice)
        study = record.study
        self.order = [str(name) for name in lattice["profit"].dims if name not in study.axes]
        scenarios = Scenarios(study, study.size_name, {"the lattice": self._frame(lattice)})
        scenario_cells = math.prod(axis.size for axis in study.axes.values())
        cells = cells_per_block(scenarios.count * scenario_cells)
        super().__init__(scenarios, "optimum", min(cells / scenario_cells, BLOCK_SCENARIOS))
        self.stored = StoredLattice(lattice, self.rule, cells)

        self.unknown = np.zeros((1,) * len(scenarios.sizes))
        for name, gaps in record.gaps.items():
            self.labels[name] = gaps.variable
            if name not in OPTIONAL_NAMES:  # a gap in an optional one shows in the profit
                self.unknown = self.unknown + scenarios.space.broadcast(gaps.isnull())

    def choose(self, block: Block, table: Floats) -> Choice:
        """Return each scenario's best stored policy, flagged as unproven if it borders a mask."""
        stored = self.stored
        count = table.shape[1]
        best, has_mask = no_policies(count), np.zeros(count, bool)
        for tile, profit, feasible in stored.tiles(block, table):
            runs, sizes = (tile[name] for name in stored.grid)
            update_optima(profit, feasible, stored.runs[runs], stored.sizes[sizes], best)
            if stored.feasible.dtype != bool or np.isnan(profit.max()):
                has_mask |= stored.hides_policies(table, tile, profit)
        choice = Choice(
            best[POLICY_ROW.runs], best[POLICY_ROW.size], stored_profit=best[POLICY_ROW.profit]
        )
        has_mask &= ~np.isnan(choice.runs)
        if has_mask.any():
            return choice._replace(unproven=has_mask & stored.borders_mask(block, table, choice))
        return choice

    def review(self, block: Block, table: Floats, choice: Choice, values: Arrays) -> None:
        """Compare the recomputed `values` with the lattice, and correct them where they differ."""
        assert choice.stored_profit is not None
        unknown = self.scenarios.take(self.unknown, block) > 0
        has_optimum = choice.stored_profit > -np.inf
        stored = self.stored.near(CHECKSUM, block, choice)  # NaN in format 1, which has none
        moved = ~(same(self.scenarios.checksum(block).ravel(), stored) | np.isnan(stored))
        outdated = moved & ~unknown & has_optimum
        if outdated.any():
            outdated &= same(self.scenarios.checksum_with_substitute(block).ravel(), stored)
        edited = has_optimum & ~same(values["profit"], choice.stored_profit)
        costs = values["revenue_rate"] - values["production_cost_rate"] - values["profit"]
        edited &= ~(np.abs(values["profit"] - choice.stored_profit) < self.rule.accuracy * costs)
        for name in MOMENTS:  # an edit leaves them alone, and interpolating between lots does not
            if name in self.stored.variables and edited.any():
                moved |= edited & ~same(values[name], self.stored.near(name, block, choice))
        measures = (*self.rule.outputs, *self.measures)
        profit = np.where(outdated, -np.inf, choice.stored_profit)  # those are dealt with next
        defer_to_lattice(values, profit, unknown, moved, edited, measures)
        if outdated.any():
            names = [name for name in measures if name not in MOMENTS]
            kept = {name: self.stored.near(name, block, choice) for name in names}
            keep_stored(values, kept | {"profit": choice.stored_profit}, outdated)

    def _frame(self, lattice: xr.Dataset) -> xr.DataArray:
        """Return an array of zeros with the lattice's scenario dimensions and their labels."""
        sizes = [lattice.sizes[name] for name in self.order]
        if 0 in sizes:
            raise InputError(f"The lattice has no {self.order[sizes.index(0)]}. Select some.")
        empty = np.broadcast_to(0.0, sizes)
        policies = {name: 0 for name in lattice["profit"].dims if name not in self.order}
        first = lattice["profit"].isel(policies, missing_dims="ignore", drop=True)
        return relabelled(first, empty)
