"""Tidy tables of results, as CSV, xlsx or Parquet. Text stays text in all."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import xarray as xr

from ..errors import InputError
from ..model.measures import OPTION_CODES, RESERVED
from ..model.parameters import SCENARIO
from .files import replacing
from .xlsx import write_xlsx

SUFFIXES = (".csv", ".xlsx", ".parquet")
_SHEET_ROWS = 1_048_575


def as_frame(result: xr.Dataset) -> pd.DataFrame:
    """A row a scenario: its labels, then its results. Fixed parameters are left out."""
    labels = list(result.coords)
    outputs = [name for name in result.data_vars if name not in (*SCENARIO, *OPTION_CODES.values())]
    largest = max((result[name].variable for name in outputs), key=lambda array: array.ndim)
    sizes = dict(largest.sizes) | dict(result.sizes)
    columns = {}
    for name in (*labels, *outputs):
        variable = result.variables[name]
        header = variable.attrs.get("column", name)
        values = variable.set_dims(sizes).values.ravel()
        taken = header in RESERVED or header in outputs or header in columns
        columns[name if taken else header] = values
    return pd.DataFrame(columns)


def check_fits(path: Path | None, rows: int) -> None:
    if path and path.suffix.lower() == ".xlsx" and rows > _SHEET_ROWS:
        raise InputError(
            f"{path.name} would have {rows:,} rows, and a sheet holds {_SHEET_ROWS:,}. "
            "Write .csv, .parquet or .nc."
        )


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
