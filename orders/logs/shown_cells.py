"""What a spreadsheet shows and calamine, our reader of workbooks, does not give.

calamine gives an empty cell for an error such as `#N/A`, and for a formula that was never
calculated. It gives 417 for a part number that is formatted as 00417. It finds no merged ranges in
an ods file. Each of these would change a result unnoticed, so they are looked up here.
"""

import dataclasses
import io
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element, fromstring, iterparse

from rationing.orders.labels import is_error

MAIN_PARTS = _XLSX_PART, _ODS_PART = "xl/workbook.xml", "content.xml"
_ZEROS = re.compile(r"0{2,40}")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"

Position = tuple[int, int]


@dataclasses.dataclass
class ShownCells:
    """One sheet's additions. Rows and columns count from 0."""

    texts: dict[int, dict[int, str]] = dataclasses.field(default_factory=lambda: defaultdict(dict))
    """By row, and then by column."""
    merged: list[tuple[Position, Position]] = dataclasses.field(default_factory=list)
    """The first and the last cell of each range."""
    cells: int = 0
    """The size of an ods sheet. calamine reports one that is too large as no workbook at all."""


def _xls(data: bytes) -> Iterator[tuple[str, ShownCells]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    formats = {key: own.format_str or "" for key, own in book.format_map.items()}
    for sheet in book.sheets():
        found = ShownCells()
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    found.texts[row][column] = xlrd.error_text_from_code.get(cell.value, "#N/A")
                elif cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
                    code = formats.get(book.xf_list[cell.xf_index].format_key, "")
                    if _ZEROS.fullmatch(code):
                        found.texts[row][column] = f"{cell.value:0{len(code)}.0f}"
        yield sheet.name, found


def _padded_styles(archive: zipfile.ZipFile) -> dict[str, int]:
    """The number of digits that a style shows, for each one that pads with zeros."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = fromstring(archive.read("xl/styles.xml"))
    codes = {own.get("numFmtId"): own.get("formatCode") for own in styles.iterfind(".//{*}numFmt")}
    used = (codes.get(style.get("numFmtId")) or "" for style in styles.iterfind("{*}cellXfs/*"))
    return {str(n): len(code) for n, code in enumerate(used) if _ZEROS.fullmatch(code)}


def _xlsx_text(cell: Element, padded: dict[str, int]) -> str | None:
    """None if calamine has the cell right."""
    kind = cell.get("t", "n")
    if kind not in ("e", "n"):
        return None
    content = {child.tag.rpartition("}")[2]: child.text or "" for child in cell}
    value = content.get("v", "")
    if kind == "e":
        return value or "#N/A"
    if "f" in content and not value:
        return "=" + content["f"]
    digits = padded.get(cell.get("s", "0"))
    return value.zfill(digits) if digits and value.isdecimal() else None


def _xlsx_sheet(xml: bytes, padded: dict[str, int]) -> ShownCells:
    from openpyxl.utils import coordinate_to_tuple

    found, row = ShownCells(), 0
    # Parsing takes longer than calamine does, and most large sheets have no error or formula.
    if not padded and not any(mark in xml for mark in (b't="e"', b"t='e'", b"</f>", b":f>")):
        return found
    for _, element in iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 1)), 0
            for cell in element:
                column = coordinate_to_tuple(at)[1] if (at := cell.get("r")) else column + 1
                if (text := _xlsx_text(cell, padded)) is not None:
                    found.texts[row - 1][column - 1] = text
            element.clear()
    return found


def _xlsx(archive: zipfile.ZipFile) -> Iterator[tuple[str, ShownCells]]:
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    padded = _padded_styles(archive)
    for sheet in fromstring(archive.read(_XLSX_PART)).iterfind("{*}sheets/*"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        if (path := paths.get(link, "")[1:]) in archive.namelist():  # A macro sheet has none.
            yield sheet.attrib["name"], _xlsx_sheet(archive.read(path), padded)


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _ods(archive: zipfile.ZipFile) -> Iterator[tuple[str, ShownCells]]:
    found, top, width = ShownCells(), 0, 0
    for _, element in iterparse(archive.open(_ODS_PART)):
        if element.tag == f"{_TABLE}table":
            yield element.get(f"{_TABLE}name", ""), found
            found, top, width = ShownCells(), 0, 0
        elif element.tag == f"{_TABLE}table-row":
            rows, left = range(top, top + _count(element, "rows-repeated")), 0
            for cell in element:
                columns = range(left, left + _count(cell, "columns-repeated"))
                text = cell.findtext(f"{_TEXT}p")
                if text is None and not any(key.endswith("value-type") for key in cell.attrib):
                    text = cell.get(f"{_TABLE}formula", "").removeprefix("of:") or None
                if text is not None:
                    width = max(width, columns.stop)
                    found.cells = rows.stop * width
                    if is_error(text) or re.fullmatch(r"0\d+|=.*", text):
                        for row in rows:
                            found.texts[row] |= dict.fromkeys(columns, text)
                down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
                if down * across > 1:
                    found.merged.append(((top, left), (top + down - 1, left + across - 1)))
                left = columns.stop
            top = rows.stop
            element.clear()


def by_sheet(data: bytes) -> dict[str, ShownCells]:
    """The additions for each sheet of a workbook, by its name."""
    if not data.startswith(b"PK"):
        return dict(_xls(data))
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return dict(_xlsx(archive) if _XLSX_PART in archive.namelist() else _ods(archive))
