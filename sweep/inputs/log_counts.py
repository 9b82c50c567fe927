"""The items inspected and the defects in each row of a log, however it records them."""

import re
from typing import NamedTuple

import numpy as np

from ..errors import InputError, shown
from ..kernels.compiler import Floats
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
    per_item: bool = False


def counts_in(table: Table, columns: Columns, defects_as: str | None) -> Counts:
    size, defects, good = columns[:3]
    name = {x: shown(table.headers[x]) for x in (size, defects, good) if x is not None}
    if defects is not None and (verdicts := _verdicts(table, defects, size, good)) is not None:
        meaning = f"Each row is an item, with its result in {name[defects]}."
        return Counts(np.where(np.isnan(verdicts), np.nan, 1.0), verdicts, meaning, True)
    rate = defects is not None and _is_rate(table, defects, defects_as)
    shares = [defects] if rate and defects is not None else []
    values = numbers_in(table, list(name), shares, whole=True)
    if size is None:
        if good is None or defects is None or rate:
            raise missing(table, "lot_column")
        meaning = f"Items are {name[good]} plus {name[defects]}, the defects."
        return Counts(values[good] + values[defects], values[defects], meaning)

    items, meaning = values[size], f"Items are {name[size]}"
    if columns.lot is not None:
        meaning += f", a sample of {shown(table.headers[columns.lot])}"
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


def _verdicts(table: Table, column: int, size: int | None, good: int | None) -> Floats | None:
    """1 for each failed item and 0 for each passed one, if that is what the column holds."""
    role, words = role_of(table.headers[column]), [x.lower() for x in words_in(table, column)]
    meanings = _VERDICTS | (_YES if role == "defects" and size is None and good is None else {})
    unknown = set(words) - meanings.keys()
    if role != "result" and (unknown or not any(words)):
        return None
    if unknown:
        row = next(row for row, word in enumerate(words) if word in unknown)
        problem = f"{shown(words[row])} is neither pass nor fail. Write one of those in every row."
        raise table.error(row, column, problem)
    return np.array([meanings[word] for word in words])


def _is_rate(table: Table, column: int, defects_as: str | None) -> bool:
    if defects_as:
        return defects_as != "count"
    header = table.headers[column]
    marked = texts_of(table.columns[column]).str.contains("%").any() or header in table.percent
    return marked or "%" in header or role_of(header) == "rate"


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
