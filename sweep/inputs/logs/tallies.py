"""A log's columns of counts and rates, each as a number of items."""

import re
from typing import TypeAlias

import numpy as np

from ...errors import InputError, shown
from ...kernels.runtime.compiler import Floats
from ..tables.number_columns import numbers_in
from ..tables.table import Table
from .columns import Columns, missing, role_of, suggests_rate

Tallies: TypeAlias = dict[int | None, Floats]  # by column; NaN in an empty cell


def tallies_in(
    table: Table, columns: Columns, unit: str | None
) -> tuple[Tallies, dict[int | None, str]]:
    """And how a note names each column. `unit` is what the user says that the main one holds."""
    size, defects, good = columns[:3]
    main = good if defects is None else defects
    assert main is not None
    rates = [column for column in columns.grades.values() if _is_rate(table, column)]
    if unit != "count":
        pair = [x for x in (defects, good) if x is not None]
        rates += [x for x in pair if (unit and x == main) or _is_rate(table, x)]
    if size is None and (good is None or defects is None or rates):
        raise missing(table, "lot_column")
    used = [x for x in (size, defects, good, *columns.grades.values()) if x is not None]
    # 95.125 beside the lot may be a share, so being whole is no reason to read it as 95125.
    numbers = numbers_in(table, used, rates, used if size is None else [size])
    if main in rates and main != good and good is not None:
        used.remove(main)  # a count is exact, and a rate is rounded

    tallies: Tallies = {}
    names: dict[int | None, str] = {}
    for column in used:
        values, names[column] = numbers[column], shown(table.headers[column])
        if column in rates:
            items = tallies[size]
            if column == main and not unit:
                _ask_if_counted(table, column, values, items)
            shares, kind = _shares(table, column, values, unit if main in rates else None, main)
            values = np.rint(shares * items)
            names[column] += f" ({kind}, rounded to whole items)"
        for row in np.flatnonzero((values < 0) | (values > np.floor(values)))[:1]:
            problem = f"{shown(values[row].item())} is no count, which is whole and not negative."
            fix = ", or for a share pass --defects-as percent or fraction" if column == main else ""
            raise table.error(row, column, f"{problem} Correct it{fix}.")
        tallies[column] = values
    if good is not None and size is not None:
        for row in np.flatnonzero(tallies[good] > tallies[size])[:1]:
            problem = f"{tallies[good][row]:.0f} good items in {tallies[size][row]:.0f}."
            raise table.error(row, good, f"{problem} Correct the count.")
    return tallies, names


def _is_rate(table: Table, column: int) -> bool:
    return bool(table.columns[column].percents().any()) or suggests_rate(table.headers[column])


def _ask_if_counted(table: Table, column: int, values: Floats, items: Floats) -> None:
    """A "yield" of 48 from 50 items may be 48 items, and so may a "yield loss" of 2."""
    header, role = table.headers[column], role_of(table.headers[column])
    marked = re.search("%|percent|pct", header, re.I) or table.columns[column].percents().any()
    if marked or role == "rate" or (role == "yield" and not (values > items / 2).any()):
        return
    if not (values > np.fmin(np.floor(values), items)).any() and (items[items > 0] != 100).any():
        raise InputError(
            f"{table.source}: {shown(header)} could count items, or give their share. Pass "
            "--defects-as count for the first, or --defects-as percent for the second."
        )


def _shares(
    table: Table, column: int, values: Floats, unit: str | None, main: int
) -> tuple[Floats, str]:
    header, cells = table.headers[column], table.columns[column]
    bare = ~cells.percents() & (values > 0)
    if unit is None and re.search("fraction|proportion", header, re.I):
        unit = "fraction"
    if unit is None and bare.any() and not (values[bare] > 1).any():
        first = values[bare][0]
        fix = "Pass --defects-as percent for the first, or --defects-as fraction for the second."
        raise InputError(
            f"{table.source}: {first:g} under {shown(header)} could be {first:g}% or "
            f"{100 * first:g}%. {fix if column == main else 'Write the sign % in its cells.'}"
        )
    shares = values if unit == "fraction" else np.where(bare, values / 100, values)
    kind = "a fraction" if unit == "fraction" else "a percentage"
    for row in np.flatnonzero((shares < 0) | (shares > 1))[:1]:
        problem = f"{shown(str(cells[row]))}, as {kind}, is not from 0 to 100% of the items."
        fix = ", or pass --defects-as count if it counts them" if column == main else ""
        raise table.error(row, column, f"{problem} Correct it{fix}.")
    return shares, kind
