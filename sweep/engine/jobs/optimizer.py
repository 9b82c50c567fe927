"""The optimum of each scenario, without building the lattice."""

from collections.abc import Mapping

import xarray as xr

from ...errors import InputError
from ...kernels.runtime.annotations import Floats
from ...model.study import Study
from ..blocks import BLOCK_CELLS, BLOCK_SCENARIOS, Block
from ..scenarios import Scenarios
from ..service.rule import Choice
from .policy_job import PolicyJob

_MOST_TABULATED_LOTS = BLOCK_CELLS / 4  # Memory only: a block's scenarios × lots, for CustomYield.


class OptimumJob(PolicyJob):
    """The job of `optimize`: the best policy of each scenario, and its measures."""

    remedy = "Stream it to a file with write_optima(study, path) or `epqsweep optimize -o`."

    def __init__(self, study: Study, columns: Mapping[str, xr.Variable] | None = None) -> None:
        scenarios = Scenarios(study)
        _, sizes = scenarios.search_axes
        most_per_block: float = BLOCK_SCENARIOS
        if not study.yields._has_distribution:  # every lot is then tried
            if not sizes.size:
                raise InputError(
                    "CustomYield needs lot_size or T in the study: nothing is known of its moments "
                    "beyond the lots tried. Add, for example, lot_size=range(1, 1001)."
                )
            most_per_block = min(_MOST_TABULATED_LOTS / sizes.size, most_per_block)
        super().__init__(scenarios, "optimum", most_per_block, columns)
        self.rule.check_search(sizes)
        self.rule.prepare(searching=True)

    def choose(self, block: Block, table: Floats) -> Choice:
        """Return the optimum of each scenario in the block."""
        return self.rule.search(table)
