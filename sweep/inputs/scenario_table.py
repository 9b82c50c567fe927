"""A table of scenarios: parameter columns override a study, and the others ride along."""

import datetime
import logging
import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import xarray as xr

from ..errors import InputError, counted, nearest, shown
from ..kernels.compiler import Floats
from ..model.parameters import (
    OPTIONAL,
    OPTIONS,
    PARAMETERS,
    POLICY,
    RATES,
    SCENARIO,
    YIELD,
    named_by_symbol,
    plain,
)
from ..model.study import Study, require_study
from ..results.attributes import labels_of
from ..storage.files import PathLike
from .number_columns import numbers_in
from .table import Table, column_of
from .table_reader import read_table

ROW = "row"
_SYNONYMS = {
    "correlation": "rho",
    "defects": "defect_rate",
    "scrap_rate": "defect_rate",
    "changeover_cost": "setup_cost",
}


def parameter_in(header: str) -> str | None:
    if symbol := named_by_symbol(header.strip()):
        return symbol
    squeezed = plain(header).replace("_", "")
    return next((name for name in PARAMETERS if name.replace("_", "") == squeezed), None)


def read_scenarios(path: PathLike, sheet: str | None = None, decimal: str | None = None) -> Table:
    return read_table(path, lambda cell: parameter_in(cell) in SCENARIO, sheet, decimal)


def with_scenarios(
    study: Study, source: pd.DataFrame | Table | PathLike
) -> tuple[Study, dict[str, xr.Variable]]:
    """The study with a dimension `row`, and the table's columns, in order, as its labels."""
    require_study(study)
    if isinstance(source, pd.DataFrame):
        table = Table.of_frame(source)
    else:
        table = source if isinstance(source, Table) else read_scenarios(source)
    table.refuse_totals()
    names = _parameter_columns(study, table)
    shares = [column for column, name in names.items() if PARAMETERS[name].unit == "1"]
    numbers = numbers_in(table, names, shares)
    if (idle := np.isnan(list(numbers.values())).all(axis=0)).any():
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
    study = study.replace(**changes)
    logging.getLogger("epqsweep").info("%s", _understanding(table, names, numbers))

    labels = labels_of(study)
    taken = {str(name).lower() for name in (ROW, *study.reserved, *YIELD, *labels.variables)}
    columns = {}
    for column, header in enumerate(table.headers):
        if column in names:
            columns[names[column]] = labels[names[column]].variable
        else:
            cells = _carried(table.columns[column])
            unit = {} if cells.dtype.kind == "M" else {"units": "1"}  # dates get theirs when saved
            details = {"long_name": header, "column": header, **unit}
            columns[_free_name(header, taken)] = xr.Variable(ROW, cells, details)
    if isinstance(source, pd.DataFrame) and source.index.nlevels == 1:
        columns[ROW] = xr.Variable(ROW, _carried(column_of(source.index.tolist())))
    return study, columns


def _understanding(table: Table, names: dict[int, str], numbers: dict[int, Floats]) -> str:
    used = [
        name if table.headers[column] == name else f"{shown(table.headers[column])} as {name}"
        for column, name in names.items()
    ]
    parts = [
        f"Read {table.source}: {counted(table.row_names.size, 'row')}. Used {', '.join(used)}."
    ]
    if copied := [header for column, header in enumerate(table.headers) if column not in names]:
        parts.append(f"Only copied {', '.join(map(shown, copied))}.")
    if empty := sum(int(np.isnan(values).sum()) for values in numbers.values()):
        parts.append(f"The study fills {counted(empty, 'empty cell')}.")
    return " ".join([*parts, *table.notes])


def _parameter_columns(study: Study, table: Table) -> dict[int, str]:
    usable = study.parameter_names
    names: dict[int, str] = {}
    doubts = []
    for column, header in enumerate(table.headers):
        name, where = parameter_in(header), f"{table.source}: the column {shown(header)}"
        if name in OPTIONAL and name not in usable:
            if len(header) > 1:  # a lone letter is more likely the user's own
                doubts.append(f"{where} is only copied, as the study's plant has no {name}.")
            continue
        if name in names.values():
            raise InputError(f"{where} gives {name} a second time. Delete or rename one of them.")
        if name in usable:
            names[column] = name
        elif name in SCENARIO:
            raise InputError(
                f"{where} is {name}, which the study's {study.yields.name} model does not have. "
                "Change the model, or rename the column."
            )
        elif name in POLICY:
            doubts.append(f"{where} is a policy, which optimize chooses. It is only copied.")
        elif plain(header) in (*OPTIONS, "model"):
            doubts.append(f"{where} is only copied. A study has one {plain(header)}: set it there.")
        elif header not in study.reserved and (guess := _resembled(header, usable)):
            doubts.append(f"{where} is only copied. If it is {guess}, name it {guess}.")
    if not names:
        raise InputError(
            f"{table.source} has no column named for a parameter; its header is "
            f"{shown(table.headers)}. Name some of: {', '.join(usable)}. {' '.join(doubts)}".strip()
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=4)
    return names


def _resembled(header: str, usable: list[str]) -> str | None:
    bare = re.sub(r"[(\[].*?[)\]]|[%$€£#*:]", "", header)
    words = f"_{re.sub(r'[^a-z0-9]+', '_', plain(header))}_"
    within = [name for name in usable if f"_{name}_" in words]
    short = [name for name in usable if len(bare) > 3 and f"_{plain(bare)}_" in f"_{name}_"]
    spelt = nearest(plain(bare), [*usable, "alpha", "beta", "epsilon"], 0.75)
    guesses = [
        parameter_in(bare),
        _SYNONYMS.get(plain(bare)),
        spelt and parameter_in(spelt),
        *within,
        *short,
    ]
    return next((name for name in guesses if name in usable), None)


def _completed(study: Study, table: Table, column: int, name: str, values: Floats) -> Floats:
    """The column, checked, with the study's value in its empty cells."""
    empty, parameter = np.isnan(values), PARAMETERS[name]
    if (wrong := ~(parameter.admits(values) | empty)).any():
        row = int(wrong.argmax())
        raise table.error(row, column, parameter.complaint(float(values[row])))
    if not empty.any():
        return values
    usual = getattr(study.yields if name in YIELD else study.plant, name)
    if np.ndim(usual):
        problem = f"the cell is empty, and the study sweeps {name}. Fill it, or fix {name} there."
        raise table.error(int(empty.argmax()), column, problem)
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


def _free_name(header: str, taken: set[str]) -> str:
    """A name that netCDF accepts and that no other variable has."""
    name = stem = re.sub(r"\W+", "_", header).strip("_")[:60] or "column"
    for number in range(1, len(taken) + 2):
        if name.lower() not in taken:
            break
        name = f"{stem}_given{number if number > 1 else ''}"
    taken.add(name.lower())
    return name


def _carried(column: pl.Series) -> np.ndarray:
    """Cells as an array that netCDF can hold: of one plain type if they have one, else text."""
    if column.dtype == pl.String:
        return column.fill_null("").to_numpy()
    cells = column.to_list()
    kinds = {type(cell) for cell in cells}
    if kinds in ({bool}, {int}) and np.array(cells).dtype != object:
        return np.array(cells)
    if float in kinds and kinds <= {int, float, type(None)}:
        return np.array(cells, float)
    dated = kinds - {type(None)} in ({pd.Timestamp}, {datetime.datetime})
    if dated and not any(cell and cell.tzinfo for cell in cells):
        return pd.DatetimeIndex(cells).to_numpy()
    return np.array(["" if cell is None else str(cell) for cell in cells], object)
