"""The columns of a scenario table that set nothing, and are copied to the result as labels."""

import datetime
import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import xarray as xr

from ...results.copied_columns import CELL_TYPE, EMPTY_TEXT_IN
from ..tables.column import Column, Percent, as_mask
from ..tables.table import Table

_LONGEST_NAME = 60  # A header is cut to so many characters to make the name of its variable.


def copied_labels(
    table: Table, column: int, dimension: str, taken: set[str]
) -> dict[str, xr.Variable]:
    """Return the variables along `dimension` that hold a copy of one column, by name.

    The names are not among the lower-case names in `taken`, and are added to that set. A second
    variable flags the empty texts, where the table tells those from missing cells.
    """
    header, cells = table.headers[column], table.columns[column]
    name = _free_name(header, taken)
    values, cell_type = as_labels(cells)
    attributes = {"long_name": header, "column": header}
    if values.dtype.kind != "M":  # dates get their unit when they are saved
        attributes["units"] = "1"
    if cell_type:
        attributes[CELL_TYPE] = cell_type
    labels = {name: xr.Variable(dimension, values, attributes)}
    if table.has_empty_texts and (empty := as_mask(pc.equal(cells.texts, ""))).any():
        flag = xr.Variable(dimension, empty, {EMPTY_TEXT_IN: name})
        labels[_free_name(f"{name}_is_empty", taken)] = flag
    return labels


def as_labels(column: Column) -> tuple[np.ndarray, str | None]:
    """Return cells as an array that netCDF can hold, and their `CELL_TYPE` if they became text."""
    if pd.isna(column.others).all():
        return column.texts.fill_null("").to_numpy(zero_copy_only=False), "string"
    cells = column.to_list()
    kinds = {type(cell) for cell in cells}
    if kinds in ({bool}, {int}) and np.array(cells).dtype.kind in "bi":
        return np.array(cells), None
    if kinds & {float, Percent} and kinds <= {int, float, Percent, type(None)}:
        return np.array(cells, float), None
    if kinds <= {pd.Timestamp, datetime.datetime, type(None)}:
        return np.array(cells, "datetime64[us]"), None
    texts = np.array(["" if cell is None else str(cell) for cell in cells], object)
    return texts, _type_of([cell for cell in cells if cell is not None])


def _type_of(cells: list[object]) -> str:
    """Return the pandas type that holds all these cells, and gaps too."""
    if all(type(cell) is bool for cell in cells):
        return "boolean"
    numbers = [cell for cell in cells if type(cell) is int]
    for name in ("Int64", "UInt64") if len(numbers) == len(cells) else ():
        limits = np.iinfo(name.lower())
        if limits.min <= min(numbers) and max(numbers) <= limits.max:
            return name
    return "string"


def _free_name(header: str, taken: set[str]) -> str:
    """Return a name for the header that netCDF accepts and that is not `taken`, and take it."""
    name = stem = re.sub(r"\W+", "_", header).strip("_")[:_LONGEST_NAME] or "column"
    for number in range(1, len(taken) + 2):
        if name.lower() not in taken:
            break
        name = f"{stem}_given{number if number > 1 else ''}"
    taken.add(name.lower())
    return name
