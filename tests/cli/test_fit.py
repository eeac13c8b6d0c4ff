import json
import subprocess
import sys
from pathlib import Path

import pytest
from order_logs import FLAGS, as_text, sample_rows, shop_and_web

import rationing
from rationing.core import errors


@pytest.fixture
def fit(cli):
    shop_and_web().to_csv("log.csv", index=False)
    return lambda *more: cli("fit", "log.csv", *FLAGS, *more)


def test_it_reports_what_it_read(fit):
    log, result, shown = shop_and_web(), json.loads(fit("--json").out), fit()
    assert (result["rows"], result["returns"]) == (len(log), 0)
    assert result["first"][:19] == log["Date"].min().isoformat()[:19]
    for name, own in log.groupby("Class"):
        found = result["classes"][name]
        assert (found["orders"], found["mean_size"]) == (len(own), own["Qty"].mean())
        assert found["rate_interval"][0] < 2 < found["rate_interval"][1]
        assert f"{name}: Poisson fits" in shown.out
    assert "--starter" in shown.err


def test_a_starter_leads_to_a_scenario_that_other_commands_take(cli, fit):
    assert fit("--starter", "base.toml", "--plot", "fit.png").status == 0
    assert "GUESS" in Path("base.toml").read_text()
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    for out in ("out.toml", "out.json"):
        assert fit("--base", "base.toml", "--out", out).status == 0
        assert cli("solve", out, "--no-baseline").status == 0
    assert "# From the log" in Path("out.toml").read_text()
    assert rationing.load("out.toml") == rationing.load("out.json")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["batches", "bursty"])
def test_a_log_that_the_simulator_wrote_gives_its_scenario_back(cli, name):
    cli("simulate", name, "--policy", "always", "--events", "1e5", "--trace", "trace.csv")
    truth, data = rationing.load(name), rationing.load(name).to_dict()
    for table in data["demand"]:
        for key in ("rate", "two_speed", "sizes"):
            table.pop(key, None)
    Path("base.json").write_text(json.dumps(data))
    columns = ("--time", "time", "--class", "stream", "--quantity", "size")
    assert cli("fit", "trace.csv", *columns, "--base", "base.json", "--out", "f.toml").status == 0
    fitted = rationing.load("f.toml")
    for found, true in zip(fitted.demands, truth.demands, strict=True):
        assert found.sizes == pytest.approx(true.sizes, abs=0.01)
        if true.two_speed:  # About 500 stays at each speed, so 0.15 is three standard errors.
            assert found.two_speed.rates == pytest.approx(true.two_speed.rates, rel=0.1)
            assert found.two_speed.durations == pytest.approx(true.two_speed.durations, rel=0.15)
        else:
            assert found.rate == pytest.approx(true.rate, rel=0.03)
    assert rationing.score(truth, rationing.solve(fitted).policy).score > 0.99


def test_ambiguous_dates_stop_until_a_flag_settles_them(cli):
    Path("log.csv").write_text(as_text(sample_rows(10), date=lambda t: f"{t:%d/%m/%Y %H:%M}"))
    stopped = cli("fit", "log.csv", *FLAGS)
    assert stopped.status == 2 and "--dayfirst or --monthfirst" in stopped.err
    for flag, first in (("--dayfirst", "2024-01-03"), ("--monthfirst", "2024-03-01")):
        assert json.loads(cli("fit", "log.csv", *FLAGS, flag, "--json").out)["first"][:10] == first


def test_where_and_group(cli):
    names = ["UK", '"Korea, South"', "Spain", "Chile", "Peru"]
    rows = (f"2024-01-1{n} 10:00,{name},{'AABAC'[n]}\n" for n, name in enumerate(names))
    Path("log.csv").write_text("t,c,item\n" + "".join(rows))
    where = ("--where", "item=A", "--where", "item=b")
    groups = ("--group", 'near=uk, "Korea, South"', "--group", "near=Spain", "--group", "far=*")
    out = cli("fit", "log.csv", "--time", "t", "--class", "c", *where, *groups, "--json").out
    assert {n: own["orders"] for n, own in json.loads(out)["classes"].items()} == {
        "near": 3,
        "far": 1,
    }


def test_set_changes_the_base_and_wins_over_the_fit(fit):
    fit("--starter", "base.toml")
    changes = ("--set", "capacity=999", "--set", "demand.web.low_stock=5")
    changes += ("--set", "demand.shop.low_stock=none", "--set", "demand.web.price=4")
    fit("--base", "base.toml", "--out", "out.toml", *changes)
    fitted = rationing.load("out.toml")
    assert fitted.products[0].capacity == 999
    assert {demand.name: demand.price for demand in fitted.demands} == {"shop": 10, "web": 4}


@pytest.mark.parametrize(
    "flag", ["--out", "--starter", pytest.param("--plot", marks=pytest.mark.slow)]
)
def test_nothing_is_overwritten_unasked(fit, flag):
    fit("--starter", "base.toml")
    path = Path("mine.png" if flag == "--plot" else "mine.toml")
    path.write_text("mine")
    assert fit("--base", "base.toml", flag, path).status == 2 and path.read_text() == "mine"
    assert fit("--base", "base.toml", flag, path, "--overwrite").status == 0
    assert path.read_bytes() != b"mine"


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--where", "Class"], "write it as COL=VALUE"),
        (["--group", "all="], "write it as NAME=A,B"),
        (["--dayfirst", "--monthfirst"], "Keep one"),
        (["--set", "capacity=3"], "--base"),
        (["--plot", "fit.txt"], ".png"),
        (["--starter", "log.csv", "--overwrite"], "named twice"),
        (["--base", "nowhere.toml"], "no such file"),
        (["--invoice", "Number"], "log.csv: there is no column 'Number'"),
    ],
)
def test_bad_input_exits_with_one_line(fit, more, message):
    result = fit(*more)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


def test_a_missing_extra_says_how_to_install_it(fit, monkeypatch):
    monkeypatch.setattr(errors, "installed", lambda module: module != "pandas")
    assert "pip install '.[orders]'" in fit().err


def test_the_commands_load_nothing_heavy_until_they_run():
    code = (
        "import sys, rationing.cli.main, rationing; rationing.fit;"
        "assert not {'pandas', 'numba', 'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
