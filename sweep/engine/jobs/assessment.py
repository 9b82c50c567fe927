"""Every measure of a given policy."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ...errors import InputError
from ...kernels.runtime.annotations import Floats
from ...model.axes import Given, as_numbers, check_range
from ...model.labels import relabelled
from ...model.options import is_axis_of
from ...model.parameters import PARAMETERS
from ...model.study import Study, require_study
from ..blocks import BLOCK_SCENARIOS, Block, cut_into_blocks
from ..scenarios import Scenarios
from ..service.rule import Choice
from .policy_job import PolicyJob


class AssessmentJob(PolicyJob):
    """The job of `assess`: every measure of a given policy, in each scenario of a study."""

    def __init__(
        self,
        study: Study,
        n: Given | None,
        lot_size: Given | None,
        T: Given | None,
        safety_stock: Given | None,
        columns: Mapping[str, xr.Variable] | None = None,
    ) -> None:
        require_study(study)
        if n is None or (lot_size is None) == (T is None):
            raise InputError("A policy needs n and one of lot_size and T, such as lot_size = 79.")
        name, size = ("T", T) if lot_size is None else ("lot_size", lot_size)
        policy = {"n": _as_policy(study, "n", n), name: _as_policy(study, name, size)}
        if safety_stock is not None:
            policy["safety_stock"] = _as_policy(study, "safety_stock", safety_stock)
        super().__init__(Scenarios(study, name, policy), "assessment", columns=columns)
        if safety_stock is not None and not self.rule.holds_stock:
            raise InputError(
                f'safety_stock is given, and service = "{self.rule.name}" holds none. '
                'Set service = "safety-stock" or "backorder", or leave safety_stock out.'
            )
        lacks_stock = np.isnan(policy.get("safety_stock", np.nan)).any()
        self.picks_stock = self.rule.holds_stock and lacks_stock  # in at least one scenario
        self.policy = [self.scenarios.space.broadcast(array) for array in policy.values()]
        if self.rule.whole_lots:
            for block in cut_into_blocks(self.scenarios.sizes, BLOCK_SCENARIOS):
                table = self.rule.table(block)
                choice = self.choose(block, table)
                self.rule.check_policies(table, choice.runs, choice.sizes)

    def choose(self, block: Block, table: Floats) -> Choice:
        """Return the given policy of each scenario in the block."""
        runs, sizes, *stocks = (self.scenarios.take(values, block) for values in self.policy)
        return Choice(runs, sizes, stocks=stocks[0] if stocks else None)

    def given_policy(self, block: Block) -> tuple[float, float, float]:
        """Return n, the lot and the safety stock, or NaN for none, in a block of one scenario."""
        table = self.rule.table(block)
        choice = self.choose(block, table)
        lot = self.scenarios.lots(table, choice.sizes[None]).item()
        return choice.runs.item(), lot, np.nan if choice.stocks is None else choice.stocks.item()


def _as_policy(study: Study, name: str, given: Given | None) -> xr.DataArray:
    """Return one part of a policy, such as n, as a checked DataArray.

    A dimension or coordinate that is named after a parameter or option which the study does not
    sweep is renamed to policy_NAME.
    """
    if not isinstance(given, xr.DataArray):
        number = as_numbers(name, given)
        if number.ndim:
            raise InputError(
                f"{name} has {number.size} values. Give one number, or a DataArray whose "
                "dimensions say which scenario each belongs to. For a grid, use evaluate."
            )
        endless = name == "n" and np.isposinf(number)
        return xr.DataArray(number if endless else check_range(name, number))
    numbers = as_numbers(name, given.values)
    # An optimum holds NaN where nothing is feasible, and n = inf where cycles never end.
    check_range(name, numbers[~(np.isnan(numbers) | (np.isposinf(numbers) & (name == "n")))])
    # For example, optima over several ρ that are assessed at one true ρ get a dimension policy_rho.
    policy = relabelled(given, numbers)
    chosen_under = [key for key in policy.coords if is_axis_of(key, policy[key])]
    names = [*(key for key in policy.dims if key in PARAMETERS), *chosen_under]
    swept = {*study.space.sizes, *(key for key, x in study.space.options.items() if x.ndim)}
    return policy.rename({key: f"policy_{key}" for key in names if key not in swept})
