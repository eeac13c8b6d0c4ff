"""Exports as shops, stock systems and spreadsheets write them, and what the reader guesses."""

import bz2
import datetime
import gzip
import inspect
import json
import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from order_logs import (
    BASE,
    COLUMNS,
    HEADER,
    as_text,
    essence,
    frame,
    ods,
    sample_rows,
    two_speed_times,
    zipped,
)

import rationing
from rationing import InputError
from rationing.orders.logs import sources, workbook
from rationing.orders.recipe import ReadingOptions, Recipe

EXPORTS = Path(__file__).parent / "exports"
CASES = json.loads((EXPORTS / "logs.json").read_text(encoding="utf-8"))
NAMED = {"time": "Date", "class_": "Channel", "quantity": "Qty"}
ROWS = sample_rows()
TEXT = as_text(ROWS).encode()


def said(result):
    return " ".join(result.notes)


def counts(result):
    return {name: own.orders for name, own in result.classes.items()}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_an_export_gives_its_known_result(cli, case):
    result = json.loads(cli("fit", EXPORTS / case["file"], *case["args"], "--json").out)
    result["classes"] = {
        name: {"orders": own["orders"], "mean_size": own["mean_size"]}
        for name, own in result["classes"].items()
    }
    assert {key: result[key] for key in case["expect"]} == case["expect"]
    assert result["unreadable"] == 0


@pytest.mark.parametrize(
    ("file", "more", "flag", "field", "literal"),
    [
        ("half_swapped.xlsx", [], "--no-swapped", "last", "2024-12-01"),
        ("issues_negative.csv", [], "--sign positive", "orders", 3),
        ("class_on_first_line.csv", ["--invoice", "Order"], "--no-fill-down", "merged", 0),
        ("time_slots.csv", ["--time", "Slot"], "--no-slots", "first", "2024-01-02T18:00:00"),
    ],
)
def test_a_guess_is_noted_and_its_flag_overrides_it(cli, file, more, flag, field, literal):
    command = ("fit", EXPORTS / file, "--time", "Date", "--class", "Channel", "--quantity", "Qty")
    assert flag in cli(*command, *more).out
    assert json.loads(cli(*command, *more, *flag.split(), "--json").out)[field] == literal


def test_a_scenario_remembers_every_option(tmp_path):
    log, out = tmp_path / "log.csv", tmp_path / "fitted.toml"
    log.write_bytes(
        "Date,Channel,Qty\n2024-01-02,shop,-1\n,web,-2\n2024-01-05,é,2\n".encode("cp850")
    )
    options = {"encoding": "cp850", "sign": "negative", "swapped": True, "slots": False}
    rationing.fit(log, **NAMED, **options, fill_down=True, base=BASE, out=out)
    again = rationing.fit(log, base=out)
    assert (again.orders, again.first, again.last) == (2, "2024-02-01", "2024-05-01")
    assert again.notes[0].endswith("swapped = True, slots = False, fill_down = True")


def test_both_functions_show_and_document_every_reading_option():
    assert [*ReadingOptions.__annotations__, "by"] == list(vars(Recipe()))  # `by` stands apart.
    for function in (rationing.fit, rationing.replay):
        names = inspect.signature(function).parameters
        assert names.keys() >= ReadingOptions.__annotations__.keys()
        assert all(f"\n    {name}: " in function.__doc__ for name in names)
    with pytest.raises(TypeError, match="'tiem'"):
        rationing.fit("log.csv", tiem="Date")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Großhandel", "Café"]),
        ("cp1253", ["λιανική", "χονδρική"]),
        ("cp1250", ["sprzedaż hurtowa", "Wrocław"]),
        ("cp1251", ["розница", "оптовая торговля"]),
        ("gbk", ["网上商店", "批发客户"]),
        ("cp949", ["온라인", "도매 고객"]),
    ],
)
def test_a_legacy_encoding_is_guessed_from_the_classes_alone(fit, encoding, names):
    text = TEXT.decode().replace("Café", names[1]).replace("Web shop", names[0])
    result = fit(text.encode(encoding))
    assert list(result.classes) == names and "`encoding=`" in said(result)


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1252", "España"), ("cp932", "オンライン"), ("cp850", "Détail")]
)
def test_one_word_is_read_rightly_or_the_guess_is_shown_with_its_fix(fit, encoding, name):
    content = TEXT.decode().replace("Café", name).encode(encoding)
    guessed = fit(content)
    assert sorted(counts(guessed).values()) == [20, 39] and "`encoding=`" in said(guessed)
    assert counts(fit(content, encoding=encoding, where={"Class": name})) == {name: 20}


def test_one_accent_late_in_a_long_file_is_read(fit):
    lines = TEXT.decode().replace("Café", "shop").splitlines(keepends=True)
    text = "".join(lines + lines[1:] * 60) + "A,2024-02-01 10:00,Café,1,1,\n"
    assert counts(fit(text))["Café"] == 1


@pytest.mark.parametrize("after", [b"Web shop", b"08:05:00", b"\n"])
def test_a_nul_after_a_text_is_padding(fit, after):
    assert after in TEXT
    assert essence(fit(TEXT.replace(after, after + b"\0", 1))) == essence(fit(TEXT))


def test_an_encoding_can_be_named(fit):
    result = fit(TEXT.decode().encode("mac_roman"), encoding="mac-roman")
    assert "Café" in result.classes and "encoding" not in said(result)
    with pytest.raises(InputError, match="line 2 is not in the encoding 'ascii'"):
        fit(TEXT, encoding="ascii")
    for unknown in ("klingon", "zlib", 5):
        with pytest.raises(InputError, match="encoding=.* is unknown"):
            fit(TEXT, encoding=unknown)


def repeated(rows, columns, text=None):
    value = f' office:value-type="string"><text:p>{text}</text:p>' if text else ">"
    return (
        f'<table:table-row table:number-rows-repeated="{rows}"><table:table-cell '
        f'table:number-columns-repeated="{columns}"{value}</table:table-cell></table:table-row>'
    )


PACKED = {
    "gzip": gzip.compress(TEXT),
    "bzip2": bz2.compress(TEXT),
    "xz": lzma.compress(TEXT),
    "zip": zipped({"export/log.csv": TEXT, "__MACOSX/._log.csv": "x"}),
    "ods": ods([HEADER, *ROWS], repeated(1_000_000, 1024)),
    "zipped ods": zipped({"log.ods": ods([HEADER, *ROWS])}),
    "parquet": pd.DataFrame(ROWS, columns=HEADER).to_parquet(),
}


@pytest.mark.parametrize("kind", PACKED)
def test_a_container_gives_the_fit_of_its_content_and_a_cut_one_is_refused(fit, kind):
    assert essence(fit(PACKED[kind])) == essence(fit(TEXT))
    with pytest.raises(InputError, match="damaged"):
        fit(PACKED[kind][:-40])


def test_a_file_in_an_archive_can_be_named_but_not_packed_again(fit):
    assert fit(zipped({"a/log.csv": TEXT, "read me.txt": "x"}), sheet="log.csv").rows == 60
    with pytest.raises(InputError, match="packed twice"):
        fit(gzip.compress(PACKED["zip"]))


def test_limits_hold_for_what_is_unpacked(fit, monkeypatch):
    with pytest.raises(InputError, match="50,000,000 cells"):
        fit(ods([HEADER, *ROWS], repeated(100_000, 1000, "x")))
    monkeypatch.setattr(sources, "MAX_BYTES", 100_000)
    monkeypatch.setattr(workbook, "MAX_UNPACKED", 100_000)
    long_names = pd.DataFrame(ROWS, columns=HEADER).assign(Class="x" * 5000)
    for content in (
        *(module.compress(TEXT * 50) for module in (gzip, bz2, lzma)),
        zipped({"log.csv": TEXT * 50}),
        ods([HEADER, *ROWS], repeated(1, 1, "x" * 200_000)),
        long_names.to_parquet(),
    ):
        with pytest.raises(InputError, match="content is over the limit"):
            fit(content)


@pytest.mark.parametrize(
    "parts",
    [
        ["%Y", "%m", "%d", "%H:%M"],
        ["%Y", "%b", "%d", "%H", "%M", "%S"],
        ["%d", "%m", "%Y", "%H%M"],
        ["%Y-%m-%d", "%H", "%M"],
    ],
)
def test_a_time_in_parts(parts):
    log = pd.DataFrame(ROWS, columns=HEADER)
    cut = log.assign(
        **{
            part: log["Date"].dt.strftime(part).str.replace(r"^0+(?=\d)", "", regex=True)
            for part in parts
        }
    )
    found, whole = (
        rationing.fit(cut, **{**COLUMNS, "time": time}, poisson=True) for time in (parts, "Date")
    )
    assert essence(found) == essence(whole)


@pytest.mark.parametrize(("first", "days"), [("2024-01-02", 364), ("2024-03-05", 40)])
@pytest.mark.parametrize("form", ["%m/%d/%Y", "%d.%m.%Y"])
def test_half_swapped_dates_are_mended_in_either_order(first, days, form):
    dates = pd.date_range(first, periods=days)
    cells = [
        d.strftime(form) if d.day > 12 else datetime.date(d.year, d.day, d.month) for d in dates
    ]
    log = pd.DataFrame({"Date": cells, "Channel": "web", "Qty": dates.month})
    result = rationing.fit(log, **NAMED, split="2024-04-01")
    assert (result.first, result.orders) == (first, (dates < "2024-04-01").sum())
    assert result.classes["web"].mean_size == np.mean(dates.month[dates < "2024-04-01"])


def test_date_cells_that_fit_the_text_dates_stay():
    cells = [datetime.date(2024, 1, day) for day in range(1, 13)] + ["13/1/2024", "14/1/2024"]
    result = rationing.fit(pd.DataFrame({"Date": cells, "Channel": "web", "Qty": 1}), **NAMED)
    assert result.days == 14 and "pass `swapped=True`" in said(result)


def test_offsets_behind_utc_are_no_slots(fit):
    text = "Date,Class,Qty,Price\n2024-03-09 09:13-05:00,a,1,1\n2024-03-11 02:00-04:00,a,1,1\n"
    assert fit(text).first == "2024-03-09T14:13:00"


def test_poisson_orders_in_slots_are_poisson():
    moments = frame(np.random.default_rng(0).random(3000) * 50, "web")["Date"].dt.floor("4h")
    slots = [f"{start:%Y-%m-%d %H}:00-{start.hour + 4:02}:00" for start in moments]
    result = rationing.fit(pd.DataFrame({"Date": slots, "Channel": "web", "Qty": 1}), **NAMED)
    assert result.classes["web"].reason == "Poisson fits"


SHOP = """No,Date,Class,Status,Item,Qty,Price
1,2024-01-02 09:00,web,paid,A,1,1
1,,,,B,2,1
1,,,,A,4,1
2,2024-01-03 09:00,,paid,A,8,1
3,2024-01-04 09:00,shop,void,A,16,1
3,,,,A,32,1
4,2024-01-05 09:00,shop,paid,B,64,1
4,,,,A,128,1
"""


def test_lines_take_their_own_invoices_fields_and_no_others(fit):
    result = fit(SHOP, invoice="No", where={"Status": "paid", "Item": "A"})
    sizes = {name: own.mean_size for name, own in result.classes.items()}
    assert sizes == {"web": 5, "(blank)": 8, "shop": 128}


def test_with_no_invoice_cells_are_filled_only_when_asked(fit):
    assert fit(SHOP).unreadable == 4 and "`fill_down=True`" in said(fit(SHOP))
    assert counts(fit(SHOP, fill_down=True)) == {"web": 4, "shop": 4}


def test_full_width_letters_match(fit):
    text = TEXT.decode().replace("Web shop", "\uff37\uff45\uff42\u3000shop", 5)
    assert counts(fit(text)) == {"Web shop": 39, "Café": 20}


@pytest.mark.parametrize(("low", "high"), [(0, 50), (60, 100)])
def test_a_class_that_covers_part_of_the_log_is_not_called_bursty(low, high):
    rng = np.random.default_rng(0)
    days = np.append(rng.uniform(low, high, 200), rng.uniform(0, 100, 200))
    result = rationing.fit(frame(days, ["part"] * 200 + ["whole"] * 200), **COLUMNS)
    assert "Orders of 'part' start or stop" in said(result) and "'whole'" not in said(result)
    assert result.classes["part"].stream == "poisson"
    assert "partway" in result.classes["part"].reason


def test_bursts_are_not_taken_for_a_class_that_stops():
    rng = np.random.default_rng(0)
    for _ in range(20):
        bursts = two_speed_times((20, 0), (1, 9), 200, rng)
        log = frame([0, 200, *bursts], ["ends"] * 2 + ["bursty"] * len(bursts))
        assert "partway" not in said(rationing.fit(log, poisson=True, **COLUMNS))
