"""An inspection log, as runs: the items inspected and the defects found in each."""

import logging
import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, counted, shown
from ...kernels.runtime.compiler import Floats
from ...storage.files import PathLike
from ..tables.column import Column
from ..tables.reader import read_table
from ..tables.table import Table
from .columns import GRADES, Columns, LogOptions, find_columns
from .counts import Counts, counts_in, words_in
from .runs import combined, names_in, repeated, whole_numbers
from .validity import first_fault

_SUBTOTAL = r"(?i)\b((sub)?totals?|totale|sum|summe|ergebnis|gesamt)\b"


class Runs(NamedTuple):
    items: Floats  # inspected
    defects: Floats  # all that were not good at first pass: reworked, seconds and scrap
    lots: Floats  # made, as far as the log says
    rows: np.ndarray | None  # where each starts in the file; None if they are in no order
    reworked: Floats | None = None  # among the defects; None if the log does not tell
    seconds: Floats | None = None
    unused: tuple[dict[str, Column], np.ndarray] | None = None  # by header, and each run's cell


def read_log(path: PathLike, options: LogOptions) -> dict[str | None, Runs]:
    """The runs of each group, in order of appearance. Without `by`, of group None."""
    table = _selected(read_table(path, options.recognises, options.sheet, options.decimal), options)
    table.refuse_totals()
    columns = find_columns(table, options)
    counts = counts_in(table, columns, options)
    busy = (np.nan_to_num(counts.items) != 0) | (np.nan_to_num(counts.defects) != 0)
    if not busy.any():
        raise InputError(f"{table.source} has no row with any items. {counts.meaning}")
    table = table.keep(busy, "Skipped {}: idle.")
    counts = counts._replace(items=counts.items[busy], defects=counts.defects[busy])
    _check_merged(table, columns)
    _refuse_subtotals(table, counts.items)
    _ask_about_samples(table, columns, counts)

    notes = [counts.meaning, *table.notes]
    unused = {x: table.columns[at] for at, x in enumerate(table.headers) if at not in columns[:-1]}
    if unused:
        notes.append(f"Not used: {', '.join(map(shown, list(unused)[:20]))}.")
    frame = pd.DataFrame({"items": counts.items, "defects": counts.defects, "group": ""})
    frame = frame.assign(**{grade: found[busy] for grade, found in counts.grades.items()})
    frame["lots"] = np.fmax(
        counts.items, whole_numbers(table, columns.size if counts.per_item else columns.lot)
    )
    frame["at"] = frame.index
    if columns.group is not None:
        frame["group"] = names_in(table, columns.group, notes)
    frame = combined(table, columns, frame, counts, options.lot_per, notes)
    _check_counts(table, columns, frame)
    frame = repeated(table, columns, frame, notes)

    line = f"Read {table.source}: {counted(len(frame), 'run')}."
    logging.getLogger("epqsweep").info("%s", " ".join([line, *notes]))
    for sample in columns.spare["sample"] if options.lot_column else ():
        warnings.warn(
            f"Defects are taken to be out of {shown(options.lot_column)}. If they were found in "
            f"{shown(table.headers[sample])}, leave out --lot-column.",
            stacklevel=2,
        )
    for other in [] if options.defects_column or counts.grades else columns.spare["defects"]:
        header = shown(table.headers[other])
        warnings.warn(
            f"{header} is not used. If it counts the defective items, and the other column their "
            f"flaws, pass --defects-column {header}.",
            stacklevel=2,
        )
    return {
        name or None: Runs(
            runs["items"].to_numpy(),
            runs["defects"].to_numpy(),
            runs["lots"].to_numpy(),
            table.row_names[runs["at"]] if columns.frequency is None else None,
            *(runs[grade].to_numpy() if grade in runs else None for grade in GRADES),
        )._replace(unused=(unused, runs["at"].to_numpy()))
        for name, runs in frame.groupby("group", sort=False)
    }


def _selected(table: Table, options: LogOptions) -> Table:
    if options.rows is None:
        return table
    span = re.fullmatch(r"(\d*):(\d*)", options.rows.strip())
    if not span:
        raise InputError(f"--rows {options.rows} must be FIRST:LAST, such as 32: or 2:31.")
    kept = (table.row_names >= float(span[1] or 0)) & (table.row_names <= float(span[2] or "inf"))
    if not kept.any():
        raise InputError(
            f"--rows {options.rows} leaves nothing of {table.source}. Choose from its rows "
            f"{table.row_names[0]} to {table.row_names[-1]}."
        )
    return table.keep(kept, "Left out {}.")


def _check_merged(table: Table, columns: Columns) -> None:
    """A merged count is one number, and must not be added up for each of its rows."""
    size = columns.size if columns.run is None else None
    for column in (columns.defects, columns.good, *columns.grades.values(), size):
        if column is not None and table.headers[column] in table.merged:
            remedy = (
                "name the run with --run-column"
                if column == columns.size
                else "give each row its own"
            )
            raise InputError(
                f"{table.source}: {shown(table.headers[column])} has merged cells, so one count "
                f"spans several rows. Make them one row, or {remedy}."
            )


def _refuse_subtotals(table: Table, items: Floats) -> None:
    """Such as "Week 1 total", where it adds up the rows just above it."""
    sums = np.append(0, np.nancumsum(items))
    for column, cells in enumerate(table.columns):
        for row in np.flatnonzero(cells.matches(_SUBTOTAL))[:100].tolist():
            if sums[row] - items[row] in sums[:row]:
                problem = f"{shown(cells[row])} adds up the rows above. Delete every such row."
                raise table.error(row, column, problem)


def _ask_about_samples(table: Table, columns: Columns, counts: Counts) -> None:
    """A column "sample" holds its size or its number. Numbers mostly rise by one."""
    for column in [] if counts.per_item else columns.spare["perhaps sample"]:
        words = words_in(table, column)
        sizes = np.array([int(word) if word.isdecimal() else np.nan for word in words])
        possible = (sizes >= counts.defects).all() and (sizes < counts.items).any()
        if possible and (np.diff(sizes) == 1).sum() < 0.5 * (sizes.size - 1):
            header = shown(table.headers[column])
            raise InputError(
                f"{table.source}: {header} may be the size of the sample in which the defects were "
                f"found. If so, pass --lot-column {header}, and else --ignore-column {header}."
            )


def _check_counts(table: Table, columns: Columns, frame: pd.DataFrame) -> None:
    items, defects = frame["items"].to_numpy(), frame["defects"].to_numpy()
    used = [
        column for column in (columns.size, columns.good, columns.defects) if column is not None
    ]
    if fault := first_fault(items, defects):
        row, which, problem = fault
        raise table.error(frame["at"][row], used[-which], problem)
    if items.size > 3 and all(counts[-1] == counts[:-1].sum() for counts in (items, defects)):
        problem = "this is the sum of the rows above. Delete it, or move it up if it is a run."
        raise table.error(frame["at"].iloc[-1], used[0], problem)
