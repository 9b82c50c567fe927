"""An inspection log, as runs: the items inspected and the defects found in each."""

import logging
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, counted, quoted, warn
from ...kernels.runtime.annotations import Floats
from ...storage.files import PathLike
from ..tables.column import Column
from ..tables.reader import read_table
from ..tables.table import Table
from .columns import GRADES, Columns, LogOptions, find_columns
from .counters import increases, refuse_counters
from .counts import Counts, counts_in, whole_numbers, words_in
from .runs import combine_rows_by_run, names_in, repeat_by_frequency
from .subtotals import refuse_subtotals
from .time_order import date_columns, names_a_period, time_order
from .validity import first_fault


class Runs(NamedTuple):
    """The counts of a log's runs, with one element for each run in each array."""

    items: Floats  # inspected
    defects: Floats  # all that were not good at first pass: reworked, seconds and scrap
    lots: Floats  # made, as far as the log says
    rows: np.ndarray | None  # each run's top and bottom row in the file; None if in no order
    reworked: Floats | None = None  # among the defects; None if the log does not tell
    seconds: Floats | None = None
    # The unread columns that might group the runs, by header, and each run's position in them.
    unused: tuple[dict[str, Column], np.ndarray] | None = None
    dated: bool = False  # whether the log shows the order in time, or it is only assumed
    dates: Floats | None = None  # in seconds since 1970


def read_log(path: PathLike, options: LogOptions) -> dict[str | None, Runs]:
    """Return the runs of each group in an inspection log, oldest first.

    Groups are in order of appearance. Without `options.by` there is one group, whose key is None.
    How the file was read is logged. Raise InputError wherever the log could be read in two ways.
    """
    table = read_table(path, options.recognises, options.sheet, options.decimal)
    if options.rows is not None:
        table = _selected_rows(table, options.rows)
    table.refuse_totals()
    columns = find_columns(table, options)
    counts = counts_in(table, columns, options)
    active = (np.nan_to_num(counts.items) != 0) | (np.nan_to_num(counts.defects) != 0)
    if not active.any():
        raise InputError(f"{table.source} has no row with any items. {counts.meaning}")
    table = table.keep(active, "Skipped {}: idle.")
    counts = counts._replace(items=counts.items[active], defects=counts.defects[active])
    _check_merged(table, columns)
    if options.counts_are is None:
        refuse_subtotals(table, columns, counts)
    _refuse_unclear_samples(table, columns, counts)

    notes = [counts.meaning, *table.notes]
    frame = pd.DataFrame({"items": counts.items, "defects": counts.defects, "group": ""})
    frame = frame.assign(**{grade: graded[active] for grade, graded in counts.grades.items()})
    lot = columns.size if counts.per_item else columns.lot
    frame["lots"] = np.fmax(counts.items, np.nan if lot is None else whole_numbers(table, lot))
    frame["position"] = frame.index  # of the row in the table
    frame["top"] = frame["bottom"] = table.row_names
    if columns.group is not None:
        frame["group"] = names_in(table, columns.group, notes)
    with_dates, groups = date_columns(table, columns), pd.factorize(frame["group"])[0]
    order = time_order(table, columns, with_dates, groups, options.date_order)
    frame = frame.iloc[order.positions].reset_index(drop=True)
    notes += filter(None, [order.note])
    lot_per = options.lot_per
    if options.counts_are == "cumulative":
        frame, lot_per = increases(table, columns, frame, notes), "row"
    elif options.counts_are is None and not counts.per_item and columns.frequency is None:
        refuse_counters(table, columns, frame, bool(order.columns))
    frame = combine_rows_by_run(table, columns, frame, counts.per_item, lot_per, notes)
    _check_counts(table, columns, frame)
    frame = repeat_by_frequency(table, columns, frame, notes)

    unused = {x: header for x, header in enumerate(table.headers) if x not in columns.used}
    if idle := [header for x, header in unused.items() if x not in order.columns]:
        notes.append(f"Not used: {', '.join(map(quoted, idle[:20]))}.")
    labels = {
        header: table.columns[x]
        for x, header in unused.items()
        if x not in with_dates and not names_a_period(table, x)
    }
    line = f"Read {table.source}: {counted(len(frame), 'run')}."
    logging.getLogger("epqsweep").info("%s", " ".join([line, *notes]))
    for sample in columns.unassigned["sample"] if options.lot_column else ():
        warn(
            f"Defects are taken to be out of {quoted(options.lot_column)}. If they were found in "
            f"{quoted(table.headers[sample])}, leave out --lot-column."
        )
    for other in [] if options.defects_column or counts.grades else columns.unassigned["defects"]:
        header = quoted(table.headers[other])
        warn(
            f"{header} is not used. If it counts the defective items, and the other column their "
            f"flaws, pass --defects-column {header}."
        )
    rework, seconds = GRADES
    return {
        name or None: Runs(
            runs["items"].to_numpy(),
            runs["defects"].to_numpy(),
            runs["lots"].to_numpy(),
            runs[["top", "bottom"]].to_numpy() if columns.frequency is None else None,
            reworked=runs[rework].to_numpy() if rework in runs else None,
            seconds=runs[seconds].to_numpy() if seconds in runs else None,
            unused=(labels, runs["position"].to_numpy()),
            dated=bool(order.columns),
            dates=None if order.dates is None else order.dates[runs["position"]],
        )
        for name, runs in frame.groupby("group", sort=False)
    }


def _selected_rows(table: Table, rows: str) -> Table:
    """Return the table with only the `rows` that --rows FIRST:LAST selects."""
    span = re.fullmatch(r"(\d*):(\d*)", rows.strip())
    if not span:
        raise InputError(f"--rows {rows} must be FIRST:LAST, such as 32: or 2:31.")
    kept = (table.row_names >= float(span[1] or 0)) & (table.row_names <= float(span[2] or "inf"))
    if not kept.any():
        raise InputError(
            f"--rows {rows} leaves nothing of {table.source}. Choose from its rows "
            f"{table.row_names[0]} to {table.row_names[-1]}."
        )
    return table.keep(kept, "Left out {}.")


def _check_merged(table: Table, columns: Columns) -> None:
    """Raise InputError if a count lies in a merged cell, and would be added once for each row."""
    size = columns.size if columns.run is None else None
    for column in (columns.defects, columns.good, *columns.grades.values(), size):
        if column is not None and table.headers[column] in table.merged:
            remedy = (
                "name the run with --run-column"
                if column == columns.size
                else "give each row its own count"
            )
            raise InputError(
                f"{table.source}: {quoted(table.headers[column])} has merged cells, so one count "
                f"spans several rows. Make them one row, or {remedy}."
            )


def _refuse_unclear_samples(table: Table, columns: Columns, counts: Counts) -> None:
    """Raise InputError if an unused column such as "sample" may hold the items inspected.

    Such a column holds the sample's size or its serial number. Serial numbers mostly rise by one.
    """
    for column in [] if counts.per_item else columns.unassigned["perhaps sample"]:
        words = words_in(table, column)
        sizes = np.array([int(word) if word.isdecimal() else np.nan for word in words])
        possible = (sizes >= counts.defects).all() and (sizes < counts.items).any()
        if possible and (np.diff(sizes) == 1).sum() < 0.5 * (sizes.size - 1):
            header = quoted(table.headers[column])
            raise InputError(
                f"{table.source}: {header} may be the size of the sample in which the defects were "
                f"found. If so, pass --lot-column {header}, and else --ignore-column {header}."
            )


def _check_counts(table: Table, columns: Columns, frame: pd.DataFrame) -> None:
    """Raise InputError if a run's counts are impossible."""
    if fault := first_fault(frame["items"].to_numpy(), frame["defects"].to_numpy()):
        row, in_defects, problem = fault
        column = columns.counts[-1] if in_defects else columns.counts[0]
        raise table.error(frame["position"][row], column, problem)
