"""Applies a table of scenarios to a study: parameter columns override it, others are copied."""

import logging

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import counted, quoted, warn
from ...kernels.runtime.annotations import Flags, Floats
from ...model.holding import holding_percentage_problem
from ...model.parameters import OPTIONS, PARAMETERS, RATES, SCENARIO, YIELD
from ...model.study import Study, require_study
from ...results.attributes import labels_of
from ...storage.files import PathLike
from ..tables.number_columns import numbers_in
from ..tables.numbers import readings
from ..tables.reader import read_table
from ..tables.table import Table, column_of
from .copied_columns import as_labels, copied_labels
from .fitted import with_fits
from .parameter_columns import (
    choices_in,
    option_columns,
    option_in,
    parameter_columns,
    parameter_in,
    warn_of_symbols,
)
from .policy_columns import check_policy, policy_columns

ROW = "row"  # the dimension along which the scenarios of a table lie


def read_scenarios(
    path: PathLike, sheet: str | None = None, decimal: str | None = None, with_policy: bool = False
) -> Table:
    """Return the table in a file, under the row that names the most parameters and options.

    `sheet` and `decimal` are as in `read_table`. With `with_policy`, n, T and lot_size count as
    names too.
    """

    def recognise(cell: str) -> bool:
        known = PARAMETERS if with_policy else SCENARIO
        return parameter_in(cell) in known or option_in(cell) is not None

    return read_table(path, recognise, sheet, decimal)


def with_scenarios(
    study: Study,
    source: pd.DataFrame | Table | PathLike,
    with_policy: bool = False,
    policy_is_given: bool = False,
) -> tuple[Study, dict[str, xr.Variable]]:
    """Return the study with a scenario for each row of a table, and the table's columns.

    The scenarios lie along the dimension `row`. The columns come in their order, as variables that
    label the result. With `with_policy`, the columns that give a policy are read as numbers and
    named n, T, lot_size or safety_stock. If the `policy_is_given` otherwise, a table of fits does
    not give its advised one.
    """
    require_study(study)
    if isinstance(source, pd.DataFrame):
        table = Table.of_frame(source)
    elif isinstance(source, Table):
        table = source
    else:
        table = read_scenarios(source, with_policy=with_policy)
    study, table = with_fits(study, table, with_policy and not policy_is_given)
    table.refuse_totals()
    options = option_columns(study, table)
    policy = policy_columns(table) if with_policy else {}
    names = parameter_columns(study, table, options | policy, with_policy)
    _refuse_yearly_holding_cost(study, table, names)
    shares = [column for column, name in names.items() if PARAMETERS[name].unit == "1"]
    numbers = numbers_in(table, names | policy, shares, names=names | policy)
    warn_of_symbols(table, names, numbers)
    for column, name in policy.items():
        check_policy(table, column, name, numbers[column])
    unset = [*map(np.isnan, numbers.values()), *(table.columns[x].blanks() for x in options)]
    if (changes_nothing := np.all(unset, axis=0)).any():
        where = f"{table.source}, row {table.row_names[int(changes_nothing.argmax())]}"
        count = f" (the first of {changes_nothing.sum():,})" if changes_nothing.sum() > 1 else ""
        advice = "If it is a note and not a scenario, delete it."
        warn(f"{where}{count} changes no parameter. {advice}")
    changes = {
        name: _parameter_values(study, table, column, name, numbers[column])
        for column, name in names.items()
    }
    _check_rates(study, table, names, changes)
    for column, name in options.items():
        changes[name] = _option_values(study, table, column, name)
    study = study.replace(**{name: xr.DataArray(x, dims=ROW) for name, x in changes.items()})
    empty_cells = sum(int(np.isnan(numbers[column]).sum()) for column in names)
    names = dict(sorted((names | options | policy).items()))
    logging.getLogger("epqsweep").info("%s", _reading_summary(table, names, empty_cells))

    labels = labels_of(study)
    taken = {str(name).lower() for name in (ROW, *study.reserved, *YIELD, *labels.variables)}
    columns = {}
    for column in range(len(table.headers)):
        if column in policy:
            columns[policy[column]] = xr.Variable(ROW, numbers[column])
        elif column in names:
            columns[names[column]] = labels[names[column]].variable
        else:
            columns |= copied_labels(table, column, ROW, taken)
    if isinstance(source, pd.DataFrame) and source.index.nlevels == 1:
        columns[ROW] = xr.Variable(ROW, as_labels(column_of(source.index.to_series()))[0])
    return study, columns


def _refuse_yearly_holding_cost(study: Study, table: Table, names: dict[int, str]) -> None:
    """Raise InputError for a holding cost in percent, and convert it at its row's unit cost."""
    columns = {name: column for column, name in names.items()}
    if (column := columns.get("holding_cost")) is None:
        return
    for row in np.flatnonzero(table.columns[column].percents())[:1].tolist():
        text, time_unit = str(table.columns[column][row]), study.units.get("time", "")
        own_cost = table.columns[columns["unit_cost"]][row] if "unit_cost" in columns else None
        unit_cost = readings(str(own_cost)).only or study.plant.unit_cost
        if problem := holding_percentage_problem(text, unit_cost, time_unit):
            raise table.error(row, column, f"{quoted(text)} {problem}")


def _reading_summary(table: Table, names: dict[int, str], empty_cells: int) -> str:
    """Return the log line that says which columns were used or copied, and what was skipped.

    `names` has what each used column sets, and `empty_cells` counts the parameters' gaps.
    """
    used = [
        name if table.headers[column] == name else f"{quoted(table.headers[column])} as {name}"
        for column, name in names.items()
    ]
    parts = [
        f"Read {table.source}: {counted(table.row_names.size, 'row')}. Used {', '.join(used)}."
    ]
    if others := [header for column, header in enumerate(table.headers) if column not in names]:
        parts.append(f"Only copied {', '.join(map(quoted, others))}.")
    if empty_cells:
        parts.append(f"The study fills {counted(empty_cells, 'empty cell')}.")
    return " ".join([*parts, *table.notes])


def _option_values(study: Study, table: Table, column: int, name: str) -> np.ndarray:
    """Return the checked choices of the option `name`, with the study's in empty cells."""
    words, empty = choices_in(table, column, name), table.columns[column].blanks()
    problem = f"is not one of: {', '.join(OPTIONS[name])}."
    table.refuse_content((words == "") & ~empty, column, problem)
    return _filled(study, table, column, name, words, empty)


def _parameter_values(study: Study, table: Table, column: int, name: str, values: Floats) -> Floats:
    """Return the checked `values` of the parameter `name`, with the study's in empty cells."""
    empty, parameter = np.isnan(values), PARAMETERS[name]
    if (invalid := ~(parameter.admits(values) | empty)).any():
        row = int(invalid.argmax())
        problem = parameter.range_error(float(values[row]))
        if len(table.headers[column]) == 1:  # textbooks use the same letters for other things
            problem = f"This letter means {name}; if it should not, rename the column. {problem}"
        raise table.error(row, column, problem)
    return _filled(study, table, column, name, values, empty)


def _filled(
    study: Study, table: Table, column: int, name: str, values: np.ndarray, empty: Flags
) -> np.ndarray:
    """Return a column's `values`, with the study's value of `name` in the `empty` cells.

    Raise InputError if a cell is empty, and the study sweeps that parameter or option.
    """
    if not empty.any():
        return values
    given = study.parameters | study.options
    # Of theta and shift_probability, the yield model derives the one that was not given.
    study_value = given[name] if name in given else getattr(study.yields, name)
    if np.ndim(study_value):
        problem = (
            f"the cell is empty, and the study has several values of {name}. Fill in the cell, or "
            f"give {name} a single value in the study."
        )
        table.refuse(empty, column, problem)
    return np.where(empty, study_value, values)


def _check_rates(
    study: Study, table: Table, names: dict[int, str], changes: dict[str, Floats]
) -> None:
    """Raise InputError if a row's defect rate in control is above its rate out of control.

    The study would refuse such rates too, but could not name the row. A rate that it sweeps is left
    to it. `names` has the parameter of each column, and `changes` the table's values of each.
    """
    fixed = {name: value for name, value in study.parameters.items() if not np.ndim(value)}
    in_control, out_of_control = ((fixed | changes).get(name, np.nan) for name in RATES)
    for column, name in names.items():
        if name in RATES:
            problem = f"{RATES[0]} is above {RATES[1]}. Swap them."
            table.refuse(np.greater(in_control, out_of_control), column, problem)
