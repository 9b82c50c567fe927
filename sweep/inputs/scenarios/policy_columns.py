"""The columns of a scenario table that give each row's policy."""

import numpy as np

from ...errors import InputError
from ...kernels.runtime.compiler import Floats
from ...model.axes import check_range
from ...model.parameters import POLICY, SAFETY_STOCK, plain
from ..tables.table import Table
from .parameter_columns import parameter_in


def policy_columns(table: Table) -> dict[int, str]:
    """Return the part of the policy that each column gives, by the column's position.

    The parts are n, T, lot_size and safety_stock. An exported optimum has both lot_size and T, and
    T is then left out.
    """
    columns: dict[str, int] = {}
    for column, header in enumerate(table.headers):
        is_stock = plain(header).replace("_", "") == "safetystock" or header in SAFETY_STOCK.symbols
        name = SAFETY_STOCK.name if is_stock else parameter_in(header)
        if name in columns:
            raise InputError(f"{table.source} gives {name} twice. Delete one of the columns.")
        if name and (is_stock or name in POLICY):
            columns[name] = column
    if "lot_size" in columns:
        columns.pop("T", None)
    return {column: name for name, column in columns.items()}


def policy_in(table: Table, column: int, name: str, values: Floats) -> Floats:
    """Return a policy column's `values`, or raise InputError at the first invalid cell.

    Only safety_stock may have empty cells, where the service rule then chooses the stock.
    """
    empty = np.isnan(values)
    if empty.any() and name in POLICY:
        raise table.error(int(empty.argmax()), column, "the cell is empty. Fill it in.")
    invalid = ~POLICY.get(name, SAFETY_STOCK).admits(values)
    if name in ("n", SAFETY_STOCK.name):
        invalid |= values != np.rint(values)
    for row in np.flatnonzero(invalid & ~empty)[:1].tolist():
        try:
            check_range(name, values[row : row + 1])
        except InputError as error:
            raise table.error(row, column, str(error)) from None
    return values
