"""A table's cells, and what was noticed in reading them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...errors import InputError, counted, quoted
from ...kernels.runtime.annotations import Flags
from ...model.axes import as_written
from .column import Column

MOST_ROWS = 2_000_000
MOST_COLUMNS = 1000
# A whole cell such as "Total", "Subtotal:" or "Summe (EUR)".
_TOTALS_LABEL = (
    r"(?i)^[\s\pZ]*(grand |sub-?)?(totals?|sum|summe|gesamt|totale|average|overall)"
    r"[\s\pZ]*(\(.*\))?:?[\s\pZ]*$"
)


@dataclass(frozen=True)
class Table:
    """The headers and columns of a table. `source` names its file or sheet in messages."""

    source: str
    headers: list[str]
    columns: list[Column]
    row_names: np.ndarray  # each row's number or label, as the user's program shows it
    decimal: str | None = None  # "point" or "comma", if the user has said
    european: bool = False  # commas are probably decimal, so that 1.200 is ambiguous too
    notes: tuple[str, ...] = ()  # on rows that were skipped, hidden or filled
    merged: set[str] = field(default_factory=set)  # headers over merged cells
    has_empty_texts: bool = False  # the format tells "" from a missing cell, as Parquet does

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, source: str = "The table") -> Self:
        """Return the table of a DataFrame. A named index becomes a column too."""
        check_height(source, len(frame))
        rows = frame.index
        if rows.nlevels > 1 or rows.name is not None:  # a named index is data, perhaps a parameter
            frame = frame.reset_index(allow_duplicates=True)
        columns = [column_of(series) for _, series in frame.items()]
        headers = [str(name) for name in frame.columns]
        return cls(source, headers, columns, rows.to_numpy(), has_empty_texts=True)

    def keep(self, rows: Flags, note: str) -> Self:
        """Return the table with only the rows that the mask `rows` selects.

        `note` is added to the notes if any row is dropped, with those rows in place of its {}.
        """
        if rows.all():
            return self
        columns = [column.keep(rows) for column in self.columns]
        notes = (*self.notes, note.format(describe_rows(self.row_names[~rows])))
        return replace(self, columns=columns, row_names=self.row_names[rows], notes=notes)

    def error(self, row: int, column: int, problem: str) -> InputError:
        """Return an InputError that says where a cell is, given its position from 0."""
        where = f"row {self.row_names[row]}, column {quoted(self.headers[column])}"
        return InputError(f"{self.source}, {where}: {problem}")

    def refuse(self, rows: Flags, column: int, problem: str) -> None:
        """Raise InputError at the first cell of a column that the mask `rows` selects, if any."""
        if rows.any():
            raise self.error(int(rows.argmax()), column, problem)

    def refuse_content(self, rows: Flags, column: int, problem: str) -> None:
        """Raise InputError as `refuse` does, and quote the cell in front of the `problem`."""
        if rows.any():
            cell = self.columns[column][int(rows.argmax())]
            self.refuse(rows, column, f"{quoted(cell)} {problem}")

    def refuse_totals(self) -> None:
        """Raise InputError if the first filled cell of any row is a label such as "Total"."""
        blank_so_far = np.ones(self.row_names.size, bool)
        for column, cells in enumerate(self.columns):
            labelled = cells.matches(_TOTALS_LABEL) & blank_so_far
            self.refuse_content(labelled, column, "marks a totals row. Delete it.")
            blank_so_far &= cells.blanks()
            if not blank_so_far.any():
                break


def column_of(series: pd.Series) -> Column:
    """Return the cells of a pandas Series as a Column."""
    if series.dtype.kind == "f":
        return Column.of_numbers(as_written(series.to_numpy(na_value=np.nan)))
    return Column.of_cells(series.astype(object).where(series.notna(), None).tolist())


def describe_rows(rows: Sequence[Any] | np.ndarray) -> str:
    """Return row names for a message, as in "row 5" or "3 rows (5, 6, 9)"."""
    if len(rows) == 1:
        return f"row {rows[0]}"
    more = ", ..." if len(rows) > 5 else ""
    return f"{counted(len(rows), 'row')} ({', '.join(map(str, rows[:5]))}{more})"


def check_height(source: object, rows: int) -> None:
    """Raise InputError unless a table has from 1 to `MOST_ROWS` rows."""
    if not rows:
        raise InputError(f"{source} has no rows of data. It needs a header and a row under it.")
    if rows > MOST_ROWS:
        raise InputError(f"{source} has {rows:,} rows; the limit is {MOST_ROWS:,} rows. Split it.")


def check_width(source: object, columns: int) -> None:
    """Raise InputError if a table has more than `MOST_COLUMNS` columns."""
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{source} has {columns:,} columns; the limit is {MOST_COLUMNS:,}. Delete the columns "
            "that you do not need."
        )
