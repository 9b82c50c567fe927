"""Results with one policy a scenario: what `assess`, `optima` and `optimize` share."""

import math
from abc import abstractmethod
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ...kernels.lattice.measures import MEASURES, describe_policies
from ...kernels.model.economics import ENDLESS
from ...kernels.model.fields import ROW, WHOLE, largest_lots
from ...kernels.runtime.annotations import Flags, Floats
from ...model.grades import has_grades
from ...model.measures import GRADE_RESULTS, MOMENTS
from ...model.yields import Moments
from ...results.attributes import grid_attribute
from ..blocks import BLOCK_SCENARIOS, Arrays, Block, Tiling, cut_into_blocks
from ..scenarios import Scenarios
from ..service.rule import Choice
from .grading import grade
from .job import Job, Output

_POLICY = ("n", "T", "lot_size", "cycle_quantity")
_FLAGS = ("feasible", "on_boundary", "limit_binds")
# Speed and memory only: the most scenarios in a block that differ only in prices and costs, and the
# most scenarios that such a block has in all.
_SHARING, _MOST_WITH_SHARING = 512, 1 << 14
_JUST_PAST = 1.03  # Speed only: this multiple of the largest lot allowed is tried before a search.
_LOT_ROUNDING = 1e-12  # A lot within this relative error of αT was not rounded, so T is kept.
# A cost that grows by more than this factor when a huge n doubles is taken to have no bound.
_UNBOUNDED_GROWTH = 1.5


class PolicyJob(Job):
    """A job that measures one policy in each scenario. A subclass chooses the policies.

    `content` names the kind of result: "optimum" or "assessment". `columns` are labels to attach,
    in order, such as those of a scenario table.
    """

    def __init__(
        self,
        scenarios: Scenarios,
        content: str,
        most_per_block: float = BLOCK_SCENARIOS,
        columns: Mapping[str, xr.Variable] | None = None,
    ) -> None:
        super().__init__(scenarios)
        self.labels = scenarios.labels().assign_attrs(content=content, **grid_attribute(self.study))
        if columns:
            self.labels = self.labels.drop_vars(columns, errors="ignore").assign_coords(columns)
        flags = ["on_boundary"] if content == "optimum" else []
        flags += ["limit_binds"] if flags and "max_run_time" in self.study.parameters else []
        grades = GRADE_RESULTS if has_grades(self.study.parameters) else {}
        self.measures = (*MOMENTS, *MEASURES, *self.rule.measures, *grades)
        self.outputs = {
            name: Output(tuple(scenarios.sizes), "bool" if name in _FLAGS else "float64")
            for name in (*_POLICY, *self.rule.outputs, "profit", "feasible", *flags, *self.measures)
        }
        self.tiling = self._tiling(most_per_block)

    def _tiling(self, most: float) -> Tiling:
        """Return a tiling with at most `most` scenarios in a block.

        Under a rule with a stock, scenarios that differ only in prices and costs are put in one
        block, where they share their work.
        """
        sizes = self.rule.unshared_sizes() if self.rule.holds_stock else self.scenarios.sizes
        count = math.prod(sizes.values())
        sharing = int(min(self.scenarios.count / count, _SHARING, most))
        if sharing > 1:
            most = min(most, _MOST_WITH_SHARING) / sharing
        per_block = min(self.rule.scenarios_per_block(count), most)
        return cut_into_blocks(sizes, per_block).sharing(self.scenarios.sizes, sharing)

    @abstractmethod
    def choose(self, block: Block, table: Floats) -> Choice:
        """Return the policy of each scenario in the block."""

    def review(self, block: Block, table: Floats, choice: Choice, values: Arrays) -> None:
        """Let a subclass change the chosen policies' `values` before they are written."""

    def fill(self, block: Block, out: Arrays) -> None:
        """Choose the policy of each scenario in the block, and write its measures to `out`."""
        table = self.rule.table(block)
        choice = self.choose(block, table)
        values = self._measure(table, choice)
        runs, lots, rates = values["n"], values["lot_size"], table[ROW.production_rate]

        as_given = (
            self.scenarios.by_time and np.abs(rates * choice.sizes - lots) <= _LOT_ROUNDING * lots
        )
        values["T"] = np.where(as_given, choice.sizes, lots / rates)
        values["cycle_quantity"] = runs * lots
        values["on_boundary"] = self.on_edge(table, runs, lots) | np.isinf(runs) | choice.unproven
        values |= {name: np.empty(runs.size) for name in out.keys() & GRADE_RESULTS}
        grade(self.scenarios, block, lots, values["defects_mean"], values)
        if "limit_binds" in out:
            values["limit_binds"] = self._limit_binds(table, values)
        self.review(block, table, choice, values)
        for name, array in out.items():
            array[...] = values[name].reshape(array.shape)

    def _measure(self, table: Floats, choice: Choice) -> Arrays:
        """Return the profit, feasibility and measures of one policy a scenario, by name."""
        runs = np.minimum(choice.runs, ENDLESS)
        lots = self.scenarios.lots(table, choice.sizes[:, None])
        moments = Moments(*map(np.ravel, self.scenarios.moments(table, lots)))
        lots = lots[:, 0]

        values = _two_moment_measures(table, runs, lots, moments)
        if (endless := runs == ENDLESS).any():
            _take_limits(values, _two_moment_measures(table, runs / 2, lots, moments), endless)
        self.rule.correct_policies(table, values, choice.stocks)
        values["n"][endless] = np.inf
        for name in (*self.rule.outputs, *self.rule.measures):
            values[name][endless & np.isinf(values["profit"])] = np.nan  # no stock is best then
        return values

    def _limit_binds(self, table: Floats, values: Arrays) -> Flags:
        """Flag the scenarios whose best run would be longer if there were no max_run_time.

        `values` are the measures of their optima. A search without the limit settles that. It is
        spared where the grid ends at the limit or, if it is costly, where a lot just past the limit
        already earns more.
        """
        unlimited, limits = table.copy(), largest_lots(table)
        unlimited[ROW.max_run_time] = 0  # 0 stands for no limit
        binds = self._ends_at_limit(table, values["lot_size"])
        is_near = _JUST_PAST * values["lot_size"] > limits
        if self.rule.costly and self.study.size_axis is None and is_near.any():
            lots = np.where(is_near, np.ceil(_JUST_PAST * limits), np.nan)
            longer = self._measure(unlimited, Choice(values["n"], lots))
            binds |= longer["feasible"] & (longer["profit"] > values["profit"])
        if not binds.all():
            rest = unlimited.compress(~binds, axis=1)
            best = self.rule.search(rest)
            binds[~binds] = self.scenarios.lots(rest, best.sizes[:, None])[:, 0] > limits[~binds]
        return binds

    def on_edge(self, table: Floats, runs: Floats, lots: Floats) -> Flags:
        """Flag the policies on an edge of the study's grid that has other policies beyond it."""
        edge = np.zeros(runs.shape, bool)
        if (axis := self.study.n) is not None:
            edge |= (runs == axis.max()) | ((runs == axis.min()) & (runs > 1))
        if (axis := self.study.size_axis) is not None:
            least, most = self.scenarios.lots(table, np.array([[axis.min(), axis.max()]])).T
            edge |= (lots == most) & ~self._ends_at_limit(table, lots)
            edge |= (lots == least) & (lots > 1)
        return edge

    def _ends_at_limit(self, table: Floats, lots: Floats) -> Flags:
        """Flag the `lots` that are the grid's largest, where max_run_time allows none larger."""
        if (axis := self.study.size_axis) is None:
            return np.zeros(lots.shape, bool)
        most = self.scenarios.lots(table, np.array([[axis.max()]]))[:, 0]
        next_lots = np.where(lots % 1 == 0, lots + 1, lots * (1 + 2 * WHOLE))
        return (lots == most) & (next_lots > largest_lots(table))


def _two_moment_measures(table: Floats, runs: Floats, lots: Floats, moments: Moments) -> Arrays:
    """Return the measures of one policy a scenario, by name, from the two-moment formulas."""
    measured, feasible = np.empty((len(MEASURES) + 1, runs.size)), np.empty(runs.size, bool)
    describe_policies(table, runs, lots, *moments, measured, feasible)
    values: Arrays = dict(zip((*MEASURES, "profit"), measured, strict=True))
    values |= {"n": runs, "lot_size": lots, "feasible": feasible}
    return values | {"defects_mean": moments.mean, "defects_variance": moments.variance}


def _take_limits(values: Arrays, halfway: Arrays, endless: Flags) -> None:
    """Change the `values` of the `endless` cycles to their limits as n grows without bound.

    `values` were computed at a huge n, and `halfway` at half that n.
    """
    holding = values["holding_cost_rate"]
    growing = endless & (np.abs(holding) > _UNBOUNDED_GROWTH * np.abs(halfway["holding_cost_rate"]))
    holding[growing] = np.where(holding[growing] > 0, np.inf, np.nan)  # below 0 is a backlog
    values["profit"][growing] = -holding[growing]
    values["cycle_time"][endless] = np.inf
