"""Refuses a log in which some rows add up others, so that their items would count twice."""

import numpy as np

from ...errors import quoted
from ...kernels.runtime.annotations import Flags, Floats
from ..tables.table import Table, describe_rows
from .columns import Columns
from .counts import Counts
from .validity import LARGEST_LOT

# A word that may mark a subtotal, anywhere in a cell.
_TOTAL = r"(?i)\b((sub)?totals?|totale|sum|summe|ergebnis|gesamt)\b"
_ALL = r"(?i)^\W*(all|alle|both|combined|todos|tous)\b"  # as in "All" or "(all shifts)"
# Sums that nothing marks are subtotals if they and their rows make up this fraction of the log,
# and runs would match so well with less than this probability.
_LEAST_COVERAGE, _CHANCE = 0.6, 1e-4
_CHANCE_IF_MARKED = 0.02  # the same probability for sums with a word or an empty cell


def refuse_subtotals(table: Table, columns: Columns, counts: Counts) -> None:
    """Raise InputError if rows seem to be sums of the rows above or below them.

    Runs can add up by chance. So the rows must also be marked, by a word or an empty cell, or else
    be too many for chance.
    """
    items, defects = np.nan_to_num(counts.items).clip(0), np.nan_to_num(counts.defects).clip(0)
    above, defects_above = _rows_summed(items, defects)
    below, defects_below = (x[::-1] for x in _rows_summed(items[::-1], defects[::-1]))
    lengths = above * ((above > 1) & defects_above), below * ((below > 1) & defects_below)
    sums = (lengths[0] > 0) | (lengths[1] > 0)

    def refuse(rows: Flags, column: int, problem: str) -> None:
        fix = (
            f"Delete every such row, here {describe_rows(table.row_names[rows])}. If they are "
            "runs like the others, pass --counts-are separate."
        )
        table.refuse(rows, column, f"{problem} {fix}")

    problem = "this row adds up other rows, so their items would count twice."
    for column, cells in enumerate(table.columns):
        total = cells.matches(_TOTAL)
        if (rows := total & (above > 0)).any():
            refuse(rows, column, f"{quoted(cells[int(rows.argmax())])} adds up the rows above.")
        if counts.per_item or column in columns.used - {columns.run, columns.group}:
            continue
        worded = total | cells.matches(_ALL)
        for marked in (worded, cells.blanks()):
            if not 0 < 2 * marked.sum() < marked.size:
                continue
            # Sorting may have moved the sums, and a run's rows may each repeat its items.
            half = [2 * x[marked].sum() == x.sum() > 0 for x in (defects, items)]
            if half[0] and marked is worded and columns.run is not None:
                refuse(marked, column, problem)
            matched = marked if all(half) else marked & sums
            if 2 * matched.sum() > marked.sum() and (
                _log_chance(items, defects, matched) < np.log(_CHANCE_IF_MARKED)
                or (
                    1 < matched.sum() == marked.sum() and items[marked].min() > items[~marked].max()
                )
            ):
                refuse(matched, column, problem)
    for summed in () if counts.per_item else lengths:
        rows = summed > 0
        covered = min((summed + rows).sum(), items.size)
        if covered >= _LEAST_COVERAGE * items.size:
            # The more rows lie outside the sums, the more places a chance match could have had.
            places = rows.sum() * np.log1p((items.size - covered) / rows.sum())
            if places + _log_chance(items, defects, rows) < np.log(_CHANCE):
                refuse(rows, columns.main, problem)
    if not counts.per_item and items.size > 3 and lengths[0][-1] == items.size - 1:
        refuse(lengths[0] == items.size - 1, columns.main, "this is the sum of the rows above.")


def _rows_summed(items: Floats, defects: Floats) -> tuple[np.ndarray, Flags]:
    """Return how many rows just above add up to each row's items, or 0, and if their defects do."""
    items_before, defects_before = (np.cumsum(x) - x for x in (items, defects))
    first = np.searchsorted(items_before, items_before - items)
    lengths = (np.arange(items.size) - first) * (items_before[first] == items_before - items)
    return lengths, defects_before[first] == defects_before - defects


def _log_chance(items: Floats, defects: Floats, sums: Flags) -> float:
    """Return the rough log-probability that runs would match the rows `sums` by chance.

    A count with variance v hits a given value with a probability of at most about 1/√(1 + 2πv).
    Defects vary at least as a Poisson count does. Lots are counted in their common pack size.
    """
    lots = items[~sums].clip(0, LARGEST_LOT).astype(np.int64)
    lot_variance = np.var(lots / max(np.gcd.reduce(lots), 1))
    chances = -(np.log1p(2 * np.pi * defects[sums]) + np.log1p(2 * np.pi * lot_variance)) / 2
    if items[sums].min() > lots.max() > 0:  # Sums tower over every run, which runs seldom do.
        chances -= np.log(items[sums] / lots.max()) * (defects[sums] > 0)
    return float(chances.sum())
