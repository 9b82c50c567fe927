"""The items inspected and the defects in each row of a log, however it records them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, shown
from ...kernels.runtime.compiler import Floats
from ..tables.number_columns import numbers_in
from ..tables.table import Table
from .columns import Columns, LogOptions, role_of
from .tallies import Tallies, tallies_in

_FAILED = ("fail", "failed", "f", "bad", "reject", "rejected", "ng", "nok", "scrap", "defective")
_PASSED = ("pass", "passed", "p", "good", "accept", "accepted", "ok")
_VERDICTS = dict.fromkeys(_FAILED, 1.0) | dict.fromkeys(_PASSED, 0.0) | {"": np.nan}
_YES = dict.fromkeys(("1", "1.0", "yes", "y", "true"), 1.0)
_YES |= dict.fromkeys(("0", "0.0", "no", "n", "false"), 0.0)


class Counts(NamedTuple):
    items: Floats
    defects: Floats  # all that were not good at first pass
    grades: dict[str, Floats]  # how many of those were reworked, and how many seconds
    meaning: str  # how they were read
    per_item: bool = False  # each row passed or failed whole


def counts_in(table: Table, columns: Columns, options: LogOptions) -> Counts:
    if (verdicts := _verdicts(table, columns, options)) is not None:
        return _by_verdict(table, columns, verdicts)
    size, defects, good = columns[:3]
    values, name = tallies_in(table, columns, options.defects_as)
    grades = {grade: np.nan_to_num(values[column]) for grade, column in columns.grades.items()}
    graded = sum(grades.values(), np.zeros(table.row_names.size))
    listed = " plus ".join(name[column] for column in columns.grades.values())

    if defects in values:
        bad, source = values[defects], f"defects are {name[defects]}"
        if grades and _only_scrap(table, columns, values, graded, options.defects_are):
            bad, source = bad + graded, f"{source} plus {listed}"
    else:
        bad, source = values[size] - values[good], f"all but {name[good]} are defects"
    if size is None:
        items, meaning = values[good] + bad, f"Items are {name[good]} plus the defects"
    else:
        items, meaning = values[size], f"Items are {name[size]}"
        if good is not None and defects in values:
            _check_sum(table, good, items, values[good] + bad)
        if columns.lot is not None:
            meaning += f", a sample of {shown(table.headers[columns.lot])}"
    meaning += f"; {source}."
    for grade, column in columns.grades.items():
        for row in np.flatnonzero((graded > bad) | (bad > items))[:1]:
            problem = (
                f"{listed} gives {graded[row]:g} items, which do not fit into {bad[row]:g} defects "
                f"in {items[row]:g} items ({source}). Correct the row, or use --ignore-column."
            )
            raise table.error(row, column, problem)
        empty = ", with none in an empty cell" if np.isnan(values[column]).any() else ""
        meaning += f" The defects under {name[column]} are graded as {grade}{empty}."
    return Counts(items, bad, grades, meaning)


def _only_scrap(
    table: Table, columns: Columns, values: Tallies, graded: Floats, said: str | None
) -> bool:
    """Whether the column of defects leaves out the rework and the seconds."""
    assert columns.defects is not None
    header = table.headers[columns.defects]
    if said:
        return said == "scrap"
    if ("scrap" in header.lower() and role_of(header)) or not graded.any():
        return True
    if columns.size in values and columns.good in values:
        rest = values[columns.size] - values[columns.good] - values[columns.defects]
        if np.array_equal(np.nan_to_num(rest), graded):
            return True
    others = " and ".join(shown(table.headers[column]) for column in columns.grades.values())
    raise InputError(
        f"{table.source}: {shown(header)} may or may not include {others}. Pass --defects-are "
        "total if it does, --defects-are scrap if not, or --ignore-column for what is no grade."
    )


def words_in(table: Table, column: int) -> list[str]:
    """Each cell as text, without stray spaces."""
    cells = table.columns[column].to_list()
    tidy = {cell: " ".join(str(cell).split()) for cell in set(cells)} | {None: ""}
    return [tidy[cell] for cell in cells]


def _verdicts(table: Table, columns: Columns, options: LogOptions) -> Floats | None:
    """1 for each row that failed and 0 for each that passed, if that is what the log holds."""
    column = columns.good if columns.defects is None else columns.defects
    assert column is not None
    role, words = role_of(table.headers[column]), [x.lower() for x in words_in(table, column)]
    meanings = dict(_VERDICTS)
    if columns.size is None or role == "result":
        if columns.defects is None:
            meanings |= {word: 1 - yes for word, yes in _YES.items()}
        elif columns.good is None and (role == "defects" or options.defects_column):
            meanings |= _YES
    unknown = set(words) - meanings.keys()
    if role != "result" and (unknown or not any(words)):
        return None
    if unknown:
        row = next(row for row, word in enumerate(words) if word in unknown)
        fix, header = "Write one of those in every row.", shown(table.headers[column])
        if unknown <= _YES.keys():
            fix = f"Pass --defects-column {header} if 1 or yes is a fail, and else --good-column."
        raise table.error(row, column, f"{shown(words[row])} is neither pass nor fail. {fix}")
    return np.array([meanings[word] for word in words])


def _by_verdict(table: Table, columns: Columns, verdicts: Floats) -> Counts:
    """A quantity that differs within a run is of the row's items. One that does not is the lot."""
    column = next(x for x in columns[1:3] if x is not None)
    for other in columns.grades.values():
        problem = "grades are read from counts, and not beside a pass or fail. Use --ignore-column."
        raise table.error(0, other, problem)
    result = f"result in {shown(table.headers[column])}"
    if (verdicts == 1).any():
        result += f", where {shown(table.columns[column][(verdicts == 1).argmax()])} is a defect"
    if columns.size is not None and columns.run is not None:
        amounts = numbers_in(table, [columns.size], counts=[columns.size])[columns.size]
        if (pd.Series(amounts).groupby(words_in(table, columns.run)).nunique() > 1).any():
            quantity = shown(table.headers[columns.size])
            meaning = f"Each row has {quantity} items, with their {result}."
            return Counts(amounts, amounts * verdicts, {}, meaning, True)
    meaning = f"Each row is an item, with its {result}."
    return Counts(np.where(np.isnan(verdicts), np.nan, 1.0), verdicts, {}, meaning, True)


def _check_sum(table: Table, good: int, items: Floats, total: Floats) -> None:
    """Fewer good and bad items than the lot may be a sample of it."""
    header = shown(table.headers[good])
    for row in np.flatnonzero((total < items) | (total > items))[:1].tolist():
        problem = (
            f"good and bad items make {total[row]:g}, in a lot of {items[row]:g}. If only those "
            f"were inspected, pass --good-column {header} and no --lot-column. If all were, pass "
            f"--ignore-column {header}."
        )
        raise table.error(row, good, problem)
