"""Tables of parts: each row's plan is that of its scenario alone, however the file was saved."""

import csv
import dataclasses
import datetime
import io
from concurrent.futures import BrokenExecutor
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from order_logs import ods, zipped

import rationing
from rationing.orders.parts import batch, raw_table
from rationing.orders.parts.cells import lots as lots_in
from rationing.orders.parts.results import totals_of
from rationing.orders.parts.table_files import write_parts
from rationing.orders.replay.promises import is_plan, read_promises

pytestmark = pytest.mark.filterwarnings("ignore::rationing.core.errors.RationingWarning")

STORED = Path(__file__).with_name("stored")
TARGETS = {"gold": 0.98, "silver": 0.95, "bronze": 0.85}
SPARES = rationing.load("spares")
CLEAN = "part,demand.gold.rate,supply.lead_time,target.bronze\n007,0.125,7.5,0.9\n=A1,,5,\n"


def planned(parts, base="spares", **options):
    return rationing.plan_parts(parts, base, **{"targets": TARGETS, "jobs": 1} | options)


def one(base="spares", **options):
    def plan_of(cells):
        (only,) = planned([{"part": "A"} | cells], base, **options).parts
        return only.plan or only.error

    return plan_of


def from_text(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "parts.csv").write_bytes(text.encode(encoding))
    return planned(tmp_path / "parts.csv", **options)


def inputs(found):
    return [(each.part, each.plan.scenario, each.plan.targets) for each in found.parts]


def test_each_row_is_planned_as_it_would_be_alone(tmp_path):
    found = from_text(tmp_path, CLEAN)
    first = SPARES.replace({"demand.gold.rate": 0.125, "supply.lead_time": 7.5})
    alone = [
        rationing.plan(first, targets=TARGETS | {"bronze": 0.9}),
        rationing.plan(SPARES.replace({"supply.lead_time": 5}), targets=TARGETS),
    ]
    assert [each.part for each in found.parts] == ["007", "=A1"]
    for each, plan in zip(found.parts, alone, strict=True):
        assert (each.plan.scenario, each.plan.levels) == (plan.scenario, plan.levels)
        assert (each.plan.targets, each.plan.profit) == (plan.targets, plan.profit)
    saving = sum(plan.profit - plan.without_rationing.profit for plan in alone)
    assert found.totals.mean_stock == pytest.approx(sum(plan.mean_stock for plan in alone))
    assert (found.totals.saving, found.totals.exhaustive) == (pytest.approx(saving), 2)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            "Part No.;Gold Rate;Lead time (days);Bronze target\n007;0,125;7,5;90 %\n=A1;;5;\n",
            "cp1252",
        ),
        (
            "SKU\tRate (gold)\tLeadTime\ttarget_bronze\r\n007\t.125\t7.5\t90\r\n'=A1\t\t5\r\n",
            "utf-16",
        ),
        (f"Our parts\nas of May\n\n{CLEAN}\nTotal,0.125,12.5,\nPrinted on 1 May\n", "utf-8-sig"),
        ('Ref,gold.rate,lead_time,bronze.target\n="007", 0.125 ,7.5,0.9\n,,,\n=A1,,5,', "utf-8"),
    ],
)
def test_a_table_as_people_save_it(text, encoding, tmp_path):
    assert inputs(from_text(tmp_path, text, encoding)) == inputs(from_text(tmp_path, CLEAN))


def test_workbooks_and_frames_are_read_alike(tmp_path):
    clean = inputs(from_text(tmp_path, CLEAN))
    frame = pd.read_csv(tmp_path / "parts.csv", dtype={"part": str})
    write_parts(tmp_path / "parts.xlsx", frame.to_dict("records"))
    assert inputs(planned(frame)) == inputs(planned(tmp_path / "parts.xlsx")) == clean


def test_a_workbooks_cells_count_as_they_are_shown(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Parts"], [], ["part", "lead_time"], ["A", "#N/A"], ["B", "=1+2"], [417, 3]):
        book.active.append([None, *row])
    book.active["B6"].number_format = "00000"
    book.save(tmp_path / "parts.xlsx")
    error, formula, padded = planned(tmp_path / "parts.xlsx").parts
    assert "'#N/A' is no number" in error.error and "'=1+2' is no number" in formula.error
    assert (padded.part, padded.row, padded.error) == ("00417", 6, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("part,rate\nA,1\n", r"could be demand.bronze.rate or .*demand.\*.rate for every class"),
        ("part,lead_tme\nA,1\n", "Did you mean supply.lead_time"),
        ("part,Lead tme (days),lot\nA,1,1\n", "Did you mean supply.lead_time"),
        ("part,platinum.rate\nA,1\n", "'platinum.rate' is no key"),
        ("part,gold\nA,1\n", "'gold' is no key"),
        ("part,Gold service level,lead_time\nA,0.9,2\n", "call it target.gold"),
        ("part,lead_time,supply.lead_time\nA,1,2\n", "both set supply.lead_time"),
        ("lead_time,gold.rate\n1,2\n", "no column has the part numbers"),
        ("a,b\n1,2\n", "no row has the names of columns"),
        ("Material,Verbrauch,Lieferzeit\nA,0.9,30\n", "no column sets anything.*'Verbrauch'"),
        ("part,lead_time,usage\nA,,3\n", "no column sets anything"),
        ("part,reorder_point,thin\nA,3,no\n", "no column sets anything"),
        ("part\nA\nB\n", "no column sets anything"),
        ("part,lead_time\n", "no parts below the header"),
        ("part,format\nA,99\n", "Upgrade"),
        ("part;lead_time\nA;1,250\n", "row 2, column 'lead_time'.*decimal"),
        ("part,lot\nA,1\nB,1\nC,1\nD,1\n", "over the limit of 3 parts"),
    ],
)
def test_a_fault_of_the_whole_table_is_an_error(text, message, tmp_path, monkeypatch):
    monkeypatch.setattr(raw_table, "MAX_PARTS", 3)
    with pytest.raises(rationing.InputError, match=f"parts.csv: .*{message}"):
        from_text(tmp_path, text)


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ({"lead_time": "soon"}, "column 'lead_time': 'soon' is no number"),
        ({"lead_time": True}, "is no number"),
        ({"lead_time": -1}, "supply.lead_time"),
        ({"lead_time": 100}, "no plan meets the targets"),
        ({"lot": 13}, "a lot of 13 does not fit"),
        ({"capacity": [1]}, "capacity"),
        ({"target.gold": 1}, "the target of gold"),
        ({"gold.sizes": "1:0.5 2:0.2"}, "sum to 0.7"),
        ({"gold.two_speed": "{ rates"}, "no list or table"),
        ({"lots": datetime.time(10, 30)}, "10 to 60"),
        ({"gold.waits": "perhaps"}, "neither true nor false"),
        ({"lots": "2,500", "capacity": 3000}, "'2,500' may be one lot or several"),
        ({"lead_time": "3 WKS"}, "'WKS' cannot be converted"),
        ({"holding_cost": "25%"}, "'%' cannot be converted"),
        ({"part": "#REF!", "lead_time": 3}, "its part number is the error #REF!"),
        ({"demand_cv": -1}, "demand_cv"),
        ({"*.rate": 0}, "nothing to plan"),
        ({"part": None, "lead_time": 3}, "no part number"),
    ],
)
def test_a_part_that_fails_stops_nothing_else(cells, reason):
    found = planned([{"part": "bad"} | cells, {"part": "good", "unit_cost": 0}])
    bad, good = found.records()
    assert (bad["status"], good["status"], good["reorder_point"]) == ("failed", "ok", 6)
    assert bad["remarks"].startswith("Row 1: ") and reason in bad["remarks"]
    assert (found.totals.planned, found.totals.failed) == (1, 1)


def workbook(rows, merged=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell_range in merged:
        book.active.merge_cells(cell_range)
    book.save(file)
    return file.getvalue()


def lead_times(found):
    return [each.plan and each.plan.scenario.supplies[0].lead_time for each in found.parts]


def test_a_merged_cell_holds_for_every_row_that_it_covers(tmp_path):
    rows = [["part", "lead_time"], [None, "days"], ["A", 15], ["B"], ["C"], ["D"]]
    (tmp_path / "parts.xlsx").write_bytes(workbook(rows, ["A1:A2", "B3:B5"]))
    assert lead_times(planned(tmp_path / "parts.xlsx")) == [15, 15, 15, 10]


@pytest.mark.parametrize("kind", ["xlsx", "zip", "ods", "csv"])
def test_a_row_with_an_error_cell_fails_in_every_kind_of_file(kind, tmp_path):
    rows = [["part", "lead_time"], ["A", "#N/A"], ["B", 5], ["#REF!", "#REF!"], ["#REF!"]]
    content = {
        "xlsx": workbook(rows),
        "zip": zipped({"parts.xlsx": workbook(rows)}),
        "ods": ods(rows),
        "csv": "\n".join(",".join(map(str, row)) for row in rows).encode(),
    }
    (path := tmp_path / f"parts.{kind}").write_bytes(content[kind])
    assert lead_times(planned(path)) == [None, 5, None, None]


@pytest.mark.parametrize(
    ("cell", "lots"),
    [
        ("6,12,24", [6, 12, 24]),
        ("2, 500", [2, 500]),
        ("[2,500]", [2, 500]),
        ("100,200,300", [100, 200, 300]),
        ("500 1000", [500, 1000]),
    ],
)
def test_lists_of_lots(cell, lots):
    assert list(lots_in(cell)) == lots


@pytest.mark.parametrize(
    "cell",
    [
        "2,500",
        "2 500",
        "500; 1,500",
        "500 1,500",
        "1,500,2,500",
        "2.5",
        "2,000",
        "2.500",
        "1,500 to 2,500",
    ],
)
def test_lots_that_can_be_read_two_ways_are_refused(cell):
    with pytest.raises(rationing.InputError, match="one lot or several|no choice of lots"):
        lots_in(cell)


def test_what_was_left_unused_is_a_warning():
    with pytest.warns(UserWarning, match="passed through: 'colour'"):
        found = planned([{"part": "A", "lot": 1, "colour": "red"}])
    assert "'colour'" in found.notes[0]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_the_tables_of_release_0_1_open_whole(kind):
    found, promises = planned(STORED / f"parts.{kind}"), read_promises(STORED / f"plans.{kind}")
    assert [promise.part for promise in promises] == ["00417", "00418", "A-2210"]
    for each, promise in zip(found.parts, promises, strict=True):
        assert (promise.scenario, promise.targets) == (each.plan.scenario, each.plan.targets)
        assert promise.policy.levels == each.plan.levels
        assert promise.shelf_rates == pytest.approx(each.plan.shelf_rates)


def test_a_plan_of_release_0_1_opens_whole():
    (promise,) = read_promises(path := STORED / "plan.json")
    assert (promise.scenario, promise.targets) == (SPARES, {"gold": 0.98, "bronze": 0.85})
    assert rationing.evaluate(path, path).shelf_rates == pytest.approx(promise.shelf_rates)


def test_cells_set_sizes_bursts_and_flags():
    cells = {"gold.sizes": "1:67% 3:33.3%", "silver.sizes": "{ 2 = 1 }", "capacity": 14}
    cells |= {"gold.two_speed": "{ rates = [0.1, 0], durations = [2, 6] }", "lead_time_sd": 10}
    scenario = one()(cells | {"bronze.waits": "Yes", "silver.low_stock": "none"}).scenario
    gold, silver, bronze = scenario.demands
    assert gold.sizes == pytest.approx({1: 0.67 / 1.003, 3: 0.333 / 1.003})
    assert (gold.rate, gold.two_speed.durations, silver.sizes) == (None, (2, 6), {2: 1})
    assert (silver.low_stock, bronze.low_stock, bronze.waits) == (None, 14, True)
    assert scenario.supplies[0].stages == 1


def test_a_class_with_no_orders_is_left_out_with_its_target():
    plan = one()({"silver.rate": 0, "target.bronze": "none", "*.price": 2, "gold.price": 3})
    assert {each.name: each.price for each in plan.scenario.demands} == {"gold": 3, "bronze": 2}
    assert plan.targets == {"gold": 0.98}


def test_a_rows_own_lot_beats_the_choice_of_lots():
    plan_of = one("reorder", targets={}, lots=[20, 30])
    assert [plan_of(cells).lot for cells in ({}, {"lot": 9}, {"lots": "24 to 25"})] == [30, 9, 25]


def test_the_base_may_leave_out_rates_but_not_count_in_packs():
    base = SPARES.to_dict()
    del base["demand"][0]["rate"]
    assert one(base)({"gold.rate": 0.05}).reorder_point == 6
    assert "demand.gold.rate is missing" in one(base)({})
    with pytest.raises(rationing.InputError, match="packs of 5"):
        one(base | {"log": {"pack": 5}})({})


def test_text_stays_text_in_both_formats(tmp_path):
    parts = ["007", "=1+1", "1.0", "1E5", "#7", "-5"]
    rows = [
        {"part": part, "note": "=cmd()", "reorder_point": 3, "thin": "yes", "lot": 1}
        for part in parts
    ]
    found = planned(rows, out=tmp_path / "plan.xlsx")
    found.save(tmp_path / "plan.csv")
    header, *body = openpyxl.load_workbook(tmp_path / "plan.xlsx").active.iter_rows()
    column = {cell.value: [row[n] for row in body] for n, cell in enumerate(header)}
    assert [cell.value for cell in column["part"]] == parts
    assert {cell.data_type for cell in column["part"] + column["note"]} == {"s"}
    assert [column[name][0].value for name in ("reorder_point", "given reorder_point")] == [6, 3]
    with open(tmp_path / "plan.csv", newline="") as file:
        written = list(csv.DictReader(file))
    assert [row["part"] for row in written] == ["007", "'=1+1", "1.0", "1E5", "#7", "'-5"]
    assert [written[0][name] for name in ("note", "thin", "format")] == ["'=cmd()", "yes", "2"]
    for name in ("plan.csv", "plan.xlsx"):
        assert [promise.part for promise in read_promises(tmp_path / name)] == parts


@pytest.mark.parametrize("base", ["spares", "supply-control", "two-sources"])
def test_plans_are_read_back_from_every_form(base, tmp_path):
    rows = [{"part": "A", "thin": True}, {"part": "B", "capacity": 0}]
    found = planned(rows, base, targets={}, out=tmp_path / "plan.csv")
    plan = found.parts[0].plan
    plan.save(tmp_path / "plan.json")
    for source in (found, plan, tmp_path / "plan.csv", tmp_path / "plan.json"):
        (promise,) = read_promises(source)
        assert is_plan(source) and promise.scenario == plan.scenario
        assert promise.policy.levels == plan.levels
        assert promise.shelf_rates == pytest.approx(plan.shelf_rates)
    plan.policy.save(tmp_path / "policy.json")
    assert not is_plan(tmp_path / "policy.json") and not is_plan("optimal")


def test_a_planners_edits_count_when_a_table_is_read_back(tmp_path):
    (row,) = planned([{"part": "A"}]).records()
    write_parts(tmp_path / "edited.csv", [row | {"reorder_point": 8, "level.bronze": 4}])
    (promise,) = read_promises(tmp_path / "edited.csv")
    assert promise.scenario.supplies[0].reorder_point == 8
    assert promise.policy.levels == {"silver": 1, "bronze": 4}
    exact = rationing.evaluate(promise.scenario, promise.policy).shelf_rates
    assert promise.shelf_rates == pytest.approx(exact) and exact["gold"] > row["shelf_rate.gold"]
    write_parts(tmp_path / "broken.csv", [row | {"level.bronze": None}])
    with pytest.raises(rationing.InputError, match="row 2: the column 'level.bronze'"):
        read_promises(tmp_path / "broken.csv")


def test_a_row_of_totals_may_add_up_the_format_column(tmp_path):
    assert len(from_text(tmp_path, "part,lot,format\nA,1,1\nB,1,1\nTotal,2,2\n").parts) == 2
    rows = [*planned([{"part": "A"}]).records(), {"part": "Total"}]
    write_parts(path := tmp_path / "plans.csv", rows)
    path.write_bytes(path.read_bytes().rstrip().removesuffix(b"1") + b"2")
    assert [promise.part for promise in read_promises(path)] == ["A"]


@pytest.mark.parametrize(
    ("edit", "message"),
    [({"status": "okay"}, "its status is 'okay'"), ({"scenario": "x"}, "the cell of its scenario")],
)
def test_a_damaged_plan_is_not_passed_over(edit, message, tmp_path):
    write_parts(tmp_path / "plans.csv", [planned([{"part": "A"}]).records()[0] | edit])
    with pytest.raises(rationing.InputError, match=f"plans.csv: row 2: {message}"):
        read_promises(tmp_path / "plans.csv")


def test_rounding_is_no_saving():
    (part,) = planned([{"part": "A"}]).parts
    again = dataclasses.replace(part.plan, profit=part.plan.profit * (1 - 1e-13))
    part = dataclasses.replace(part, plan=dataclasses.replace(part.plan, without_rationing=again))
    assert totals_of([part]).saving == 0


@pytest.mark.slow
def test_workers_give_the_same_plans_in_the_same_order(monkeypatch):
    monkeypatch.setattr(batch, "WORKERS_START", 0)
    rows, seen = [{"part": f"P{n}", "lead_time": n} for n in range(5, -1, -1)], []
    found = planned(rows, jobs=2, progress=lambda what, done, total: seen.append((done, total)))
    assert found.records() == planned(rows).records()
    assert seen == [(done, 6) for done in range(7)]


def test_a_lost_worker_or_a_fault_of_ours_costs_no_other_part_its_plan(monkeypatch):
    def lose_a_worker(self, tasks):
        function, arguments, _ = next(tasks)
        yield function(*arguments)
        raise BrokenExecutor

    def plan_part(part, **options):
        return 1 / 0 if part.scenario.name == "P3" else real(part, **options)

    real = batch.plan_part
    monkeypatch.setattr(batch, "WORKERS_START", 0)
    monkeypatch.setattr(batch, "plan_part", plan_part)
    monkeypatch.setattr(batch.joblib.Parallel, "__call__", lose_a_worker)
    found = planned([{"part": f"P{n}", "lot": 1} for n in range(5)], jobs=2)
    assert [each.part for each in found.parts if each.plan] == ["P0", "P1", "P2", "P4"]
    assert found.parts[3].error == "ZeroDivisionError: division by zero"
