"""Lead times, against reference answers, the classic models and a plain-Python model."""

import math

import drawing
import numpy as np
import pytest
from plain_warehouse import PlainWarehouse
from pytest import approx
from reference import LEAD_TIMES, LEAD_TIMES_PUBLISHED
from scipy.linalg import expm
from tiers import first_quick

import rationing
from rationing.core.states.space import space_of
from rationing.solvers.general.optimum import linear_program

SMALL_MIXES = [s for s in range(60) if space_of(drawing.with_lead_times(s)).states <= 600][:24]


@pytest.mark.parametrize("name", LEAD_TIMES)
def test_reference_answers(name):
    answer, always = LEAD_TIMES[name], rationing.evaluate(name, "always")
    assert always.stationary.shape == (answer["states"],) == (len(always.states),)
    assert rationing.solve(name).profit == approx(answer["optimal_profit"], abs=1e-7)
    assert always.profit == approx(answer["always_profit"], abs=1e-7)
    assert sum(always.money.values()) == approx(always.profit)
    assert always.shelf_rates == approx(answer["always_shelf_rates"], abs=1e-7)
    assert rationing.evaluate(name, "random").profit == approx(answer["random_profit"], abs=1e-7)


def test_a_machine_that_pauses_is_optional_supply():
    """Ha (1997): at the best reorder point, one exponential channel equals optional lots."""
    optional = rationing.load("supply-control")
    machine = optional.replace(
        {"supply.rate": None, "supply.optional": None, "supply.reject_cost": None}
        | {"supply.lead_time": 1 / optional.supplies[0].rate, "supply.channels": 1}
        | {"supply.reorder_point": 0}
    )
    points = range(optional.products[0].capacity)
    best = max(rationing.solve(machine.replace({"supply.reorder_point": r})).profit for r in points)
    assert best == approx(rationing.solve(optional.replace({"supply.reject_cost": 0})).profit)


@pytest.mark.parametrize("stages", [1, 2, 5])
def test_serving_all_gives_erlangs_loss_formula(stages):
    spares, load = rationing.load("spares").replace({"supply.stages": stages}), 0.3 * 10
    terms = [load**n / math.factorial(n) for n in range(8)]
    found = rationing.evaluate(spares, "always")
    assert len(found.states) == math.comb(7 + stages, stages)
    assert found.fill_rates["gold"] == approx(1 - terms[-1] / sum(terms))


def test_stages_change_the_optimum_but_not_what_critical_levels_earn():
    one, four = (rationing.load("spares").replace({"supply.stages": k}) for k in (1, 4))
    rule = "levels:silver=2,bronze=3"
    assert rationing.evaluate(one, rule).profit == approx(rationing.evaluate(four, rule).profit)
    assert rationing.solve(four).profit > rationing.solve(one).profit + 0.01


@pytest.mark.parametrize(("stages", "cost"), [(50, 52.9197), (100, 52.7063), (200, 52.5997)])
def test_many_stages_approach_a_fixed_lead_time(stages, cost):
    reorder = rationing.load("reorder").replace({"supply.stages": stages})
    assert -rationing.evaluate(reorder, "levels:routine=3").profit == approx(cost, abs=5e-5)


def test_the_limit_of_many_stages_is_the_cost_with_a_fixed_lead_time():
    """`reorder` under `levels:routine=3`, by its cycles: each starts with an order, at stock 14."""
    stocks = np.arange(15)
    sales = 1 * (stocks >= 1) + 10 * (stocks >= 3)
    generator = np.zeros((16, 16))  # The last column adds up the cost.
    generator[stocks, stocks], generator[stocks[1:], stocks[:-1]] = -sales, sales[1:]
    generator[stocks, -1] = stocks + 1000 * (stocks < 1) + 10 * 10 * (stocks < 3)
    *at_delivery, cost_of_waiting = expm(generator)[14]
    # The lot of 48 comes after 1 unit of time. Both classes then bring the stock back to 14.
    holding = np.array([sum(range(15, stock + 49)) for stock in stocks]) / 11
    cycle = 1 + at_delivery @ (stocks + 48 - 14) / 11
    fixed = (100 + cost_of_waiting + at_delivery @ holding) / cycle

    staged = (rationing.load("reorder").replace({"supply.stages": k}) for k in (200, 400, 800))
    costs = [-rationing.evaluate(each, "levels:routine=3").profit for each in staged]
    richardson = np.dot([1, -6, 8], costs) / 3
    assert fixed == approx(52.4932, abs=5e-5)
    assert richardson == approx(fixed, abs=1e-5)


@pytest.mark.parametrize("case", LEAD_TIMES_PUBLISHED)
def test_the_published_benchmark(case):
    base_stock, reviews = case["base_stock"], case["frequent_reviews"]
    assert -rationing.solve(base_stock["scenario"]).profit == approx(base_stock["exact_cost"])
    assert -rationing.solve(reviews["scenario"]).profit == approx(reviews["optimal_cost"], abs=1e-7)


@pytest.mark.parametrize("seed", first_quick(6, SMALL_MIXES))
def test_random_mixes_against_a_plain_model(seed):
    scenario = drawing.with_lead_times(seed)
    states, generator, rewards = PlainWarehouse(scenario).under_a_coin()
    moves = np.eye(len(states)) + generator / (1 + 2 * np.abs(generator).max())
    for _ in range(30):
        moves = moves @ moves
        moves /= moves.sum(axis=1, keepdims=True)
    random, phased = rationing.evaluate(scenario, "random"), space_of(scenario).phased
    assert random.profit == approx(moves[0] @ rewards, abs=1e-8)

    shares = dict(zip(map(tuple, random.states.tolist()), random.stationary, strict=True))
    assert len(shares) == len(states)
    for (stocks, phases, pipelines), share in zip(states, moves[0], strict=True):
        row = (*stocks, *(phases[s] for s in phased), *sum(pipelines, ()))
        assert shares[row] == approx(share, abs=1e-9)


@pytest.mark.parametrize("seed", first_quick(1, SMALL_MIXES))
def test_random_mixes_by_iteration_program_and_simulation(seed):
    scenario = drawing.with_lead_times(seed)
    best = rationing.solve(scenario)
    assert linear_program.program_optimum(scenario)[0] == approx(best.profit, abs=1e-6)
    for policy in (best.policy, "random"):
        exact = rationing.evaluate(scenario, policy)
        run = rationing.simulate(scenario, policy, events=600_000, runs=20, seed=seed)
        width = run.interval[1] - run.interval[0]
        assert run.profit == approx(exact.profit, abs=width + 0.01)
        assert sum(run.money.values()) == approx(run.profit)
        assert run.money == approx(exact.money, rel=0.03, abs=width + 0.01)


@pytest.mark.slow
def test_the_exported_process_has_the_same_optimum():
    mdp = rationing.to_mdp("two-sources")
    values = np.zeros(len(mdp.rewards))
    for _ in range(20_000):
        after = (mdp.rewards + np.column_stack([p @ values for p in mdp.transitions])).max(axis=1)
        gain, values = after[mdp.start] - values[mdp.start], after - after[mdp.start]
    assert gain * mdp.rate == approx(LEAD_TIMES["two-sources"]["optimal_profit"], abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"supply.stages": 40}, r"62,891,499 states.*Lower supply.stages \(now 40\)"),
        ({"capacity": 10**7, "supply.reorder_point": 10**7 - 1}, "too many.*Lower supply.reorder"),
        ({"capacity": 900, "supply.reorder_point": 899, "supply.stages": 1000}, r"10\^300"),
    ],
)
def test_too_many_states_are_refused_with_the_key_to_lower(changes, message):
    scenario = rationing.load("spares").replace(changes)
    with pytest.raises(rationing.InputError, match=message):
        rationing.solve(scenario)
    assert rationing.simulate(scenario, "always", events=20).fill_rates["bronze"] <= 1
