"""The sheets of an xlsx, xls or ods workbook, opened only once it is known to fit in memory."""

import functools
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import IO, Any
from xml.parsers import expat

from rationing.core.errors import InputError, require, shown, suggest
from rationing.core.files import MEGABYTE
from rationing.orders.labels import fold

MAX_UNPACKED = 1024 * MEGABYTE
MAX_CELLS = 50_000_000

# How an xls file starts. Its sheets end at 65,536 rows and 256 columns, within `MAX_CELLS`.
_XLS = b"\xd0\xcf\x11\xe0"
_XLSX_PART, _ODS_PART = "xl/workbook.xml", "content.xml"

# Cells with a value past column Z or row 999,999: the only ones that can make a sheet too large.
_FAR_CELL = re.compile(rb"""r=["']([A-Z]{2,7}(?=\d)|[A-Z](?=\d{7}))(\d{1,12})["'][^>/]{0,200}>""")
_CELL_ROW = re.compile(rb"""r=["'][A-Z]+(\d{1,12})["'][^>/]{0,200}>""")


def _pieces(part: IO[bytes]) -> Iterator[bytes]:
    piece = b""
    while more := part.read(4 * MEGABYTE):
        piece = piece[-256:] + more
        yield piece


def _column_number(letters: bytes) -> int:
    """1 for A, 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _area(archive: zipfile.ZipFile, name: str) -> int:
    """At least the cells from A1 to the farthest value, all of which the reader lays out."""
    letters, rows = {b"Z"}, 0
    with archive.open(name) as part:
        for piece in _pieces(part):  # Reading to the end also proves the part's declared size.
            letters.update(column for column, _ in _FAR_CELL.findall(piece))
    if letters == {b"Z"}:
        return 0
    with archive.open(name) as part:
        for piece in _pieces(part):
            rows = max([rows, *map(int, _CELL_ROW.findall(piece))])
    return rows * max(map(_column_number, letters))


class _OdsExtent:
    """The size of an ods workbook once its repeated rows and cells are written out."""

    def __init__(self, content: IO[bytes]) -> None:
        self.cells = 0
        """In the largest sheet, from A1 to the farthest value."""
        self.characters = 0
        self._row = self._column = self._widest = 0
        self._row_repeats = self._cell_repeats = 1
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler = self._element, self._text
        parser.ParseFile(content)

    def _element(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._row = self._widest = 0
        elif tag == "table:table-row":
            self._row_repeats = abs(int(attributes.get("table:number-rows-repeated", 1)))
            self._row, self._column = self._row + self._row_repeats, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._cell_repeats = abs(int(attributes.get("table:number-columns-repeated", 1)))
            self._column += self._cell_repeats
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                self._widest = max(self._widest, self._column)
                self.cells = max(self.cells, self._row * self._widest)
                self._text(attributes.get("office:string-value", ""))

    def _text(self, text: str) -> None:
        self.characters += len(text) * self._row_repeats * self._cell_repeats


def is_workbook(data: bytes) -> bool:
    """Whether `data` is a workbook. A damaged zip archive raises `BadZipFile`."""
    if not data.startswith(b"PK\3\4"):
        return data.startswith(_XLS)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return not {_XLSX_PART, _ODS_PART}.isdisjoint(archive.namelist())


def _check_size(data: bytes, source: str) -> None:
    too_large = InputError(
        f"{source}: the workbook unpacks to over the limit of {MAX_UNPACKED // MEGABYTE} MB. Save "
        "the log's sheet as CSV."
    )
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED:
            raise too_large
        cells = max(_area(archive, name) for name in archive.namelist())
        if _ODS_PART in archive.namelist():
            with archive.open(_ODS_PART) as content:
                extent = _OdsExtent(content)
            if extent.characters > MAX_UNPACKED:
                raise too_large
            cells = max(cells, extent.cells)
    if cells > MAX_CELLS:
        raise InputError(
            f"{source}: a sheet spans over the limit of {MAX_CELLS:,} cells. Delete stray cells "
            "far from the table, or save the log's sheet as CSV."
        )


def _rows(sheet: Any) -> Iterator[list[Any]]:
    """From row 1, so that positions are the row numbers that people see."""
    return sheet.iter_rows() if sheet.start else iter(())


def sheets(
    data: bytes, source: str, wanted: str | None
) -> Iterator[tuple[str, Callable[[], Iterator[list[Any]]], int]]:
    """The name, rows and height of the sheet `wanted`, or else of each visible one."""
    require("python_calamine", "orders", "reading a workbook")
    import python_calamine as calamine

    try:
        if not data.startswith(_XLS):
            _check_size(data, source)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = calamine.SheetVisibleEnum.Visible
        names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == visible]
        if wanted is not None:
            names = [name for name in book.sheet_names if fold(name) == fold(wanted)]
            if not names:
                hint = suggest(wanted, book.sheet_names)
                raise InputError(f"{source}: there is no sheet {shown(wanted)}. {hint}")
        for name in names:
            sheet = book.get_sheet_by_name(name)
            yield name, functools.partial(_rows, sheet), sheet.height
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit, MemoryError):
        raise
    except BaseException:  # On some damaged files the reader panics, which is no `Exception`.
        raise InputError(
            f"{source}: the workbook is damaged, or has a password. Save it again with no "
            "password, or as CSV."
        ) from None
