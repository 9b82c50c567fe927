"""What quality grades add to the measures of policies."""

import warnings

import numpy as np

from ...kernels.runtime.compiler import Floats
from ...model.grades import PRICES, has_grades, outputs_by_grade
from ..blocks import Arrays, Block
from ..scenarios import Scenarios


def grade(scenarios: Scenarios, block: Block, lots: Floats, mean: Floats, out: Arrays) -> None:
    """Fill the outputs by grade that `out` has. Every array has the scenarios on its first axis.

    The kernels have taken the cost of rework off the revenue. It belongs to production.
    """
    if not has_grades(scenarios.values):
        return
    values = {
        name: scenarios.take(scenarios.values[name], block).reshape(-1, *[1] * (mean.ndim - 1))
        for name in scenarios.values.keys() & {*PRICES, "rework_cost", "demand_rate"}
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        outputs = outputs_by_grade(values, values["demand_rate"] * mean / (lots - mean))
        for name in out.keys() & {"revenue_rate", "production_cost_rate"}:
            out[name] += values.get("rework_cost", 0.0) * outputs["reworked_output"]
    for name in out.keys() & outputs.keys():
        out[name][...] = outputs[name]


def warn_of_rework(scenarios: Scenarios) -> None:
    """For a rule that works from a distribution. Two moments are always right."""
    values = scenarios.values
    shock = values.get("distribution", "") == "common-shock"
    if np.any(shock & (values.get("rework_share", 0) * values.get("rho", 0) > 0)):
        warnings.warn(
            "With rework_share, a common shock is taken to be rarer and still to spoil a whole "
            "run, which keeps the mean and variance. If it really keeps its rate and spoils "
            "only what is not reworked, a small stock runs out more often than shown.",
            stacklevel=2,
        )
