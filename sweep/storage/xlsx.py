"""Writes an xlsx workbook with a sheet of results and a sheet that describes their study."""

import contextlib
import io
import itertools
import math
import tempfile
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from ..model.parameters import SCENARIO

SHEETS = ["results", "study"]
LONGEST_TEXT = 32_767  # The most characters in a cell, as UTF-16 counts them.
_DAY_ZERO = pd.Timestamp(1899, 12, 31)  # The day from which a workbook counts its dates.
_DIGITS = 15  # The significant digits that a spreadsheet keeps of a number.
_WIDTH_SAMPLE_ROWS = 200  # The number of first rows from which the column widths are chosen.


def write_xlsx(frames: Iterator[pd.DataFrame], path: Path, result: xr.Dataset | None) -> None:
    """Write the frames to the sheet "results", and the study of `result` to a second sheet."""
    first = next(frames)
    with _workbook(path) as book:
        outputs = () if result is None else result.data_vars
        formats = [_column_format(column, name in outputs) for name, column in first.items()]
        _write_sheet(book, SHEETS[0], first, frames, formats)
        if result is not None:
            _write_sheet(book, SHEETS[1], _study_table(result), iter(()), [{"align": "left"}] * 4)


def check_text(text: str, where: str) -> None:
    """Raise InputError if a cell cannot hold the text, which XlsxWriter would cut in silence."""
    if (length := len(text.encode("utf-16-le", "replace")) // 2) > LONGEST_TEXT:
        raise InputError(
            f"{where} has {length:,} characters, and a cell of a workbook holds {LONGEST_TEXT:,}. "
            "Shorten it, or write .csv, .parquet or .nc."
        )


@contextlib.contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    """Yield a workbook that is saved to `path` at the end. A full disk raises OSError.

    Its scratch files, about ten times its size, lie beside it: the system's temporary folder is
    often small. They are removed however the writing ends.
    """
    import xlsxwriter

    packed = io.BytesIO()  # so that a full disk cannot fail the zip file half way
    with tempfile.TemporaryDirectory(prefix=f"{path.name}.", dir=path.parent) as scratch:
        options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        book = xlsxwriter.Workbook(packed, options)
        try:
            yield book
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            cause = error.args[0]
            traceback.clear_frames(cause.__traceback__)  # closes its zip file while `packed` lives
            raise cause from None
        finally:
            for sheet in book.worksheets():  # XlsxWriter leaves these open when it fails
                for file in (sheet.fh, sheet.row_data_fh):
                    with contextlib.suppress(OSError):
                        file.close()
    path.write_bytes(packed.getbuffer())


def _write_sheet(
    book: Any, title: str, first: pd.DataFrame, rest: Iterator[pd.DataFrame], formats: list[Any]
) -> None:
    """Add a sheet with a header, the rows of `first`, and then those of the frames in `rest`.

    `formats` holds the XlsxWriter format properties of each column.
    """
    sheet = book.add_worksheet(title)
    sheet.freeze_panes(1, 0)
    for column, (name, cell_format) in enumerate(zip(first.columns, formats, strict=True)):
        width = max(map(_width, [name, *first[name][:_WIDTH_SAMPLE_ROWS]]))
        sheet.set_column(column, column, min(width + 2, 60), book.add_format(cell_format))
        heading = {"bold": True, "bottom": 1, "align": cell_format["align"]}
        sheet.write_string(0, column, name, book.add_format(heading))
    parts = (
        zip(*(x.tolist() for _, x in part.items()), strict=True)
        for part in itertools.chain([first], rest)
    )
    for row, cells in enumerate(itertools.chain.from_iterable(parts), 1):
        for column, cell in enumerate(cells):
            if isinstance(cell, bool):
                sheet.write_boolean(row, column, cell)
            elif _is_number(cell):
                sheet.write_number(row, column, cell)
            elif isinstance(cell, pd.Timestamp) and cell.year >= 1900:
                if (cell.year, cell.dayofyear) == (1900, 1):  # XlsxWriter would keep only its time
                    sheet.write_number(row, column, (cell - _DAY_ZERO) / pd.Timedelta(days=1))
                else:
                    sheet.write_datetime(row, column, cell)
            elif not pd.isna(cell) and cell != "":
                sheet.write_string(row, column, str(cell))


def _is_number(cell: object) -> bool:
    """Return whether a workbook can hold the cell as a number.

    Infinity, NaN and a long integer code, which would lose its last digits, do not qualify.
    """
    if isinstance(cell, int):
        return abs(cell) < 10**_DIGITS
    return isinstance(cell, float) and math.isfinite(cell)


def _width(cell: object) -> int:
    """Return about how many characters wide the cell is when shown."""
    return len(f"{cell:,.2f}") + 3 if isinstance(cell, float) else len(str(cell))


def _column_format(column: pd.Series, computed: bool) -> dict[str, str]:
    """Return the number format and alignment of a column.

    A `computed` column, which is a result, shows four digits or more. An input is shown as given.
    """
    kind, cell_format = column.dtype.kind, "General"
    if kind == "M":
        has_time = (column.dropna() != column.dropna().dt.normalize()).any()
        cell_format = "yyyy-mm-dd hh:mm" if has_time else "yyyy-mm-dd"
    elif kind in "iu":
        cell_format = "0"
    elif computed and str(column.name).endswith(("probability", "fill_rate")):
        cell_format = "0.00%"
    elif computed and kind == "f":
        magnitudes = np.abs(column[np.isfinite(column)].to_numpy())
        cell_format = "#,##0"
        if (magnitudes % 1).any():
            typical = np.median(magnitudes[magnitudes > 0])
            cell_format += "." + "0" * min(max(3 - math.floor(math.log10(typical)), 2), 9)
    return {"num_format": cell_format, "align": "left" if kind == "O" else "right"}


def _study_table(result: xr.Dataset) -> pd.DataFrame:
    """Return a table of the options, the parameters, and the meaning of each result column."""
    rows = [
        (name, x, "", "") for name, x in result.attrs.items() if isinstance(x, str) and x != "{}"
    ]
    for name in sorted(result.variables, key=lambda name: name not in SCENARIO):
        variable = result.variables[name]
        if "long_name" in variable.attrs and not variable.attrs.keys() & {"codes", "column"}:
            value = "see results" if variable.ndim else variable.values.item()
            unit = variable.attrs.get("units", "1")
            rows.append((name, value, "" if unit == "1" else unit, variable.attrs["long_name"]))
    return pd.DataFrame(rows, columns=["name", "value", "unit", "meaning"])
