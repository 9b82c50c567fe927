"""A table of scenarios: parameter columns override a study, and the others ride along."""

import logging
import warnings

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import InputError, counted, shown
from ...kernels.runtime.compiler import Floats
from ...model.parameters import (
    OPTIONS,
    PARAMETERS,
    RATES,
    SCENARIO,
    YIELD,
)
from ...model.study import Study, require_study
from ...results.attributes import labels_of
from ...storage.files import PathLike
from ..tables.number_columns import numbers_in
from ..tables.reader import read_table
from ..tables.table import Table, column_of
from .copied_columns import as_labels, copied
from .parameter_columns import (
    choices_in,
    option_columns,
    option_in,
    parameter_columns,
    parameter_in,
)
from .policy_columns import policy_columns, policy_in

ROW = "row"


def read_scenarios(
    path: PathLike, sheet: str | None = None, decimal: str | None = None, with_policy: bool = False
) -> Table:
    def recognise(cell: str) -> bool:
        known = PARAMETERS if with_policy else SCENARIO
        return parameter_in(cell) in known or option_in(cell) is not None

    return read_table(path, recognise, sheet, decimal)


def with_scenarios(
    study: Study, source: pd.DataFrame | Table | PathLike, with_policy: bool = False
) -> tuple[Study, dict[str, xr.Variable]]:
    """The study with a dimension `row`, and the table's columns, in order, as its labels.

    `with_policy`, those that give a policy are among them as numbers, under their own names.
    """
    require_study(study)
    if isinstance(source, pd.DataFrame):
        table = Table.of_frame(source)
    elif isinstance(source, Table):
        table = source
    else:
        table = read_scenarios(source, with_policy=with_policy)
    table.refuse_totals()
    options = option_columns(study, table)
    policy = policy_columns(table) if with_policy else {}
    names = parameter_columns(study, table, options | policy)
    shares = [column for column, name in names.items() if PARAMETERS[name].unit == "1"]
    numbers = numbers_in(table, names | policy, shares)
    unset = [*map(np.isnan, numbers.values()), *(table.columns[x].blanks() for x in options)]
    given = {x: policy_in(table, column, x, numbers.pop(column)) for column, x in policy.items()}
    if (idle := np.all(unset, axis=0)).any():
        where = f"{table.source}, row {table.row_names[int(idle.argmax())]}"
        count = f" (the first of {idle.sum():,})" if idle.sum() > 1 else ""
        advice = "If it is a note and no scenario, delete it."
        warnings.warn(f"{where}{count} changes no parameter. {advice}", stacklevel=4)
    changes = {
        names[column]: xr.DataArray(
            _completed(study, table, column, names[column], values), dims=ROW
        )
        for column, values in numbers.items()
    }
    _check_rates(study, table, names, changes)
    changes |= {name: _choices(study, table, column, name) for column, name in options.items()}
    study = study.replace(**changes)
    names = dict(sorted((names | options | policy).items()))
    logging.getLogger("epqsweep").info("%s", _understanding(table, names, numbers))

    labels = labels_of(study)
    taken = {str(name).lower() for name in (ROW, *study.reserved, *YIELD, *labels.variables)}
    columns = {}
    for column in range(len(table.headers)):
        if column in policy:
            columns[policy[column]] = xr.Variable(ROW, given[policy[column]])
        elif column in names:
            columns[names[column]] = labels[names[column]].variable
        else:
            columns |= copied(table, column, ROW, taken)
    if isinstance(source, pd.DataFrame) and source.index.nlevels == 1:
        columns[ROW] = xr.Variable(ROW, as_labels(column_of(source.index.to_series()))[0])
    return study, columns


def _understanding(table: Table, names: dict[int, str], numbers: dict[int, Floats]) -> str:
    used = [
        name if table.headers[column] == name else f"{shown(table.headers[column])} as {name}"
        for column, name in names.items()
    ]
    parts = [
        f"Read {table.source}: {counted(table.row_names.size, 'row')}. Used {', '.join(used)}."
    ]
    if others := [header for column, header in enumerate(table.headers) if column not in names]:
        parts.append(f"Only copied {', '.join(map(shown, others))}.")
    if empty := sum(int(np.isnan(values).sum()) for values in numbers.values()):
        parts.append(f"The study fills {counted(empty, 'empty cell')}.")
    return " ".join([*parts, *table.notes])


def _choices(study: Study, table: Table, column: int, name: str) -> xr.DataArray:
    """The column, checked, with the study's choice in its empty cells."""
    words, empty = choices_in(table, column, name), table.columns[column].blanks()
    usual = study.options[name]
    for row in np.flatnonzero((words == "") & ~empty)[:1].tolist():
        known = ", ".join(OPTIONS[name])
        raise table.error(
            row, column, f"{shown(table.columns[column][row])} is not one of: {known}."
        )
    if not empty.any():
        return xr.DataArray(words, dims=ROW)
    if not isinstance(usual, str):
        raise _swept_and_empty(table, column, name, empty)
    return xr.DataArray(np.where(empty, usual, words), dims=ROW)


def _swept_and_empty(table: Table, column: int, name: str, empty: np.ndarray) -> InputError:
    problem = f"the cell is empty, and the study sweeps {name}. Fill it, or fix {name} there."
    return table.error(int(empty.argmax()), column, problem)


def _completed(study: Study, table: Table, column: int, name: str, values: Floats) -> Floats:
    """The column, checked, with the study's value in its empty cells."""
    empty, parameter = np.isnan(values), PARAMETERS[name]
    if (wrong := ~(parameter.admits(values) | empty)).any():
        row = int(wrong.argmax())
        problem = parameter.range_error(float(values[row]))
        if len(table.headers[column]) == 1:  # textbooks use the same letters for other things
            problem = f"This letter means {name}; if it should not, rename the column. {problem}"
        raise table.error(row, column, problem)
    if not empty.any():
        return values
    usual = getattr(study.yields if name in study.yields._keys else study.plant, name)
    if np.ndim(usual):
        raise _swept_and_empty(table, column, name, empty)
    return np.where(empty, usual, values)


def _check_rates(
    study: Study, table: Table, names: dict[int, str], changes: dict[str, xr.DataArray]
) -> None:
    """The study would refuse swapped defect rates too, but could not name the row."""
    for column, name in names.items():
        if name in RATES:
            before, after = (changes.get(key, getattr(study.yields, key)) for key in RATES)
            if not any(isinstance(rate, np.ndarray) for rate in (before, after)):
                for row in np.flatnonzero(before > after)[:1]:
                    raise table.error(row, column, f"{RATES[0]} is above {RATES[1]}. Swap them.")
