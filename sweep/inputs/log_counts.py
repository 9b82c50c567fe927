"""The items inspected and the defects in each row of a log, however it records them."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, shown
from ..kernels.runtime.compiler import Floats
from .log_columns import Columns, missing, role_of
from .number_columns import numbers_in
from .table import Table, texts_of

_FAILED = ("fail", "failed", "f", "bad", "reject", "rejected", "ng", "nok", "scrap", "defective")
_PASSED = ("pass", "passed", "p", "good", "accept", "accepted", "ok")
_VERDICTS = dict.fromkeys(_FAILED, 1.0) | dict.fromkeys(_PASSED, 0.0) | {"": np.nan}
_YES = {"1": 1.0, "yes": 1.0, "y": 1.0, "true": 1.0, "0": 0.0, "no": 0.0, "n": 0.0, "false": 0.0}


class Counts(NamedTuple):
    items: Floats
    defects: Floats
    meaning: str  # how they were read
    per_item: bool = False  # each row passed or failed whole


def counts_in(table: Table, columns: Columns, defects_as: str | None) -> Counts:
    size, defects, good = columns[:3]
    name = {x: shown(table.headers[x]) for x in (size, defects, good) if x is not None}
    if (verdicts := _verdicts(table, columns)) is not None:
        return _by_verdict(table, columns, verdicts)
    main = good if defects is None else defects
    assert main is not None
    rate = _is_rate(table, main, defects_as)
    values = numbers_in(table, list(name), [main] if rate else [], whole=True)
    if size is None:
        if good is None or defects is None or rate:
            raise missing(table, "lot_column")
        meaning = f"Items are {name[good]} plus {name[defects]}, the defects."
        return Counts(values[good] + values[defects], values[defects], meaning)

    items, meaning = values[size], f"Items are {name[size]}"
    if columns.lot is not None:
        meaning += f", a sample of {shown(table.headers[columns.lot])}"
    if defects is None and rate:
        rates, unit = _rates(table, main, values[main], defects_as)
        meaning += f"; good ones are {name[main]}, {unit} rounded to whole items."
        return Counts(items, items - np.rint(rates * items), meaning)
    if good is not None and (defects is None or rate):  # a count is exact, and a rate is rounded
        return Counts(items, items - values[good], f"{meaning}; all but {name[good]} are defects.")
    assert defects is not None
    meaning += f"; defects are {name[defects]}"
    if rate:
        rates, unit = _rates(table, defects, values[defects], defects_as)
        return Counts(items, np.rint(rates * items), f"{meaning}, {unit} rounded to whole items.")
    if good is not None:
        _check_sum(table, good, items, values[good] + values[defects])
    return Counts(items, values[defects], f"{meaning}.")


def words_in(table: Table, column: int) -> list[str]:
    """Each cell as text, without stray spaces."""
    cells = table.columns[column].to_list()
    tidy = {cell: " ".join(str(cell).split()) for cell in set(cells)} | {None: ""}
    return [tidy[cell] for cell in cells]


def _verdicts(table: Table, columns: Columns) -> Floats | None:
    """1 for each row that failed and 0 for each that passed, if that is what the log holds."""
    column = columns.good if columns.defects is None else columns.defects
    assert column is not None
    role, words = role_of(table.headers[column]), [x.lower() for x in words_in(table, column)]
    meanings = dict(_VERDICTS)
    if columns.size is None and columns.defects is None:
        meanings |= {word: 1 - yes for word, yes in _YES.items()}
    elif columns.size is None and columns.good is None and role == "defects":
        meanings |= _YES
    unknown = set(words) - meanings.keys()
    if role != "result" and (unknown or not any(words)):
        return None
    if unknown:
        row = next(row for row, word in enumerate(words) if word in unknown)
        problem = f"{shown(words[row])} is neither pass nor fail. Write one of those in every row."
        raise table.error(row, column, problem)
    return np.array([meanings[word] for word in words])


def _by_verdict(table: Table, columns: Columns, verdicts: Floats) -> Counts:
    """A quantity that differs within a run is of the row's items. One that does not is the lot."""
    result = shown(table.headers[next(x for x in columns[1:3] if x is not None)])
    if columns.size is not None and columns.run is not None:
        amounts = numbers_in(table, [columns.size], whole=True)[columns.size]
        if (pd.Series(amounts).groupby(words_in(table, columns.run)).nunique() > 1).any():
            quantity = shown(table.headers[columns.size])
            meaning = f"Each row has {quantity} items, with their result in {result}."
            return Counts(amounts, amounts * verdicts, meaning, True)
    meaning = f"Each row is an item, with its result in {result}."
    return Counts(np.where(np.isnan(verdicts), np.nan, 1.0), verdicts, meaning, True)


def _is_rate(table: Table, column: int, defects_as: str | None) -> bool:
    if defects_as:
        return defects_as != "count"
    header = table.headers[column]
    marked = texts_of(table.columns[column]).str.contains("%").any() or header in table.percent
    return marked or "%" in header or role_of(header) in ("rate", "yield")


def _rates(table: Table, column: int, values: Floats, unit: str | None) -> tuple[Floats, str]:
    header = table.headers[column]
    texts = texts_of(table.columns[column])
    bare = ~texts.str.contains("%").fill_null(False).to_numpy() & (values > 0)
    if header in table.percent or not bare.any():
        return values, "a percentage"
    if unit is None and re.search("fraction|proportion", header, re.I):
        unit = "fraction"
    if unit is None:
        if not (values[bare] > 1).any():
            first = values[bare][0]
            raise InputError(
                f"{table.source}: {first:g} under {shown(header)} could be {first:g}% or "
                f"{100 * first:g}%. Pass --defects-as percent for the first, or --defects-as "
                "fraction for the second."
            )
        unit = "percent"
    if unit == "fraction":
        return values, "a fraction"
    return np.where(bare, values / 100, values), "a percentage"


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
