"""The sheets of an xlsx workbook, opened only once it is known to fit in memory."""

import functools
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

from rationing.core.errors import InputError, require, shown, suggest
from rationing.core.files import MEGABYTE
from rationing.orders.labels import fold

MAX_UNPACKED = 1024 * MEGABYTE
MAX_CELLS = 50_000_000

# Cells with a value past column Z or row 999,999: the only ones that can make a sheet too large.
_FAR_CELL = re.compile(rb"""r=["']([A-Z]{2,7}(?=\d)|[A-Z](?=\d{7}))(\d{1,12})["'][^>/]{0,200}>""")
_CELL_ROW = re.compile(rb"""r=["'][A-Z]+(\d{1,12})["'][^>/]{0,200}>""")


def _pieces(part: IO[bytes]) -> Iterator[bytes]:
    piece = b""
    while more := part.read(4 * MEGABYTE):
        piece = piece[-256:] + more
        yield piece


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
    last = max(letters, key=lambda column: (len(column), column))
    return rows * functools.reduce(lambda count, letter: 26 * count + letter - 64, last, 0)


def _check(data: bytes, source: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{source}: this archive is no xlsx workbook. Unpack it, or save the log as "
                ".xlsx or CSV."
            )
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED:
            raise InputError(
                f"{source}: the workbook unpacks to over the limit of "
                f"{MAX_UNPACKED // MEGABYTE} MB. Save the log's sheet as CSV."
            )
        if any(_area(archive, name) > MAX_CELLS for name in archive.namelist()):
            raise InputError(
                f"{source}: a sheet spans over the limit of {MAX_CELLS:,} cells. Delete stray "
                "cells far from the table, or save the log's sheet as CSV."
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
        _check(data, source)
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
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, calamine.CalamineError):
        raise InputError(f"{source}: the workbook is damaged. Save it again, or as CSV.") from None
