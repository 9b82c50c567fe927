"""The columns of a scenario table that give each row's policy."""

import numpy as np

from ...errors import InputError
from ...kernels.runtime.compiler import Floats
from ...model.axes import check_range
from ...model.parameters import POLICY, SAFETY_STOCK, plain
from ..tables.table import Table
from .parameter_columns import parameter_in


def policy_columns(table: Table) -> dict[int, str]:
    """An exported optimum has both lot_size and T, and T is then only copied."""
    columns: dict[str, int] = {}
    for column, header in enumerate(table.headers):
        stock = plain(header).replace("_", "") == "safetystock" or header in SAFETY_STOCK.symbols
        name = SAFETY_STOCK.name if stock else parameter_in(header)
        if name in columns:
            raise InputError(f"{table.source} gives {name} twice. Delete one of the columns.")
        if name and (stock or name in POLICY):
            columns[name] = column
    if "lot_size" in columns:
        columns.pop("T", None)
    return {column: name for name, column in columns.items()}


def policy_in(table: Table, column: int, name: str, values: Floats) -> Floats:
    """The column, checked. Only a safety stock may be left out, which means the rule's own."""
    empty = np.isnan(values)
    if empty.any() and name in POLICY:
        raise table.error(int(empty.argmax()), column, "the cell is empty. Fill it in.")
    wrong = ~POLICY.get(name, SAFETY_STOCK).admits(values)
    if name in ("n", SAFETY_STOCK.name):
        wrong |= values != np.rint(values)
    for row in np.flatnonzero(wrong & ~empty)[:1].tolist():
        try:
            check_range(name, values[row : row + 1])
        except InputError as error:
            raise table.error(row, column, str(error)) from None
    return values
