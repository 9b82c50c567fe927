"""A table's cells, and what was noticed in reading them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import polars as pl

from ..errors import InputError, counted, shown
from ..model.axes import as_written

MOST_ROWS = 2_000_000
MOST_COLUMNS = 1000
_TOTAL = (
    r"(?i)^\s*(grand |sub-?)?(totals?|sum|summe|gesamt|totale|average|overall)\s*(\(.*\))?:?\s*$"
)


@dataclass(frozen=True)
class Table:
    source: str
    headers: list[str]
    columns: list[pl.Series]  # with nulls in the empty cells
    row_names: np.ndarray  # as the user's program shows them
    decimal: str | None = None  # "point" or "comma", if the user has said
    european: bool = False  # a hint that commas are decimal, so that 1.200 is in doubt too
    notes: tuple[str, ...] = ()  # on rows that were skipped, hidden or filled
    merged: set[str] = field(default_factory=set)  # headers over merged cells
    percent: set[str] = field(default_factory=set)  # and over cells formatted as percentages

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> Self:
        check_height("The table", len(frame))
        rows = frame.index
        if rows.nlevels > 1 or rows.name is not None:  # a named index is data, perhaps a parameter
            frame = frame.reset_index(allow_duplicates=True)
        columns = []
        for _, part in frame.items():
            if part.dtype in (np.float32, np.float64):
                columns.append(pl.Series(as_written(part.to_numpy()), nan_to_null=True))
            else:
                columns.append(column_of(part.astype(object).where(part.notna(), None).tolist()))
        return cls("The table", [str(name) for name in frame.columns], columns, rows.to_numpy())

    def keep(self, rows: np.ndarray, note: str) -> Self:
        """Only the rows that a mask marks, with a note on the others."""
        if rows.all():
            return self
        columns = [column.filter(rows) for column in self.columns]
        notes = (*self.notes, note.format(listed(self.row_names[~rows])))
        return replace(self, columns=columns, row_names=self.row_names[rows], notes=notes)

    def error(self, row: int, column: int, problem: str) -> InputError:
        where = f"row {self.row_names[row]}, column {shown(self.headers[column])}"
        return InputError(f"{self.source}, {where}: {problem}")

    def refuse_totals(self) -> None:
        """A totals row is labelled in its first filled cell."""
        unfilled = np.ones(self.row_names.size, bool)
        for column, cells in enumerate(self.columns):
            totals = texts_of(cells).str.contains(_TOTAL).fill_null(False).to_numpy()
            for row in np.flatnonzero(totals & unfilled).tolist():
                raise self.error(row, column, f"{shown(cells[row])} marks a totals row. Delete it.")
            unfilled &= blanks_in(cells)
            if not unfilled.any():
                break


def column_of(cells: list[Any]) -> pl.Series:
    """Cells of one plain type get that type. A mixture stays as it is."""
    kinds = set(map(type, cells)) - {type(None)}
    if kinds <= {str}:
        return pl.Series(cells, dtype=pl.String)
    if kinds == {int} and all(abs(cell or 0) < 2**63 for cell in cells):
        return pl.Series(cells, dtype=pl.Int64)
    if kinds in ({float}, {int, float}):
        return pl.Series(np.array(cells, float), nan_to_null=True)
    return pl.Series(cells, dtype=pl.Object)


def texts_of(cells: pl.Series) -> pl.Series:
    """Null where a cell is no text."""
    if cells.dtype == pl.Object:
        return pl.Series([x if isinstance(x, str) else None for x in cells], dtype=pl.String)
    return (
        cells
        if cells.dtype == pl.String
        else pl.repeat(None, len(cells), dtype=pl.String, eager=True)
    )


def blanks_in(cells: pl.Series) -> np.ndarray:
    return (cells.is_null() | texts_of(cells).str.strip_chars().eq_missing("")).to_numpy()


def listed(rows: Sequence[Any] | np.ndarray) -> str:
    """As in "3 rows (5, 6, 9)"."""
    if len(rows) == 1:
        return f"row {rows[0]}"
    more = ", ..." if len(rows) > 5 else ""
    return f"{counted(len(rows), 'row')} ({', '.join(map(str, rows[:5]))}{more})"


def check_height(source: object, rows: int) -> None:
    if not rows:
        raise InputError(f"{source} has no rows of data. It needs a header and a row under it.")
    if rows > MOST_ROWS:
        raise InputError(f"{source} has {rows:,} rows; the limit is {MOST_ROWS:,} rows. Split it.")


def check_width(source: object, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{source} has {columns:,} columns; the limit is {MOST_COLUMNS:,}. Drop some."
        )
