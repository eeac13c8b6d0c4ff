"""Dates and numbers, in all the ways that they are spelled."""

import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rationing import InputError
from rationing.orders.logs import amounts, dates
from rationing.orders.logs.table import LogColumn, LogTable, factorize
from rationing.orders.recipe import Recipe

EPOCH = datetime.datetime(1970, 1, 1)


def column(values):
    codes, distinct = factorize(values)
    return LogColumn("c", distinct, codes, 2 + np.arange(len(values)))


def moments(values, dayfirst=None):
    days, clock = dates.read(column(values), Recipe(dayfirst=dayfirst), [])
    return [None if np.isnan(day) else clock.text(day) for day in days]


def numbers(values, separator=";", mark=None, counts=False, sample=()):
    table = LogTable("log", separator, [sample])
    return amounts.read(column(values), table, mark, [], counts=counts).tolist()


@pytest.mark.parametrize(
    "text",
    [
        *("2024-03-17 14:05", "2024-03-17T14:05:00.000Z", "2024-3-17 14:5:0", " 2024/03/17 14:05 "),
        *("17/3/2024 14:05", "3/17/2024 2:05 PM", "03-17-24 02:05:00 p.m.", "17.03.2024 14.05"),
        *("17 March 2024 14:05", "17-MAR-24 14:05", "March 17th, 2024 at 2:05pm"),
        *("Sun, 17 Mar 2024 14:05:00 +0100", "Sun Mar 17 14:05:00 UTC 2024", "14:05 17/03/2024"),
        *("17. März 2024 um 14:05 Uhr", "17 mars 2024 14h05", "17 de marzo de 2024 14:05"),
        *("20240317T140500", "20240317140500", "2024-03-17 14:05:00-05:00", "17Mar2024:14:05:00"),
        *("3/17/2024, 2:05\u202fPM", "\uff12\uff10\uff12\uff14-03-17 14:05"),
        "Sun Mar 17 2024 14:05:00 GMT+0100 (Central European Time)",
        *("2024-03-17 14-05-00", "2024-03-17_14-05", "17.03.2024 14-05", "2024-03-17-14-05-00"),
        *("2024年3月17日 14:05", "2024年03月17日(日) 14時05分", "2024年3月17日 下午2:05:00"),
        *("2024년 3월 17일 오후 2시 5분", "2024. 3. 17. 오후 2:05:00", "2024/3/17 星期日 14:05"),
        *("2024-03-17 14:05-16:00", "17/3/2024 2:05 PM - 4 PM", "2024-03-17 14:05\u201316:00"),
        *("45368.586805556", "1710684300", "1710684300000", 45368.586805556),
    ],
)
def test_spellings_of_one_moment(text):
    assert moments([text]) == ["2024-03-17T14:05:00"]


FORMATS = {
    "%Y-%m-%dT%H:%M:%S": None,
    "%d/%m/%Y %H:%M:%S": True,
    "%m/%d/%y %I:%M:%S %p": False,
    "%A, %B %d, %Y %I:%M:%S%p": None,
    "%d-%b-%Y %H:%M:%S": None,
}
SECONDS = st.integers(0, 2**31).map(lambda seconds: EPOCH + datetime.timedelta(seconds=seconds))


@given(st.lists(SECONDS, min_size=1, max_size=8), st.sampled_from(sorted(FORMATS)))
def test_what_strftime_writes_is_read_back(times, form):
    days, _ = dates.read(
        column([time.strftime(form) for time in times]), Recipe(dayfirst=FORMATS[form]), []
    )
    assert np.round(days * 86400).tolist() == [(time - EPOCH).total_seconds() for time in times]


@pytest.mark.parametrize(
    "text",
    [
        *("2023-02-29", "2024-13-01", "2024-03-17 25:00", "2024-03-17 10:61", "17/3", "March 2024"),
        *("1900-01-01", "9999-12-31", "99/99/2024", "2024-03-17 10:00 CST", "14:05", "", "n/a"),
    ],
)
def test_what_is_no_date_is_not_guessed(text):
    assert moments(["2024-01-01", "2024-01-02", text]) == ["2024-01-01", "2024-01-02", None]


def test_one_date_that_reads_one_way_settles_the_others():
    assert moments(["1/2/2024", "13/2/2024"]) == ["2024-02-01", "2024-02-13"]
    assert moments(["1/2/2024", "2/13/2024"]) == ["2024-01-02", "2024-02-13"]
    assert moments(["1/1/2024", "2/2/2024"]) == ["2024-01-01", "2024-02-02"]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["1/1/2024", "1/12/2024", "99/1/2024"], "row 3.*'1/12/2024'.*`dayfirst=True`"),
        (["13/1/2024", "1/13/2024"], "row 2.*day first.*row 3.*month first"),
        (["24-03-01", "24-03-17"], "year first or last"),
        (["2024-03-01 10:00+01:00", "2024-03-01 11:00"], "row 3.*has none"),
    ],
)
def test_ambiguous_dates_stop(texts, message):
    with pytest.raises(InputError, match=message):
        moments(texts)


def test_a_flag_settles_the_order_but_leaves_iso_alone():
    texts = ["1/12/2024", "2024-01-12", "13/1/2024"]
    assert moments(texts, True) == ["2024-12-01", "2024-01-12", "2024-01-13"]
    assert moments(texts, False) == ["2024-01-12", "2024-01-12", None]


def test_several_offsets_are_moved_to_utc():
    texts = ["2024-03-31 01:30+01:00", "2024-03-31 03:30 CEST", "2024-03-31T07:30+0530"]
    assert moments(texts) == [f"2024-03-31T{time}:00" for time in ("00:30", "01:30", "02:00")]


def test_a_split_is_read_on_the_logs_clock():
    days, clock = dates.read(
        column(["13/2/2024 10:00+02:00", "1/3/2024 09:00+02:00"]), Recipe(), []
    )
    for same in ("1/3/2024 09:00", "2024-03-01T07:00Z", datetime.datetime(2024, 3, 1, 9)):
        assert clock.moment(same) == days[1]


def test_plain_numbers_are_days():
    assert moments(["0.25", "1e1", "3,5", "x"]) == [0.25, 10, 3.5, None]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[(text, 1234.5) for text in ("1,234.50", "1.234,5", "1 234,50 €", "£1,234.5", "1'234.5")],
        *[(text, 1234.5) for text in ("USD 1234.5", "1234,5 kr.", "1.2345E+03", "R$ 1.234,50")],
        *[(text, -5) for text in ("-5", "(5)", "5-", "\u22125", "-$5.00", "$-5", "($5.00)")],
        *[("1,23,456", 123456), ("1.234.567", 1234567), ("0,125", 0.125), ("12 pcs", 12)],
        *[("1.650E+00", 1.65), ("\uff11\uff12", 12), (1.234, 1.234), (".5", 0.5), ("12,-", 12)],
    ],
)
def test_spellings_of_numbers(text, value):
    assert numbers([text]) == [value]


@pytest.mark.parametrize(
    "text", ["", "nan", "inf", "1e99", "1.2.3", "1 2", "--5", "(5", "5%", "#REF!", "2-3", True]
)
def test_what_is_no_number_is_not_guessed(text):
    assert np.isnan(numbers([text])).all()


def test_a_mark_that_may_be_either_is_settled_by_evidence_or_stops():
    assert numbers(["1,234", "2,5"]) == [1.234, 2.5]
    assert numbers(["1,234", "2.5"]) == [1234, 2.5]
    assert numbers(["1.234"], sample=["2,55 €"]) == [1234]
    assert numbers(["1.234", "6"], counts=True) == [1234, 6]
    assert numbers(["1.234", "6"], separator=",") == [1.234, 6]
    assert numbers(["1.234", "6"], mark=".", counts=True) == [1.234, 6]
    for texts in (["6", "1.234"], ["2,5", "1.234", "2.5"]):
        with pytest.raises(InputError, match="row 3.*'1.234'.*`decimal="):
            numbers(texts)


@given(
    st.lists(st.text("0123456789 .,:/-+()eE$TZapmMar\n\0\xe9\u0130\u0663", max_size=24), min_size=1)
)
def test_no_text_crashes_the_readers(texts):
    assert len(numbers(texts, mark=".")) == len(texts)
    assert len(moments(texts, True)) == len(texts)
