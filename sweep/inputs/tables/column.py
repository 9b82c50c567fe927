"""The cells of one column, in the same form whatever kind of file held them."""

import datetime
import decimal
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...kernels.runtime.annotations import Flags, Floats


class Percent(float):
    """A fraction that a workbook shows in percent, and that a CSV would spell as 15%."""

    def __repr__(self) -> str:
        return f"{100 * self:.12g}%"


@dataclass(frozen=True)
class Column:
    """The cells of a column, as two arrays of one length: the texts, and all other values."""

    texts: pa.Array  # null where a cell is not text
    others: np.ndarray  # the other cells: floats with NaN in the gaps, or objects with None

    @classmethod
    def of_texts(cls, texts: pa.Array) -> Self:
        return cls(texts, np.broadcast_to(np.nan, len(texts)))

    @classmethod
    def of_numbers(cls, values: Floats) -> Self:
        return cls(pa.nulls(values.size, pa.string()), values)

    @classmethod
    def of_cells(cls, cells: list[Any]) -> Self:
        """Return the column of these Python values, in which None is an empty cell."""
        kinds = set(map(type, cells)) - {type(None)}
        if kinds <= {str}:
            return cls.of_texts(pa.array(cells, pa.string()))
        if kinds in ({float}, {int, float}):
            return cls.of_numbers(np.array(cells, float))
        cells = cells if kinds == {int} else list(map(_simplified, cells))
        texts = pa.array([x if isinstance(x, str) else None for x in cells], pa.string())
        return cls(texts, np.array([None if isinstance(x, str) else x for x in cells], object))

    def __getitem__(self, row: int) -> Any:
        return self.keep(slice(row, row + 1)).to_list()[0]

    def keep(self, rows: Flags | slice) -> Self:
        """Return a column with only the rows that a mask or a slice selects."""
        texts = self.texts[rows] if isinstance(rows, slice) else self.texts.filter(rows)
        return type(self)(texts, self.others[rows])

    def to_list(self) -> list[Any]:
        """Return the cells as Python values, with None for an empty cell."""
        pairs = zip(self.texts.to_numpy(zero_copy_only=False), self.others.tolist(), strict=True)
        return [other if text is None and other == other else text for text, other in pairs]

    def blanks(self) -> Flags:
        """Return whether each cell is empty or holds only white space."""
        written = as_mask(pc.not_equal(pc.utf8_trim_whitespace(self.texts), ""))
        return ~written & pd.isna(self.others)

    def matches(self, pattern: str) -> Flags:
        """Return whether each cell is a text that contains the regular expression."""
        return as_mask(pc.match_substring_regex(self.texts, pattern))

    def percents(self) -> Flags:
        """Return whether each cell is typed with a % sign, or formatted as a percentage."""
        typed = as_mask(pc.match_substring(self.texts, "%"))
        if self.others.dtype != object:
            return typed
        return typed | [type(cell) is Percent for cell in self.others]

    def numbers(self) -> Floats:
        """Return the values of the cells that are stored as numbers, and NaN for the rest."""
        if self.others.dtype != object:
            return self.others
        kinds = (int, float, Percent)
        return np.array([x if type(x) in kinds else None for x in self.others], float)


def as_mask(booleans: pa.Array) -> Flags:
    """Return an Arrow array of booleans as a NumPy mask, with False for null."""
    return booleans.fill_null(False).to_numpy(zero_copy_only=False)


def _simplified(cell: Any) -> Any:
    """Return a cell as a Python number, bool, time without a zone or None, or else as text."""
    cell = cell.item() if isinstance(cell, np.number | np.bool_) else cell
    if cell is None or type(cell) in (str, bool, int, float, Percent):
        return cell
    if isinstance(cell, decimal.Decimal):
        return int(cell) if float(cell).is_integer() else float(cell)  # long codes stay exact
    if type(cell) is datetime.date:
        return datetime.datetime.combine(cell, datetime.time())
    return cell if isinstance(cell, datetime.datetime) and not cell.tzinfo else str(cell)
