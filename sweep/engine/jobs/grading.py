"""What quality grades add to the measures of policies."""

import numpy as np

from ...kernels.runtime.annotations import Floats
from ...model.grades import PRICE_OF_SHARE, has_grades, outputs_by_grade
from ..blocks import Arrays, Block
from ..scenarios import Scenarios


def grade(scenarios: Scenarios, block: Block, lots: Floats, mean: Floats, out: Arrays) -> None:
    """Write the outputs by grade that `out` has, and move the rework cost to production cost.

    The kernels subtract the cost of rework from the revenue, so it is added to both rates here.
    `mean` is the mean defects per run. Every array has the scenarios on its first axis.
    """
    if not has_grades(scenarios.values):
        return
    values = {
        name: scenarios.take(scenarios.values[name], block).reshape(-1, *[1] * (mean.ndim - 1))
        for name in scenarios.values.keys() & {*PRICE_OF_SHARE, "rework_cost", "demand_rate"}
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        defects_per_time = values["demand_rate"] * mean / (lots - mean)
        outputs = outputs_by_grade(values, defects_per_time)
        for name in out.keys() & {"revenue_rate", "production_cost_rate"}:
            out[name] += values.get("rework_cost", 0.0) * outputs["reworked_output"]
    for name in out.keys() & outputs.keys():
        out[name][...] = outputs[name]
