"""Tidy tables of results, as CSV, xlsx or Parquet. Text stays text in all."""

from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError, quoted
from ..model.measures import OPTION_CODES, RESERVED
from ..model.parameters import SCENARIO
from ..results.copied_columns import CELL_TYPE, empty_text_flags, restored
from .files import replacing
from .xlsx import LONGEST_TEXT, check_text, write_xlsx

SUFFIXES = (".csv", ".xlsx", ".parquet")
_SHEET_ROWS = 1_048_575  # The most rows that an Excel sheet holds below its header.


def as_frame(result: xr.Dataset, typed: bool = False) -> pd.DataFrame:
    """Return a row for each scenario: its labels, then its results, without fixed parameters.

    If `typed`, columns that were copied from a scenario table get back their types and gaps.
    """
    flags = empty_text_flags(result)
    labels = [name for name in result.coords if name not in flags.values()]
    outputs = [name for name in result.data_vars if name not in (*SCENARIO, *OPTION_CODES.values())]
    largest = max((result[name].variable for name in outputs), key=lambda array: array.ndim)
    sizes = dict(largest.sizes) | dict(result.sizes)

    def by_row(name: Hashable) -> np.ndarray:
        return result.variables[name].set_dims(sizes).values.ravel()

    columns = {}
    for name in (*labels, *outputs):
        attributes, values = result.variables[name].attrs, by_row(name)
        if typed and CELL_TYPE in attributes:
            empty_text = by_row(flags[str(name)]) if name in flags else False
            values = restored(values, attributes[CELL_TYPE], empty_text)
        header = attributes.get("column", name)
        taken = header in RESERVED or header in outputs or header in columns
        columns[name if taken else header] = values
    return pd.DataFrame(columns)


def check_fits_workbook(path: Path | None, rows: int, labels: Mapping[Any, xr.Variable]) -> None:
    """Raise InputError if `path` is a workbook that cannot hold so many rows, or these labels."""
    if not path or path.suffix.lower() != ".xlsx":
        return
    if rows > _SHEET_ROWS:
        raise InputError(
            f"{path.name} would have {rows:,} rows, and a sheet holds {_SHEET_ROWS:,}. "
            "Write .csv, .parquet or .nc."
        )
    for name, variable in labels.items():
        header = str(variable.attrs.get("column", name))
        check_text(header, f"The header {quoted(header)}")
        for text in variable.values.flat if variable.dtype.kind in "OU" else ():
            if isinstance(text, str) and len(text) > LONGEST_TEXT // 2:
                check_text(text, f"In the column {quoted(header)}, the text {quoted(text)}")


def write_table(
    frames: Iterable[pd.DataFrame], path: Path, result: xr.Dataset | None = None
) -> None:
    """Write frames with the same columns, one under the other.

    A workbook also gets the study and the units of `result`, which may be any block of theirs.
    """
    from .columnar import write_csv, write_parquet  # Arrow takes a while to load

    writers = {".csv": write_csv, ".parquet": write_parquet}
    with replacing(path) as temporary:
        if (suffix := path.suffix.lower()) in writers:
            writers[suffix](iter(frames), temporary)
        else:
            write_xlsx(iter(frames), temporary, result)
