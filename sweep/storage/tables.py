"""Tidy tables of results, as CSV or xlsx. Text stays text in both."""

import io
import itertools
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from ..model.measures import RESERVED
from ..model.parameters import SCENARIO
from .files import replacing

SUFFIXES = (".csv", ".xlsx")
_SHEET_ROWS = 1_048_575
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]\d+([.,]\d+)?([eE][+-]?\d+)?%?")


def as_frame(result: xr.Dataset) -> pd.DataFrame:
    """A row a scenario: its labels, then its results. Fixed parameters are left out."""
    labels = list(result.coords)
    outputs = [name for name in result.data_vars if name not in SCENARIO]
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
            "Write .csv or .nc."
        )


def write_table(frames: Iterable[pd.DataFrame], path: Path) -> None:
    """Write frames with the same columns, one under the other."""
    with replacing(path) as temporary:
        (_write_xlsx if path.suffix.lower() == ".xlsx" else _write_csv)(iter(frames), temporary)


def _defused(cell: Any) -> Any:
    """A leading apostrophe is how a CSV tells a spreadsheet that this is no formula."""
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def _write_csv(frames: Iterator[pd.DataFrame], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for position, frame in enumerate(frames):
            cells = {_defused(name): _for_csv(column) for name, column in frame.items()}
            pd.DataFrame(cells).to_csv(file, header=not position, index=False)


def _for_csv(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "f":
        known = column.dropna()
        whole = ((known == np.rint(known)) & (known.abs() < 2**53)).all()
        return column.astype("Int64") if whole else column
    return column.map(_defused) if column.dtype.kind == "O" else column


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
