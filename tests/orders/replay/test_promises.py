"""Promised against delivered shelf rates, for one plan and for a table of them."""

import dataclasses
import math

import numpy as np
import pandas as pd
import pytest
from order_logs import BASE, COLUMNS, ORDERING, busy_weeks, catalogue, frame
from pytest import approx

import rationing
from rationing import InputError
from rationing.core.results import plain
from rationing.orders.logs.log import read_log
from rationing.orders.recipe import Recipe
from rationing.orders.replay import spreadsheet
from rationing.solvers.rules import best_plan

TARGETS = {"shop": 0.95, "web": 0.85}
SPLIT = "2024-07-01"
# One unit, ordered again as soon as it is sold.
ONE_UNIT = {
    "capacity": 1,
    "holding_cost": 1,
    "supply": {"lead_time": 10, "stages": 1, "reorder_point": 0, "unit_cost": 0},
    "demand": [{"name": "shop", "rate": 0.1, "price": 0}],
}


@pytest.fixture(scope="module", autouse=True)
def short_searches():
    """Any plan that meets its targets will do here, so none is proved to be the best."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("ONE_PART", "ONE_OF_MANY"):
            patch.setattr(best_plan, name, best_plan.Budget(local_search=2e8, enumeration=0))
        patch.setattr(best_plan, "ANY_POLICY_TRANSITIONS", 0)
        yield


@pytest.mark.parametrize(
    ("split", "runs"), [(None, 900), pytest.param("2024-03-01", 1500, marks=pytest.mark.slow)]
)
def test_evenly_spaced_orders_get_the_known_shelf_rate_from_the_first_one_on(split, runs):
    # An order finds the unit if the lot came in the 10 days since the last order: 1 - 1 / e.
    # Erlang's loss formula promises 1 / 2. A cold start would lose the first of these few orders.
    plan = rationing.plan(ONE_UNIT, targets={"shop": 0.4})
    log = frame(np.arange(1, 13) * 10, "shop")
    log = pd.concat([frame([0], "shop", 0), log])  # A row with no units starts the span.
    result = rationing.replay(log, plan, split=split, runs=runs, **COLUMNS)
    own = result.promises["shop"]
    assert (own.target, own.promised, own.missed) == (0.4, approx(0.5), False)
    assert own.orders == result.orders == (12 if split is None else 7)
    assert own.delivered == approx(1 - 1 / math.e, abs=0.015)
    error = math.sqrt((1 - 1 / math.e) / math.e / own.orders / runs)
    assert own.interval[1] - own.delivered == approx(1.96 * error, rel=0.1)
    assert result.policies["plan"].shelf_rates["shop"] == approx(own.delivered)
    assert sum(result.policies["plan"].money.values()) == approx(result.policies["plan"].profit)


def test_an_order_at_the_very_start_or_end_counts_once():
    plan = rationing.plan(ONE_UNIT, targets={"shop": 0.4})
    result = rationing.replay(frame([0, 500, 1000], "shop"), plan, runs=5, **COLUMNS)
    # The lead-in's last order comes just before the first, and takes the unit.
    assert (result.promises["shop"].orders, result.promises["shop"].delivered) == (3, approx(2 / 3))


def test_a_matched_fit_keeps_the_promises_that_plain_rates_miss():
    log = busy_weeks(150, together=True).assign(Price=0.0).iloc[::3]
    base = ORDERING | {"supply": ORDERING["supply"] | {"lot": 20, "stages": 1}}

    def promises(**options):
        fitted = rationing.fit(log, base=base, **options, **COLUMNS).scenario
        return rationing.replay(log, rationing.plan(fitted, targets=TARGETS), runs=30).promises

    assert all(abs(own.delivered - own.promised) < 0.03 for own in promises().values())
    web = promises(poisson=True, allowance=False)["web"]
    assert web.missed and web.delivered < web.promised - 0.05


def test_a_plan_is_replayed_beside_first_come_and_the_optimum_only_if_asked():
    plan, log = rationing.plan(ONE_UNIT), frame(np.arange(30), "shop")
    result = rationing.replay(log, plan, runs=5, **COLUMNS)
    assert list(result.policies) == ["always", "plan"]
    assert result.policies["plan"].model_profit == plan.profit
    assert result.promises["shop"].target is None and result.promises["shop"].missed
    assert any("only 2.9 lead times" in note for note in result.notes)
    assert "optimal" in rationing.replay(log, plan, policy="optimal", runs=5, **COLUMNS).policies
    as_policy = rationing.replay(log, ONE_UNIT, policy=plan, runs=5, **COLUMNS)
    assert not as_policy.promises


def test_a_base_stock_plan_keeps_its_promises_on_orders_like_its_own():
    supply = {"rate": 9, "optional": True, "unit_cost": 2}
    log = catalogue().query("Item == 'steady'")
    fitted = rationing.fit(log, base=BASE | {"supply": supply}, **COLUMNS).scenario
    result = rationing.replay(log, rationing.plan(fitted, targets=TARGETS), runs=30)
    assert all(abs(own.delivered - own.promised) < 0.03 for own in result.promises.values())


LOG = catalogue()
SMALL = ORDERING | {"supply": ORDERING["supply"] | {"stages": 1}}


@pytest.fixture(scope="module")
def plans():
    fit = rationing.fit(LOG, by="Item", base=SMALL, split=SPLIT, **COLUMNS)
    return rationing.plan_parts(list(fit.table), SMALL, targets=TARGETS, jobs=1)


def test_each_part_of_a_table_gets_what_its_plan_would_get_alone(plans):
    result = rationing.replay(LOG, plans, until=SPLIT, runs=20)
    assert list(result.parts) == ["007", "=rare", "steady"]
    assert result.orders == (LOG["Date"] < SPLIT).sum()
    alone = rationing.replay(LOG, plans.parts[0].plan, until=SPLIT, runs=20)
    assert alone.orders == ((LOG["Date"] < SPLIT) & (LOG["Item"] == "007")).sum()
    for name, own in alone.promises.items():
        low, high = own.interval  # The two draw their lead times differently.
        assert result.parts["007"][name].delivered == approx(own.delivered, abs=high - low)
    every = [own for part in result.parts.values() for own in part.values()]
    gaps = np.array([own.delivered - own.promised for own in every])
    assert (result.mean_gap, result.mean_absolute_gap) == approx((gaps.mean(), abs(gaps).mean()))
    assert result.misses == sum(own.interval[1] < own.target for own in every)
    assert any("same days" in note for note in result.notes)


def test_held_out_months_show_a_surge_and_say_what_they_leave_out(plans):
    surge = frame(np.linspace(200, 260, 400), "shop", 3).assign(Item="STEADY")
    new = frame([210, 220], ["shop", "web"]).assign(Item=["new", "=rare"])
    log = pd.concat([LOG.query("Item != '007'"), surge, new])
    result = rationing.replay(log, plans, by="item", split=SPLIT, runs=20)
    assert result.parts["steady"]["shop"].missed and list(result.left_out) == ["007"]
    idle = plain(result.parts["=rare"]["shop"])
    assert (idle["orders"], idle["delivered"], idle["missed"]) == (0, None, False)
    said = " ".join(result.notes)
    assert "no plan, so they are left out: 'new'" in said and "'=rare: web'" in said
    assert "same days" not in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policy": "never"}, "`policy=` is for one part"),
        ({"split": SPLIT, "poisson": True}, "not fitted again"),
        ({"by": "Qty"}, "no order is of a part.*Check `by=`"),
        ({"group": {"all": "*"}}, "no order is of a part.*'all'"),
        ({"until": "2020-01-01"}, "a date for `until=`"),
        ({"until": "soon"}, "`until='soon'`"),
    ],
)
def test_bad_input_is_refused(plans, options, message):
    with pytest.raises(InputError, match=message):
        rationing.replay(LOG, plans, runs=2, **options)


def test_by_and_a_table_go_together():
    with pytest.raises(InputError, match="`by=` needs a table"):
        rationing.replay(LOG, ONE_UNIT, by="Item", **COLUMNS)
    by_hand = rationing.plan_parts([{"part": "007"}], ONE_UNIT, jobs=1)
    with pytest.raises(InputError, match="needs `by=`"):
        rationing.replay(LOG, by_hand, **COLUMNS)
    twice = dataclasses.replace(by_hand, parts=by_hand.parts * 2)
    with pytest.raises(InputError, match="2 plans for the part '007'"):
        rationing.replay(LOG, twice, by="Item", **COLUMNS)


def test_hiding_a_phase_changes_no_delivery():
    def delivered(hidden):
        bursts = {"two_speed": {"rates": [0.3, 0], "durations": [5, 10]}, "hidden": hidden}
        base = ONE_UNIT | {"demand": [{"name": "shop", "price": 0} | bursts]}
        plans = rationing.plan_parts([{"part": "steady"}], base, jobs=1)
        result = rationing.replay(LOG, plans, by="Item", runs=3, **COLUMNS)
        return result.parts["steady"]["shop"].delivered

    assert delivered(True) == delivered(False) > 0


def test_a_plan_meets_its_first_order_with_a_stocked_shelf():
    # From an empty shelf, the orders of the first days would find nothing.
    ample = ONE_UNIT | {"capacity": 60, "demand": [{"name": "shop", "rate": 3, "price": 0}]}
    plan = rationing.plan(ample, targets={"shop": 0.999})
    result = rationing.replay(frame(np.arange(200), "shop"), plan, runs=5, **COLUMNS)
    assert result.promises["shop"].delivered == 1
    cold = rationing.replay(frame(np.arange(200), "shop"), plan.scenario, runs=5, **COLUMNS)
    assert cold.policies["always"].shelf_rates["shop"] < 1


def test_a_table_is_summed_up_beside_the_spreadsheets_rule():
    """With a lead time of minutes, an order is served if it is no larger than the base stock."""
    weeks = [f"2024-W{week:02}" for week in range(1, 13)]
    rows = {"A": [2, 0, 4, 0, 2, 0, 4, 0, 1, 3, 0, 99], "B": [1, 0, 1, 0, 1, 0, 0, 1, 0, 1, 1, 0]}
    history = pd.DataFrame(rows, weeks).T.rename_axis("Part")
    supply = {"lead_time": 0.001, "lead_time_sd": 0, "reorder_point": 0, "unit_cost": 0}
    base = ONE_UNIT | {"capacity": 50, "supply": supply}
    fit = rationing.fit(history, by="Part", base=base, split="2024-W09", allowance=False)
    plans = rationing.plan_parts(fit, base, targets={"shop": 0.9}, jobs=1)
    result = rationing.replay(history, plans, split="2024-W09", runs=2)
    assert (result.plans.delivered, result.plans.mean_stock) == approx((6 / 105, 5), rel=1e-3)
    rule = result.spreadsheet
    assert (rule.delivered, rule.mean_stock) == approx((3 / 105, 2), rel=1e-3)
    assert result.target == approx(0.9) and result.promised > 0.99 and result.failed

    # Over four weeks, A has a mean of 6 and a deviation of 2 x 1.773. z is 1.2816.
    log = read_log(history, Recipe(by="Part", where={"Part": "A"}))
    slow = plans.parts[0].plan.scenario.replace({"supply.lead_time": 28})
    assert spreadsheet.scenario_of(slow, 0.9, log, log.end).supplies[0].reorder_point == 10
