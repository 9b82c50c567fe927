"""A file cannot hold a CustomYield's function, but it holds the values that it gave."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..errors import InputError
from ..kernels.runtime.compiler import Floats
from ..model.grades import after_rework
from .attributes import WHOLE_RESULT, require


@dataclass(frozen=True, eq=False)
class RecordedMoments:
    lots: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, result: xr.Dataset) -> "RecordedMoments":
        names = ["lot_size", "defects_mean", "defects_variance"]
        require(result, names, WHOLE_RESULT)
        arrays = [result[name] for name in names]
        if "rework_share" in result.variables and "column" not in result["rework_share"].attrs:
            arrays[1:] = after_rework(*arrays[1:], 1 / (1 - result["rework_share"]))  # type: ignore[arg-type, assignment, call-arg]
        if "n" not in arrays[1].dims:  # the moments then depend on the lot alone
            same = {name: 0 for name in arrays[1].dims if name not in arrays[0].dims}
            masked = (arrays[1].isel(same).isnull() & (arrays[0] >= 1)).any()
            arrays[1:] = [x.max(list(same)) if masked else x.isel(same) for x in arrays[1:]]
        lots, mean, variance = (array.values.ravel() for array in xr.broadcast(*arrays))
        known = np.flatnonzero(~np.isnan(mean))
        known = known[np.unique(lots[known], return_index=True)[1]]
        return cls(np.append(lots[known], np.inf), mean[known], variance[known])

    def __call__(self, lots: Floats) -> tuple[Floats, Floats]:
        at = self.lots.searchsorted(lots)
        if (unknown := lots[self.lots[at] != lots]).size:
            raise InputError(
                f"This study came from a result that holds no CustomYield moments for a lot of "
                f"{unknown[0]:g}. Restore the function: study.replace(yields=CustomYield(...))."
            )
        return self.mean[at], self.variance[at]
