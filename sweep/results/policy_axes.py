"""Gives a lattice its n and its sizes back as dimensions, after stacking or pointwise selection."""

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from ..model.measures import OPTION_CODES
from ..model.parameters import SCENARIO
from .attributes import WHOLE_RESULT, require
from .recorded_study import size_name_of

_MOST_CELLS = 200_000_000


def with_policy_axes(lattice: xr.Dataset) -> xr.Dataset:
    """The policies that it then lacks are masked."""
    names = ["n", size_name_of(lattice)]
    require(lattice, names, WHOLE_RESULT)
    for dimension in list(lattice.dims):
        index = lattice.indexes.get(dimension)
        if isinstance(index, pd.MultiIndex) and set(index.names) & set(names):
            lattice = lattice.unstack([dimension])
    if listing := _listing_policies(lattice, names):
        lattice = lattice.drop_vars(listing, errors="ignore").set_xindex(names)
        return lattice.drop_duplicates(listing).unstack(listing)

    for name in names:
        if name not in lattice.dims and lattice[name].ndim:
            chosen = lattice[name].variable
            axis = np.unique(chosen)
            if lattice["profit"].size * axis.size > _MOST_CELLS:
                raise InputError(
                    f"{name} differs between the scenarios, and takes {axis.size:,} values. Select "
                    "fewer scenarios, or measure these policies with assess."
                )
            lattice = lattice.drop_vars(name).assign_coords({name: axis})
            kept = lattice[name].variable == chosen
            cells = [x for x in ("profit", "feasible", "safety_stock") if x in lattice.data_vars]
            lattice = lattice.assign({x: lattice[x].where(kept) for x in cells})
    return lattice


def _listing_policies(lattice: xr.Dataset, names: list[str]) -> str | None:
    """A dimension along which both n and the size move, and the scenario does not."""
    runs, sizes = (lattice[name].dims for name in names)
    if len(runs) != 1 or runs != sizes or runs[0] in names:
        return None
    settings = [lattice[x] for x in (*SCENARIO, *OPTION_CODES.values()) if x in lattice]
    return None if any(runs[0] in x.dims for x in settings) else str(runs[0])
