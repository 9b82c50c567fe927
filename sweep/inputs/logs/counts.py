"""The items inspected and the defects in each row of a log, however it records them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, quoted
from ...kernels.runtime.annotations import Floats
from ..tables.number_columns import numbers_in
from ..tables.table import Table
from .columns import Columns, LogOptions, role_of
from .tallies import Tallies, tallies_in

_FAILED = ("fail", "failed", "f", "bad", "reject", "rejected", "ng", "nok", "scrap", "defective")
_PASSED = ("pass", "passed", "p", "good", "accept", "accepted", "ok")
# The defects that each word for an item's result stands for.
_VERDICTS = dict.fromkeys(_FAILED, 1.0) | dict.fromkeys(_PASSED, 0.0) | {"": np.nan}
# 1 for each word for yes, and 0 for each word for no.
_YES_OR_NO = dict.fromkeys(("1", "1.0", "yes", "y", "true"), 1.0)
_YES_OR_NO |= dict.fromkeys(("0", "0.0", "no", "n", "false"), 0.0)


class Counts(NamedTuple):
    """The numbers of items and defects in each row of a log."""

    items: Floats
    defects: Floats  # all that were not good at first pass
    grades: dict[str, Floats]  # how many of those were reworked, and how many seconds
    meaning: str  # a sentence for the user on how the counts were read
    per_item: bool = False  # whether each row passed or failed as a whole


def counts_in(table: Table, columns: Columns, options: LogOptions) -> Counts:
    """Return the items, defects and grades in each row, from counts, rates or pass and fail."""
    if (verdicts := _verdicts(table, columns, options)) is not None:
        return _counts_from_verdicts(table, columns, verdicts)
    size, defects, good = columns.size, columns.defects, columns.good
    values, names = tallies_in(table, columns, options.defects_as)
    grades = {grade: np.nan_to_num(values[column]) for grade, column in columns.grades.items()}
    graded = sum(grades.values(), np.zeros(table.row_names.size))
    grade_names = " plus ".join(names[column] for column in columns.grades.values())

    if defects in values:
        bad, defects_text = values[defects], f"defects are {names[defects]}"
        if grades and _only_scrap(table, columns, values, graded, options.defects_are):
            bad, defects_text = bad + graded, f"{defects_text} plus {grade_names}"
    else:
        bad, defects_text = values[size] - values[good], f"all but {names[good]} are defects"
    if size is None:
        items, meaning = values[good] + bad, f"Items are {names[good]} plus the defects"
    else:
        items, meaning = values[size], f"Items are {names[size]}"
        if good is not None and defects in values:
            _check_sum(table, good, items, values[good] + bad)
        if columns.lot is not None:
            meaning += f", a sample of {quoted(table.headers[columns.lot])}"
    meaning += f"; {defects_text}."
    for grade, column in columns.grades.items():
        for row in np.flatnonzero((graded > bad) | (bad > items))[:1]:
            problem = (
                f"{grade_names} gives {graded[row]:g} items, and the row has {bad[row]:g} defects "
                f"in {items[row]:g} items ({defects_text}). Rework and seconds cannot exceed the "
                "defects, nor defects the items. Correct the row, or leave the column out with "
                "--ignore-column NAME."
            )
            raise table.error(row, column, problem)
        empty = ", with none in an empty cell" if np.isnan(values[column]).any() else ""
        meaning += f" The defects under {names[column]} are graded as {grade}{empty}."
    return Counts(items, bad, grades, meaning)


def _only_scrap(
    table: Table, columns: Columns, values: Tallies, graded: Floats, defects_are: str | None
) -> bool:
    """Return whether the column of defects leaves out the rework and the seconds.

    `graded` is each row's rework plus seconds, and `defects_are` the user's "scrap", "total" or
    None. Raise InputError if neither the user, the header nor the sums tell.
    """
    assert columns.defects is not None
    header = table.headers[columns.defects]
    if defects_are:
        return defects_are == "scrap"
    if ("scrap" in header.lower() and role_of(header)) or not graded.any():
        return True
    if columns.size in values and columns.good in values:
        unexplained = values[columns.size] - values[columns.good] - values[columns.defects]
        if np.array_equal(np.nan_to_num(unexplained), graded):
            return True
    others = " and ".join(quoted(table.headers[column]) for column in columns.grades.values())
    raise InputError(
        f"{table.source}: {quoted(header)} may or may not include {others}. Pass --defects-are "
        "total if it does, --defects-are scrap if not, or --ignore-column NAME for a column that "
        "counts neither reworked items nor seconds."
    )


def words_in(table: Table, column: int) -> list[str]:
    """Return each cell of a column as text without stray spaces, and "" for an empty cell."""
    cells = table.columns[column].to_list()
    tidy = {cell: " ".join(str(cell).split()) for cell in set(cells)} | {None: ""}
    return [tidy[cell] for cell in cells]


def whole_numbers(table: Table, column: int) -> Floats:
    """Return the numbers in a column of counts, with NaN for an empty cell."""
    return numbers_in(table, [column], counts=[column])[column]


def _verdicts(table: Table, columns: Columns, options: LogOptions) -> Floats | None:
    """Return 1 for each failed row and 0 for each passed one, or None if the log holds counts.

    An empty cell gives NaN.
    """
    column = columns.main
    role = role_of(table.headers[column])
    words = [word.lower() for word in words_in(table, column)]
    meanings = dict(_VERDICTS)
    if columns.size is None or role == "result":
        if columns.defects is None:
            meanings |= {word: 1 - yes for word, yes in _YES_OR_NO.items()}
        elif columns.good is None and (role == "defects" or options.defects_column):
            meanings |= _YES_OR_NO
    unknown = set(words) - meanings.keys()
    if role != "result" and (unknown or not any(words)):
        return None
    if unknown:
        row = next(row for row, word in enumerate(words) if word in unknown)
        header = quoted(table.headers[column])
        fix = "Write pass or fail in every row."
        if unknown <= _YES_OR_NO.keys():
            fix = f"Pass --defects-column {header} if 1 or yes is a fail, and else --good-column."
        raise table.error(row, column, f"{quoted(words[row])} is neither pass nor fail. {fix}")
    return np.array([meanings[word] for word in words])


def _counts_from_verdicts(table: Table, columns: Columns, verdicts: Floats) -> Counts:
    """Return the counts of a log in which each row passed (verdict 0) or failed (verdict 1).

    A row is one item, unless the column of quantities differs within a run: then it gives each
    row's items. A quantity that never differs within a run is the lot.
    """
    column = columns.main
    for other in columns.grades.values():
        problem = (
            "grades are read from counts of reworked items and seconds, but each row of this log "
            "is a pass or a fail. Leave the column out with --ignore-column NAME."
        )
        raise table.error(0, other, problem)
    result = f"result in {quoted(table.headers[column])}"
    if (verdicts == 1).any():
        result += f", where {quoted(table.columns[column][(verdicts == 1).argmax()])} is a defect"
    if columns.size is not None and columns.run is not None:
        amounts = whole_numbers(table, columns.size)
        if (pd.Series(amounts).groupby(words_in(table, columns.run)).nunique() > 1).any():
            quantity = quoted(table.headers[columns.size])
            meaning = f"Each row has {quantity} items, with their {result}."
            return Counts(amounts, amounts * verdicts, {}, meaning, True)
    meaning = f"Each row is an item, with its {result}."
    return Counts(np.where(np.isnan(verdicts), np.nan, 1.0), verdicts, {}, meaning, True)


def _check_sum(table: Table, good: int, items: Floats, total: Floats) -> None:
    """Raise InputError unless each row's `total` of good and bad items equals its `items`.

    A smaller total may be a sample of the lot, which the user must confirm. `good` is the position
    of the column of good items.
    """
    header = quoted(table.headers[good])
    for row in np.flatnonzero((total < items) | (total > items))[:1].tolist():
        problem = (
            f"good and bad items make {total[row]:g}, in a lot of {items[row]:g}. If only those "
            f"were inspected, pass --good-column {header} and no --lot-column. If all were, pass "
            f"--ignore-column {header}."
        )
        raise table.error(row, good, problem)
