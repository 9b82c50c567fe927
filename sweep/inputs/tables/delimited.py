"""Reads a table whose cells are separated by commas, tabs, semicolons, bars or spaces."""

import csv
import io
import itertools
import re
from dataclasses import replace

import pyarrow as pa
from pyarrow import csv as arrow_csv

from ...errors import InputError
from .column import Column
from .header import Recognise, Row, header_of, table_under, width_of
from .table import MOST_COLUMNS, MOST_ROWS, Table, check_height, check_width

_SAMPLE_CHARACTERS = 100_000  # So many characters decide the separator and the header.
_SAMPLE_ROWS = 200  # Of the rows in that sample, so many are examined.
_END_MARKER = "\n\n\0"  # Appended to a text. Only an unclosed quote takes it into a cell.
_CLOSING_FENCE = "\n```"  # ends a Markdown code block. The opening one is skipped as a title.


def read_delimited(text: str, source: str, recognise: Recognise) -> Table:
    """Return the table in a text, split by the separator that gives the best header.

    `source` names the file in messages, and `recognise` tells known column names.
    """
    text = text.removesuffix(f"{_CLOSING_FENCE}\n").removesuffix(_CLOSING_FENCE)
    if (lines := text.count("\n")) > 2 * MOST_ROWS:
        check_height(source, lines)
    samples = {
        mark: _rows(text[:_SAMPLE_CHARACTERS], mark, source)[:_SAMPLE_ROWS] for mark in ",\t;|"
    }
    separator = max(samples, key=lambda mark: _separator_score(samples[mark], recognise))
    rows = samples[separator]
    known_names, width, _ = _separator_score(rows, recognise)
    if width == 1 and (spaced := _read_space_separated(text, source, recognise, known_names)):
        return spaced

    header_row = header_of(rows, recognise)[1]
    if width > MOST_COLUMNS:
        _check_header_width(text, separator, source, header_row)
    columns = _regular_columns(text, separator, rows[: header_row + 1]) if known_names else None
    if columns is None:
        rows = _all_rows(text, separator, source)
        header_row = header_of(rows, recognise)[1]
    return replace(table_under(source, rows, header_row, columns), european=separator == ";")


def _separator_score(rows: list[Row], recognise: Recognise) -> tuple[int, int, bool]:
    """Return a sort key for rows split by one separator: the larger, the likelier it is right.

    The key is the number of known names in the header, the header's width, and whether no row under
    it is wider.
    """
    known_names, header_row = header_of(rows, recognise)
    width = width_of(rows[header_row]) if rows else 0
    return known_names, width, all(width_of(row) <= width for row in rows[header_row:])


def _check_header_width(text: str, separator: str, source: str, header_row: int) -> None:
    """Raise InputError if the header is too wide, counting its cells beyond the sample too."""
    check_width(source, width_of(_rows(text, separator, source, header_row + 1)[-1]))


def _rows(text: str, separator: str, source: str, most: int | None = None) -> list[Row]:
    """Return a text's rows of cells, or the first `most`, as the csv module splits them."""
    rows: list[Row] = []
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for row in itertools.islice(reader, most):
            rows.append(row)
    except csv.Error as error:
        raise InputError(
            f'{source}, row {len(rows) + 1}: {error}. Look for a quote (") that is never closed.'
        ) from None
    return rows


def _all_rows(text: str, separator: str, source: str) -> list[Row]:
    """Return the rows of a whole file, or raise InputError if a stray quote joins some of them."""
    *rows, last = _rows(text + _END_MARKER, separator, source)
    if last != ["\0"]:
        raise InputError(
            f"{source}, row {len(rows) + 1}: a quote is never closed. Add or remove it."
        )
    for number, row in enumerate(rows, 1):
        if "\n" in "".join(row) and any(_swallows_rows(cell, separator, len(row)) for cell in row):
            raise InputError(
                f"{source}, row {number}: a quote, such as a ditto mark, takes the next line into "
                "one cell, and that line looks like a row. Remove the quote, or the line break if "
                "it is one cell."
            )
    return rows


def _swallows_rows(cell: str, separator: str, width: int) -> bool:
    """Return whether a quoted cell seems to hold a row of `width` cells, between stray quotes.

    Such a cell has a line break and a row's worth of separators. So may prose, but there a space
    and a word follow each separator.
    """
    outside_prose = re.search(rf"[{separator}](?!\s[^\W\d])", cell)
    return "\n" in cell and cell.count(separator) >= width - 1 and outside_prose is not None


def _regular_columns(text: str, separator: str, top: list[Row]) -> list[Column] | None:
    """Return the columns as Arrow's fast parser reads them, or None if the text is irregular.

    `top` holds the rows down to the header. In a regular text all rows are single lines of one
    length, without stray quotes or spaces before a cell.
    """
    unquoted = f"\n{text}\n"
    if '"' in text:
        edge = f"[{separator}\n]"
        unquoted = re.sub(f'"(?<={edge}")[^"\n]*(?:""[^"\n]*)*"(?={edge})', "x", unquoted)
    if '"' in unquoted or f"{separator} " in unquoted or "\n " in unquoted:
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


def _read_space_separated(
    text: str, source: str, recognise: Recognise, known_names: int
) -> Table | None:
    """Return the table whose columns are separated by spaces, or None if the rows do not line up.

    A gap is any run of spaces, or else only one of two or more. The header must hold at least
    `known_names` known names, the most that another separator gave.
    """
    layouts = []
    for gap in (" +", " {2,}"):
        rows = _rows(_with_tabs(text[:_SAMPLE_CHARACTERS], gap), "\t", source)[:_SAMPLE_ROWS]
        recognised, header_row = header_of(rows, recognise)
        width, *row_widths = [len(row) for row in rows[header_row:] if row] or [0]
        if width > MOST_COLUMNS and recognised:
            _check_header_width(_with_tabs(text, gap), "\t", source, header_row)
        most_rows_line_up = row_widths.count(width) > 0.5 * len(row_widths)
        if recognised >= known_names and width > 1 and most_rows_line_up:
            layouts.append((recognised, gap, header_row, width))
    if not layouts:
        return None
    _, gap, header_row, width = max(layouts)
    rows = _all_rows(_with_tabs(text, gap), "\t", source)
    for number, row in enumerate(rows[header_row:], header_row + 1):
        if row and len(row) != width:
            raise InputError(
                f"{source}, row {number} has {len(row)} cells separated by spaces, but the header "
                f"has {width}. Fill every cell, or separate them with commas."
            )
    return table_under(source, rows, header_row)


def _with_tabs(text: str, gap: str) -> str:
    """Return the text with a tab for each match of the pattern `gap` outside quotes.

    Lines of dashes or equals signs, such as those drawn under a header, become empty.
    """
    lines = (line.strip() if line.strip("-= ") else "" for line in text.split("\n"))
    return re.sub(f'("[^"\n]*")|{gap}', lambda match: match[1] or "\t", "\n".join(lines))
