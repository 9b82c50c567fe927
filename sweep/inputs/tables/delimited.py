"""The table in a text whose cells are set off by commas, tabs, semicolons, bars or spaces."""

import csv
import io
import re
from dataclasses import replace

import pyarrow as pa
from pyarrow import csv as arrow_csv

from ...errors import InputError
from .column import Column
from .header import Recognise, Row, columns_under, header_of, table_under, width_of
from .table import MOST_ROWS, Table, check_height, check_width

_TOP = 100_000  # characters that settle the separator and the header
_END = "\n\n\0"  # only a quote that never closes takes this into a cell


def read_delimited(text: str, source: str, recognise: Recognise) -> Table:
    if (lines := text.count("\n")) > 2 * MOST_ROWS:
        check_height(source, lines)
    tops = {mark: _rows(text[:_TOP], mark, source)[:200] for mark in ",\t;|"}
    separator = max(tops, key=lambda mark: _merit(tops[mark], recognise))
    rows = tops[separator]
    names, width, _ = _merit(rows, recognise)
    if width == 1 and (spaced := _spaced(text, source, recognise, names)):
        return spaced

    at = header_of(rows, recognise)[1]
    check_width(source, width)
    columns = _regular_columns(text, separator, rows[: at + 1]) if names else None
    if columns is None:
        rows = _all_rows(text, separator, source)
        at = header_of(rows, recognise)[1]
        columns = columns_under(source, rows, at)
    return replace(table_under(source, rows, at, columns), european=separator == ";")


def _merit(rows: list[Row], recognise: Recognise) -> tuple[int, int, bool]:
    names, at = header_of(rows, recognise)
    width = width_of(rows[at]) if rows else 0
    return names, width, all(width_of(row) <= width for row in rows[at:])


def _rows(text: str, separator: str, source: str) -> list[Row]:
    rows: list[Row] = []
    try:
        for row in csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True):
            rows.append(row)
    except csv.Error as error:
        raise InputError(
            f"{source}, row {len(rows) + 1}: {error}. Look for a lone quote."
        ) from None
    return rows


def _all_rows(text: str, separator: str, source: str) -> list[Row]:
    *rows, last = _rows(text + _END, separator, source)
    if last != ["\0"]:
        raise InputError(
            f"{source}, row {len(rows) + 1}: a quote is never closed. Add or remove it."
        )
    for number, row in enumerate(rows, 1):
        if "\n" in "".join(row) and any(_holds_rows(x, separator, len(row)) for x in row):
            raise InputError(
                f"{source}, row {number}: a quote, such as a ditto mark, takes the next line into "
                "one cell, and that line looks like a row. Remove the quote, or the line break if "
                "it is one cell."
            )
    return rows


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Between two stray quotes lie a row's worth of separators. Prose has a word after each."""
    bare = re.search(rf"[{separator}](?!\s[^\W\d])", cell)
    return "\n" in cell and cell.count(separator) >= width - 1 and bare is not None


def _regular_columns(text: str, separator: str, top: list[Row]) -> list[Column] | None:
    """By Arrow. None unless the rows are single lines of one length, without stray marks."""
    bare = f"\n{text}\n"
    if '"' in text:
        edge = f"[{separator}\n]"
        bare = re.sub(f'"(?<={edge}")[^"\n]*(?:""[^"\n]*)*"(?={edge})', "x", bare)
    if '"' in bare or f"{separator} " in bare or "\n " in bare:
        return None
    names = [str(column) for column in range(len(top[-1]))]
    try:
        cells = arrow_csv.read_csv(
            pa.BufferReader(text.split("\n", len(top) - 1)[-1].encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )[1:]
    except pa.ArrowInvalid:
        return None
    width = width_of(top[-1])
    if any(column.null_count < len(column) for column in cells.columns[width:]):
        return None
    return [Column.of_texts(column.combine_chunks()) for column in cells.columns[:width]]


def _spaced(text: str, source: str, recognise: Recognise, names: int) -> Table | None:
    """Columns set off by runs of spaces, or by single ones. None if the rows do not line up."""
    layouts = []
    for gap in (" +", " {2,}"):
        rows = _rows(_tabbed(text[:_TOP], gap), "\t", source)[:200]
        found, at = header_of(rows, recognise)
        width, *others = [len(row) for row in rows[at:] if row] or [0]
        if found >= names and width > 1 and others.count(width) > 0.5 * len(others):
            layouts.append((found, gap, at, width))
    if not layouts:
        return None
    _, gap, at, width = max(layouts)
    rows = _all_rows(_tabbed(text, gap), "\t", source)
    for number, row in enumerate(rows[at:], at + 1):
        if row and len(row) != width:
            raise InputError(
                f"{source}, row {number} has {len(row)} cells set off by spaces, and the header "
                f"has {width}. Fill every cell, or separate them with commas."
            )
    return table_under(source, rows, at, columns_under(source, rows, at))


def _tabbed(text: str, gap: str) -> str:
    """With tabs for the gaps outside quotes, and without the rules drawn under a header."""
    lines = (line.strip() if line.strip("-= ") else "" for line in text.split("\n"))
    return re.sub(f'("[^"\n]*")|{gap}', lambda match: match[1] or "\t", "\n".join(lines))
