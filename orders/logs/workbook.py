"""The sheets of an xlsx, xls or ods workbook, as rows of the cells that a spreadsheet shows.

calamine reads the values. A merged range then gives its value to the cells that it covers, and
`shown_cells` supplies errors such as `#N/A`, which calamine takes for empty cells.
"""

import functools
import io
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from rationing.core.errors import InputError, require, shown, suggest
from rationing.core.files import MEGABYTE, too_large
from rationing.orders.labels import fold
from rationing.orders.logs import shown_cells
from rationing.orders.logs.shown_cells import ShownCells

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

MAX_UNPACKED = 1024 * MEGABYTE
MAX_CELLS = 50_000_000

_XLS, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\3\4"


def is_workbook(data: bytes) -> bool:
    """Whether `data` is a workbook. A damaged zip archive raises `BadZipFile`."""
    if not data.startswith(_ZIP):
        return data.startswith(_XLS)
    parts = zipfile.ZipFile(io.BytesIO(data)).namelist()
    return any(part in parts for part in shown_cells.MAIN_PARTS)


def _too_many_cells(source: str) -> InputError:
    return InputError(
        f"{source}: a sheet spans over the limit of {MAX_CELLS:,} cells. Delete stray cells far "
        "from the table, or save its sheet as CSV."
    )


def _laid_out(sheet: "CalamineSheet", extra: ShownCells) -> Iterator[list[Any]]:
    """The rows from cell A1, so that positions are those that people see."""
    margin = [""] * sheet.start[1] if sheet.start else []
    rows = sheet.iter_rows() if sheet.start else iter(())
    height = max([sheet.end[0] if sheet.end else -1, *extra.texts]) + 1
    for number in range(height):
        row: list[Any] = margin + next(rows, [])
        for place, text in extra.texts.get(number, {}).items():
            row += [""] * (place + 1 - len(row))
            row[place] = text
        yield row


def _rows(sheet: "CalamineSheet", extra: ShownCells) -> Iterator[list[Any]]:
    """The rows, with the value of each merged range in the cells that it covers.

    A value spreads sideways only within a table: into columns that have something above it, and
    if its row has other values. So a title, a footer or a wide header stays one cell.
    """
    starting = defaultdict(list)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or extra.merged:
        starting[top].append((left, right, bottom))
    covered: dict[int, tuple[Any, int]] = {}  # By column: the value, and the range's last row.
    used_columns: set[int] = set()
    for number, row in enumerate(_laid_out(sheet, extra)):
        if starting:
            filled = {place for place, cell in enumerate(row) if cell != ""}
            for left, right, bottom in starting.get(number, ()):
                if left in filled:
                    beside = [n for n in used_columns if left < n <= right and len(filled) > 1]
                    covered |= dict.fromkeys([left, *beside], (row[left], bottom))
            used_columns |= filled
            for place, (value, bottom) in covered.items():
                if number <= bottom and place < len(row):
                    row[place] = value
        yield row


def sheets(
    data: bytes, source: str, wanted: str | None
) -> Iterator[tuple[str, Callable[[], Iterator[list[Any]]], int]]:
    """The name, rows and height of the sheet `wanted`, or else of each visible one."""
    for module in ("python_calamine", *(["xlrd"] if data.startswith(_XLS) else [])):
        require(module, "orders", "reading a workbook")
    import python_calamine as calamine

    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist() if data.startswith(_ZIP) else []
        if sum(part.file_size for part in parts) > MAX_UNPACKED:
            raise too_large(source, MAX_UNPACKED)
        extras = shown_cells.by_sheet(data)
        if any(extra.cells > MAX_CELLS for extra in extras.values()):
            raise _too_many_cells(source)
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
            if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > MAX_CELLS:
                raise _too_many_cells(source)
            extra = extras.get(name, ShownCells())
            yield name, functools.partial(_rows, sheet, extra), sheet.height
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit, MemoryError):
        raise
    except BaseException as error:  # On some damaged files calamine panics: no `Exception`.
        if "limit exceeded" in str(error):  # Its own limit, which is above ours.
            raise _too_many_cells(source) from None
        raise InputError(
            f"{source}: the workbook is damaged, or has a password. Save it again with no "
            "password, or as CSV."
        ) from None
