"""What Calamine leaves out of a workbook: errors, unsaved results, formats and hidden rows."""

import io
import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from decimal import Decimal
from xml.etree import ElementTree

from ...errors import InputError, in_bytes
from .column import Percent

LARGEST_UNPACKED = 1_000_000_000  # bytes, of all the files inside a workbook
_MOST_CELLS = 100_000_000  # in the rectangle around a sheet's values
# Bytes that betray a formula, an error or a hidden row in a sheet's XML.
_MARKUP_SIGNS = (b"<f", b":f>", b":f ", b'"e"', b"'e'", b"hidden")
# Excel's own number formats for percentages and dates, by their id.
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"} | {str(x): "d" for x in (*range(14, 23), 45, 46, 47)}
_LITERAL = r'"[^"]*"|[\\_*].|\[[^]]*\]'  # in a number format: text, padding, colour or currency
# The kinds of number format. The first shows 0.3 as 30%, and the second as 0.3%.
_PERCENT, _PERCENT_SIGN, _DATE = "scaled to percent", "followed by %", "date"
_XML_FALSE = ("0", "false")
_EARLIEST_DAY = -1e11  # Calamine panics on a date or a duration below about this


@dataclass
class Markup:
    """What a sheet's XML adds to its values. `cells` is keyed by row and column, from 0."""

    cells: dict[tuple[int, int], str | Percent] = field(default_factory=dict)  # as they are shown
    hidden_rows: set[int] = field(default_factory=set)  # from 1
    formulas: bool = False  # whether the sheet has any


class Package:
    """The XML files inside a workbook."""

    def __init__(self, content: bytes, source: str) -> None:
        """Open the archive, and read its sheet names, number formats and calculation settings."""
        self.archive, self.source = zipfile.ZipFile(io.BytesIO(content)), source
        if (size := sum(part.file_size for part in self.archive.infolist())) > LARGEST_UNPACKED:
            raise InputError(
                f"{source} unpacks to {in_bytes(size)}; the limit is {in_bytes(LARGEST_UNPACKED)}. "
                "Split it, or save it as CSV."
            )
        self.names = {x.replace("\\", "/").lower(): x for x in self.archive.namelist()}
        if "_rels/.rels" not in self.names:
            raise InputError(f"{source} is a zip archive. Unpack it, or save it as xlsx or CSV.")
        main = self._links("", "Type")["officeDocument"]
        book, links = self._parse(main), self._links(main, "Id")
        self.parts = {
            sheet.attrib["name"]: next(links[x] for key, x in sheet.items() if key.endswith("}id"))
            for sheet in book.iterfind("{*}sheets/*")
        }
        self.formats = self._formats(self._links(main, "Type").get("styles", "xl/styles.xml"))
        settings = next((x.attrib for x in book.iterfind("{*}calcPr")), {})
        self.manual_calculation = (
            settings.get("calcMode") == "manual" and settings.get("calcOnSave") in _XML_FALSE
        )
        # XlsxWriter, and so pandas, saves 0 as every result and leaves them to be worked out.
        self.zeros_are_placeholders = (
            self.manual_calculation or settings.get("fullCalcOnLoad", "0") not in _XML_FALSE
        )

    def check_sheet(self, name: str) -> None:
        """Raise InputError if the named sheet has a cell that Calamine cannot read safely.

        Calamine would panic on a hugely negative date, and would allocate the whole rectangle up to
        one stray cell.
        """
        content = self._read(self.parts[name])
        negative = rb' r="(\w+)" s="(\d+)"[^>]*><v>(-[\d.]+(?:[eE]\+?\d+)?)<'
        for cell, style, value in re.findall(negative, content) if b"<v>-" in content else ():
            if self.formats.get(style.decode()) == _DATE and float(value) < _EARLIEST_DAY:
                raise InputError(
                    f"{self.source}, cell {cell.decode()}: {value.decode()} is formatted as a date "
                    "or a time, and cannot be one. Correct it, or format it as a number."
                )
        wide_columns = re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', content)
        width = max((_column_of(letters.decode()) + 1 for letters in set(wide_columns)), default=0)
        rows = re.findall(rb' r="[A-Z]+(\d+)"[^>/]*>', content) if wide_columns else [0]
        height = int(rows[-1])
        if width * height > _MOST_CELLS:
            raise InputError(
                f"{self.source} has values as far as row {height:,} and column {width:,}; "
                f"the limit is {_MOST_CELLS:,} cells. Delete what lies outside the table."
            )

    def markup(self, name: str) -> Markup:
        """Return the named sheet's hidden rows, and the cells that show other than their value."""
        markup, content = Markup(), self._read(self.parts[name])
        only_date_formats = set(self.formats.values()) <= {_DATE}
        if only_date_formats and not any(sign in content for sign in _MARKUP_SIGNS):
            return markup
        row_number = 0
        for _, row in ElementTree.iterparse(io.BytesIO(content)):
            if row.tag.endswith("}row"):
                row_number, column = int(row.get("r", row_number + 1)), -1
                if row.get("hidden") in ("1", "true"):
                    markup.hidden_rows.add(row_number)
                for cell in row:
                    column = _column_of(cell.attrib["r"]) if "r" in cell.attrib else column + 1
                    parts = {part.tag.rpartition("}")[2]: part.text or "" for part in cell}
                    markup.formulas |= "f" in parts
                    if (displayed := self._displayed(cell, parts)) is not None:
                        markup.cells[row_number - 1, column] = displayed
                row.clear()
        return markup

    def _displayed(self, cell: ElementTree.Element, parts: dict[str, str]) -> str | Percent | None:
        """Return what a cell shows, or None if Calamine's value for it will do.

        That is an error, a formula without a saved result, a percentage, or a code with leading
        zeros. `parts` holds the texts of the cell's XML children: "v" is the value and "f" the
        formula.
        """
        value, kind = parts.get("v", ""), cell.get("t", "n")
        if kind == "e":
            return value or "#ERROR"
        if kind == "str" and parts.get("v") == "":  # a formula whose result is the empty text
            return None
        unsaved = not value or (value == "0" and self.zeros_are_placeholders)
        if "f" in parts and kind != "inlineStr" and unsaved:
            return "=" + parts["f"].removeprefix("=")
        number_format = self.formats.get(cell.get("s", "0"))
        if kind != "n" or not value or not number_format or number_format == _DATE:
            return None
        if number_format in (_PERCENT, _PERCENT_SIGN):
            return Percent(Decimal(value).scaleb(-2 if number_format == _PERCENT_SIGN else 0))
        places = number_format.count("0")
        digits = value.removesuffix(".0").zfill(places)
        fits = digits.isdigit() and len(digits) == places
        return number_format.replace("0", "{}").format(*digits) if fits else None

    def _formats(self, part: str) -> dict[str, str]:
        """Return the kinds of format that change what a number means, by the number of a style.

        `part` is the name of the styles file in the archive.
        """
        if part not in self.names:
            return {}
        styles = self._parse(part)
        custom_formats = {
            x.get("numFmtId"): x.get("formatCode", "") for x in styles.iterfind("{*}numFmts/*")
        }
        keys = [style.get("numFmtId", "0") for style in styles.iterfind("{*}cellXfs/*")]
        kinds = (
            _kind_of_format(custom_formats.get(key) or _BUILT_IN_FORMATS.get(key, ""))
            for key in keys
        )
        return {str(number): kind for number, kind in enumerate(kinds) if kind}

    def _links(self, part: str, key: str) -> dict[str, str]:
        """Return the files that the file `part` refers to, by their attribute `key`.

        `key` is "Id" or "Type". Of a Type, only the last word is kept.
        """
        folder, name = posixpath.split(part)
        links = {}
        for link in self._parse(posixpath.join(folder, "_rels", f"{name}.rels")):
            target = posixpath.join("/", folder, link.attrib["Target"].replace("\\", "/"))
            links[link.attrib[key].rpartition("/")[2]] = posixpath.normpath(target)[1:].lower()
        return links

    def _read(self, part: str) -> bytes:
        return self.archive.read(self.names[part])

    def _parse(self, part: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._read(part))


def _kind_of_format(number_format: str) -> str | None:
    """Return the kind of a number format, or None if it does not change what a number means.

    The kind is `_PERCENT`, `_PERCENT_SIGN`, `_DATE`, or the pattern of a code, such as 000 or
    P-00-000.
    """
    signs = re.sub(_LITERAL, "", number_format).partition(";")[0]
    if "%" in signs:
        return _PERCENT
    if re.search(r'\\%|" ?%|\[\$%', number_format):  # a literal %, so that 0.3 shows as 0.3%
        return _PERCENT_SIGN
    if re.search("[dmyhs]", signs, re.IGNORECASE):
        return _DATE
    code = re.sub(r'[\\"]', "", number_format).partition(";")[0]
    return code if re.fullmatch("[A-Z-]*0[0-]*0", code) else None


def _column_of(reference: str) -> int:
    """Return the column, counted from 0, of a cell reference such as AB12."""
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
