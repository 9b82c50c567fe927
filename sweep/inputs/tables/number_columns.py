"""A table's columns as numbers, with the decimal mark settled."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import one_of, shown
from ...kernels.runtime.compiler import Flags, Floats
from ...kernels.runtime.threads import in_parallel
from .column import flags
from .numbers import Readings, either, readings
from .table import Table

_PLAIN = r"^[+-]?\d+\.?\d*([eE][+-]?\d{1,2})?$"
_GROUPED = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"  # its one mark may set off the thousands


class _Column(NamedTuple):
    """What each cell means under either decimal mark; NaN where nothing."""

    point: Floats
    comma: Floats
    filled: Flags


def numbers_in(
    table: Table,
    columns: Collection[int],
    shares: Collection[int] = (),
    counts: Collection[int] = (),
) -> dict[int, Floats]:
    """NaN where empty. Only `shares` may be in percent, and `counts` are known to be whole.

    Whether 1,200 is twelve hundred is settled by the other cells of its column, or else by those
    of the other columns.
    """
    if table.decimal is not None:
        one_of("decimal", table.decimal, Readings._fields)
    read = in_parallel(lambda column: _read(table, column, column in shares), columns)
    found = dict(zip(columns, read, strict=True))
    marks = {column: _marks(found[column], column in counts) for column in columns}
    everywhere = set().union(*marks.values())
    return {
        column: _settled(table, column, found[column], marks[column] or everywhere)
        for column in columns
    }


def _read(table: Table, column: int, share: bool) -> _Column:
    cells = table.columns[column]
    stored, filled = cells.numbers(), ~cells.blanks()
    point, comma = (np.where(np.isnan(x), stored, x) for x in _plain_readings(cells.texts))
    for row in np.flatnonzero(filled & np.isnan(stored) & flags(cells.texts.is_null()))[:1]:
        raise table.error(row, column, f"{shown(cells[row])} is not a number. Type one.")

    rest = filled & np.isnan(point) & np.isnan(comma)
    if rest.any():
        others = cells.texts.filter(rest).to_pylist()
        meanings = {text: readings(text) for text in dict.fromkeys(others)}
        point[rest], comma[rest] = np.array([meanings[text] for text in others], float).T
    wrong = (not share) & cells.percents() & np.isfinite(np.fmax(point, comma))
    for row in np.flatnonzero(wrong)[:1]:
        problem = f"{shown(str(cells[row]))} is a percentage, and this is no share. Type a number."
        raise table.error(row, column, problem)
    return _Column(point, comma, filled)


def _plain_readings(texts: pa.Array) -> tuple[Floats, Floats]:
    """Of the texts that are digits and at most one mark, which are nearly all."""
    with_comma, with_point = (flags(pc.match_substring(texts, mark)) for mark in ",.")
    pointed = pc.replace_substring(texts, ",", ".") if with_comma.any() else texts
    plain = pc.if_else(pc.match_substring_regex(pointed, _PLAIN), pointed, None)
    values = plain.cast(pa.float64()).to_numpy(zero_copy_only=False)
    grouped = flags(pc.match_substring_regex(texts, _GROUPED))
    thousands = np.where(grouped, np.rint(1000 * values), np.nan)
    return np.where(with_comma, thousands, values), np.where(with_point, thousands, values)


def _marks(found: _Column, whole: bool) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    point, comma = (x == (np.rint(x) if whole else x) for x in (found.point, found.comma))
    needed = {"point": point & ~comma, "comma": comma & ~point}
    return {mark for mark, cells in needed.items() if cells.any()}


def _settled(table: Table, column: int, found: _Column, marks: set[str]) -> Floats:
    cells = table.columns[column]
    values = np.where(np.isnan(found.point), found.comma, found.point)
    doubtful = (found.point < found.comma) | (found.point > found.comma)
    if table.decimal:
        values = getattr(found, table.decimal)
    elif len(marks) == 1:
        values = np.where(doubtful, getattr(found, min(marks)), values)
    elif doubtful.any():
        if not marks and not table.european:
            doubtful &= cells.matches(",")
        for row in np.flatnonzero(doubtful)[:1].tolist():
            problem = (
                f"{shown(cells[row])} could be {either(readings(cells[row]))}. Write it without "
                "the thousands separator, or say which mark is decimal with --decimal point or "
                "--decimal comma."
            )
            raise table.error(row, column, problem)
    for row in np.flatnonzero(found.filled & np.isnan(values))[:1].tolist():
        problem = "is not a number. Type one."
        if cells[row].startswith("="):
            problem = (
                "is a formula with no saved result. Open the file in a spreadsheet program, "
                "turn on automatic calculation and save it, or type the number."
            )
        raise table.error(row, column, f"{shown(cells[row])} {problem}")
    return values
