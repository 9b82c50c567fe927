"""Warns of optima that lose money at a holding cost that can hardly be meant."""

import numpy as np
import xarray as xr

from ...errors import warn
from ...model.holding import yearly_conversion
from ...results.attributes import units_of


class Losses:
    """Counts the optima that lose money while holding_cost is above unit_cost, piece by piece."""

    def __init__(self) -> None:
        self.count = self.losing = 0
        self.reason = ""  # for the first losing scenario

    def add(self, optima: xr.Dataset) -> None:
        """Count those of the `optima` that lose money."""
        profit, holding, making = (
            optima.variables[x] for x in ("profit", "holding_cost", "unit_cost")
        )
        losing = (profit < 0) & (holding > making) & (making > 0)
        if losing.any() and not self.losing:
            first = dict(zip(losing.dims, np.argwhere(losing.values)[0], strict=True))
            hold, make = (float(x.isel(first, missing_dims="ignore")) for x in (holding, making))
            self.reason = _reason(hold, make, units_of(optima).get("time", ""))
        self.count += losing.size
        self.losing += int(losing.sum())

    def warn(self) -> None:
        """Give one warning, if any optimum was counted."""
        if self.losing:
            where = f" in {self.losing:,} of {self.count:,} scenarios" if self.count > 1 else ""
            warn(f"The best policy loses money{where}. {self.reason}")


def warn_of_losses(optima: xr.Dataset, profit: str = "profit") -> None:
    """Warn if any of the optima loses money while holding_cost is above unit_cost.

    `profit` names the variable that holds their profit.
    """
    losses = Losses()
    losses.add(optima.assign(profit=optima[profit]))
    losses.warn()


def _reason(holding_cost: float, unit_cost: float, time_unit: str) -> str:
    """Return the sentences that question a holding cost, and convert it from a yearly rate."""
    fraction = holding_cost if holding_cost < 1 else holding_cost / 100  # 22% typed as 0.22 or 22
    return (
        f"At holding_cost = {holding_cost:g}, holding an item for one {time_unit or 'unit of time'}"
        f" costs more than making it (unit_cost = {unit_cost:g}). "
        + yearly_conversion(fraction, unit_cost, time_unit)
    )
