"""A workbook's rows hold what a spreadsheet shows, in each format."""

import io
from pathlib import Path

import openpyxl
import pytest
from order_logs import ods, zipped

from rationing.orders.labels import is_error
from rationing.orders.logs import sources
from rationing.orders.recipe import Recipe

SHOWN = [
    ["", "Spare parts", "", ""],
    ["", "", "", ""],
    ["", "part", "lead_time", "lot"],
    ["", "00417", 20, 5],
    ["", "B", 20, "#N/A"],
    ["", "C", 7, 7],
    ["", "#REF!", "#REF!", "#REF!"],
]


def saved(book):
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def as_xlsx():
    book = openpyxl.Workbook()
    for row in SHOWN:
        book.active.append([cell or None for cell in row])
    for cells in ("B1:D1", "C4:C5", "C6:D6"):
        book.active.merge_cells(cells)
    book.active["B4"], book.active["B4"].number_format = 417, "00000"
    return saved(book)


def as_ods():
    def cell(text, attributes):
        return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>".encode()

    def number(value, more="", text=None):
        return cell(text or value, f'office:value-type="float" office:value="{value}" {more}')

    empty, covered = b"<table:table-cell/>", b"<table:covered-table-cell/>"
    text, across = 'office:value-type="string"', "table:number-columns-spanned"
    error = f'{text} office:string-value=""'
    rows = [
        [cell("Spare parts", f'{text} {across}="3"'), covered, covered],
        [],
        ["part", "lead_time", "lot"],
        [number(417, text="00417"), number(20, 'table:number-rows-spanned="2"'), 5],
        ["B", covered, cell("#N/A", error)],
        ["C", number(7, f'{across}="2"'), covered],
        [cell("#REF!", f'{error} table:number-columns-repeated="3"')],
    ]
    return ods([[empty, *row] for row in rows])


def as_xls():
    return (Path(__file__).parent / "exports" / "shown.xls").read_bytes()


def rows_of(content, folder):
    (folder / "table").write_bytes(content)
    (sheet,) = sources.row_sources(folder / "table", Recipe())
    return list(sheet.rows())


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("make", [as_xlsx, as_xls, as_ods])
def test_merged_ranges_errors_and_leading_zeros_are_as_shown(tmp_path, make, packed):
    assert rows_of(zipped({"book": make()}) if packed else make(), tmp_path) == SHOWN


def test_a_formula_that_was_never_calculated_is_no_empty_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in (["part", "lot"], ["A", "=2*3"], ["=A2", "=B2"]):
        book.active.append(row)
    assert rows_of(saved(book), tmp_path)[1:] == [["A", "=2*3"], ["=A2", "=B2"]]


def test_errors_are_told_from_part_numbers():
    assert all(map(is_error, ["#N/A", "#DIV/0!", "#NAME?", "#NV", "#¡VALOR!", "Err:502"]))
    assert not any(map(is_error, ["#10", "#A-4", "N/A", "", None, 5]))


def test_a_log_keeps_its_part_numbers_and_fills_its_merged_dates(fit):
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(["Date", "Class", "Qty", "Price", "Part", "Invoice"])
    for row, date in enumerate(["2024-01-01", None, "2024-01-05"], 2):
        sheet.append([date, "web", row, 1, 417, "#N/A"])
        sheet.cell(row, 5).number_format = "00000"
    sheet.merge_cells("A2:A3")
    found = fit(saved(book), by="Part", invoice="Invoice")
    assert {part: own.orders for part, own in found.parts.items()} == {"00417": 3}
