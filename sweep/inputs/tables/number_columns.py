"""Reads a table's columns as numbers, and decides whether the point or the comma is decimal."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import one_of, quoted
from ...kernels.runtime.annotations import Flags, Floats
from ...kernels.runtime.threads import in_parallel
from .column import as_mask
from .numbers import Readings, both_readings, percentage_problem, readings
from .table import Table

_PLAIN_NUMBER = r"^[+-]?\d+\.?\d*([eE][+-]?\d{1,2})?$"
_MAYBE_THOUSANDS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"  # such as 1,200, whose mark may not be decimal
_NOT_A_NUMBER = "is not a number. Write a number in this cell."


class _ColumnReadings(NamedTuple):
    """Each cell's value under either decimal mark, with NaN where it is not a number."""

    point: Floats
    comma: Floats
    filled: Flags


def numbers_in(
    table: Table,
    columns: Collection[int],
    shares: Collection[int] = (),
    counts: Collection[int] = (),
    names: Mapping[int, str] | None = None,
) -> dict[int, Floats]:
    """Return the numbers in each of the `columns`, by position, with NaN for an empty cell.

    Only the columns in `shares` may hold percentages. Those in `counts` are known to hold whole
    numbers. `names` has the parameter that each column gives, for messages.

    Whether 1,200 is twelve hundred is decided by the other cells of its column, or else by those of
    the other columns.
    """
    if table.decimal is not None:
        one_of("decimal", table.decimal, Readings._fields)

    def parse(column: int) -> _ColumnReadings:
        return _parse(table, column, column in shares, names.get(column) if names else None)

    parsed = dict(zip(columns, in_parallel(parse, columns), strict=True))
    marks = {column: _decimal_marks(parsed[column], column in counts) for column in columns}
    marks_of_table = set().union(*marks.values())
    return {
        column: _resolved(table, column, parsed[column], marks[column] or marks_of_table)
        for column in columns
    }


def _parse(table: Table, column: int, allows_percent: bool, name: str | None) -> _ColumnReadings:
    """Return the value of each cell of a column under both decimal marks.

    Raise InputError for a cell that is neither text nor a number, and for a percentage unless
    `allows_percent`. `name` is the parameter that the column gives, if any.
    """
    cells = table.columns[column]
    stored, filled = cells.numbers(), ~cells.blanks()
    point, comma = (np.where(np.isnan(x), stored, x) for x in _plain_readings(cells.texts))
    neither = filled & np.isnan(stored) & as_mask(cells.texts.is_null())
    table.refuse_content(neither, column, _NOT_A_NUMBER)

    unread = filled & np.isnan(point) & np.isnan(comma)
    if unread.any():
        others = cells.texts.filter(unread).to_pylist()
        meanings = {text: readings(text) for text in dict.fromkeys(others)}
        point[unread], comma[unread] = np.array([meanings[text] for text in others], float).T
    refused = (not allows_percent) & cells.percents() & np.isfinite(np.fmax(point, comma))
    for row in np.flatnonzero(refused)[:1]:
        fraction = float(comma[row] if np.isnan(point[row]) else point[row])
        problem = f"{quoted(str(cells[row]))} {percentage_problem(name, fraction)}"
        raise table.error(row, column, problem)
    return _ColumnReadings(point, comma, filled)


def _plain_readings(texts: pa.Array) -> tuple[Floats, Floats]:
    """Return the values of simple texts with a decimal point, and with a decimal comma.

    This is the fast path for digits with at most one mark, which nearly all cells are. Other texts
    give NaN.
    """
    with_comma, with_point = (as_mask(pc.match_substring(texts, mark)) for mark in ",.")
    pointed = pc.replace_substring(texts, ",", ".") if with_comma.any() else texts
    plain = pc.if_else(pc.match_substring_regex(pointed, _PLAIN_NUMBER), pointed, None)
    values = plain.cast(pa.float64()).to_numpy(zero_copy_only=False)
    grouped = as_mask(pc.match_substring_regex(texts, _MAYBE_THOUSANDS))
    thousands = np.where(grouped, np.rint(1000 * values), np.nan)
    return np.where(with_comma, thousands, values), np.where(with_point, thousands, values)


def _decimal_marks(parsed: _ColumnReadings, whole: bool) -> set[str]:
    """Return the decimal marks, "point" or "comma", without which some cell cannot be read.

    If the column is known to be `whole`, a reading with a fractional part does not count.
    """
    # NaN equals nothing, so these masks flag the cells that each mark can read.
    point, comma = (x == (np.rint(x) if whole else x) for x in (parsed.point, parsed.comma))
    needed = {"point": point & ~comma, "comma": comma & ~point}
    return {mark for mark, cells in needed.items() if cells.any()}


def _resolved(table: Table, column: int, parsed: _ColumnReadings, marks: set[str]) -> Floats:
    """Return one number for each cell, or raise InputError if a cell is ambiguous or unreadable.

    `marks` are the decimal marks that other cells need. The user's `table.decimal` overrides them.
    """
    cells = table.columns[column]
    values = np.where(np.isnan(parsed.point), parsed.comma, parsed.point)
    ambiguous = (parsed.point < parsed.comma) | (parsed.point > parsed.comma)
    if table.decimal:
        values = getattr(parsed, table.decimal)
    elif len(marks) == 1:
        values = np.where(ambiguous, getattr(parsed, min(marks)), values)
    elif ambiguous.any():
        if not marks and not table.european:
            ambiguous &= cells.matches(",")
        for row in np.flatnonzero(ambiguous)[:1].tolist():
            problem = (
                f"{quoted(cells[row])} could be {both_readings(readings(cells[row]))}. Write it "
                "without the thousands separator, or say which mark is decimal with "
                "--decimal point or --decimal comma."
            )
            raise table.error(row, column, problem)
    for row in np.flatnonzero(parsed.filled & np.isnan(values))[:1].tolist():
        problem = _NOT_A_NUMBER
        if cells[row].startswith("="):
            problem = (
                "is a formula with no saved result. Open the file in a spreadsheet program, "
                "turn on automatic calculation and save it, or type the number."
            )
        raise table.error(row, column, f"{quoted(cells[row])} {problem}")
    return values
