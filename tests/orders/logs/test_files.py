"""A file as people save it gives the fit of the clean one, or a message that names the cause."""

import datetime
import io
import random

import openpyxl
import pandas as pd
import pytest
from order_logs import COLUMNS, HEADER, as_text, essence, sample_rows, zipped

import rationing
from rationing import InputError
from rationing.orders.logs import log, sources, table, workbook

ROWS = sample_rows()
TEXT = as_text(ROWS)


def european(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def money(number):
    return f"${number:,.2f}" if isinstance(number, float) else f"{number:,}"


def book(*sheets, corner=(1, 1)):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for n, rows in enumerate(sheets):
        sheet = made.create_sheet(f"Sheet {n}")
        for r, row in enumerate(rows, corner[0]):
            for c, value in enumerate(row, corner[1]):
                sheet.cell(r, c, value)
    out = io.BytesIO()
    made.save(out)
    return out.getvalue()


def test_the_clean_file_is_counted_as_by_hand(fit):
    result = fit(TEXT)
    web = [row for row in ROWS if row[2] == "Web shop" and row[3] > 0]
    days = (ROWS[-1][1] - ROWS[0][1]) / datetime.timedelta(days=1)
    units = sum(row[3] for row in web)
    assert (result.rows, result.returns, result.orders) == (60, 1, 59)
    assert (result.first, result.last) == (ROWS[0][1].isoformat(), ROWS[-1][1].isoformat())
    assert list(result.classes) == ["Web shop", "Café"]
    own = result.classes["Web shop"]
    assert (own.orders, own.rate) == (len(web), pytest.approx(len(web) / days))
    assert own.mean_size == pytest.approx(units / len(web))
    assert own.mean_price == pytest.approx(sum(row[3] * row[4] for row in web) / units)


SAVED = {
    "semicolons": as_text(ROWS, separator=";", number=lambda x: str(x).replace(".", ",")),
    "tabs": as_text(ROWS, separator="\t"),
    "pipes": as_text(ROWS, separator="|"),
    "thousands points": as_text(ROWS, separator=";", number=european),
    "quoted decimal commas": as_text(ROWS, number=european),
    "dollars": as_text(ROWS, number=money),
    "euros": as_text(ROWS, separator=";", number=lambda x: f"{european(x)} €").encode("cp1252"),
    "thousands spaces": as_text(ROWS, number=lambda x: f"{x:,}".replace(",", "\u202f")),
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": as_text(ROWS, separator="\t", end="\r\n").encode("utf-16"),
    "windows-1252": TEXT.encode("cp1252"),
    "crlf": as_text(ROWS, end="\r\n"),
    "cr": as_text(ROWS, end="\r"),
    "no last line end": TEXT.rstrip(),
    "title": "Orders, by Date; all\n\nClass,any\n" + TEXT,
    "separator line": "sep=;\n" + as_text(ROWS, separator=";"),
    "totals": TEXT + ",,,,,\n\nTotal,,,123,4.5,\n,Grand total,,1,,\n",
    "header case": as_text(ROWS, header=[f" {name.upper()} " for name in HEADER]),
    "class case": TEXT.replace("Web shop", " WEB  shop\xa0", 9).replace("Café", "cafe\u0301", 3),
    "unsorted": as_text(random.Random(0).sample(ROWS, len(ROWS))),
    "line break in a cell": TEXT.replace("with;", "with\n", 5),
    "separator at the end": TEXT.replace('"\n', '",\n'),
    "workbook": book([HEADER, *ROWS]),
    "workbook, set in": book([["Read me"]], [["Orders"], [], HEADER, *ROWS], corner=(3, 2)),
}


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_same_fit(fit, name):
    saved = fit(SAVED[name])
    assert essence(saved) == essence(fit(TEXT))
    assert saved.unreadable == 0


def test_data_frames_give_the_fit_of_the_file(fit):
    frame = pd.DataFrame(ROWS, columns=HEADER)
    aware = frame.assign(Date=frame["Date"].dt.tz_localize("UTC"))
    for own in (frame, frame.set_index("Date"), frame.convert_dtypes(), frame.astype(str), aware):
        assert essence(rationing.fit(own, poisson=True, **COLUMNS)) == essence(fit(TEXT))


def test_polars_frames_give_the_fit_of_the_file(fit):
    frame = pytest.importorskip("polars").DataFrame(ROWS, schema=HEADER, orient="row")
    for own in (frame, frame.lazy()):
        assert essence(rationing.fit(own, poisson=True, **COLUMNS)) == essence(fit(TEXT))


def test_missing_values_in_a_frame_are_counted():
    frame = pd.DataFrame(ROWS, columns=HEADER).convert_dtypes()
    frame.loc[3, :] = None
    frame.loc[5, "Date"] = frame.loc[9, "Qty"] = frame.loc[11, "Class"] = None
    result = rationing.fit(frame, poisson=True, **COLUMNS)
    assert (result.blank, result.unreadable_rows) == (1, (6, 10))
    assert result.classes["(blank)"].orders == 1


@pytest.mark.parametrize("chunk", [8, 50_000])
def test_every_row_is_accounted_for(fit, monkeypatch, chunk):
    monkeypatch.setattr(table, "_CHUNK_CELLS", chunk)
    lines = [
        "Sales",
        "Date,Class,Qty,Price",
        "2024-01-01 10:00,a,1,2",
        "",
        "soon,a,1,2",  # Row 5
        "2024-01-02 10:00,a,lots,2",
        "2024-01-02 11:00,a,b,1,2",
        "2024-01-02 12:00,a",
        "2024-01-03 10:00,a,-2,2",
        "2024-01-03 11:00,a,0,2",
        "2024-01-04 10:00,a,3",
        "2024-01-04 11:00,other,1,2",
        "2024-01-05 10:00,a,4,7",
        "Total,,9,",
    ]
    result = fit("\n".join(lines), where={"class": "A"})
    assert (result.rows, result.orders, result.returns, result.zeros) == (5, 3, 1, 1)
    assert (result.blank, result.totals, result.filtered) == (1, 1, 1)
    assert result.unreadable_rows == (5, 6, 7, 8)
    assert result.classes["a"].mean_price == pytest.approx((2 + 4 * 7) / 5)
    notes = " ".join(result.notes)
    assert "row 5, column 'Date': 'soon'" in notes and "row 6, column 'Qty': 'lots'" in notes
    assert "mean prices: 11." in notes


def test_a_dated_subtotal_is_no_order_unless_a_group_names_it(fit):
    text = TEXT + ",2024-01-05,Total,99,,\n"
    result = fit(text)
    assert (essence(result), result.totals) == (essence(fit(TEXT)), 1)
    assert fit(text, group={"oil": "Total"}).classes["oil"].mean_size == 99


def test_a_workbooks_rows_have_the_numbers_that_it_shows(fit):
    rows = [[*row] for row in ROWS]
    rows[2][1] = "never"
    assert fit(book([HEADER, *rows], corner=(5, 3))).unreadable_rows == (8,)


def test_two_sheets_with_the_columns_need_a_name(fit):
    content = book([HEADER, *ROWS[:20]], [HEADER, *ROWS])
    with pytest.raises(InputError, match="'Sheet 0' and 'Sheet 1'.*`sheet=`"):
        fit(content)
    assert fit(content, sheet="sheet 1").rows == 60
    with pytest.raises(InputError, match="no sheet 'June'.*Sheet 0, Sheet 1"):
        fit(content, sheet="June")


def test_a_date_and_a_time_in_two_columns(fit):
    header = ["Hour", *HEADER[1:]]
    rows = [[row[1].time(), row[1].date(), *row[2:]] for row in ROWS]
    for content in (as_text(rows, header=header), book([header, *rows])):
        assert essence(fit(content, time=["Date", "Hour"])) == essence(fit(TEXT))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TEXT, {"time": "Dat"}, "no column 'Dat'.*'Date'.*Invoice, Date, Class, Qty, Price, Note"),
        (SAVED["title"], {"time": "x"}, "Invoice, Date, Class"),
        (SAVED["semicolons"], dict.fromkeys(COLUMNS, "x"), "Invoice, Date, Class"),
        (TEXT, {"time": None}, "`time=`.*Invoice"),
        (TEXT.replace("Note", "Qty"), {}, "columns 4 and 6 are both called 'Qty'"),
        (TEXT, {"time": "Note"}, "60 of 60 rows cannot be read.*row 2, column 'Note'"),
        (TEXT, {"quantity": "Class"}, "column 'Class': 'Café' is no number"),
        (TEXT, {"price": "Class"}, "Check `price=`"),
        (TEXT, {"where": {"Class": "Webshop"}}, "Did you mean 'Web shop'"),
        (TEXT, {"where": {"Class": "Café", "Invoice": "A1"}}, "every `where=`"),
        (as_text(ROWS[:1]), {}, "one time"),
        (TEXT, {"where": {"Invoice": "A7"}, "sign": "positive"}, "above 0"),
        (TEXT, {"where": "Class=Café"}, "takes a dict"),
        (TEXT, {"group": {"a": "Café", "b": ["café"]}}, "in both 'a' and 'b'"),
        (TEXT, {"group": {"a": "*", "b": "*"}}, "only one the rest"),
        (TEXT, {"split": "2020-01-01"}, "no orders come before.*between 2024-01-03"),
        (TEXT, {"split": "whenever"}, "as in 2011-09-01"),
        (TEXT, {"decimal": ";"}, "`decimal=`"),
        (TEXT.replace('"', "").replace(", w", " w").replace("A9,", '"A9,'), {}, "line 11 opens"),
        (TEXT + "," * 10**6 + ",\n", {}, "line 62 .* over the limit"),
        ("x" * 200_000, {}, "line 1 .* in a cell"),
        (",".join(HEADER), {}, "no rows below the header"),
        ("", {}, "empty"),
        (b"\x89PNG\0\0\0\1", {}, "binary"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), {}, "damaged, or has a password"),
        (SAVED["workbook"][:2000], {}, "damaged"),
        (zipped({"xl/workbook.xml": "<"}), {}, "damaged"),
        (zipped({"a.csv": TEXT, "b.csv": TEXT}), {}, "2 files.*`sheet=`.*a.csv"),
        (book([]), {}, "no header"),
    ],
    ids=lambda value: value if isinstance(value, str) and 0 < len(value) < 50 else "",
)
def test_bad_input_names_its_cause(fit, content, options, message):
    with pytest.raises(InputError, match=message):
        fit(content, **options)


def test_what_is_no_log_is_refused():
    with pytest.raises(InputError, match="a path, or a pandas or polars data frame"):
        rationing.fit([1, 2], **COLUMNS)


@pytest.mark.parametrize(
    ("module", "name", "limit", "content"),
    [
        (sources, "MAX_BYTES", 1000, TEXT),
        (sources, "MAX_ROWS", 50, TEXT),
        (sources, "MAX_ROWS", 50, SAVED["cr"]),
        (workbook, "MAX_UNPACKED", 10_000, SAVED["workbook"]),
        (log, "MAX_CLASSES", 1, TEXT),
    ],
    ids=["bytes", "rows", "rows with cr", "unpacked", "classes"],
)
def test_limits_are_held(fit, monkeypatch, module, name, limit, content):
    monkeypatch.setattr(module, name, limit)
    with pytest.raises(InputError, match="over the limit"):
        fit(content)


@pytest.mark.parametrize("far", ["XFD1048576", "Z1000"])
def test_a_stray_cell_far_away_is_refused(fit, monkeypatch, far):
    monkeypatch.setattr(workbook, "MAX_CELLS", 20_000)
    made, out = openpyxl.load_workbook(io.BytesIO(SAVED["workbook"])), io.BytesIO()
    made.active[far] = "x"
    made.save(out)
    with pytest.raises(InputError, match="20,000 cells"):
        fit(out.getvalue())


def test_groups_merge_classes_and_a_star_takes_the_rest(fit):
    text = "Date,Class,Qty,Price\n" + "".join(
        f"2024-01-{n + 1:02} 10:00,{name},{n + 1},1\n" for n, name in enumerate("abcdab")
    )
    result = fit(text, group={"rest": "*", "first": ["A", "c", "z"]})
    assert {name: own.mean_size for name, own in result.classes.items()} == {"first": 3, "rest": 4}
    assert "No row has 'z'" in result.notes[0]
    assert list(fit(text, group={"first": ["a", "c"]}).classes) == ["first", "b", "d"]


def test_lines_of_an_invoice_become_one_order(fit):
    lines = ["Date,Class,Qty,Price,No", "2024-01-01 10:05,a,1,10,7", "2024-01-02 10:00,a,5,1,"]
    lines += ["2024-01-01 10:00,a,3,2,7", "2024-01-01 10:00,a,-1,2,7", "2024-01-03 10:00,a,6,1,"]
    result = fit("\n".join([*lines, "2024-01-01 10:00,b,2,2,7"]), invoice="no")
    assert (result.rows, result.orders, result.merged, result.returns) == (6, 4, 1, 1)
    assert result.classes["a"].sizes == pytest.approx({4: 1 / 3, 5: 1 / 3, 6: 1 / 3})
    assert result.classes["a"].mean_price == pytest.approx((10 + 6 + 5 + 6) / 15)


def test_many_unreadable_orders_stop_the_fit_but_page_headers_do_not(fit):
    lines = TEXT.splitlines(keepends=True)
    with pytest.raises(InputError, match="12 of 60 rows cannot be read.*row 2, column 'Date'"):
        fit(TEXT.replace(",2024-", ",2O24-", 12))
    paged = "".join(lines[0] + "".join(lines[n : n + 4]) for n in range(1, 61, 4))
    assert essence(fit(paged)) == essence(fit(TEXT))
