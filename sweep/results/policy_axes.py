"""Restores a lattice's dimensions n and T or lot_size, after stacking or pointwise selection."""

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from ..model.measures import OPTION_CODES
from ..model.parameters import SCENARIO
from .attributes import WHOLE_RESULT, require
from .recorded_study import size_name_of

_MOST_CELLS = 200_000_000  # Memory only: the most cells that restoring a dimension may create.


def with_policy_axes(lattice: xr.Dataset) -> xr.Dataset:
    """Return the lattice with n and T or lot_size as dimensions again, where they vary.

    Combinations of n and size that the given lattice lacks are masked with NaN.
    """
    names = ["n", size_name_of(lattice)]
    require(lattice, names, WHOLE_RESULT)
    for dimension in list(lattice.dims):
        index = lattice.indexes.get(dimension)
        if isinstance(index, pd.MultiIndex) and set(index.names) & set(names):
            lattice = lattice.unstack([dimension])
    if list_dimension := _policy_list_dimension(lattice, names):
        lattice = lattice.drop_vars(list_dimension, errors="ignore").set_xindex(names)
        return lattice.drop_duplicates(list_dimension).unstack(list_dimension)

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
            to_mask = [
                key for key in ("profit", "feasible", "safety_stock") if key in lattice.data_vars
            ]
            lattice = lattice.assign({key: lattice[key].where(kept) for key in to_mask})
    return lattice


def _policy_list_dimension(lattice: xr.Dataset, names: list[str]) -> str | None:
    """Return the dimension along which n and the size both vary in one scenario, or None.

    `names` are "n" and the name of the size, "T" or "lot_size".
    """
    n_dims, size_dims = (lattice[name].dims for name in names)
    if len(n_dims) != 1 or n_dims != size_dims or n_dims[0] in names:
        return None
    settings = [lattice[x] for x in (*SCENARIO, *OPTION_CODES.values()) if x in lattice]
    return None if any(n_dims[0] in x.dims for x in settings) else str(n_dims[0])
