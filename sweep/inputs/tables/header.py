"""Finds the header among a file's rows, and makes a table of what lies under it."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ...errors import InputError, counted, shown
from .column import Column
from .table import MOST_COLUMNS, Table, check_height, check_width

Row: TypeAlias = list[Any]
Recognise: TypeAlias = Callable[[str], bool]
PREAMBLE = 50  # filled rows searched for the header


def width_of(row: Row) -> int:
    """Up to its last filled cell."""
    return next((len(row) - i for i, cell in enumerate(reversed(row)) if not _blank(cell)), 0)


def header_of(rows: Sequence[Row], recognise: Recognise) -> tuple[int, int]:
    """How many known names the likeliest header holds, and its position."""
    best, position, seen = (0, 0), 0, 0
    for at, row in enumerate(rows):
        if filled := sum(not _blank(cell) for cell in row):
            names = sum(isinstance(cell, str) and recognise(cell) for cell in row[:MOST_COLUMNS])
            if (names, filled) > best:
                best, position = (names, filled), at
            seen += 1
        if seen == PREAMBLE:
            break
    return best[0], position


def headers_in(source: str, rows: Sequence[Row], at: int) -> list[str]:
    row = rows[at] if rows else []
    check_width(source, width_of(row))
    return ["" if cell is None else str(cell).strip() for cell in row[: width_of(row)]]


def columns_under(source: str, rows: Sequence[Row], at: int) -> list[Column]:
    width, body = len(headers_in(source, rows, at)), rows[at + 1 :]
    for number, row in enumerate(body, at + 2):
        if len(row) > width and (last := width_of(row)) > width:
            raise InputError(
                f"{source}, row {number}, column {last}: {shown(row[last - 1])} has no header. "
                "Name the column, or put quotes around cells that hold the separator."
            )
    return [
        Column.of_cells([row[i] if i < len(row) and row[i] != "" else None for row in body])
        for i in range(width)
    ]


def table_under(source: str, rows: Sequence[Row], at: int, columns: list[Column]) -> Table:
    """The columns under the header in row `at`, without the blank rows and columns."""
    blanks = [column.blanks() for column in columns]
    filled = ~np.all(blanks, axis=0) if columns else np.zeros(0, bool)
    check_height(source, int(filled.sum()))
    height = int(np.flatnonzero(filled)[-1]) + 1
    headers = headers_in(source, rows, at)
    kept = [i for i, header in enumerate(headers) if header or not blanks[i].all()]
    table = Table(
        source,
        [headers[i] or f"column {i + 1}" for i in kept],
        [columns[i].keep(slice(height)) for i in kept],
        np.arange(height) + at + 2,
        notes=(f"Skipped {counted(at, 'row')} above the header.",) if at else (),
    )
    return table.keep(filled[:height], "Skipped {}: blank.")


def _blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())
