"""The columns of a scenario table that give each row's policy."""

import numpy as np

from ...errors import InputError
from ...kernels.runtime.annotations import Floats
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


def check_policy(table: Table, column: int, name: str, values: Floats) -> None:
    """Raise InputError at the first invalid cell of the column that gives the policy's `name`.

    Only safety_stock may have empty cells, where the service rule then chooses the stock.
    """
    empty, parameter = np.isnan(values), POLICY.get(name, SAFETY_STOCK)
    if name in POLICY:
        table.refuse(empty, column, "the cell is empty. Fill it in.")
    for row in np.flatnonzero(~(parameter.admits(values) | empty))[:1]:
        raise table.error(row, column, parameter.range_error(float(values[row])))
