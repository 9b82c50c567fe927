"""How a result holds a column that was only copied from a scenario table, and gives it back.

netCDF has no missing whole number, flag or text. So such a column is held as text, with "" in its
gaps, and an attribute names the type that a table of results restores.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

CELL_TYPE = "cell_type"  # the attribute: "Int64", "UInt64", "boolean" or "string", as in pandas
# The attribute of a flag that marks where a column's "" is an empty text, and not a gap.
EMPTY_TEXT_IN = "empty_text_in"


def restored(values: np.ndarray, cell_type: str, empty_text: np.ndarray | bool) -> Any:
    """Return a column's stored texts as an array of `cell_type`, with missing values in its gaps.

    `empty_text` marks the cells in which "" is a real, empty text and not a gap.
    """
    gaps = (values == "") & ~np.asarray(empty_text, bool)
    if cell_type == "string":
        return np.where(gaps, np.array(None), values)
    if cell_type == "boolean":
        return pd.arrays.BooleanArray(values == "True", gaps)
    numbers = np.array([int(text or 0) for text in values], cell_type.lower())
    return pd.arrays.IntegerArray(numbers, gaps)


def empty_text_flags(result: xr.Dataset) -> dict[str, str]:
    """Return the name of the `EMPTY_TEXT_IN` flag of each column that has one."""
    labels = result.coords.variables.items()
    return {x.attrs[EMPTY_TEXT_IN]: str(name) for name, x in labels if EMPTY_TEXT_IN in x.attrs}
