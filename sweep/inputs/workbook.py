"""The cells of an xlsx workbook, as its author sees them."""

import functools
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import openpyxl

from ..errors import InputError, in_bytes

LARGEST_UNPACKED = 1_000_000_000


def read_sheets(content: bytes, file: Path) -> dict[str, Iterator[list[Any]]]:
    """The rows of each visible sheet, read as they are asked for."""

    @functools.cache
    def load(computed: bool) -> Any:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not used
            return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)

    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        sheets = load(False).worksheets if size <= LARGEST_UNPACKED else None
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise _damaged(file, error) from None
    if sheets is None:
        raise InputError(
            f"{file} unpacks to {in_bytes(size)}; the limit is {in_bytes(LARGEST_UNPACKED)}. "
            "Split it, or save it as CSV."
        )
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    return {sheet.title: _rows(load, sheet.title, file) for sheet in visible}


def _rows(load: Callable[[bool], Any], title: str, file: Path) -> Iterator[list[Any]]:
    def cells(computed: bool, first: int) -> Any:
        sheet = load(computed)[title]
        sheet.reset_dimensions()  # some programs record a wrong extent
        return sheet.iter_rows(min_row=first)

    results = None  # a second pass over the sheet, begun at its first formula
    try:
        for number, row in enumerate(cells(False, 1), 1):
            if results is None and any(cell.data_type == "f" for cell in row):
                results = cells(True, number)
            computed = row if results is None else next(results)
            yield [_value(*pair) for pair in zip(row, computed, strict=True)]
    except Exception as error:
        raise _damaged(file, error) from None


def _value(cell: Any, computed: Any) -> Any:
    value = computed.value
    if value is None and cell.data_type == "f" and computed.data_type == "n":
        return str(cell.value)  # never calculated: it must not pass for an empty cell
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # a code shown with leading zeros
    return value


def _damaged(file: Path, error: Exception) -> InputError:
    return InputError(f"{file} cannot be read as xlsx ({error}). Save it again as xlsx or CSV.")
