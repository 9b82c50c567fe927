"""A table's cells, and their meaning as numbers."""

import functools
import numbers
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, one_of, shown
from ..kernels.compiler import Floats
from ..model.axes import as_written
from .numbers import Readings, either, readings

MOST_ROWS = 2_000_000
_TOTAL = re.compile(
    r"\s*(grand |sub-?)?(totals?|sum|summe|gesamt|totale|average|overall)\s*(\(.*\))?:?\s*", re.I
)


@dataclass(frozen=True)
class Table:
    source: str
    headers: list[str]
    columns: list[list[Any]]
    row_names: Sequence[Any]  # as the user's program shows them
    decimal: str | None = None  # "point" or "comma", if the user has said
    european: bool = False  # a hint that commas are decimal, so that 1.200 is in doubt too

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> "Table":
        if not 0 < len(frame) <= MOST_ROWS:
            raise InputError(f"The table has {len(frame):,} rows. Give 1 to {MOST_ROWS:,}.")
        rows = frame.index
        if rows.nlevels > 1 or rows.name is not None:  # a named index is data, perhaps a parameter
            frame = frame.reset_index(allow_duplicates=True)
        columns = []
        for _, part in frame.items():
            cells = as_written(part.to_numpy()) if part.dtype == np.float32 else part
            columns.append(pd.Series(cells, part.index, object).where(part.notna(), None).tolist())
        return cls("The table", [str(name) for name in frame.columns], columns, rows)

    def error(self, row: int, column: int, problem: str) -> InputError:
        where = f"row {self.row_names[row]}, column {shown(self.headers[column])}"
        return InputError(f"{self.source}, {where}: {problem}")

    def refuse_totals(self) -> None:
        """A totals row is labelled in its first filled cell."""
        for row, cells in enumerate(zip(*self.columns, strict=True)):
            for column, cell in enumerate(cells):
                if isinstance(cell, str) and _TOTAL.fullmatch(cell):
                    raise self.error(row, column, f"{shown(cell)} marks a totals row. Delete it.")
                if cell is not None and cell != "":
                    break

    def numbers(
        self, columns: Collection[int], shares: Collection[int] = (), whole: bool = False
    ) -> dict[int, Floats]:
        """The columns as numbers, NaN where empty. Only `shares` may be in percent.

        Whether 1,200 is twelve hundred is settled by the other cells of its column, or else by
        those of the other columns.
        """
        if self.decimal is not None:
            one_of("decimal", self.decimal, Readings._fields)
        read = functools.cache(readings)
        texts = {
            column: {cell: read(cell) for cell in self.columns[column] if isinstance(cell, str)}
            for column in columns
        }
        styles = {column: _styles(found.values(), whole) for column, found in texts.items()}
        everywhere = set().union(*styles.values())
        return {
            column: self._column(
                column, texts[column], styles[column] or everywhere, column in shares
            )
            for column in columns
        }

    def _column(
        self, column: int, texts: dict[str, Readings], styles: set[str], share: bool
    ) -> Floats:
        cells = self.columns[column]
        values: dict[Any, float] = {None: np.nan}
        for text, found in texts.items():
            try:
                values[text] = self._meaning(text, found, styles, share)
            except InputError as problem:
                raise self.error(cells.index(text), column, str(problem)) from None
        for row, cell in enumerate(cells):
            if not isinstance(cell, str | float | None | numbers.Real) or isinstance(cell, bool):
                raise self.error(row, column, f"{shown(cell)} is not a number. Type one.")
        return np.array([values.get(cell, cell) for cell in cells], float)

    def _meaning(self, text: str, found: Readings, styles: set[str], share: bool) -> float:
        if not text.strip():
            return np.nan
        if text.startswith("="):
            raise InputError(
                f"{shown(text)} is a formula with no saved result. Open the file in a spreadsheet "
                "program and save it, or type the number."
            )
        value = getattr(found, self.decimal) if self.decimal else found.only
        if value is None:
            raise InputError(f"{shown(text)} is not a number. Type one, such as 0.15.")
        if "%" in text and not share:
            raise InputError(f"{shown(text)} is a percentage, and this is no share. Type a number.")
        if self.decimal or not found.ambiguous:
            return value
        if len(styles) == 1:
            return getattr(found, min(styles))
        if not styles and not self.european and "," not in text:
            return value
        raise InputError(
            f"{shown(text)} could be {either(found)}. Write it without the thousands separator, "
            "or say which mark is decimal with --decimal point or --decimal comma."
        )


def _styles(found: Collection[Readings], whole: bool) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    styles = set()
    for both in found:
        possible = [
            style
            for style, value in zip(Readings._fields, both, strict=True)
            if value is not None and (value.is_integer() or not whole)
        ]
        if len(possible) == 1:
            styles.add(possible[0])
    return styles
