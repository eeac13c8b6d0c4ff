"""The keys of lead times: their short forms, their errors, their remarks and their words."""

import pytest

import rationing
from rationing.core.policy.descriptions import describe
from rationing.core.scenario.definition import fingerprint
from rationing.core.scenario.remarks import idle_keys

REORDER = rationing.load("reorder")


def changed(name, **supply):
    return rationing.load(name).replace({f"supply.{key}": value for key, value in supply.items()})


@pytest.mark.parametrize(
    ("short", "long"),
    [
        (changed("paper", lot=3), changed("paper", sizes={3: 1})),
        (changed("reorder", lot=None, sizes={48: 1}), REORDER),
        (changed("reorder", stages=None, lead_time_sd=0.32), REORDER),
        (changed("reorder", stages=None, lead_time_sd=9), changed("reorder", stages=None)),
        (changed("spares", lot=1), rationing.load("spares")),
    ],
)
def test_short_forms_mean_the_same(short, long):
    assert short == long and fingerprint(short) == fingerprint(long)
    assert rationing.load(short.to_dict()) == short


@pytest.mark.parametrize(
    ("name", "supply", "message"),
    [
        ("paper", {"stages": 2}, r"supply.stages: it needs a lead time. Add `lead_time"),
        ("paper", {"channels": 2}, "supply.channels: it needs a lead time"),
        ("paper", {"lead_time_sd": 2}, "supply.lead_time_sd: it needs a lead time"),
        ("paper", {"lead_time": 1, "sizes": {1: 0.5, 2: 0.5}}, "has one size. Write `lot = 1`"),
        ("reorder", {"lead_time": None}, "supply.reorder_point: it needs a lead time"),
        ("reorder", {"lead_time": 0}, "supply.lead_time: 0 is not allowed"),
        ("reorder", {"reorder_point": None}, "nothing says when a lot is ordered. Add"),
        ("reorder", {"rate": 2}, "reorder_point and rate both.*Keep one"),
        ("reorder", {"erlang": 2}, "Remove erlang; `stages` shapes"),
        ("reorder", {"optional": True}, "supply.optional: .*Remove optional"),
        ("reorder", {"sizes": {2: 1}}, "lot and sizes both.*Keep one"),
        ("reorder", {"lead_time_sd": 1}, "stages and lead_time_sd both.*Keep one"),
        ("reorder", {"stages": None, "lead_time_sd": 0.01}, "Use at least 0.032"),
        ("reorder", {"reorder_point": -1}, "never falls to -1. Use at least 0, or raise backorder"),
        ("reorder", {"reorder_point": 33}, "Raise capacity to 81"),
        (
            "two-sources",
            {"air.rate": None, "air.optional": None, "air.reorder_point": 2},
            "supply.air.reorder_point: stock has one already, in ship",
        ),
    ],
)
def test_each_wrong_combination_gets_its_fix(name, supply, message):
    with pytest.raises(rationing.InputError, match=message):
        changed(name, **supply)


@pytest.mark.parametrize(
    ("scenario", "remark"),
    [
        (changed("paper", erlang=4), "erlang is no lead time"),
        (changed("reorder", stages=None, lead_time_sd=3), "lead_time_sd = 3 is taken as 1,"),
        (changed("reorder", stages=None, lead_time_sd=0.85), "0.85 is taken as 1,"),
        (changed("reorder", reject_cost=1), "reject_cost has no effect"),
        (
            changed("reorder", reorder_point=0)
            .replace({"backorder_limit": 2})
            .replace({"supply.reorder_point": -1}),
            "no lot is ever ordered",
        ),
    ],
)
def test_remarks(scenario, remark):
    assert any(remark in found for found in idle_keys(scenario))
    assert not list(idle_keys(REORDER))


def words(name, policy):
    return [str(rule) for rule in describe(rationing.evaluate(name, policy).policy)]


def test_rules_read_as_a_planner_would_say_them():
    assert words("reorder", "levels:routine=3") == [
        "supply: order 48 when stock plus orders falls to 14",
        "routine: serve from stock 3 up",
    ]
    ordering = words("reviews", "levels:supply=16")[0]
    assert ordering == "supply: order 4 while stock plus orders is below 13"


def test_the_optimum_goes_by_how_near_the_next_lot_is():
    gist, *rows = words("machine", "optimal")[1:]
    assert gist == "regular: serve from stock 3 up, and in some cases at stock 2"
    assert rows == [
        "regular (next lot in stage 0 to 1): serve from stock 3 up",
        "regular (next lot in stage 2 to 3): serve from stock 2 up",
    ]


def test_a_table_does_not_move_to_another_reorder_point():
    with pytest.raises(rationing.InputError, match="whose decisions differ"):
        rationing.evaluate(changed("reorder", reorder_point=13), rationing.solve(REORDER).policy)


def test_a_usual_name_is_led_to_ours_and_not_to_the_nearest_spelling():
    with pytest.raises(rationing.InputError, match="order_quantity: unknown key. Use lot"):
        rationing.load("reorder").replace({"supply.order_quantity": 3})
