"""A table's cells, and what was noticed in reading them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...errors import InputError, counted, shown
from ...model.axes import as_written
from .column import Column

MOST_ROWS = 2_000_000
MOST_COLUMNS = 1000
_TOTAL = (
    r"(?i)^[\s\pZ]*(grand |sub-?)?(totals?|sum|summe|gesamt|totale|average|overall)"
    r"[\s\pZ]*(\(.*\))?:?[\s\pZ]*$"
)


@dataclass(frozen=True)
class Table:
    source: str
    headers: list[str]
    columns: list[Column]
    row_names: np.ndarray  # as the user's program shows them
    decimal: str | None = None  # "point" or "comma", if the user has said
    european: bool = False  # a hint that commas are decimal, so that 1.200 is in doubt too
    notes: tuple[str, ...] = ()  # on rows that were skipped, hidden or filled
    merged: set[str] = field(default_factory=set)  # headers over merged cells
    has_empty_texts: bool = False  # its format tells "" from a missing cell, as Parquet does

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, source: str = "The table") -> Self:
        check_height(source, len(frame))
        rows = frame.index
        if rows.nlevels > 1 or rows.name is not None:  # a named index is data, perhaps a parameter
            frame = frame.reset_index(allow_duplicates=True)
        columns = [column_of(part) for _, part in frame.items()]
        headers = [str(name) for name in frame.columns]
        return cls(source, headers, columns, rows.to_numpy(), has_empty_texts=True)

    def keep(self, rows: np.ndarray, note: str) -> Self:
        """Only the rows that a mask marks, with a note on the others."""
        if rows.all():
            return self
        columns = [column.keep(rows) for column in self.columns]
        notes = (*self.notes, note.format(listed(self.row_names[~rows])))
        return replace(self, columns=columns, row_names=self.row_names[rows], notes=notes)

    def error(self, row: int, column: int, problem: str) -> InputError:
        where = f"row {self.row_names[row]}, column {shown(self.headers[column])}"
        return InputError(f"{self.source}, {where}: {problem}")

    def refuse_totals(self) -> None:
        """A totals row is labelled in its first filled cell."""
        unfilled = np.ones(self.row_names.size, bool)
        for column, cells in enumerate(self.columns):
            for row in np.flatnonzero(cells.matches(_TOTAL) & unfilled).tolist():
                raise self.error(row, column, f"{shown(cells[row])} marks a totals row. Delete it.")
            unfilled &= cells.blanks()
            if not unfilled.any():
                break


def column_of(part: pd.Series) -> Column:
    if part.dtype.kind == "f":
        return Column.of_numbers(as_written(part.to_numpy(na_value=np.nan)))
    return Column.of_cells(part.astype(object).where(part.notna(), None).tolist())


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
