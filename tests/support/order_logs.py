"""Order logs for the tests, made here from seeds."""

import csv
import datetime
import io
import zipfile

import numpy as np
import pandas as pd

from rationing.core.results import plain

START = datetime.datetime(2024, 1, 3, 8, 5)
HEADER = ["Invoice", "Date", "Class", "Qty", "Price", "Note"]
COLUMNS = {"time": "Date", "class_": "Class", "quantity": "Qty", "price": "Price"}
FLAGS = ["--time", "Date", "--class", "Class", "--quantity", "Qty", "--price", "Price"]
BASE = {
    "capacity": 12,
    "holding_cost": 0.1,
    "supply": {"rate": 3, "sizes": {2: 1}, "unit_cost": 2},
    "demand": [
        {"name": "shop", "price": 10, "lost_sale_cost": 5},
        {"name": "web", "price": 3, "low_stock": 12},
    ],
}
ORDERING = {
    "capacity": 400,
    "holding_cost": 1,
    "supply": {"lead_time": 7, "stages": 2, "lot": 60, "reorder_point": 60, "unit_cost": 0},
    "demand": [{"name": "shop", "price": 0}, {"name": "web", "price": 0, "low_stock": 400}],
}


def sample_rows(count=60):
    """Rows under HEADER, with large quantities and prices, a return, and letters beyond ASCII."""
    rng = np.random.default_rng(1)
    minutes = np.append(0, np.cumsum(rng.integers(1, 2000, count - 1)))
    rows = [
        [
            f"A{n}",
            START + datetime.timedelta(minutes=int(minute)),
            ("Café", "Web shop", "Web shop")[n % 3],
            int(rng.choice([1, 2, 6, 12, 1200, 2345])),
            float(rng.choice([0.5, 2.55, 12.25, 1234.5])),
            'a "note", with; marks',
        ]
        for n, minute in enumerate(minutes)
    ]
    rows[7][3] = -1200
    return rows


def as_text(rows, *, separator=",", header=HEADER, date=str, number=str, end="\n"):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator, lineterminator=end)
    writer.writerow(header)
    for invoice, time, name, quantity, price, note in rows:
        writer.writerow([invoice, date(time), name, number(quantity), number(price), note])
    return out.getvalue()


def essence(fit):
    """All of a fit that no spelling of its file may change."""
    result = plain(fit)
    return {key: result[key] for key in ("rows", "returns", "first", "last", "days", "classes")}


def frame(days, classes, quantities=1, prices=1.0):
    """A log with COLUMNS, whose orders come `days` after START."""
    dates = pd.Timestamp(START) + pd.to_timedelta(np.asarray(days, dtype=float), unit="D")
    table = {"Date": dates.round("us"), "Class": classes, "Qty": quantities, "Price": prices}
    return pd.DataFrame(table)


def shop_and_web(days=100, seed=0):
    """A log for BASE: two Poisson classes, each with 2 orders a day of 1 to 3 units."""
    rng = np.random.default_rng(seed)
    count = rng.poisson(4 * days)
    shop = rng.random(count) < 0.5
    names, prices = np.where(shop, "shop", "web"), np.where(shop, 10.0, 3.0)
    return frame(np.sort(rng.random(count)) * days, names, rng.integers(1, 4, count), prices)


def two_speed_times(rates, durations, days, rng):
    """Times of a two-speed stream, drawn stay by stay."""
    times, now, phase = [], 0.0, 0
    while now < days:
        stay = rng.exponential(durations[phase])
        times.append(now + stay * np.sort(rng.random(rng.poisson(rates[phase] * stay))))
        now, phase = now + stay, 1 - phase
    times = np.concatenate(times)
    return times[times < days]


def zipped(parts):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return out.getvalue()


def ods(rows, more=""):
    """A workbook with these rows. A cell that is bytes is its own XML."""

    def cell(value):
        if isinstance(value, bytes):
            return value.decode()
        if isinstance(value, datetime.datetime):
            kind = f'"date" office:date-value="{value.isoformat()}"'
        else:
            kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        text = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    sheet = f'<table:table table:name="Orders">{body}{more}</table:table>'
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content {spaces}>{sheet}</office:document-content>",
        }
    )


def busy_weeks(weeks, *, together=False, seed=0):
    """A log for ORDERING. Orders come in office hours, and each week has a pace of its own."""
    rng, days, names = np.random.default_rng(seed), [], []
    paces = rng.exponential(size=(2, weeks))
    for name, pace in zip(("shop", "web"), paces[[0, 0]] if together else paces, strict=True):
        week = np.repeat(np.arange(weeks), rng.poisson(14 * pace))
        days += [*(7 * week + rng.integers(5, size=len(week)) + rng.random(len(week)) / 3)]
        names += [name] * len(week)
    return frame(days, names, rng.integers(1, 4, len(days)))


def catalogue():
    """A log for ORDERING with a column Item: a bursty part, a Poisson one and a slow mover."""
    bursty = busy_weeks(40).assign(Item="007")
    steady = shop_and_web(250).sample(frac=0.2, random_state=0).assign(Item="steady")
    steady["Date"] += pd.Timedelta(days=12)
    rare = frame([30, 90, 95], "shop", [5, 5, 2]).assign(Item="=rare")
    return pd.concat([bursty, steady, rare], ignore_index=True).assign(Price=0.0)
