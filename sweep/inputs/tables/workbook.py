"""The table in an xlsx workbook, as its author sees it."""

import io
from dataclasses import replace
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from ...errors import InputError, one_of, quoted, warn
from ...storage.xlsx import SHEETS
from .header import HEADER_SEARCH_ROWS, Recognise, Row, header_of, headers_in, table_under
from .sheet_markup import Markup, Package
from .table import Table, describe_rows


def read_workbook(
    content: bytes, source: str, recognise: Recognise, sheet_name: str | None
) -> Table:
    """Return the table on one sheet of an xlsx file, and warn of hidden rows and old results.

    `source` names the file in messages, and `recognise` tells known column names. Without a
    `sheet_name`, the sheet that holds such names is read.
    """
    try:
        package = Package(content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheet = _choose_sheet(book, package, recognise, sheet_name)
        rows = [list(map(_int_if_whole, row)) for row in sheet.to_python(skip_empty_area=False)]
        markup = package.markup(sheet.name)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the parsers raise all kinds, and a panic is no Exception
        raise InputError(
            f"{source} cannot be read as xlsx ({error}). Save it again as xlsx or CSV."
        ) from None
    if len(book.sheet_names) > 1:
        source += f", sheet {quoted(sheet.name)}"
    _apply_markup(markup, rows)
    header_row = header_of(rows, recognise)[1]
    headers = dict(enumerate(headers_in(source, rows, header_row)))
    merged = _fill_merged(sheet, rows, header_row)
    table = table_under(source, rows, header_row)

    notes = table.notes + (("Merged cells count in each of their rows.",) if merged else ())
    if hidden := sorted(markup.hidden_rows.intersection(table.row_names.tolist())):
        warn(
            f"{source} hides {describe_rows(hidden)}. All rows count, hidden or not. To leave "
            "some out, delete them, or copy the visible ones to a sheet of their own."
        )
        notes += (f"Included {describe_rows(hidden)}: hidden.",)
    if package.manual_calculation and markup.formulas:
        warn(
            f"{source} was saved without recalculating, so its formulas may show old results. "
            "Turn on automatic calculation and save it."
        )
    return replace(table, notes=notes, merged={headers[x] for x in merged & headers.keys()})


def _choose_sheet(
    book: CalamineWorkbook, package: Package, recognise: Recognise, sheet_name: str | None
) -> CalamineSheet:
    """Return the named sheet, else the visible one with known column names, else the first.

    Raise InputError if several sheets have known column names.
    """
    names = [x.name for x in book.sheets_metadata if x.visible == SheetVisibleEnum.Visible]
    if sheet_name is not None:
        names = [one_of("sheet", sheet_name, book.sheet_names)]
    elif names == SHEETS:  # an exported result: only its first sheet is a table of scenarios
        names = names[:1]
    sheets = []
    for name in names or book.sheet_names:
        package.check_sheet(name)
        sheets.append(book.get_sheet_by_name(name))
    with_tables = [
        x for x in sheets if header_of(x.to_python(nrows=HEADER_SEARCH_ROWS), recognise)[0]
    ]
    if len(with_tables) > 1:
        raise InputError(
            f"{package.source} has tables on the sheets "
            f"{', '.join(quoted(sheet.name) for sheet in with_tables)}. "
            "Choose one with --sheet NAME."
        )
    return (with_tables or sheets)[0]


def _int_if_whole(cell: Any) -> Any:
    return int(cell) if type(cell) is float and cell.is_integer() and abs(cell) < 1e16 else cell


def _apply_markup(markup: Markup, rows: list[Row]) -> None:
    """Overwrite cells of `rows` with what the markup says they show, extending rows as needed."""
    for (row, column), cell in markup.cells.items():
        rows += [[] for _ in range(len(rows), row + 1)]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = cell


def _fill_merged(sheet: CalamineSheet, rows: list[Row], header_row: int) -> set[int]:
    """Copy each merged cell's value into all its rows, and return the columns concerned.

    Only cells under `header_row` are filled.
    """
    columns: set[int] = set()
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if not (header_row < top < len(rows) and left < len(rows[top])):
            continue
        value = rows[top][left]
        # Text across columns is a note, and not a value for each column.
        span = range(left, left + 1 if isinstance(value, str) else min(right + 1, len(rows[top])))
        for row in rows[top : bottom + 1]:
            row[span.start : span.stop] = [value] * len(span)
        columns.update(span)
    return columns
