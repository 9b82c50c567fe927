"""An inspection log: one row a run, with the items inspected and the defects found."""

import numpy as np

from ..errors import InputError, nearest, shown
from ..kernels.compiler import Floats
from ..model.parameters import named_by_symbol, plain
from ..storage.files import PathLike
from .counts import first_fault
from .table import Table
from .table_reader import read_table


def read_log(
    path: PathLike,
    lot_column: str = "lot_size",
    defects_column: str = "defects",
    by: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> dict[str | None, tuple[Floats, Floats]]:
    """The lots and defects of each group, in order of appearance. Without `by`, of group None."""
    wanted = {"--lot-column": lot_column, "--defects-column": defects_column}
    wanted |= {"--by": by} if by else {}
    keys = {_key(name) for name in wanted.values()}
    table = read_table(path, lambda cell: _key(cell) in keys, sheet, decimal)
    table.refuse_totals()
    columns = [_find(table, name, option) for option, name in wanted.items()]
    if columns[0] == columns[1]:
        raise InputError(f"{shown(lot_column)} cannot be both the lots and the defects. Name two.")
    lots, defects = table.numbers(columns[:2], whole=True).values()
    if fault := first_fault(lots, defects):
        row, which, problem = fault
        raise table.error(row, columns[which], problem)
    if lots.size > 3 and all(counts[-1] == counts[:-1].sum() for counts in (lots, defects)):
        problem = "this is the sum of the rows above. Delete it, or move it up if it is a run."
        raise table.error(lots.size - 1, columns[0], problem)
    if not by:
        return {None: (lots, defects)}

    groups: dict[str | None, list[int]] = {}
    for row, cell in enumerate(table.columns[columns[2]]):
        if not (name := "" if cell is None else str(cell).strip()):
            raise table.error(row, columns[2], "the cell is empty. Say which group the run is in.")
        groups.setdefault(name, []).append(row)
    return {name: (np.take(lots, rows), np.take(defects, rows)) for name, rows in groups.items()}


def _key(header: str) -> str:
    return "lotsize" if named_by_symbol(header) == "lot_size" else plain(header).replace("_", "")


def _find(table: Table, name: str, option: str) -> int:
    exact = [column for column, header in enumerate(table.headers) if header == name]
    alike = [column for column, header in enumerate(table.headers) if _key(header) == _key(name)]
    if len(matches := exact or alike) > 1:
        raise InputError(f"{table.source} has {len(matches)} columns {shown(name)}. Keep one.")
    if not matches:
        by_plain = {plain(header): header for header in table.headers}
        guess = nearest(plain(name), by_plain)
        raise InputError(
            f"{table.source} has no column {shown(name)}; its header is {shown(table.headers)}. "
            f"Name the right one with {option} {shown(by_plain[guess]) if guess else 'COLUMN'}."
        )
    return matches[0]
