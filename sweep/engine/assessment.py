"""Every measure of a given policy."""

import numpy as np
import xarray as xr

from ..errors import InputError
from ..kernels.compiler import Floats
from ..kernels.exact import MOST_RUNS
from ..model.axes import Given, as_numbers, check_range
from ..model.labels import relabelled
from ..model.parameters import PARAMETERS
from ..model.study import Study, require_study
from .blocks import BLOCK_SCENARIOS, Block, cut
from .policy_job import PolicyJob
from .scenarios import Scenarios
from .service.exact import LEAST_RISK
from .service.rule import Choice


def assess(
    study: Study, *, n: Given, lot_size: Given | None = None, T: Given | None = None
) -> xr.Dataset:
    """Profit, feasibility and every other measure of one policy, in each scenario.

    For one policy a scenario, pass DataArrays such as an optimum's `n` and `lot_size`. The
    study's own grid plays no part.
    """
    return AssessmentJob(study, n, lot_size, T).collect()


def true_risk(study: Study, policy: xr.Dataset) -> xr.DataArray:
    """The exact shortage probability of some policies where that is cheap, and NaN elsewhere."""
    runs, lots = policy["n"], policy["lot_size"]
    cheap = (lots == np.rint(lots)) & (runs * lots * runs.size <= 2e7) & (runs <= MOST_RUNS)
    resolved = np.min(study.plant.shortage_risk) >= LEAST_RISK
    if not (study.yields.has_distribution and resolved and cheap.any()):
        return runs * np.nan
    exact = study.replace(service="exact")
    return assess(exact, n=runs.where(cheap), lot_size=lots.where(cheap))["shortage_probability"]


class AssessmentJob(PolicyJob):
    def __init__(self, study: Study, n: Given, lot_size: Given | None, T: Given | None) -> None:
        require_study(study)
        if (lot_size is None) == (T is None):
            raise InputError("A policy needs n and one of lot_size and T, such as lot_size = 79.")
        name, size = ("T", T) if lot_size is None else ("lot_size", lot_size)
        policy = {"n": _as_policy(study, "n", n), name: _as_policy(study, name, size)}
        scenarios = Scenarios(study, name, policy)
        super().__init__(scenarios, "assessment")
        self.runs, self.sizes = (scenarios.space.spread(array) for array in policy.values())
        blocks = cut(scenarios.sizes, BLOCK_SCENARIOS)
        self.rule.check_policies(self.policies(block)[1:] for block in blocks)

    def choose(self, block: Block, table: Floats) -> Choice:
        return Choice(self.scenarios.take(self.runs, block), self.scenarios.take(self.sizes, block))

    def policies(self, block: Block) -> tuple[Floats, Floats, Floats]:
        """The block's table, and each scenario's n and lot."""
        table = self.rule.table(block)
        runs, sizes, *_ = self.choose(block, table)
        return table, runs, self.scenarios.lots(table, sizes[:, None])[:, 0]


def _as_policy(study: Study, name: str, given: Given | None) -> xr.DataArray:
    if not isinstance(given, xr.DataArray):
        number = as_numbers(name, given)
        if number.ndim:
            raise InputError(
                f"{name} has {number.size} values. Give one number, or a DataArray whose "
                "dimensions say which scenario each belongs to. For a grid, use evaluate."
            )
        return xr.DataArray(check_range(name, number))
    numbers = as_numbers(name, given.values)
    # An optimum holds NaN where nothing is feasible, and n = inf where cycles never end.
    check_range(name, numbers[~(np.isnan(numbers) | (np.isposinf(numbers) & (name == "n")))])
    # The optima over ρ, tried at one true ρ, need their dimension under another name.
    taken = [key for key in given.dims if key in PARAMETERS and key not in study.space.sizes]
    return relabelled(given, numbers).rename({key: f"policy_{key}" for key in taken})
