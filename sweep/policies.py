"""Results with one policy a scenario: what `assess`, `optima` and `optimize` share."""

import warnings
from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .blocks import BLOCK_SCENARIOS, Block, cut, share_of
from .exact_limits import too_large
from .job import Arrays, Job, Output
from .kernels import exact
from .kernels.compiler import Floats
from .kernels.economics import ENDLESS
from .kernels.measures import MEASURES, describe_policies
from .layout import grid_attribute
from .scenarios import Scenarios

Flags = NDArray[np.bool_]
MOMENTS = ("defects_mean", "defects_variance")
_HEADLINE = ("n", "T", "lot_size", "cycle_quantity", "profit", "feasible")


class Choice(NamedTuple):
    runs: Floats  # NaN where there is no policy
    sizes: Floats  # T or the lot
    unproven: Flags | bool = False  # the search was cut short
    stored_profit: Floats | None = None  # what a lattice holds for it, or -inf


class PolicyJob(Job):
    """Subclasses choose each scenario's policy; this measures it."""

    def __init__(
        self, scenarios: Scenarios, content: str, most_per_block: float = BLOCK_SCENARIOS
    ) -> None:
        self.scenarios, self.study = scenarios, scenarios.study
        self.labels = scenarios.labels.assign_attrs(content=content, **grid_attribute(self.study))
        edge = ["on_boundary"] if content == "optimum" else []
        self.outputs = {
            name: Output(
                tuple(scenarios.sizes), "bool" if name in ("feasible", *edge) else "float64"
            )
            for name in (*_HEADLINE, *edge, *MOMENTS, *MEASURES)
        }
        if self.study.service == "exact":
            most_per_block = min(most_per_block, 8)
        self.tiling = cut(scenarios.sizes, share_of(scenarios.count, 2048, most_per_block))

    @abstractmethod
    def choose(self, block: Block, table: Floats) -> Choice:
        """The policy of each scenario in the block."""

    def fill(self, block: Block, out: Arrays) -> None:
        table = self.scenarios.table(block)
        runs, sizes, unproven, stored_profit = self.choose(block, table)
        runs = np.minimum(runs, ENDLESS)
        lots = self.scenarios.lots(table, sizes[:, None])
        mean, variance = (part[:, 0] for part in self.scenarios.moments(table, lots))
        lots = lots[:, 0]

        measured, feasible = np.empty((len(MEASURES) + 1, runs.size)), np.empty(runs.size, bool)
        normal = self.study.service == "normal"
        describe_policies(table, runs, lots, mean, variance, normal, measured, feasible)
        values: Arrays = dict(zip((*MEASURES, "profit"), measured, strict=True))
        if self.study.service == "exact":
            risks = values["shortage_probability"]
            # A search cut short may end on a policy too large to convolve: it keeps its bound.
            convolved = (variance > 0) & (runs >= 1) & ~too_large(runs, lots)
            for at in np.flatnonzero(convolved).tolist():
                risks[at] = exact.shortage_probabilities(table, at, lots[at], runs[at : at + 1])[0]
            feasible |= risks < exact.risk_limit(table)

        endless = runs == ENDLESS
        runs[endless] = values["cycle_time"][endless] = np.inf
        values |= {
            "n": runs,
            "T": sizes if self.scenarios.by_time else lots / table[0],
            "lot_size": lots,
            "cycle_quantity": runs * lots,
            "feasible": feasible,
            "on_boundary": self.on_edge(runs, sizes, lots) | endless | unproven,
            "defects_mean": mean,
            "defects_variance": variance,
        }
        if stored_profit is not None:
            _defer_to_lattice(values, stored_profit)
        for name, target in out.items():
            target[...] = values[name].reshape(target.shape)

    def on_edge(self, runs: Floats, sizes: Floats, lots: Floats) -> Flags:
        """Whether each policy lies on an edge of the study's grid that has policies beyond it."""
        edge = np.zeros(runs.shape, bool)
        for values, amounts, axis in ((runs, runs, self.study.n), (sizes, lots, self.study._sizes)):
            if axis is not None:
                edge |= (values == axis.max()) | ((values == axis.min()) & (amounts > 1))
        return edge


def _defer_to_lattice(values: Arrays, stored_profit: Floats) -> None:
    """A lattice that was edited, or joined from several studies, overrules its own parameters."""
    values["feasible"] = stored_profit > -np.inf
    foreign = values["feasible"] & ~np.isclose(values["profit"], stored_profit, 1e-9, 1e-12)
    if foreign.any():
        warnings.warn(
            "The lattice's profit differs from that of the study it records. Its optima follow the "
            "stored profit, and their other measures are NaN.",
            stacklevel=2,
        )
        values["profit"][foreign] = stored_profit[foreign]
        for name in (*MOMENTS, *MEASURES):
            values[name][foreign] = np.nan
