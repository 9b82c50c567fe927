"""Stands in for a CustomYield's function, which no file can hold, by the values in a result."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..errors import InputError
from ..kernels.runtime.annotations import Floats
from ..model.grades import after_rework
from .attributes import WHOLE_RESULT, require


@dataclass(frozen=True, eq=False)
class RecordedMoments:
    """A look-up table of the mean and variance of a run's defects before rework, by lot.

    `lots` is sorted, and ends with an extra infinity so that every search lands on an entry.
    """

    lots: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, result: xr.Dataset) -> "RecordedMoments":
        """Return the table of the moments that a result holds, with any rework undone."""
        names = ["lot_size", "defects_mean", "defects_variance"]
        require(result, names, WHOLE_RESULT)
        lot_size, mean, variance = (result[name] for name in names)
        if "rework_share" in result.variables and "column" not in result["rework_share"].attrs:
            undo = 1 / (1 - result["rework_share"])
            mean, variance = after_rework(mean, variance, undo)  # type: ignore[arg-type, assignment]
        if "n" not in mean.dims:  # the moments then depend on the lot alone
            first = {name: 0 for name in mean.dims if name not in lot_size.dims}
            if (mean.isel(first).isnull() & (lot_size >= 1)).any():  # the first scenario is masked
                mean, variance = mean.max(list(first)), variance.max(list(first))
            else:
                mean, variance = mean.isel(first), variance.isel(first)
        arrays = xr.broadcast(lot_size, mean, variance)
        lots, means, variances = (array.values.ravel() for array in arrays)
        known = np.flatnonzero(~np.isnan(means))
        known = known[np.unique(lots[known], return_index=True)[1]]
        return cls(np.append(lots[known], np.inf), means[known], variances[known])

    def __call__(self, lots: Floats) -> tuple[Floats, Floats]:
        """Return the mean and variance for each lot, or raise InputError for a lot not recorded."""
        positions = self.lots.searchsorted(lots)
        if (unknown := lots[self.lots[positions] != lots]).size:
            raise InputError(
                f"This study came from a result that holds no CustomYield moments for a lot of "
                f"{unknown[0]:g}. Restore the function: study.replace(yields=CustomYield(...))."
            )
        return self.mean[positions], self.variance[positions]
