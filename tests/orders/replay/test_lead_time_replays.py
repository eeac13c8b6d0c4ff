"""Fits and replays of scenarios with lead times, and the optimum's weighing of its margins."""

import tomllib

import drawing
import numpy as np
import pandas as pd
import pytest
from order_logs import BASE, COLUMNS, shop_and_web
from plain_warehouse import PlainWarehouse
from pytest import approx
from scipy.linalg import expm

import rationing
from rationing import InputError, Policy
from rationing.core.scenario.streams import phase_rates
from rationing.core.states.space import States, space_of
from rationing.orders.fits import packs
from rationing.orders.replay import simulator, stand_ins

LOG = shop_and_web()
TRACED = {"time": "time", "class_": "stream", "quantity": "size"}
ORDERED = {"reorder_point": 5, "lot": 4, "lead_time": 1.5, "stages": 2, "channels": 2}
ORDERING = BASE | {"supply": ORDERED | {"unit_cost": 2, "order_cost": 3}}
# Its own orders leave only even stocks.
EVEN = rationing.load(ORDERING | {"demand": [d | {"rate": 0.8} for d in BASE["demand"]]}).replace(
    {"demand.shop.sizes": {2: 1}, "demand.web.sizes": {2: 1}, "demand.shop.price": 20}
)


def simulated(scenario, events):
    trace = rationing.simulate(scenario, "always", events=events, seed=11, trace=True).trace
    streams = np.array(trace.streams)[trace.stream]
    return pd.DataFrame({"time": trace.time, "stream": streams, "size": trace.size})


def plain_replay(scenario, orders, keep):
    """The exact mean money, closing stock and units on order, if web must leave `keep` units.

    It carries the chance of each state from order to order, and draws nothing.
    """
    plain, classes = PlainWarehouse(scenario), {d.name: d for d in scenario.demands}
    plain.streams = list(scenario.supplies)  # Between orders, only lots move.

    def served(state, name, size):
        stocks, phases, pipelines = plain.unpack(state)
        allowed = name != "web" or stocks["stock"] - size >= keep
        if allowed and (outcome := plain.take_order(classes[name], size, stocks, pipelines)):
            return plain.pack(stocks, phases, pipelines), outcome[0]
        return state, -size * classes[name].lost_sale_cost

    kinds, states = {order[1:] for order in orders}, [plain.start]
    for state in states:
        moved = [after for rate, after, _ in plain.events(state, 1) if rate > 0]
        for after in moved + [served(state, *kind)[0] for kind in kinds]:
            states += [after] * (after not in states)
    generator = np.zeros((len(states) + 1,) * 2)  # The last column adds up the holding cost.
    for i, state in enumerate(states):
        generator[i, -1] = -plain.stock_cost(state)
        for rate, after, _ in (event for event in plain.events(state, 1) if event[0] > 0):
            generator[i, states.index(after)] += rate
            generator[i, i] -= rate

    distribution, now, supply = np.eye(len(generator))[0], 0, scenario.supplies[0]
    distribution[-1] = -sum(plain.start[2][0]) * (supply.lot * supply.unit_cost + supply.order_cost)
    for time, name, size in orders:
        *chances, money = distribution @ expm(generator * (time - now))
        distribution, now = np.append(np.zeros(len(states)), money), time
        for state, chance in zip(states, chances, strict=True):
            after, money = served(state, name, size)
            distribution[states.index(after)] += chance
            distribution[-1] += chance * money
    closing = distribution[:-1] @ [(state[0][0], supply.lot * sum(state[2][0])) for state in states]
    return distribution[-1], *closing


def test_a_replay_earns_what_a_plain_warehouse_expects_even_in_states_that_no_table_lists():
    log = pd.DataFrame({"time": np.cumsum(np.random.default_rng(0).exponential(0.5, 40))})
    log["stream"], log["size"] = ["web", "shop"] * 20, [2, 1, 3, 2, 1, 5, 2, 40] * 5
    rule = Policy.critical_levels(EVEN, {"web": 3})
    policies = {"rule": rule, "table": Policy.from_table(EVEN, np.asarray(rule))}
    result = rationing.replay(log, EVEN, policy=policies, runs=1000, **TRACED)
    assert any("nearest state" in note for note in result.notes)
    orders = [*zip(log["time"] - log["time"][0], log["stream"], log["size"], strict=True)]
    for name, keep in (("always", 0), ("rule", 2), ("table", 2)):
        money, stock, on_order = plain_replay(EVEN, orders, keep)
        own = result.policies[name]
        assert own.profit == approx(money / result.days, abs=own.interval[1] - own.interval[0])
        assert sum(own.money.values()) == approx(own.profit)
        assert own.closing_stock["stock"] == approx(stock, abs=0.3)
        assert own.closing_on_order["stock"] == approx(on_order, abs=0.3)
    assert result.policies["table"].profit == result.policies["rule"].profit


@pytest.mark.parametrize(
    "name",
    [
        "reorder",
        "waiting",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("two-sources", "kit")),
    ],
)
def test_replaying_the_models_own_orders_earns_the_exact_profit(name):
    result = rationing.replay(simulated(name, 60_000), name, runs=4, **TRACED)
    assert not any("nearest state" in note for note in result.notes)
    for policy, own in result.policies.items():
        assert sum(own.money.values()) == approx(own.profit)
        if (name, policy) != ("kit", "optimal"):  # The model's optimum sees the bursts.
            exact = rationing.evaluate(name, policy)
            low, high = rationing.simulate(name, policy, events=60_000).interval
            assert own.profit == approx(exact.profit, abs=high - low)
            assert own.shelf_rates == approx(exact.shelf_rates, abs=0.02)


def test_the_nearest_state_keeps_the_stock_if_it_can_and_the_oldest_lots():
    space = space_of(EVEN)
    asked_and_found = [
        ([4, 0, 1, 0], [4, 0, 1, 0]),  # The stock, then the lots that wait and in each stage.
        ([5, 0, 0, 1], [4, 0, 0, 1]),
        ([2, 0, 0, 0], [2, 0, 1, 0]),
        ([4, 0, 1, 1], [4, 0, 0, 1]),
        ([11, 0, 0, 1], [8, 0, 0, 0]),
    ]
    asked, found = (space.states_in(np.array(rows)) for rows in zip(*asked_and_found, strict=True))
    assert np.array_equal(stand_ins.NearestStates(space).numbers(asked), space.numbers(found))


@pytest.mark.parametrize("seed", range(12))
def test_a_table_is_carried_to_any_sizes_and_is_unchanged_at_its_own(seed):
    scenario = drawing.with_lead_times(seed)
    known, rng = space_of(scenario), np.random.default_rng(seed)
    policy = Policy.from_table(scenario, rng.random(len(known.decisions)))
    sizes = {demand.name: [*demand.sizes, 1, 4] for demand in scenario.demands}
    carried = stand_ins.carried(policy, stand_ins.with_sizes(scenario, sizes))
    wide = space_of(carried.scenario)
    places = [(offer.stream, offer.size) for offer in wide.offers]
    own = np.array([places.index((offer.stream, offer.size)) for offer in known.offers], dtype=int)
    offers, states = known.split(known.decisions)
    decisions = np.searchsorted(wide.decisions, wide.join(own[offers], states))
    assert np.array_equal(np.asarray(carried)[decisions], policy)

    anywhere = States(states.stocks + rng.integers(-3, 4, states.stocks.shape), *states[1:])
    assert (stand_ins.NearestStates(known).numbers(anywhere) >= 0).all()


def bursts(rates, **keys):
    return {"two_speed": {"rates": rates, "durations": [2, 6]}, **keys}


def test_the_optimum_weighs_its_margins_by_the_belief():
    scenario = rationing.load(
        {
            "capacity": 8,
            "holding_cost": 0.6,
            "supply": {"rate": 2, "erlang": 2, "optional": True, "unit_cost": 2},
            "demand": [
                bursts([4, 0.1], name="shop", price=30),
                bursts([0.3, 1.5], name="web", price=7, low_stock=8),
            ],
        }
    )
    log = simulated(scenario, 1500).query("stream != 'supply' and size > 0")
    result = rationing.replay(log, scenario, runs=2, **TRACED)
    g = rationing.evaluate(scenario).potentials  # By stock and the three streams' phases.
    loud = [phase_rates(demand)[1] for demand in scenario.demands]
    quiet = [np.array([[-1 / 2, 1 / 2], [1 / 6, -1 / 6]]) - own for own in loud]

    def by_hand(copy, weights):
        lots = simulator.SupplyDraws(scenario, result.days).draw(0, copy)
        events = [
            (t, "lot" if size else "stage") for t, size in zip(lots.time, lots.size, strict=True)
        ]
        events += zip(log["time"] - log["time"].min(), log["stream"], strict=True)
        beliefs, stock, stage, money, now = [np.array([0.25, 0.75])] * 2, 0, 0, 0, 0
        for time, name in sorted(events):
            for c, own in enumerate(("shop", "web")):
                belief = beliefs[c] @ expm(quiet[c] * (time - now))
                belief = belief @ loud[c] if name == own else belief
                beliefs[c] = belief / belief.sum()
            money, now = money - 0.6 * stock * (time - now), time
            stage = {"stage": 1, "lot": 0}.get(name, stage)
            change, pay = {"lot": (1, -2), "shop": (-1, 30), "web": (-1, 7), "stage": (0, 0)}[name]
            if 0 <= stock + change <= 8:
                margins = pay + g[stock + change, stage] - g[stock, stage]
                if name == "shop" or weights(beliefs[0]) @ margins @ weights(beliefs[1]) > 0:
                    stock, money = stock + change, money + pay
        return money / result.days

    def likeliest(belief):
        return np.eye(2)[belief.argmax()]

    weighed, certain = (np.mean([by_hand(c, w) for c in (0, 1)]) for w in (np.array, likeliest))
    assert result.policies["optimal"].profit == approx(weighed) != certain

    # Any other table takes the likeliest phase.
    table = np.asarray(rationing.solve(scenario).policy).clip(1e-12, 1)
    other = rationing.replay(log, scenario, policy={"table": table}, runs=2, **TRACED)
    assert other.policies["table"].profit == approx(certain)


def test_the_optimum_sees_the_lots_that_come_before_an_order():
    """Two equal speeds tell nothing, so weighing must decide just as the plain optimum does."""
    plain = rationing.load("kit").replace({"demand.fleet.two_speed": None, "demand.fleet.rate": 1})
    phased = rationing.load("kit").replace({"demand.fleet.two_speed.rates": [1, 1]})
    log = simulated(plain, 4000)
    table = np.asarray(rationing.solve(phased).policy).clip(1e-12, 1)
    result = rationing.replay(log, phased, policy={"table": table}, runs=2, **TRACED).policies
    assert result["optimal"].money == approx(result["table"].money)
    assert result["optimal"].profit != approx(result["always"].profit)


@pytest.mark.parametrize("name", ["fitted.toml", "fitted.json"])
def test_a_fitted_file_keeps_the_keys_of_ordering(tmp_path, name):
    fit = rationing.fit(LOG, base=ORDERING, out=tmp_path / name, **COLUMNS)
    assert rationing.load(tmp_path / name).to_dict()["supply"] == ORDERING["supply"]
    assert rationing.load(tmp_path / name) == fit.scenario


def test_a_starter_orders_at_a_reorder_point_or_takes_a_rate_as_its_comment_says(tmp_path):
    rationing.fit(LOG, starter=tmp_path / "base.toml", **COLUMNS)
    base = tomllib.loads((tmp_path / "base.toml").read_text())
    options = {"split": LOG["Date"][len(LOG) // 2], "runs": 2, **COLUMNS}
    result = rationing.replay(LOG, base, **options)
    always = result.policies["always"]
    position = always.closing_stock["stock"] + always.closing_on_order["stock"]
    assert position > base["supply"]["reorder_point"] > 7 * LOG["Qty"].sum() / 100
    assert any("the lead time of 7 days" in note for note in result.notes)
    for key in ("reorder_point", "lead_time"):
        del base["supply"][key]
    base["supply"]["rate"] = 0.1
    assert not rationing.replay(LOG, base, **options).policies["always"].closing_on_order


@pytest.mark.parametrize("name", ["two-sources", "waiting"])
@pytest.mark.parametrize("spare", [0, 4])
def test_packs_undo_a_change_of_unit(name, spare):
    """Count the scenario in fifths of a unit. Packs of 5 must then give it back."""
    scenario = rationing.load(name)
    data = scenario.to_dict()
    supplies = data["supply"] if isinstance(data["supply"], list) else [data["supply"]]
    for table in (data, *supplies, *data["demand"]):
        for key in table.keys() & {"capacity", "backorder_limit", "lot", "low_stock"}:
            table[key] *= 5
        for key in table.keys() & {"holding_cost", *packs._MONEY}:
            table[key] /= 5
        if "reorder_point" in table:
            table["reorder_point"] = 5 * table["reorder_point"] + spare
    for table, demand in zip(data["demand"], scenario.demands, strict=True):
        table["sizes"] = {5 * size: share for size, share in demand.sizes.items()}
    fine = rationing.load(data)
    packed = rationing.load(packs.in_packs(fine, 5))
    assert packed.supplies == scenario.supplies
    profit = rationing.evaluate(fine, "always").profit
    assert rationing.evaluate(packed, "always").profit == approx(profit)


def test_lots_below_a_pack_keep_their_cost_of_ordering_per_day():
    base = rationing.load("paper").replace({"supply.lot": 2, "supply.order_cost": 7})
    supply = rationing.load(packs.in_packs(base, 5)).supplies[0]
    assert (supply.rate * 5, supply.rate * supply.order_cost) == approx((3 * 2, 3 * 7))


def test_a_pack_divides_every_lot_that_has_a_lead_time():
    large = LOG.assign(Qty=LOG["Qty"] * 1000 + 1)

    def fitted(lot, **options):
        base = ORDERING | {"capacity": 10**6, "supply": ORDERING["supply"] | {"lot": lot}}
        return rationing.fit(large, base=base, **options, **COLUMNS)

    assert [fitted(lot).pack for lot in (5000, 5020, 5001)] == [100, 20, 1]
    with pytest.raises(InputError, match="lot of 5,020 must be a whole number of packs"):
        fitted(5020, pack=100)


def test_a_rule_is_replayed_past_the_limit_of_states_but_not_past_that_of_stages():
    fitted = rationing.fit(LOG, base=ORDERING, **COLUMNS).scenario
    many = fitted.replace({"capacity": 99, "supply.reorder_point": 90, "supply.channels": None})
    many = many.replace({"supply.stages": 50})
    result = rationing.replay(LOG, many, policy="levels:web=4", runs=2)
    assert result.levels is None and result.policies["always"].fill_rates["shop"] > 0.9
    with pytest.raises(InputError, match="Use fewer stages"):
        rationing.replay(LOG, many.replace({"capacity": 10**7}), policy="never", runs=2)


def test_hiding_a_class_changes_no_replay():
    hidden = rationing.load("small-store").replace({"log.pack": 2, "log.time": "time"})
    visible = hidden.replace({"demand.contract.hidden": False})
    log = simulated(visible, 300).query("stream != 'supply' and size > 0")
    found = [rationing.replay(log, each, runs=2, **TRACED) for each in (hidden, visible)]
    assert found[0].policies["optimal"].profit == found[1].policies["optimal"].profit
    assert found[0].pack == 2
