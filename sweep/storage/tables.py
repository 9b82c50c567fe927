"""Tidy tables of results, as CSV, xlsx or Parquet. Text stays text in all."""

import io
import itertools
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd
import xarray as xr

from ..errors import InputError
from ..model.measures import OPTION_CODES, RESERVED
from ..model.parameters import SCENARIO
from .files import replacing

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


def write_table(frames: Iterable[pd.DataFrame], path: Path) -> None:
    """Write frames with the same columns, one under the other."""
    from .columnar import write_csv, write_parquet  # Polars takes a while to load

    writers = {".csv": write_csv, ".xlsx": _write_xlsx, ".parquet": write_parquet}
    with replacing(path) as temporary:
        writers[path.suffix.lower()](iter(frames), temporary)


def _write_xlsx(frames: Iterator[pd.DataFrame], path: Path) -> None:
    import xlsxwriter

    first, packed = next(frames), io.BytesIO()  # a full disk inside XlsxWriter is no OSError
    with xlsxwriter.Workbook(packed, {"constant_memory": True}) as book:
        sheet, bold = book.add_worksheet("results"), book.add_format({"bold": True})
        day, moment = (book.add_format({"num_format": f"yyyy-mm-dd{x}"}) for x in ("", " hh:mm"))
        sheet.freeze_panes(1, 0)
        for column, name in enumerate(first.columns):
            sheet.set_column(column, column, min(max(len(name) + 2, 11), 40))
            sheet.write_string(0, column, name, bold)
        parts = (
            part.itertuples(index=False, name=None) for part in itertools.chain([first], frames)
        )
        for row, cells in enumerate(itertools.chain.from_iterable(parts), 1):
            for column, cell in enumerate(cells):
                if isinstance(cell, bool):
                    sheet.write_boolean(row, column, cell)
                elif isinstance(cell, int | float) and math.isfinite(cell):
                    sheet.write_number(row, column, cell)
                elif isinstance(cell, pd.Timestamp):
                    sheet.write_datetime(
                        row, column, cell, day if cell == cell.normalize() else moment
                    )
                elif cell == cell and cell != "":
                    sheet.write_string(row, column, str(cell))
    path.write_bytes(packed.getbuffer())
