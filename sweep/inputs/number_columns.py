"""A table's columns as numbers, with the decimal mark settled."""

import numbers
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import polars as pl

from ..engine.blocks import in_parallel
from ..errors import one_of, shown
from ..kernels.runtime.compiler import Flags, Floats
from .numbers import Readings, either, readings
from .table import Table, blanks_in, texts_of

_GROUPED = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"  # its one mark may set off the thousands


class _Column(NamedTuple):
    """What each cell means under either decimal mark; NaN where nothing."""

    point: Floats
    comma: Floats
    filled: Flags


def numbers_in(
    table: Table, columns: Collection[int], shares: Collection[int] = (), whole: bool = False
) -> dict[int, Floats]:
    """NaN where empty. Only `shares` may be in percent, and with `whole` the others are counts.

    Whether 1,200 is twelve hundred is settled by the other cells of its column, or else by those
    of the other columns.
    """
    if table.decimal is not None:
        one_of("decimal", table.decimal, Readings._fields)
    read = in_parallel(lambda column: _read(table, column, column in shares), columns)
    found = dict(zip(columns, read, strict=True))
    marks = {column: _marks(found[column], whole and column not in shares) for column in columns}
    everywhere = set().union(*marks.values())
    return {
        column: _settled(table, column, found[column], marks[column] or everywhere)
        for column in columns
    }


def _read(table: Table, column: int, share: bool) -> _Column:
    cells = table.columns[column]
    if cells.dtype.is_numeric():
        values = cells.cast(pl.Float64).to_numpy()
        return _Column(values, values, ~np.isnan(values))
    texts, filled = texts_of(cells), ~blanks_in(cells)
    point, comma = _plain_readings(texts)
    for row in np.flatnonzero(filled & texts.is_null().to_numpy()).tolist():
        if isinstance(cells[row], bool) or not isinstance(cells[row], numbers.Real):
            raise table.error(row, column, f"{shown(cells[row])} is not a number. Type one.")
        point[row] = comma[row] = cells[row]

    rest = filled & np.isnan(point) & np.isnan(comma)
    if rest.any():
        others = texts.filter(rest).to_list()
        meanings = {text: readings(text) for text in dict.fromkeys(others)}
        for text in meanings:
            if "%" in text and not share and meanings[text].only is not None:
                problem = f"{shown(text)} is a percentage, and this is no share. Type a number."
                raise table.error(texts.to_list().index(text), column, problem)
        point[rest], comma[rest] = np.array([meanings[text] for text in others], float).T
    return _Column(point, comma, filled)


def _plain_readings(texts: pl.Series) -> tuple[Floats, Floats]:
    """Of the texts that are digits and at most one mark, which are nearly all."""
    with_comma, with_point, grouped = (
        texts.str.contains(pattern, literal=len(pattern) == 1).fill_null(False).to_numpy()
        for pattern in (",", ".", _GROUPED)
    )
    pointed = texts.str.replace(",", ".", literal=True) if with_comma.any() else texts
    values = pointed.cast(pl.Float64, strict=False).to_numpy()
    values = np.where(np.abs(values) < 1e300, values, np.nan)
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
            doubtful &= texts_of(cells).str.contains(",").fill_null(False).to_numpy()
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
                "recalculate and save it, or type the number."
            )
        raise table.error(row, column, f"{shown(cells[row])} {problem}")
    return values
