"""The optimum of each scenario, without building the lattice."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ...errors import InputError
from ...kernels.runtime.compiler import Floats
from ...model.axes import ascending
from ...model.study import Study, require_study
from ..blocks import BLOCK_CELLS, BLOCK_SCENARIOS, Block
from ..scenarios import Scenarios
from ..service.rule import Choice
from .policy_job import PolicyJob


class OptimumJob(PolicyJob):
    remedy = "Stream it to a file with write_optima(study, path) or `epqsweep optimize -o`."

    def __init__(self, study: Study, columns: Mapping[str, xr.Variable] | None = None) -> None:
        require_study(study)
        self.runs, self.sizes = (
            np.empty(0) if axis is None else ascending(axis) for axis in (study.n, study.size_axis)
        )
        most: float = BLOCK_SCENARIOS
        if not study.yields._has_distribution:  # every lot is then tried
            if not self.sizes.size:
                raise InputError(
                    "CustomYield needs lot_size or T in the study: nothing is known of its moments "
                    "beyond the lots tried. Add, for example, lot_size=range(1, 1001)."
                )
            most = min(BLOCK_CELLS / 4 / self.sizes.size, most)
        super().__init__(Scenarios(study), "optimum", most, columns)
        self.rule.check_search(self.sizes)
        self.rule.prepare(searching=True)

    def choose(self, block: Block, table: Floats) -> Choice:
        return self.rule.search(table, self.runs, self.sizes)
