"""From the rows of a log to its runs, where a run has several rows or a row several runs."""

import unicodedata

import numpy as np
import pandas as pd

from ...errors import InputError, counted, quoted, warn
from ..tables.table import MOST_ROWS, Table
from .columns import GRADES, Columns
from .counts import whole_numbers, words_in

# If more than this fraction of rows repeat the items of the row above, runs may span several rows.
_OFTEN_REPEATED = 0.3


def names_in(table: Table, column: int, notes: list[str]) -> list[str]:
    """Return the name of a run or group in each cell of a column, or raise InputError if empty.

    Names that differ only by case or spacing are one, spelt as it first was. A remark on that is
    appended to `notes`.
    """
    words = words_in(table, column)
    if "" in words:
        raise table.error(
            words.index(""), column, "the cell is empty. Write the name of the row's run or group."
        )
    first: dict[str, str] = {}
    first_spelling = {word: first.setdefault(_folded(word), word) for word in dict.fromkeys(words)}
    if (spellings := len(set(table.columns[column].to_list()))) > len(first):
        notes.append(
            f"The {spellings:,} spellings under {quoted(table.headers[column])} are "
            f"{counted(len(first), 'name')}, apart from case and spaces."
        )
    return [first_spelling[word] for word in words]


def _folded(word: str) -> str:
    """Return a name in a form that ignores case, spaces and Unicode variants."""
    return unicodedata.normalize("NFKC", word).replace(" ", "").casefold()


def combine_rows_by_run(
    table: Table,
    columns: Columns,
    frame: pd.DataFrame,
    per_item: bool,
    lot_per: str | None,
    notes: list[str],
) -> pd.DataFrame:
    """Return `frame`, which has a row for each row of the log, with one row for each run.

    `per_item` says that each row is a pass or a fail. `lot_per` is "row" if the items of a run's
    rows add up, "run" if each row repeats them, and None if the user has not said. What was done is
    appended to `notes`.
    """
    if columns.run is None:
        _check_one_row_per_run(table, columns, frame, per_item)
        return frame
    for row in frame["position"][~(frame["defects"] >= 0) | (frame["items"] < 0)][:1]:
        problem = "a count in this row is missing or negative. Correct it."
        raise table.error(row, columns.run, problem)
    frame = frame.assign(
        run=np.array(names_in(table, columns.run, notes), object)[frame["position"]],
        good=frame["items"] - frame["defects"],
    )
    runs = frame.groupby(["group", "run"], sort=False)
    if runs.ngroups == len(frame):
        return frame
    # The rows of a run may each repeat its items, or its good items if the log gives only those.
    column, name = (columns.good, "good") if columns.size is None else (columns.size, "items")
    if per_item or column is None:
        lot_per = "row"
    else:
        sizes = runs[name].agg(["nunique", "count"])
        by_kind = bool(columns.unassigned["kind"])
        lot_per = _lot_per(table, table.headers[column], sizes, by_kind, lot_per)
    combine_items = "sum" if lot_per == "row" else "max"
    combine_defects = combine_items if columns.defects is None else "sum"
    combine_counts = {key: combine_defects for key in ("defects", *GRADES) if key in frame}
    joined = runs.agg(
        {name: combine_items, **combine_counts, "lots": "max"}
        | {"position": "first", "top": "min", "bottom": "max"}
    ).reset_index()
    if name == "good":
        joined["items"] = joined["good"] + joined["defects"]
    notes.append(
        f"Combined {counted(len(frame), 'row')} by {quoted(table.headers[columns.run])}, "
        + ("adding up their items." if lot_per == "row" else "counting each run's items once.")
    )
    return joined.assign(lots=np.fmax(joined["lots"], joined["items"]))


def _lot_per(
    table: Table, header: str, sizes: pd.DataFrame, by_kind: bool, lot_per: str | None
) -> str:
    """Return "row" if each row has items of its own, or "run" if it repeats those of its run.

    `sizes` has, for each run, the number of distinct values and of filled cells under `header`.
    `by_kind` says that the log has a column for the kind of defect, and `lot_per` is the user's
    answer, if any. Raise InputError if the log contradicts that answer, or cannot tell without one.
    """
    same_in_each_run = (sizes["nunique"] <= 1).all()
    by_kind = by_kind or header in table.merged
    if not same_in_each_run and (lot_per == "run" or (by_kind and lot_per is None)):
        raise InputError(
            f"{table.source}: the rows of run {quoted(sizes['nunique'].idxmax()[1])} differ in "
            f"{quoted(header)}. Correct them, or pass --lot-per row if each has items of its own."
        )
    if lot_per or not same_in_each_run:
        return lot_per or "row"
    if by_kind or (sizes["count"] <= 1).all():
        return "run"
    raise InputError(
        f"{table.source}: the rows of each run have the same {quoted(header)}. Pass --lot-per run "
        "if they all count defects in the same items, or --lot-per row if each has its own."
    )


def _check_one_row_per_run(
    table: Table, columns: Columns, frame: pd.DataFrame, per_item: bool
) -> None:
    """Raise InputError, or warn, if a log without --run-column seems to have several rows a run.

    `per_item` says that each row is a pass or a fail.
    """
    for column in columns.unassigned["run"]:
        folded = np.array(list(map(_folded, words_in(table, column))), object)
        names = frame[["group"]].assign(run=folded[frame["position"]])
        for row in frame["position"][names.duplicated() & (names["run"] != "")][:1]:
            header = quoted(table.headers[column])
            other = "" if per_item else f", or --ignore-column {header} if each row is a run"
            remedy = f"Pass --run-column {header} to combine them{other}."
            name = quoted(table.columns[column][row])
            raise table.error(row, column, f"{name} has several rows. {remedy}")
    if per_item:
        raise InputError(
            f"{table.source} seems to have a row for each item. Name the column that says which "
            "run it is from with --run-column NAME, or else the items inspected with --lot-column."
        )
    repeating = (frame.sort_values("position")["items"].diff() == 0).mean() > _OFTEN_REPEATED
    for column in columns.unassigned["kind"] if repeating else ():
        header = quoted(table.headers[column])
        warn(
            f"Each row is taken to be a run. If a run has a row for each {header}, its items count "
            "several times: name the run with --run-column NAME."
        )


def repeat_by_frequency(
    table: Table, columns: Columns, frame: pd.DataFrame, notes: list[str]
) -> pd.DataFrame:
    """Return `frame` with each row repeated as often as the column of frequencies says.

    What was done is appended to `notes`. Raise InputError if a column looks like frequencies but
    the user has not named it.
    """
    if columns.frequency is None:
        for column in columns.unassigned["frequency"]:
            if all(word.removesuffix(".0").isdigit() for word in words_in(table, column)):
                header = quoted(table.headers[column])
                raise InputError(
                    f"{table.source}: {header} may say how many runs each row stands for. If so, "
                    f"pass --frequency-column {header}, and else --ignore-column {header}."
                )
        return frame
    if columns.run is not None:
        raise InputError(
            "--run-column and --frequency-column cannot be used together. Pass the first if a run "
            "has several rows, or the second if a row stands for several runs."
        )
    times = whole_numbers(table, columns.frequency)
    for row in np.flatnonzero(~((times >= 0) & (times == np.rint(times))))[:1].tolist():
        problem = f"{times[row]:g} is not a valid number of runs. Write a whole number, 0 or more."
        raise table.error(row, columns.frequency, problem)
    header = quoted(table.headers[columns.frequency])
    if not 0 < times.sum() <= MOST_ROWS:
        raise InputError(
            f"{header} adds up to {times.sum():,.0f} runs. The sum must be from 1 to {MOST_ROWS:,}."
        )
    notes.append(f"Each row stands for {header} runs, in no order.")
    return frame.loc[frame.index.repeat(times[frame["position"]].astype(int))]
