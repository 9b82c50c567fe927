"""Finds the header among a file's rows, and makes a table of what lies under it."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ...errors import InputError, counted, quoted
from .column import Column
from .table import MOST_COLUMNS, Table, check_height, check_width

Row: TypeAlias = list[Any]
Recognise: TypeAlias = Callable[[str], bool]  # whether a cell's text is a known column name
HEADER_SEARCH_ROWS = 50  # The header is looked for among so many filled rows.


def width_of(row: Row) -> int:
    """Return the number of cells in a row, up to its last filled one."""
    return next((len(row) - i for i, cell in enumerate(reversed(row)) if not _is_blank(cell)), 0)


def header_of(rows: Sequence[Row], recognise: Recognise) -> tuple[int, int]:
    """Return how many known column names the likeliest header holds, and its position.

    That header is the first row with the most cells that `recognise` accepts, and among such rows
    the most filled cells.
    """
    best, best_position = (0, 0), 0
    filled_rows = ((position, row) for position, row in enumerate(rows) if width_of(row))
    for position, row in itertools.islice(filled_rows, HEADER_SEARCH_ROWS):
        known_names = sum(isinstance(cell, str) and recognise(cell) for cell in row[:MOST_COLUMNS])
        filled = sum(not _is_blank(cell) for cell in row)
        if (known_names, filled) > best:
            best, best_position = (known_names, filled), position
    most_known_names, _ = best
    return most_known_names, best_position


def headers_in(source: str, rows: Sequence[Row], header_row: int) -> list[str]:
    """Return the texts in the row at position `header_row`, up to its last filled cell."""
    row = rows[header_row] if rows else []
    check_width(source, width_of(row))
    return ["" if cell is None else str(cell).strip() for cell in row[: width_of(row)]]


def columns_under(source: str, rows: Sequence[Row], header_row: int) -> list[Column]:
    """Return a column for each header, or raise InputError if a cell lies beyond the last one."""
    width, body = len(headers_in(source, rows, header_row)), rows[header_row + 1 :]
    for number, row in enumerate(body, header_row + 2):
        if len(row) > width and (last := width_of(row)) > width:
            raise InputError(
                f"{source}, row {number}, column {last}: {quoted(row[last - 1])} has no header. "
                "Name the column, or put quotes around cells that hold the separator."
            )
    return [
        Column.of_cells([row[i] if i < len(row) and row[i] != "" else None for row in body])
        for i in range(width)
    ]


def table_under(
    source: str, rows: Sequence[Row], header_row: int, columns: list[Column] | None = None
) -> Table:
    """Return the table under `header_row`, without blank rows and columns.

    If its `columns` are already split, `rows` need only reach down to the header.
    """
    columns = columns or columns_under(source, rows, header_row)
    blanks = [column.blanks() for column in columns]
    filled = ~np.all(blanks, axis=0) if columns else np.zeros(0, bool)
    check_height(source, int(filled.sum()))
    height = int(np.flatnonzero(filled)[-1]) + 1
    headers = headers_in(source, rows, header_row)
    kept = [i for i, header in enumerate(headers) if header or not blanks[i].all()]
    table = Table(
        source,
        [headers[i] or f"column {i + 1}" for i in kept],
        [columns[i].keep(slice(height)) for i in kept],
        np.arange(height) + header_row + 2,
        notes=(f"Skipped {counted(header_row, 'row')} above the header.",) if header_row else (),
    )
    return table.keep(filled[:height], "Skipped {}: blank.")


def _is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())
