"""Running counters, in which each row holds the totals since the last reset."""

import math
import re

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from ...errors import InputError, quoted
from ...kernels.runtime.annotations import Floats
from ..tables.table import Table, describe_rows
from .columns import GRADES, Columns, header_words
from .counts import words_in

_CUMULATIVE = r"\b(cum|cumul\w*|accum\w*|kum\w*|running|[ymw]td|to date|so far)\b"  # in a header
_CHANCE = 1e-4  # Counts are counters if separate runs would rise so with less than this chance.
_CHANCE_IF_EVEN = 0.05  # the same chance for counts that rise from zero in even steps
_MOST_RESETS = 0.35  # of the rows; a daily reset with three readings a day is just within it
_MOST_CORRECTIONS = 0.05  # the fraction of rows in which a counter of defects may be put back
_LEAST_STEP = 6  # Sorted lots have even gaps too, where nearly every size occurs.
_EVEN = 0.35  # Steps are even if most are within this fraction of their median.
# A first reading over so many times the largest step holds items from before the log began.
_LARGEST_FIRST = 1.5
_FEWEST_READINGS = 4  # for each machine, on average, if a column is to name the machines
_MOST_COLUMNS = 20  # Speed only: so many unused columns are tried as the names of machines.


def refuse_counters(table: Table, columns: Columns, frame: pd.DataFrame, dated: bool) -> None:
    """Raise InputError if the counts in `frame`, which is in time order, seem to be counters.

    `dated` says that dates gave that order, so that it cannot come from sorting by size.
    """
    headers = [table.headers[column] for column in columns.counts]
    named = any(re.search(_CUMULATIVE, header_words(header)) for header in headers)
    if named or _counter_names(table, columns, frame, dated) is not None:
        raise InputError(
            f"{table.source}: {' and '.join(map(quoted, headers))} seem to be running counters, "
            "in which each row includes the rows before it. If so, pass --counts-are cumulative "
            "to fit the increases. If each row has only its own items, pass --counts-are separate."
        )


def increases(
    table: Table, columns: Columns, frame: pd.DataFrame, notes: list[str]
) -> pd.DataFrame:
    """Return `frame` with what each reading adds to its counters, and without idle rows.

    A fall in the items is a reset. What was done is appended to `notes`. Raise InputError if
    another count falls while the items rise.
    """
    header, names = _counter_names(table, columns, frame, True) or ("", frame["group"].to_numpy())
    keys = [key for key in ("items", "defects", *GRADES) if key in frame]
    for position in frame["position"][frame[keys].isna().any(axis=1)][:1]:
        raise table.error(position, columns.main, "a count in this row is missing. Delete the row.")
    steps = frame[keys].groupby(names).diff()
    first = steps["items"].isna()
    from_zero = ~(frame["items"] > _LARGEST_FIRST * steps["items"].groupby(names).transform("max"))
    falls = (steps < 0).any(axis=1)
    resets = (steps["items"] < 0) | (falls & from_zero)
    for position in frame["position"][falls & ~resets][:1]:
        problem = (
            "the defects fall while the items do not, which running counters cannot do. Correct or "
            "delete the row. If only the items are a counter, replace them with their increases "
            "in the file, and leave out --counts-are."
        )
        raise table.error(position, columns.main, problem)
    steps = steps.mask(first | resets, frame[keys], axis=0)
    rows = table.row_names[frame["position"]]
    each = f" of each {quoted(header)}" if header else ""
    notes.append(f"The counts are the increases of running counters{each}.")
    unknown, idle = (first | resets) & ~from_zero, (steps == 0).all(axis=1)
    for chosen, note in (
        (resets, "They were reset before {}."),
        (unknown, "Counting starts after {}, whose earlier items are unknown."),
        (idle, "Skipped {}: no increase."),
    ):
        if chosen.any():
            notes.append(note.format(describe_rows(rows[chosen])))
    frame = frame.assign(**steps, lots=steps["items"])[~unknown & ~idle]
    if frame.empty:
        raise InputError(f"{table.source}: the counts never rise. Leave out --counts-are.")
    return frame.reset_index(drop=True)


def _counter_names(
    table: Table, columns: Columns, frame: pd.DataFrame, dated: bool
) -> tuple[str, np.ndarray] | None:
    """Return which counter each row reads, or None if the counts do not rise like counters.

    Each group has a counter, or each name in an unused column, such as the machine. The result is
    that column's header, or "", and a number for each row.
    """
    items, defects = frame["items"].to_numpy(), frame["defects"].to_numpy()
    groups = pd.factorize(frame["group"])[0]
    unused = [x for x in range(len(table.headers)) if x not in columns.used]
    for column in (None, *unused[:_MOST_COLUMNS]):
        names = groups
        if column is not None:
            codes, distinct = pd.factorize(pd.Series(words_in(table, column)))
            if not 1 < distinct.size <= items.size / _FEWEST_READINGS:
                continue
            names = groups * distinct.size + codes[frame["position"]]
        order = np.argsort(names, kind="stable")
        if _rise_like_counters(items[order], defects[order], np.diff(names[order]) == 0, dated):
            return "" if column is None else table.headers[column], names
    return None


def _rise_like_counters(items: Floats, defects: Floats, same: np.ndarray, dated: bool) -> bool:
    """Return whether counts rise too steadily for separate runs, even ones sorted by size.

    `same` says whether each row after the first reads the same counter as the row before, and
    `dated` that the order is known to be that of time.
    """
    made, found = np.diff(items)[same], np.diff(defects)[same]
    rises, resets = made > 0, made < 0
    moves = int(rises.sum() + resets.sum())
    if rises.sum() < 3 or resets.sum() > _MOST_RESETS * moves:
        return False
    # The log-probability of so few falls in a random order, by a bound and by the normal limit.
    by_order = min(
        (moves + 1) * math.log(resets.sum() + 1) - math.lgamma(moves + 2),
        log_ndtr((resets.sum() + 0.5 - moves / 2) / math.sqrt((moves + 2) / 12)),
    )
    # Sorted lots have uneven gaps, which are small beside the least lot. A counter's are neither.
    step = np.median(made[rises])
    even = np.mean(abs(made[rises] - step) <= _EVEN * step)
    from_zero = np.nanmin(items) <= _LARGEST_FIRST * step
    faults = np.where(resets, found > 0, (found < 0) | (found > made))
    if faults.sum() > _MOST_CORRECTIONS * moves:  # the items alone may still be a counter
        steady = even >= 0.9 and step >= _LEAST_STEP and 10 * (made == 0).sum() <= moves
        return bool(steady and by_order < 2 * math.log(_CHANCE) and (from_zero or not resets.any()))
    # The log-probability that the defects of separate runs, as Poisson counts, would never fall.
    rate, pairs = np.nansum(defects) / np.nansum(items), (items[1:] + items[:-1])[same]
    kept = rises & ~faults
    by_defects = log_ndtr((rate * made[kept] + 0.5) / np.sqrt(rate * pairs[kept] + 1e-9)).sum()
    if from_zero and even >= 0.75 and step >= _LEAST_STEP:
        return bool(by_order + by_defects < math.log(_CHANCE_IF_EVEN))
    if dated or (resets & ~faults).sum() > 1:  # so the log is not simply sorted
        return bool(by_order + by_defects < math.log(_CHANCE))
    # Sorting by size or by defects lets both rise, but seldom keeps the increases in proportion.
    growth = found[kept].sum() / made[kept].sum() if kept.any() else 0
    return bool(rate / 3 < growth < 3 * rate and by_defects < math.log(_CHANCE))
