"""Cells of an xlsx sheet that show something else than the reader of workbooks gives.

That reader gives nothing for an error such as `#N/A`, or for a formula that was never calculated.
In a table of parts that would mean the base's value, unnoticed. It also gives 417 for a part number
that is formatted to show as 00417.
"""

import contextlib
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rationing.core.errors import installed
from rationing.core.files import PathLike

_PADDED = re.compile(r"0{2,40}")


def _shown(value: Any, formula: Any) -> str | None:
    """From one cell, read for its value and for its formula. None if the reader has it right."""
    if value.data_type == "e":
        return str(value.value)
    if formula.data_type == "f" and value.value is None and value.data_type == "n":
        return formula.value if isinstance(formula.value, str) else "="
    if type(value.value) is int and value.value >= 0 and _PADDED.fullmatch(value.number_format):
        return f"{value.value:0{len(value.number_format)}}"
    return None


def cells_as_shown(path: PathLike, sheet: str, rows: range) -> Iterator[tuple[int, int, str]]:
    """The row, the place and the text of each such cell below the header, which is `rows[0]`.

    Places count from the header's first name. A file that is no plain xlsx has none.
    """
    path = Path(path).expanduser()
    if not (path.is_file() and installed("openpyxl")):
        return
    import openpyxl

    # The workbook has been read already, so whatever openpyxl cannot do takes nothing from that.
    with contextlib.suppress(Exception), contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        views = []
        for data_only in (True, False):
            file = stack.enter_context(open(path, "rb"))
            view = openpyxl.load_workbook(file, read_only=True, data_only=data_only)[sheet]
            view.reset_dimensions()  # Some programs declare a wrong size.
            views.append(view.iter_rows(min_row=rows[0], max_row=rows[-1]))
        both = zip(*views, strict=True)
        header, _ = next(both)
        first = next(n for n, cell in enumerate(header) if str(cell.value or "").strip())
        for number, (values, formulas) in zip(rows[1:], both, strict=False):
            for place in range(first, min(len(header), len(values))):
                if (text := _shown(values[place], formulas[place])) is not None:
                    yield number, place - first, text
