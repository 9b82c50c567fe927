"""Finds the table in a CSV, TSV or xlsx file."""

import csv
import io
import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError, one_of, shown
from ..storage.files import PathLike, as_path
from .table import MOST_ROWS, Table
from .text import decode, read_bytes

Row: TypeAlias = list[Any]
Recognise: TypeAlias = Callable[[str], bool]
LARGEST_FILE = 200_000_000
MOST_COLUMNS = 1000
_PREAMBLE = 50  # rows searched for the header


def read_table(
    path: PathLike, recognise: Recognise, sheet: str | None = None, decimal: str | None = None
) -> Table:
    """The table under the row in which `recognise` accepts the most cells."""
    file = as_path(path)
    content = read_bytes(file, LARGEST_FILE)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file} is an old or protected workbook. Save it as plain .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        from .workbook import read_sheets

        rows, delimiter = _choose_sheet(read_sheets(content, file), recognise, sheet, file), ""
    else:
        text, guessed = decode(content, file)
        if guessed:
            advice = "If its letters come out wrong, save it as UTF-8."
            warnings.warn(
                f"{file} is not UTF-8, and was read as Windows-1252. {advice}", stacklevel=2
            )
        rows, delimiter = _split(text, recognise, file)
    headers, numbers, body = _below_header(rows, recognise, file)
    columns = [list(column) for column in zip(*body, strict=True)]
    named = [
        (header or f"column {position}", column)
        for position, (header, column) in enumerate(zip(headers, columns, strict=True), 1)
        if header or not all(map(_blank, column))
    ]
    headers, columns = map(list, zip(*named, strict=True))
    return Table(str(file), headers, columns, numbers, decimal, european=delimiter == ";")


def _blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _width(row: Row) -> int:
    return next((len(row) - i for i, cell in enumerate(reversed(row)) if not _blank(cell)), 0)


def _header_of(rows: list[Row], recognise: Recognise) -> tuple[int, int]:
    """How many names the likeliest header holds, and its position."""

    def score(row: Row) -> tuple[int, int]:
        names = sum(isinstance(cell, str) and recognise(cell) for cell in row[:MOST_COLUMNS])
        return names, sum(not _blank(cell) for cell in row)

    scores = list(map(score, rows[:_PREAMBLE]))
    best = max(scores, default=(0, 0))
    return best[0], scores.index(best) if scores else 0


def _records(text: str, delimiter: str, file: Path, strict: bool) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for number in itertools.count(1):
        start = reader.line_num
        try:
            row = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            raise InputError(f"{file}, row {number}: {error}. Look for a lone quote.") from None
        # Only a quote that never closes leaves the file's last line end inside a cell.
        if strict and reader.line_num > start + 1 and row[-1].endswith("\n\n\0"):
            raise InputError(f"{file}, row {number}: a quote is never closed. Add or remove it.")
        if row != ["\0"]:
            yield row


def _split(text: str, recognise: Recognise, file: Path) -> tuple[Iterator[Row], str]:
    def merit(delimiter: str) -> tuple[int, int, bool]:
        rows = list(itertools.islice(_records(text[:100_000], delimiter, file, False), 200)) or [[]]
        names, at = _header_of(rows, recognise)
        width = _width(rows[at])
        return names, width, all(_width(row) <= width for row in rows[at:])

    if (lines := text.count("\n")) > 2 * MOST_ROWS:
        raise _too_long(file, f"{lines:,} lines")
    delimiter = max(",\t;|", key=merit)
    return _records(text + "\n\n\0", delimiter, file, True), delimiter


def _choose_sheet(
    sheets: dict[str, Iterator[Row]], recognise: Recognise, wanted: str | None, file: Path
) -> Iterator[Row]:
    if wanted is not None:
        return sheets[one_of("sheet", wanted, sheets)]
    tops = {name: list(itertools.islice(rows, _PREAMBLE)) for name, rows in sheets.items()}
    fitting = [name for name, top in tops.items() if _header_of(top, recognise)[0]]
    if len(fitting) > 1:
        raise InputError(
            f"{file} has tables on the sheets {', '.join(map(shown, fitting))}. "
            "Choose one with --sheet NAME."
        )
    name = (fitting or list(sheets))[0]
    return itertools.chain(tops[name], sheets[name])


def _below_header(
    rows: Iterable[Row], recognise: Recognise, file: Path
) -> tuple[list[str], list[int], list[Row]]:
    filled = ((number, row) for number, row in enumerate(rows, 1) if _width(row))
    top = list(itertools.islice(filled, _PREAMBLE))
    if len(top) < 2:
        raise InputError(f"{file} has no rows of data. It needs a header and a row under it.")
    at = _header_of([row for _, row in top], recognise)[1]
    if (width := _width(top[at][1])) > MOST_COLUMNS:
        raise InputError(f"{file} has {width:,} columns; the limit is {MOST_COLUMNS:,}. Drop some.")
    headers = ["" if cell is None else str(cell).strip() for cell in top[at][1][:width]]

    numbers, body = [], []
    for number, row in itertools.chain(top[at + 1 :], filled):
        if len(row) > width and _width(row) > width:
            raise InputError(
                f"{file}, row {number}, column {_width(row)}: {shown(row[_width(row) - 1])} has no "
                "header. Name the column, or put quotes around cells that hold the separator."
            )
        numbers.append(number)
        body.append(row[:width] + [None] * (width - len(row)))
        if len(body) > MOST_ROWS:
            raise _too_long(file, "more rows")
    if not body:
        raise InputError(f"{file} has no rows under its header. Add some.")
    return headers, numbers, body


def _too_long(file: Path, amount: str) -> InputError:
    return InputError(f"{file} has {amount}; the limit is {MOST_ROWS:,} rows. Split it.")
