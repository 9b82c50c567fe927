"""Puts the rows of a log in the order of time, by its dates and its times of day or shifts."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError, counted, quoted, warn
from ...kernels.runtime.annotations import Floats
from ..tables.table import Table
from .columns import Columns, header_words
from .counts import words_in
from .dates import DAY, dates_in, times_of_day

# Patterns for headers: of dates, of times of day, of shifts, and of times that are not the run's.
_DATE = r"date|\bday\b|stamp|datum|fecha|\bdat[ao]\b|\btag\b|month|日"
_TIME = r"time|\b(start|end|finish|hour|when|hora|heure|ora)|zeit|時|时"
_SHIFT = r"shift|schicht|turno"
_PERIOD = r"\b(day(?! night)|week|wk|month|quarter|year|period|woche|monat|jahr|mes|mois|ann?o)\b"
# A cell such as "March", "Mar-26" or "2026-03".
_PERIOD_NAME = (
    r"(?i)(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|(nov|dec)(ember)?)(\W*\d{2,4})?|(19|20)\d\d\W[mqw]?\d\d?"
)
_OTHER_TIME = (
    r"\b(due|exp|best before|use by|ship|deliver|order|promis|install|calibrat|maint|servic|birth"
    r"|hire|print|updat|modif|revis|last|next|cycle|down|set ?up|run ?time|lead|durat|elapsed)"
)
# The place in the day of each named shift.
_SHIFTS = {"early": 1, "morning": 1, "am": 1, "day": 2, "afternoon": 3, "pm": 3, "late": 4}
_SHIFTS |= {"evening": 4, "swing": 4, "night": 5, "früh": 1, "spät": 4, "nacht": 5}
_COARSER = 4  # A column of dates gives way to one with so many times its distinct values.
_SAMPLED_CELLS = 200  # Speed only: about so many cells tell whether a column holds dates.
# A reading is dropped if it spreads the log over so much more time than another. Swapping days and
# months stays within this, and swapping days and years seldom does.
_IMPLAUSIBLE_SPAN = 366 * DAY


class TimeOrder(NamedTuple):
    """The order of a log's rows in time."""

    positions: np.ndarray  # of the table's rows, oldest first within each group
    note: str  # a sentence for the user on how the order was found, or ""
    columns: tuple[int, ...] = ()  # those that show the order; without any, it is the file's
    dates: Floats | None = None  # of the table's rows, in seconds since 1970, if they are certain

    @property
    def changed(self) -> bool:
        """Whether the file has its rows in another order."""
        return bool((np.diff(self.positions) < 0).any())


def date_columns(table: Table, columns: Columns) -> set[int]:
    """Return the positions of the columns that hold dates, among those that may.

    Those are the columns that are not otherwise read, and the one that names the run.
    """
    taken = columns.used - {columns.run}
    return {x for x in range(len(table.headers)) if x not in taken and _holds_dates(table, x)}


def time_order(
    table: Table, columns: Columns, with_dates: set[int], groups: np.ndarray, date_order: str | None
) -> TimeOrder:
    """Return the order of the rows in time.

    `with_dates` are the `date_columns`, `groups` numbers each row's group, and `date_order` is the
    user's --date-order. Raise InputError if the order depends on which column is used, or on how
    its dates are read.
    """
    as_filed = TimeOrder(np.arange(groups.size), "")
    if columns.frequency is not None:
        return as_filed
    free = {
        column: words
        for column, words in enumerate(map(header_words, table.headers))
        if column not in (columns.used - {columns.run}) | columns.ignored
        and not re.search(_OTHER_TIME, words)
    }
    dated = [x for x in free if x in with_dates] if columns.date is None else [columns.date]
    clocks = (x for x in free if re.search(_TIME, free[x]) and x not in with_dates)
    clock = next((x for x in clocks if _holds_times(table, x)), None)
    shift = next((x for x in free if re.search(_SHIFT, free[x]) and x not in dated), None)
    if len(dated) > 1:  # A coarse column, such as the month, can be in order when days are not.
        distinct = {x: len(set(words_in(table, x))) for x in dated}
        dated = [x for x in dated if _COARSER * distinct[x] > max(distinct.values())]
    orders = [
        x for date in dated if (x := _order_by(table, date, clock, shift, groups, date_order))
    ]
    # Without dates, times of day can only show that the whole log runs backwards.
    if not orders and clock is not None:
        steps = np.diff(times_of_day(_texts(table, clock)))
        if steps.size > 2 and (steps < 0).all():
            note = f"The newest row comes first by {quoted(table.headers[clock])}: read upwards."
            return TimeOrder(as_filed.positions[::-1], note, (clock,))
    for order in orders:
        if not order.changed:
            return order
    if any((x.positions != orders[0].positions).any() for x in orders):
        names = " and ".join(quoted(table.headers[column]) for column in dated)
        raise InputError(
            f"{table.source}: {names} put the runs in different orders. Name the one that says "
            "when each run was made with --date-column NAME."
        )
    if orders:
        return orders[0]
    for column in [x for x in free if re.search(r"\bdat(e|um)\b", free[x]) and x not in dated][:1]:
        cell = next((x for x in _sample(table, column).to_pylist() if re.search(r"\d", x)), None)
        if cell and column not in with_dates:
            header = quoted(table.headers[column])
            warn(
                f"{quoted(cell)} under {header} cannot be read as a date, so the rows are taken to "
                f"be oldest first. If they are, pass --ignore-column {header}. If not, sort them, "
                "or write the dates like 2026-03-01 14:30."
            )
    return as_filed


def names_a_period(table: Table, column: int) -> bool:
    """Return whether a column names the period in which a run was made, such as its month."""
    if re.search(_PERIOD, header_words(table.headers[column])):
        return True
    return all(re.fullmatch(_PERIOD_NAME, x) for x in _sample(table, column).to_pylist())


def _texts(table: Table, column: int) -> pa.Array:
    """Return the cells of a column as texts without stray spaces."""
    return pa.array(words_in(table, column), pa.string())


def _sample(table: Table, column: int) -> pa.Array:
    """Return, as texts, some filled cells from all over a column."""
    cells = table.columns[column].keep(~table.columns[column].blanks())
    some = cells.keep(slice(None, None, 1 + len(cells.texts) // _SAMPLED_CELLS))
    return pa.array([str(cell).strip() for cell in some.to_list()], pa.string())


def _holds_dates(table: Table, column: int) -> bool:
    """Return whether most filled cells of a column are dates, and not codes or plain numbers."""
    words, texts = header_words(table.headers[column]), _sample(table, column)
    form = r"\d\D+\d" if re.search(_TIME, words) else r"\D(19|20)\d\d\b|^(19|20)\d\d\D\d+\D\d"
    if not re.search(_DATE, words) and not any(re.search(form, x) for x in texts.to_pylist()):
        return False
    return any(2 * np.isfinite(x).sum() > len(texts) for x in dates_in(texts).values())


def _holds_times(table: Table, column: int) -> bool:
    """Return whether most filled cells of a column end in a time of day."""
    times = np.isfinite(times_of_day(_sample(table, column)))
    return 2 * times.sum() > times.size


def _order_by(
    table: Table,
    column: int,
    clock: int | None,
    shift: int | None,
    groups: np.ndarray,
    date_order: str | None,
) -> TimeOrder | None:
    """Return the order by the dates in `column`, or None if all are one time.

    `clock` and `shift` are the positions of the columns that may order the rows of one date.
    """
    texts, header = _texts(table, column), quoted(table.headers[column])
    readings = dates_in(texts)
    clear = np.isfinite(readings.pop(""))
    readings = _plausible({date_order: readings[date_order]} if date_order else readings)
    first_reading = next(iter(readings.values()))
    unread, blank = np.isnan(first_reading), table.columns[column].blanks()
    times, used = times_of_day(texts), [column]
    if clock is not None and not np.nan_to_num(times).any():
        times, used = times_of_day(_texts(table, clock)), [column, clock]
    times = pd.Series(times).ffill().fillna(0).to_numpy()
    dates = {name: pd.Series(x).ffill().bfill().to_numpy() for name, x in readings.items()}
    ranks = None if shift is None or times.any() else _shift_ranks(table, shift)
    name, *others = orders = {x: _sorted_rows(dates[x], times, ranks, groups) for x in dates}
    order = TimeOrder(orders[name], f"The rows are in time order, by {header}.")

    keep = f"To keep the order of the file, pass --ignore-column {header}."
    differ = [x for x in others if (orders[x] != orders[name]).any()]
    if order.changed or differ or date_order or 2 * (unread & ~blank).sum() > (~unread).sum():
        for row in np.flatnonzero(unread & ~blank)[:1].tolist():
            kind = "a date" if not date_order and (clear | unread).all() else f"a {name} date"
            problem = f"{quoted(texts[row].as_py())} is not {kind}. Write it like 2026-03-01."
            raise table.error(row, column, f"{problem} {keep}")
        # A spreadsheet in another country's settings converts 1/3/2026 wrongly, and leaves 13/3.
        days = pd.to_datetime(first_reading[clear], unit="s").day
        if clear.any() and (days <= 12).all():
            for row in np.flatnonzero(~clear & ~unread)[:1].tolist():
                problem = (
                    f"{quoted(texts[row].as_py())} is written unlike the date in row "
                    f"{table.row_names[clear][0]}, so a spreadsheet may have swapped day and "
                    "month in some rows. Check them, and write all dates in one way."
                )
                raise table.error(row, column, f"{problem} {keep}")
    for other in differ[:1]:
        row = int(np.argmax((dates[name] != dates[other]) & ~unread))
        both = " or ".join(
            f"{pd.Timestamp(dates[x][row], unit='s'):%d %B %Y}" for x in (name, other)
        )
        problem = (
            f"{quoted(texts[row].as_py())} could be {both}, and the order of the runs depends on "
            f"it. Pass --date-order {name} for the first, or --date-order {other} for the second."
        )
        raise table.error(row, column, problem)
    if not np.ptp(np.nan_to_num(dates[name]) + times):
        return None
    if order.changed:
        used += [shift] if shift is not None and ranks is not None else []
        note = "Put the rows in time order, oldest first, by "
        note += " and ".join(quoted(table.headers[x]) for x in used)
        note += "." if others or (clear | unread).all() else f", with dates read as {name}."
        if blank.any():
            note += f" The date above is used in {counted(int(blank.sum()), 'empty cell')}."
        order = order._replace(note=note)
    certain = all((dates[x] == dates[name]).all() for x in others)
    return order._replace(columns=tuple(used), dates=dates[name] if certain else None)


def _plausible(readings: dict[str, Floats]) -> dict[str, Floats]:
    """Return the readings that make the most cells dates, less those that span far more time."""
    most = max(np.isfinite(dates).sum() for dates in readings.values())
    spans = {
        name: np.ptp(dates[np.isfinite(dates)]) if most else 0
        for name, dates in readings.items()
        if np.isfinite(dates).sum() == most
    }
    return {x: readings[x] for x in spans if spans[x] <= min(spans.values()) + _IMPLAUSIBLE_SPAN}


def _shift_ranks(table: Table, column: int) -> Floats | None:
    """Return the place of each row's shift in its day, or None unless all shifts are known.

    Shifts are numbered, lettered, or named as in `_SHIFTS`.
    """
    codes, names = pd.factorize(pd.Series(words_in(table, column)))
    words = [re.sub(rf"{_SHIFT}|\s|(?<=\d)(st|nd|rd|th|\.0)", "", x.lower()) for x in names]
    if all(len(word) == 1 for word in words):
        return np.array([ord(word) for word in words], float)[codes]
    ranks = np.array([_SHIFTS.get(word.removesuffix("s"), np.nan) for word in words])
    return None if np.isnan(ranks).any() else ranks[codes]


def _sorted_rows(
    dates: Floats, times: Floats, shifts: Floats | None, groups: np.ndarray
) -> np.ndarray:
    """Return the positions of the rows, oldest first within each group.

    Rows whose dates are in order stay as they are, whatever their shifts, since crews rotate and
    the night may come first. So do rows whose times are in order within a working day that runs
    past midnight. Rows with one time keep their order, or reverse it if the newest comes first.
    """
    rows = np.arange(dates.size)
    grouped = np.argsort(groups, kind="stable")

    def steps(values: Floats) -> Floats:
        return np.diff(values[grouped])[np.diff(groups[grouped]) == 0]

    starts = range(0, DAY, 3600) if times.any() and steps(dates).any() else (0,)
    if any((steps(dates + (times - start) % DAY) >= 0).all() for start in starts):
        return rows
    moments = dates + times
    ties = -rows if (steps(moments) <= 0).all() else rows
    return np.lexsort((ties, ties if shifts is None else shifts, moments, groups))
