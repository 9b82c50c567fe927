"""Results with one policy a scenario: what `assess`, `optima` and `optimize` share."""

from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray

from .blocks import Block, cut, share_of
from .exact_limits import too_large
from .job import Arrays, Job, Output
from .kernels import exact
from .kernels.compiler import Floats
from .kernels.economics import ENDLESS
from .kernels.measures import MEASURES, describe_policies
from .layout import grid_attribute
from .scenarios import Scenarios

Flags = NDArray[np.bool_]
HEADLINE = ("n", "T", "lot_size", "cycle_quantity", "profit", "feasible")


class PolicyJob(Job):
    """Subclasses choose each scenario's policy; this measures it."""

    def __init__(self, scenarios: Scenarios, content: str, most_per_block: float = 1 << 15) -> None:
        self.scenarios, self.study = scenarios, scenarios.study
        self.labels = scenarios.labels.assign_attrs(content=content, **grid_attribute(self.study))
        edge = ["on_boundary"] if content == "optimum" else []
        self.outputs = {
            name: Output(
                tuple(scenarios.sizes), "bool" if name in ("feasible", *edge) else "float64"
            )
            for name in (*HEADLINE, *edge, "defects_mean", "defects_variance", *MEASURES)
        }
        if self.study.service == "exact":
            most_per_block = min(most_per_block, 8)
        self.tiling = cut(scenarios.sizes, share_of(scenarios.count, 2048, most_per_block))

    @abstractmethod
    def choose(self, block: Block, table: Floats) -> tuple[Floats, Floats, Flags | bool]:
        """n and T or the lot, NaN where there is none, and where the search was cut short."""

    def fill(self, block: Block, out: Arrays) -> None:
        table = self.scenarios.table(block)
        runs, sizes, unproven = self.choose(block, table)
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
        for name, target in out.items():
            target[...] = values[name].reshape(target.shape)

    def on_edge(self, runs: Floats, sizes: Floats, lots: Floats) -> Flags:
        """Whether each policy lies on an edge of the study's grid that has policies beyond it."""
        edge = np.zeros(runs.shape, bool)
        for values, amounts, axis in ((runs, runs, self.study.n), (sizes, lots, self.study._sizes)):
            if axis is not None:
                edge |= (values == axis.max()) | ((values == axis.min()) & (amounts > 1))
        return edge
