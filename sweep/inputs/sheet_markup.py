"""What Calamine leaves out of a workbook: errors, unsaved results, formats and hidden rows."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

from ..errors import InputError, in_bytes

LARGEST_UNPACKED = 1_000_000_000
_MOST_CELLS = 100_000_000  # in the rectangle around a sheet's values
_MARKS = (b"<f", b":f>", b":f ", b'"e"', b"'e'", b"hidden")  # without these, values say it all
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}


@dataclass
class Markup:
    texts: dict[tuple[int, int], str] = field(default_factory=dict)  # shown in place of a value
    hidden_rows: set[int] = field(default_factory=set)  # from 1
    percent_columns: set[int] = field(default_factory=set)


class Package:
    """The XML files inside a workbook."""

    def __init__(self, content: bytes, source: str) -> None:
        self.archive, self.source = zipfile.ZipFile(io.BytesIO(content)), source
        if (size := sum(part.file_size for part in self.archive.infolist())) > LARGEST_UNPACKED:
            raise InputError(
                f"{source} unpacks to {in_bytes(size)}; the limit is {in_bytes(LARGEST_UNPACKED)}. "
                "Split it, or save it as CSV."
            )
        book = self._parse("xl/workbook.xml")
        links = {x.get("Id"): x.attrib["Target"] for x in self._parse("xl/_rels/workbook.xml.rels")}
        self.parts = {}
        for sheet in book.iterfind("{*}sheets/*"):
            link = next(links[value] for key, value in sheet.items() if key.endswith("}id"))
            self.parts[sheet.attrib["name"]] = link[1:] if link[0] == "/" else f"xl/{link}"
        # XlsxWriter, and so pandas, saves 0 as every result and asks for them to be worked out.
        settings = book.iterfind("{*}calcPr")
        self.stale = any(x.get("fullCalcOnLoad") in ("1", "true") for x in settings)

    def check_extent(self, name: str) -> None:
        """Calamine would allocate the whole rectangle up to one stray cell."""
        content = self.archive.read(self.parts[name])
        far = re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', content)
        width = max((_column_of(letters.decode()) + 1 for letters in set(far)), default=0)
        rows = re.findall(rb' r="[A-Z]+(\d+)"[^>/]*>', content) if far else [0]
        if width * int(rows[-1]) > _MOST_CELLS:
            raise InputError(
                f"{self.source} has values as far as row {int(rows[-1]):,} and column {width:,}; "
                f"the limit is {_MOST_CELLS:,} cells. Delete what lies outside the table."
            )

    def markup(self, name: str) -> Markup:
        found, formats = Markup(), self._formats()
        content = self.archive.read(self.parts[name])
        if not formats and not any(mark in content for mark in _MARKS):
            return found
        number = 0
        for _, row in ElementTree.iterparse(io.BytesIO(content)):
            if row.tag.endswith("}row"):
                number, column = int(row.get("r", number + 1)), -1
                if row.get("hidden") in ("1", "true"):
                    found.hidden_rows.add(number)
                for cell in row:
                    column = _column_of(cell.attrib["r"]) if "r" in cell.attrib else column + 1
                    form = formats.get(cell.get("s", "0"), "")
                    if text := self._shown(cell, form):
                        found.texts[number - 1, column] = text
                    elif "%" in form and len(cell):
                        found.percent_columns.add(column)
                row.clear()
        return found

    def _shown(self, cell: ElementTree.Element, form: str) -> str | None:
        parts = {part.tag.rpartition("}")[2]: part.text or "" for part in cell}
        value, kind = parts.get("v", ""), cell.get("t", "n")
        if kind == "e":
            return value or "#ERROR"
        if kind == "n" and "f" in parts and (not value or (value == "0" and self.stale)):
            return "=" + parts["f"]
        if kind == "n" and form.startswith("00") and "%" not in form and value.isdigit():
            return value.zfill(len(form))  # a code shown with leading zeros
        return None

    def _formats(self) -> dict[str, str]:
        """Those of percentages and of codes, by the number of a cell's style."""
        if "xl/styles.xml" not in self.archive.namelist():
            return {}
        styles = self._parse("xl/styles.xml")
        own = {x.get("numFmtId"): x.get("formatCode", "") for x in styles.iterfind("{*}numFmts/*")}
        found = {}
        for number, style in enumerate(styles.iterfind("{*}cellXfs/*")):
            key = style.get("numFmtId", "0")
            form = own.get(key) or _BUILT_IN_FORMATS.get(key, "")
            if re.fullmatch(r"00+|[#0.,]+(\\? )?%.*", form):
                found[str(number)] = form
        return found

    def _parse(self, part: str) -> ElementTree.Element:
        return ElementTree.fromstring(self.archive.read(part))


def _column_of(reference: str) -> int:
    """From 0, of a reference such as AB12."""
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
