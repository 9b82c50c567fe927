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

LARGEST_UNPACKED = 1_000_000_000
_MOST_CELLS = 100_000_000  # in the rectangle around a sheet's values
_MARKS = (b"<f", b":f>", b":f ", b'"e"', b"'e'", b"hidden")  # without these, values say it all
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"} | {str(x): "d" for x in (*range(14, 23), 45, 46, 47)}
_LITERAL = r'"[^"]*"|[\\_*].|\[[^]]*\]'  # in a number format: text, padding, colour or currency
_PERCENT, _SIGN, _DATE = "scaled to percent", "followed by %", "date"
_NO = ("0", "false")
_FIRST_DAY = -1e11  # Calamine panics on a date or a duration below about this


@dataclass
class Markup:
    cells: dict[tuple[int, int], str | Percent] = field(default_factory=dict)  # as they are shown
    hidden_rows: set[int] = field(default_factory=set)  # from 1
    formulas: bool = False


class Package:
    """The XML files inside a workbook."""

    def __init__(self, content: bytes, source: str) -> None:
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
        self.manual = settings.get("calcMode") == "manual" and settings.get("calcOnSave") in _NO
        # XlsxWriter, and so pandas, saves 0 as every result and leaves them to be worked out.
        self.stale = self.manual or settings.get("fullCalcOnLoad", "0") not in _NO

    def check(self, name: str) -> None:
        """Calamine would panic, or allocate the whole rectangle up to one stray cell."""
        content = self._read(self.parts[name])
        negative = rb' r="(\w+)" s="(\d+)"[^>]*><v>(-[\d.]+(?:[eE]\+?\d+)?)<'
        for cell, style, value in re.findall(negative, content) if b"<v>-" in content else ():
            if self.formats.get(style.decode()) == _DATE and float(value) < _FIRST_DAY:
                raise InputError(
                    f"{self.source}, cell {cell.decode()}: {value.decode()} is formatted as a date "
                    "or a time, and cannot be one. Correct it, or format it as a number."
                )
        far = re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', content)
        width = max((_column_of(letters.decode()) + 1 for letters in set(far)), default=0)
        rows = re.findall(rb' r="[A-Z]+(\d+)"[^>/]*>', content) if far else [0]
        if width * int(rows[-1]) > _MOST_CELLS:
            raise InputError(
                f"{self.source} has values as far as row {int(rows[-1]):,} and column {width:,}; "
                f"the limit is {_MOST_CELLS:,} cells. Delete what lies outside the table."
            )

    def markup(self, name: str) -> Markup:
        found, content = Markup(), self._read(self.parts[name])
        if set(self.formats.values()) <= {_DATE} and not any(mark in content for mark in _MARKS):
            return found
        number = 0
        for _, row in ElementTree.iterparse(io.BytesIO(content)):
            if row.tag.endswith("}row"):
                number, column = int(row.get("r", number + 1)), -1
                if row.get("hidden") in ("1", "true"):
                    found.hidden_rows.add(number)
                for cell in row:
                    column = _column_of(cell.attrib["r"]) if "r" in cell.attrib else column + 1
                    parts = {part.tag.rpartition("}")[2]: part.text or "" for part in cell}
                    found.formulas |= "f" in parts
                    if (seen := self._shown(cell, parts)) is not None:
                        found.cells[number - 1, column] = seen
                row.clear()
        return found

    def _shown(self, cell: ElementTree.Element, parts: dict[str, str]) -> str | Percent | None:
        value, kind = parts.get("v", ""), cell.get("t", "n")
        if kind == "e":
            return value or "#ERROR"
        if kind == "str" and parts.get("v") == "":  # a formula whose result is the empty text
            return None
        if "f" in parts and kind != "inlineStr" and (not value or (value == "0" and self.stale)):
            return "=" + parts["f"].removeprefix("=")
        form = self.formats.get(cell.get("s", "0"))
        if kind != "n" or not value or not form or form == _DATE:
            return None
        if form in (_PERCENT, _SIGN):
            return Percent(Decimal(value).scaleb(-2 if form == _SIGN else 0))
        places = form.count("0")
        digits = value.removesuffix(".0").zfill(places)
        fits = digits.isdigit() and len(digits) == places
        return form.replace("0", "{}").format(*digits) if fits else None

    def _formats(self, part: str) -> dict[str, str]:
        """Those that change what a number means, by the number of a cell's style."""
        if part not in self.names:
            return {}
        styles = self._parse(part)
        own = {x.get("numFmtId"): x.get("formatCode", "") for x in styles.iterfind("{*}numFmts/*")}
        keys = [style.get("numFmtId", "0") for style in styles.iterfind("{*}cellXfs/*")]
        kinds = (_kind_of(own.get(key) or _BUILT_IN_FORMATS.get(key, "")) for key in keys)
        return {str(number): kind for number, kind in enumerate(kinds) if kind}

    def _links(self, part: str, key: str) -> dict[str, str]:
        """The parts that one refers to, by their Id or by the last word of their Type."""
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


def _kind_of(form: str) -> str | None:
    """Of a number format. That of a code is its pattern, such as 000 or P-00-000."""
    signs = re.sub(_LITERAL, "", form).partition(";")[0]
    if "%" in signs:
        return _PERCENT
    if re.search(r'\\%|" ?%|\[\$%', form):  # only written after the number: 0.3 shows as 0.3%
        return _SIGN
    if re.search("[dmyhs]", signs, re.IGNORECASE):
        return _DATE
    code = re.sub(r'[\\"]', "", form).partition(";")[0]
    return code if re.fullmatch("[A-Z-]*0[0-]*0", code) else None


def _column_of(reference: str) -> int:
    """From 0, of a reference such as AB12."""
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
