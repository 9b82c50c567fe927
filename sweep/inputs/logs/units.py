"""Checks that the columns of a log count items, and not kilograms, metres or money."""

import re

from ...errors import InputError, quoted, warn
from ..tables.table import Table
from .columns import Columns, header_words

# A unit among the words of a header. One of a single letter counts only in brackets.
_UNIT_WORD = (
    r"\b(kgs?|kilo(gram)?s?|grams?|lbs?|pounds?|oz|tons?|tonnes?|weight|wt|mass|met(er|re)s?|ft"
    r"|feet|yards?|length|sqm|m2|m3|lit(er|re)s?|gal(lons?)?|cost|value|usd|eur|gbp|mins?|minutes"
    r"|hrs|hours|box(es)?|cartons?|pallets?|dozens?|thousands?|dpmo|per ?(1 ?000|mille))\b"
)
_UNIT_SIGN = r"[$€£¥‰]|(?<=[(\[])(g|t|m|l|h|k|ml|m²|m³)(?=[)\]])"


def check_units(table: Table, columns: Columns, rates: list[int], is_count: bool) -> None:
    """Raise InputError if the headers give the counts different units, and warn of a shared one.

    `rates` are the positions of columns that hold shares, which have no unit. `is_count` is the
    user's word that `columns.main` counts items.
    """
    counts = (columns.defects, columns.good, *columns.grades.values(), columns.size)
    units = {
        column: "" if is_count and column == columns.main else _unit_of(table.headers[column])
        for column in counts
        if column is not None and column not in rates
    }
    for column in [column for column, unit in units.items() if unit][:1]:
        found = f"{table.source}: {quoted(table.headers[column])} seems to be in {units[column]}"
        if len(set(units.values())) > 1:
            way = "pass --defects-as count" if column == columns.main else "rename the column"
            raise InputError(
                f"{found}, but the fit needs numbers of items. Convert the column in the file: "
                f"divide a weight by the weight of one item. If it does count items, {way}."
            )
        warn(
            f"{found}, so each unit of that is taken to be one item. The fitted rho depends on "
            "the unit. Use the same unit in the study, or convert the log to numbers of items."
        )


def _unit_of(header: str) -> str:
    """Return the unit that a header names, such as "kg", or "" if it names none."""
    unit = re.search(_UNIT_WORD, header_words(header)) or re.search(_UNIT_SIGN, header.lower())
    return unit[0] if unit else ""
