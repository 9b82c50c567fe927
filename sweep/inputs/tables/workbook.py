"""The table in an xlsx workbook, as its author sees it."""

import io
import warnings
from dataclasses import replace
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from ...errors import InputError, one_of, shown
from ...storage.xlsx import SHEETS
from .header import PREAMBLE, Recognise, Row, columns_under, header_of, headers_in, table_under
from .sheet_markup import Markup, Package
from .table import Table, listed


def read_workbook(content: bytes, source: str, recognise: Recognise, wanted: str | None) -> Table:
    try:
        package = Package(content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheet = _choose_sheet(book, package, recognise, wanted)
        rows = [list(map(_plain, row)) for row in sheet.to_python(skip_empty_area=False)]
        markup = package.markup(sheet.name)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the parsers raise all kinds, and a panic is no Exception
        raise InputError(
            f"{source} cannot be read as xlsx ({error}). Save it again as xlsx or CSV."
        ) from None
    if len(book.sheet_names) > 1:
        source += f", sheet {shown(sheet.name)}"
    _write_in(markup, rows)
    at = header_of(rows, recognise)[1]
    headers = dict(enumerate(headers_in(source, rows, at)))
    merged = _fill_merged(sheet, rows, at)
    table = table_under(source, rows, at, columns_under(source, rows, at))

    notes = table.notes + (("Merged cells count in each of their rows.",) if merged else ())
    if hidden := sorted(markup.hidden_rows.intersection(table.row_names.tolist())):
        warnings.warn(
            f"{source} hides {listed(hidden)}. All rows count, hidden or not. To leave some out, "
            "delete them, or copy the visible ones to a sheet of their own.",
            stacklevel=2,
        )
        notes += (f"Included {listed(hidden)}: hidden.",)
    if package.manual and markup.formulas:
        warnings.warn(
            f"{source} was saved without recalculating, so its formulas may show old results. "
            "Turn on automatic calculation and save it.",
            stacklevel=2,
        )
    return replace(table, notes=notes, merged={headers[x] for x in merged & headers.keys()})


def _choose_sheet(
    book: CalamineWorkbook, package: Package, recognise: Recognise, wanted: str | None
) -> CalamineSheet:
    names = [x.name for x in book.sheets_metadata if x.visible == SheetVisibleEnum.Visible]
    if wanted is not None:
        names = [one_of("sheet", wanted, book.sheet_names)]
    elif names == SHEETS:  # a result, whose second sheet lists parameters and is no table of them
        names = names[:1]
    sheets = []
    for name in names or book.sheet_names:
        package.check(name)
        sheets.append(book.get_sheet_by_name(name))
    fitting = [x for x in sheets if header_of(x.to_python(nrows=PREAMBLE), recognise)[0]]
    if len(fitting) > 1:
        raise InputError(
            f"{package.source} has tables on the sheets "
            f"{', '.join(shown(sheet.name) for sheet in fitting)}. Choose one with --sheet NAME."
        )
    return (fitting or sheets)[0]


def _plain(cell: Any) -> Any:
    return int(cell) if type(cell) is float and cell.is_integer() and abs(cell) < 1e16 else cell


def _write_in(markup: Markup, rows: list[Row]) -> None:
    for (row, column), cell in markup.cells.items():
        rows += [[] for _ in range(len(rows), row + 1)]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = cell


def _fill_merged(sheet: CalamineSheet, rows: list[Row], header: int) -> set[int]:
    """Repeat the value of each merged cell under the header. Gives the columns that have some."""
    columns: set[int] = set()
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if not (header < top < len(rows) and left < len(rows[top])):
            continue
        value = rows[top][left]
        # Text across columns is a note, and no value for each of them.
        span = range(left, left + 1 if isinstance(value, str) else min(right + 1, len(rows[top])))
        for row in rows[top : bottom + 1]:
            row[span.start : span.stop] = [value] * len(span)
        columns.update(span)
    return columns
