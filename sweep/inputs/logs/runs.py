"""From the rows of a log to its runs, where a run has several rows or a row several runs."""

import unicodedata
import warnings

import numpy as np
import pandas as pd

from ...errors import InputError, counted, shown
from ...kernels.runtime.compiler import Floats
from ..tables.number_columns import numbers_in
from ..tables.table import MOST_ROWS, Table
from .columns import GRADES, Columns
from .counts import Counts, words_in


def names_in(table: Table, column: int, notes: list[str]) -> list[str]:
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
    return unicodedata.normalize("NFKC", word).replace(" ", "").casefold()


def combined(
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
    frame = frame.assign(
        run=names_in(table, columns.run, notes), good=frame["items"] - frame["defects"]
    )
    runs = frame.groupby(["group", "run"], sort=False)
    if runs.ngroups == len(frame):
        return frame
    # What a run's rows may repeat is its items, or in a log without those its good ones.
    column, name = (columns.good, "good") if columns.size is None else (columns.size, "items")
    if counts.per_item or column is None:
        lot_per = "row"
    else:
        sizes, by_kind = runs[name].agg(["nunique", "count"]), bool(columns.spare["kind"])
        lot_per = _lot_per(table, table.headers[column], sizes, by_kind, lot_per)
    once = "sum" if lot_per == "row" else "max"
    defects = once if columns.defects is None else "sum"
    faulty = {key: defects for key in ("defects", *GRADES) if key in frame}
    joined = runs.agg({name: once, **faulty, "lots": "max", "at": "min"}).reset_index()
    if name == "good":
        joined["items"] = joined["good"] + joined["defects"]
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
            remedy = f"Pass --run-column {header} to combine them{other}."
            name = shown(table.columns[column][row])
            raise table.error(row, column, f"{name} has several rows. {remedy}")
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


def repeated(table: Table, columns: Columns, frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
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
    times = np.asarray(whole_numbers(table, columns.frequency))
    for row in np.flatnonzero(~((times >= 0) & (times == np.rint(times))))[:1].tolist():
        problem = f"{times[row]:g} is no number of runs. Give a whole number from 0."
        raise table.error(row, columns.frequency, problem)
    header = shown(table.headers[columns.frequency])
    if not 0 < times.sum() <= MOST_ROWS:
        raise InputError(f"{header} adds up to {times.sum():,.0f} runs. Give 1 to {MOST_ROWS:,}.")
    notes.append(f"Each row stands for {header} runs, in no order.")
    return frame.loc[frame.index.repeat(times.astype(int))]


def whole_numbers(table: Table, column: int | None) -> Floats | float:
    return np.nan if column is None else numbers_in(table, [column], counts=[column])[column]
