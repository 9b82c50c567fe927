"""A log's columns of counts and rates, each as a number of items."""

import re
from typing import TypeAlias

import numpy as np

from ...errors import InputError, quoted, warn
from ...kernels.runtime.annotations import Floats
from ..tables.number_columns import numbers_in
from ..tables.table import Table
from .columns import PPM, Columns, header_words, missing_column_error, role_of, suggests_rate
from .units import check_units

Tallies: TypeAlias = dict[int | None, Floats]  # by column; NaN in an empty cell
_MOST_ROUNDING = 0.1  # Rounding that moves the sum of a column by more than this fraction is told.


def tallies_in(
    table: Table, columns: Columns, unit: str | None
) -> tuple[Tallies, dict[int | None, str]]:
    """Return the items in each column of counts or rates, and how notes name each column.

    Both are keyed by the column's position. Rates are rounded to whole items. `unit` is the user's
    --defects-as for `columns.main`: "count", "percent", "fraction", "ppm" or None.
    """
    size, defects, good, main = columns.size, columns.defects, columns.good, columns.main
    rates = [column for column in columns.grades.values() if _is_rate(table, column)]
    if unit != "count":
        pair = [x for x in (defects, good) if x is not None]
        rates += [x for x in pair if (unit and x == main) or _is_rate(table, x)]
    if size is None and (good is None or defects is None or rates):
        raise missing_column_error(table, "lot_column")
    check_units(table, columns, rates, unit == "count")
    used = [x for x in (size, defects, good, *columns.grades.values()) if x is not None]
    # 95.125 beside the lot may be a percentage, so do not read it as 95125 to make it whole.
    numbers = numbers_in(table, used, rates, used if size is None else [size])
    if main in rates and main != good and good is not None:
        used.remove(main)  # a count is exact, and a rate is rounded

    tallies: Tallies = {}
    names: dict[int | None, str] = {}
    for column in used:
        values, names[column] = numbers[column], quoted(table.headers[column])
        if column in rates:
            items = tallies[size]
            assert size is not None
            for row in np.flatnonzero(np.isnan(items) & (values > 0) & (column != good))[:1]:
                problem = f"The cell is empty, but {names[column]} has a rate. Fill it in."
                raise table.error(row, size, f"{problem} Or delete the row, if nothing was made.")
            if column == main and not unit:
                _refuse_count_or_percent(table, column, values, items)
            fractions, kind = _fractions(
                table, column, values, unit if main in rates else None, main
            )
            values = np.rint(fractions * items)
            exact, rounded = np.nansum(fractions * items), np.nansum(values)
            if abs(rounded - exact) > max(_MOST_ROUNDING * exact, 1):
                warn(
                    f"{names[column]} comes to {exact:,.1f} items in all, but to {rounded:,.0f} "
                    f"once each row is rounded. Check that it is a share of {names[size]}, or "
                    "give counts instead."
                )
            names[column] += f" ({kind}, rounded to whole items)"
        for row in np.flatnonzero((values < 0) | (values > np.floor(values)))[:1]:
            problem = (
                f"{quoted(values[row].item())} is not a valid number of items. Write a whole "
                "number, 0 or more."
            )
            if column == main:
                problem += (
                    " If the column holds rates, pass --defects-as percent (5 means 5%) or "
                    "--defects-as fraction (0.05 means 5%)."
                )
            raise table.error(row, column, problem)
        tallies[column] = values
    if good is not None and size is not None:
        for row in np.flatnonzero(tallies[good] > tallies[size])[:1]:
            problem = (
                f"{tallies[good][row]:.0f} good items in {tallies[size][row]:.0f} is more than "
                "were inspected."
            )
            raise table.error(row, good, f"{problem} Correct the count.")
    return tallies, names


def _is_rate(table: Table, column: int) -> bool:
    """Return whether a column holds rates, by its header or by a percentage in any cell."""
    return bool(table.columns[column].percents().any()) or suggests_rate(table.headers[column])


def _refuse_count_or_percent(table: Table, column: int, values: Floats, items: Floats) -> None:
    """Raise InputError if a column's `values` could be counts as well as percentages.

    A "yield" of 48 from 50 `items` may be 48 items, and so may a "yield loss" of 2.
    """
    header, role = table.headers[column], role_of(table.headers[column])
    says_percent = (
        re.search("%|percent|pct", header, re.I) or table.columns[column].percents().any()
    )
    if re.search(PPM, header_words(header)):
        return
    if says_percent or role == "rate" or (role == "yield" and not (values > items / 2).any()):
        return
    if not (values > np.fmin(np.floor(values), items)).any() and (items[items > 0] != 100).any():
        raise InputError(
            f"{table.source}: {quoted(header)} could count items, or give their share in percent. "
            "Pass --defects-as count if it counts items, or else --defects-as percent."
        )


def _fractions(
    table: Table, column: int, values: Floats, unit: str | None, main: int
) -> tuple[Floats, str]:
    """Return a column of rates as fractions, and its kind in words, such as "a percentage".

    `unit` is the kind that the user gave, if any, and `main` the column that --defects-as is about.
    Raise InputError if the kind is unclear, or a rate is not between 0 and 100%.
    """
    header, cells = table.headers[column], table.columns[column]
    without_sign = ~cells.percents() & (values > 0)
    if unit is None and re.search(PPM, header_words(header)):
        unit = "ppm"
    if unit is None and re.search("fraction|proportion", header, re.I):
        unit = "fraction"
    if unit is None and without_sign.any() and not (values[without_sign] > 1).any():
        first = values[without_sign][0]
        fix = "Pass --defects-as percent for the first, or --defects-as fraction for the second."
        raise InputError(
            f"{table.source}: {first:g} under {quoted(header)} could be {first:g}% or "
            f"{100 * first:g}%. {fix if column == main else 'Write the sign % in its cells.'}"
        )
    kinds = {"fraction": (1, "a fraction"), "ppm": (1e6, "parts per million")}
    whole, kind = kinds.get(str(unit), (100, "a percentage"))
    fractions = np.where(without_sign, values / whole, values)
    for row in np.flatnonzero((fractions < 0) | (fractions > 1))[:1]:
        problem = f"{quoted(str(cells[row]))}, read as {kind}, is not between 0 and 100%."
        fix = ", or pass --defects-as count if the column counts items" if column == main else ""
        raise table.error(row, column, f"{problem} Correct it{fix}.")
    return fractions, kind
