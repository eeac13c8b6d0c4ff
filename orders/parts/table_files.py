"""Write a table as CSV or xlsx, atomically, so that text stays text."""

import datetime
import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rationing.core.errors import InputError, require
from rationing.core.files import PathLike, refuse_existing, replacing, write_csv
from rationing.core.results import plain
from rationing.core.scenario.text import toml_value

PARTS_FORMAT = 2
"""Of a table of parts, and of a table of plans."""
MAX_CELL = 32_767
"""Characters in a cell of a workbook."""
_OTHER_FORMATS = (".xls", ".xlsm", ".ods", ".parquet", ".json", ".toml", ".tsv", ".gz", ".zip")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WIDEST = 40


def _is_workbook(path: PathLike) -> bool:
    return os.fspath(path).lower().endswith(".xlsx")


def check_destination(path: PathLike, overwrite: bool) -> None:
    """Stop if the table could not be written there. Call it before long work."""
    if os.fspath(path).lower().endswith(_OTHER_FORMATS):
        raise InputError(
            f"{path}: a table is written as CSV or xlsx. End its name in one of those."
        )
    if _is_workbook(path):
        require("openpyxl", "orders", "writing a workbook")
    refuse_existing(path, overwrite)


def _cell(value: Any) -> Any:
    """None, a flag, a number, a date or text. A list or a table becomes its TOML."""
    if isinstance(value, datetime.date | datetime.time) and not getattr(value, "tzinfo", None):
        return value
    if isinstance(value := plain(value), dict | list):
        value = toml_value(value)
    if value is None or (isinstance(value, numbers.Real) and math.isfinite(value)):
        return value
    return _NOT_IN_XML.sub(" ", str(value))


def _write_workbook(path: PathLike, names: Sequence[str], rows: list[list[Any]]) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("parts")
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(names))}{len(rows) + 1}"
    for place, name in enumerate(names):
        texts = (row[place] for row in rows if isinstance(row[place], str))
        width = min(max(len(name) + 2, 8, *map(len, texts)), _WIDEST) + 2
        sheet.column_dimensions[get_column_letter(place + 1)].width = width

    for row in (names, *rows):
        cells = [WriteOnlyCell(sheet, value) for value in row]
        for cell, name, value in zip(cells, names, row, strict=True):
            if isinstance(value, str):  # Never a formula or an error code, even once it is edited.
                cell.data_type, cell.number_format = "s", "@"
            elif name.startswith(("shelf_rate.", "target.")):
                cell.number_format = "0.00%"
            if row is names:
                cell.font = openpyxl.styles.Font(bold=True)
        sheet.append(cells)
    book.save(path)


def write_parts(
    path: PathLike, rows: Iterable[Mapping[str, Any]], *, overwrite: bool = False
) -> None:
    """Write dicts as rows, and the format version as a last column. `.xlsx` makes a workbook."""
    check_destination(path, overwrite)
    rows = list(rows)
    keys = [key for key in dict.fromkeys(key for row in rows for key in row) if key != "format"]
    names, table = list(map(_cell, keys)), [[_cell(row.get(key)) for key in keys] for row in rows]
    if not _is_workbook(path):
        words = {True: "true", False: "false"}
        table = [[words[x] if isinstance(x, bool) else x for x in row] for row in table]
        write_csv(path, PARTS_FORMAT, names, table, overwrite=overwrite)
        return
    for number, row in enumerate(table, start=2):
        for name, value in zip(names, row, strict=True):
            if isinstance(value, str) and len(value) > MAX_CELL:
                raise InputError(
                    f"{path}: row {number:,}, column {name}: a workbook's cell holds at most "
                    f"{MAX_CELL:,} characters. Write the table as CSV."
                )
    with replacing(path, overwrite=overwrite) as scratch:
        _write_workbook(scratch, [*names, "format"], [[*row, PARTS_FORMAT] for row in table])
