"""An inspection log, as runs: the items inspected and the defects found in each."""

import logging
import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, counted, shown
from ..kernels.compiler import Floats
from ..storage.files import PathLike
from .counts import first_fault
from .log_columns import Columns, LogOptions, find_columns
from .log_counts import Counts, counts_in, words_in
from .number_columns import numbers_in
from .table import MOST_ROWS, Table
from .table_reader import read_table


class Runs(NamedTuple):
    items: Floats  # inspected
    defects: Floats
    lots: Floats  # made, as far as the log says
    rows: np.ndarray | None  # where each starts in the file; None if they are in no order


def read_log(path: PathLike, options: LogOptions) -> dict[str | None, Runs]:
    """The runs of each group, in order of appearance. Without `by`, of group None."""
    table = _selected(read_table(path, options.recognises, options.sheet, options.decimal), options)
    table.refuse_totals()
    columns = find_columns(table, options)
    counts = counts_in(table, columns, options.defects_as)
    busy = (np.nan_to_num(counts.items) != 0) | (np.nan_to_num(counts.defects) != 0)
    if not busy.any():
        raise InputError(f"{table.source} has no row with any items. {counts.meaning}")
    table = table.keep(busy, "Skipped {}: idle.")
    counts = counts._replace(items=counts.items[busy], defects=counts.defects[busy])
    _check_merged(table, columns)

    notes = [counts.meaning, *table.notes]
    frame = pd.DataFrame({"items": counts.items, "defects": counts.defects, "group": ""})
    frame["lots"] = np.fmax(
        counts.items, _numbers(table, columns.size if counts.per_item else columns.lot)
    )
    frame["at"] = frame.index
    if columns.group is not None:
        frame["group"] = _names(table, columns.group, notes)
    frame = _combined(table, columns, frame, counts, options.lot_per, notes)
    _check_counts(table, columns, frame)
    frame = _repeated(table, columns, frame, notes)

    line = f"Read {table.source}: {counted(len(frame), 'run')}."
    logging.getLogger("epqsweep").info("%s", " ".join([line, *notes]))
    for sample in columns.spare["sample"] if options.lot_column else ():
        warnings.warn(
            f"Defects are taken to be out of {shown(options.lot_column)}. If they were found in "
            f"{shown(table.headers[sample])}, leave out --lot-column.",
            stacklevel=2,
        )
    return {
        name or None: Runs(
            runs["items"].to_numpy(),
            runs["defects"].to_numpy(),
            runs["lots"].to_numpy(),
            table.row_names[runs["at"]] if columns.frequency is None else None,
        )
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


def _numbers(table: Table, column: int | None) -> Floats | float:
    return np.nan if column is None else numbers_in(table, [column], whole=True)[column]


def _check_merged(table: Table, columns: Columns) -> None:
    """A merged count is one number, and must not be added up for each of its rows."""
    for column in (columns.defects, columns.good, columns.size if columns.run is None else None):
        if column is not None and table.headers[column] in table.merged:
            way_out = (
                "name the run with --run-column"
                if column == columns.size
                else "give each row its own"
            )
            raise InputError(
                f"{table.source}: {shown(table.headers[column])} has merged cells, so one count "
                f"spans several rows. Make them one row, or {way_out}."
            )


def _names(table: Table, column: int, notes: list[str]) -> list[str]:
    """Names that differ only by case or spacing are one, spelt as it first was."""
    words = words_in(table, column)
    if "" in words:
        raise table.error(
            words.index(""), column, "the cell is empty. Say what the row belongs to."
        )
    first: dict[str, str] = {}
    usual = {word: first.setdefault(_folded(word), word) for word in dict.fromkeys(words)}
    if (spellings := len(set(table.columns[column].to_list()))) > len(first):
        notes.append(
            f"The {spellings:,} spellings under {shown(table.headers[column])} are "
            f"{counted(len(first), 'name')}, apart from case and spaces."
        )
    return [usual[word] for word in words]


def _folded(word: str) -> str:
    return word.replace(" ", "").casefold()


def _combined(
    table: Table,
    columns: Columns,
    frame: pd.DataFrame,
    counts: Counts,
    lot_per: str | None,
    notes: list[str],
) -> pd.DataFrame:
    """One row a run."""
    if columns.run is None:
        _ask_for_the_run(table, columns, frame, counts.per_item)
        return frame
    for row in np.flatnonzero(~(frame["defects"] >= 0) | (frame["items"] < 0))[:1].tolist():
        raise table.error(
            row, columns.run, "a count in this row is missing or negative. Correct it."
        )
    runs = frame.assign(run=_names(table, columns.run, notes)).groupby(["group", "run"], sort=False)
    if runs.ngroups == len(frame):
        return frame
    if counts.per_item or columns.size is None:
        lot_per = "row"
    else:
        sizes, by_kind = runs["items"].agg(["nunique", "count"]), bool(columns.spare["kind"])
        lot_per = _lot_per(table, table.headers[columns.size], sizes, by_kind, lot_per)
    items = "sum" if lot_per == "row" else "max"
    joined = runs.agg({"items": items, "defects": "sum", "lots": "max", "at": "min"}).reset_index()
    notes.append(
        f"Combined {counted(len(frame), 'row')} by {shown(table.headers[columns.run])}, "
        + ("adding up their items." if lot_per == "row" else "counting each run's items once.")
    )
    return joined.assign(lots=np.fmax(joined["lots"], joined["items"]))


def _lot_per(
    table: Table, header: str, sizes: pd.DataFrame, by_kind: bool, said: str | None
) -> str:
    """Whether each row has items of its own, or repeats those of its run."""
    alike, by_kind = (sizes["nunique"] <= 1).all(), by_kind or header in table.merged
    if not alike and (said == "run" or (by_kind and said is None)):
        raise InputError(
            f"{table.source}: the rows of run {shown(sizes['nunique'].idxmax()[1])} differ in "
            f"{shown(header)}. Correct them, or pass --lot-per row if each has items of its own."
        )
    if said or not alike:
        return said or "row"
    if by_kind or (sizes["count"] <= 1).all():
        return "run"
    raise InputError(
        f"{table.source}: the rows of each run have the same {shown(header)}. Pass --lot-per run "
        "if they all count defects in the same items, or --lot-per row if each has its own."
    )


def _ask_for_the_run(table: Table, columns: Columns, frame: pd.DataFrame, per_item: bool) -> None:
    for column in columns.spare["run"]:
        names = frame[["group"]].assign(run=list(map(_folded, words_in(table, column))))
        for row in np.flatnonzero(names.duplicated() & (names["run"] != ""))[:1].tolist():
            header = shown(table.headers[column])
            other = "" if per_item else f", or --ignore-column {header} if each row is a run"
            way_out = f"Pass --run-column {header} to combine them{other}."
            name = shown(table.columns[column][row])
            raise table.error(row, column, f"{name} has several rows. {way_out}")
    if per_item:
        raise InputError(
            f"{table.source} seems to have a row for each item. Name the column that says which "
            "run it is from with --run-column NAME, or else the items inspected with --lot-column."
        )
    repeating = (frame["items"].diff() == 0).mean() > 0.3
    for column in columns.spare["kind"] if repeating else ():
        header = shown(table.headers[column])
        warnings.warn(
            f"Each row is taken to be a run. If a run has a row for each {header}, its items count "
            "several times: name the run with --run-column NAME.",
            stacklevel=2,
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


def _repeated(
    table: Table, columns: Columns, frame: pd.DataFrame, notes: list[str]
) -> pd.DataFrame:
    """Each row as many times as the column of frequencies says."""
    if columns.frequency is None:
        for column in columns.spare["frequency"]:
            if all(word.removesuffix(".0").isdigit() for word in words_in(table, column)):
                header = shown(table.headers[column])
                raise InputError(
                    f"{table.source}: {header} may say how many runs each row stands for. If so, "
                    f"pass --frequency-column {header}, and else --ignore-column {header}."
                )
        return frame
    if columns.run is not None:
        raise InputError(
            "A row is part of one run or stands for many. Drop --run-column or --frequency-column."
        )
    times = np.asarray(_numbers(table, columns.frequency))
    for row in np.flatnonzero(~((times >= 0) & (times == np.rint(times))))[:1].tolist():
        problem = f"{times[row]:g} is no number of runs. Give a whole number from 0."
        raise table.error(row, columns.frequency, problem)
    header = shown(table.headers[columns.frequency])
    if not 0 < times.sum() <= MOST_ROWS:
        raise InputError(f"{header} adds up to {times.sum():,.0f} runs. Give 1 to {MOST_ROWS:,}.")
    notes.append(f"Each row stands for {header} runs, in no order.")
    return frame.loc[frame.index.repeat(times.astype(int))]
