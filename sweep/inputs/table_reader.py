"""Reads the table in a text file, a workbook or a Parquet file."""

import io
import warnings
from dataclasses import replace

import polars as pl

from ..errors import InputError
from ..storage.files import PathLike, as_path
from .delimited import read_delimited
from .header import Recognise
from .table import Table, check_height, check_width, column_of
from .text import decode, read_bytes
from .workbook import read_workbook

LARGEST_FILE = 200_000_000


def read_table(
    path: PathLike, recognise: Recognise, sheet: str | None = None, decimal: str | None = None
) -> Table:
    """The table under the row in which `recognise` accepts the most cells."""
    file = as_path(path)
    content = read_bytes(file, LARGEST_FILE)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file} is an old or protected workbook. Save it as plain .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        table = read_workbook(content, str(file), recognise, sheet)
    elif content.startswith(b"PAR1\x15"):
        table = _read_parquet(content, str(file))
    else:
        text, guessed = decode(content, file)
        if guessed:
            advice = "If its letters come out wrong, save it as UTF-8."
            warnings.warn(
                f"{file} is not UTF-8, and was read as Windows-1252. {advice}", stacklevel=2
            )
        table = read_delimited(text, str(file), recognise)
    return replace(table, decimal=decimal)


def _read_parquet(content: bytes, source: str) -> Table:
    try:
        scan = pl.scan_parquet(io.BytesIO(content))
        check_width(source, scan.collect_schema().len())
        check_height(source, scan.select(pl.len()).collect().item())
        frame = scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"{source} cannot be read as Parquet ({error}). Write it again.") from None
    rows = pl.int_range(1, frame.height + 1, eager=True).to_numpy()
    return Table(source, frame.columns, [_plain(column) for column in frame], rows)


def _plain(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Float32 or column.dtype.is_decimal():
        column = column.cast(pl.String).cast(pl.Float64)  # so that 0.3 is still 0.3
    if column.dtype == pl.Float64:
        return column.fill_nan(None)
    if column.dtype == pl.Date:
        column = column.cast(pl.Datetime)
    return column if column.dtype == pl.String else column_of(column.to_list())
