"""Results with one policy a scenario: what `assess`, `optima` and `optimize` share."""

import warnings
from abc import abstractmethod
from collections.abc import Iterable

import numpy as np

from ..kernels.compiler import Flags, Floats
from ..kernels.economics import ENDLESS
from ..kernels.fields import ROW
from ..kernels.measures import MEASURES, describe_policies
from ..model.measures import MOMENTS
from ..results.attributes import grid_attribute
from .blocks import BLOCK_SCENARIOS, Arrays, Block, cut, share_of
from .job import Job, Output
from .scenarios import Scenarios
from .service.rule import Choice

_POLICY = ("n", "T", "lot_size", "cycle_quantity")
_FLAGS = ("feasible", "on_boundary")


class PolicyJob(Job):
    """Subclasses choose each scenario's policy; this measures it."""

    def __init__(
        self, scenarios: Scenarios, content: str, most_per_block: float = BLOCK_SCENARIOS
    ) -> None:
        super().__init__(scenarios)
        self.labels = scenarios.labels().assign_attrs(content=content, **grid_attribute(self.study))
        edge = ["on_boundary"] if content == "optimum" else []
        self.measures = (*MOMENTS, *MEASURES, *self.rule.measures)
        self.outputs = {
            name: Output(tuple(scenarios.sizes), "bool" if name in _FLAGS else "float64")
            for name in (*_POLICY, *self.rule.outputs, "profit", "feasible", *edge, *self.measures)
        }
        fewest, most = self.rule.scenarios_a_block
        self.tiling = cut(
            scenarios.sizes, share_of(scenarios.count, fewest, min(most, most_per_block))
        )

    @abstractmethod
    def choose(self, block: Block, table: Floats) -> Choice:
        """The policy of each scenario in the block."""

    def fill(self, block: Block, out: Arrays) -> None:
        table = self.rule.table(block)
        runs, sizes, unproven, stored_profit, stocks = self.choose(block, table)
        runs = np.minimum(runs, ENDLESS)
        lots = self.scenarios.lots(table, sizes[:, None])
        mean, variance = (part[:, 0] for part in self.scenarios.moments(table, lots))
        lots = lots[:, 0]

        measured, feasible = np.empty((len(MEASURES) + 1, runs.size)), np.empty(runs.size, bool)
        describe_policies(table, runs, lots, mean, variance, measured, feasible)
        values: Arrays = dict(zip((*MEASURES, "profit"), measured, strict=True))
        values |= {"n": runs, "lot_size": lots, "feasible": feasible}
        values |= {"defects_mean": mean, "defects_variance": variance}
        self.rule.measure(table, values, stocks)

        endless = runs == ENDLESS
        runs[endless] = values["cycle_time"][endless] = np.inf
        values["T"] = sizes if self.scenarios.by_time else lots / table[ROW.production_rate]
        values["cycle_quantity"] = runs * lots
        values["on_boundary"] = self.on_edge(runs, sizes, lots) | endless | unproven
        if stored_profit is not None:
            _defer_to_lattice(values, stored_profit, (*self.rule.outputs, *self.measures))
        for name, target in out.items():
            target[...] = values[name].reshape(target.shape)

    def on_edge(self, runs: Floats, sizes: Floats, lots: Floats) -> Flags:
        """Whether each policy lies on an edge of the study's grid that has policies beyond it."""
        edge = np.zeros(runs.shape, bool)
        for values, amounts, axis in (
            (runs, runs, self.study.n),
            (sizes, lots, self.study.size_axis),
        ):
            if axis is not None:
                edge |= (values == axis.max()) | ((values == axis.min()) & (amounts > 1))
        return edge


def _defer_to_lattice(values: Arrays, stored_profit: Floats, measures: Iterable[str]) -> None:
    """A lattice that was edited, or joined from several studies, overrules its own parameters."""
    values["feasible"] = stored_profit > -np.inf
    with np.errstate(over="ignore"):
        rounded = values["profit"].astype(np.float32) == stored_profit
    same = rounded | np.isclose(values["profit"], stored_profit, 1e-9, 1e-12)
    foreign = values["feasible"] & ~same
    if foreign.any():
        warnings.warn(
            "The lattice's profit differs from that of the study it records. Its optima follow the "
            "stored profit, and their other measures are NaN.",
            stacklevel=2,
        )
        values["profit"][foreign] = stored_profit[foreign]
        for name in measures:
            values[name][foreign] = np.nan
