"""Independent groups: taken apart, they give what the joint states give, and at any width."""

import json

import drawing
import gymnasium as gym
import numpy as np
import pytest

import rationing
from rationing.core.scenario.groups import groups_of
from rationing.core.scenario.load import load
from rationing.envs.simulator import builder
from rationing.solvers import methods


def small_pair(seed):
    second = drawing.with_lead_times(seed) if seed % 2 else drawing.general(seed + 50, classes=1)
    return drawing.side_by_side(drawing.two_class(seed, most=3), second)


@pytest.fixture(scope="module")
def hundred():
    return drawing.side_by_side(*["band", "seasons", "spares", "convex-holding"] * 25)


@pytest.mark.parametrize("seed", range(8))
def test_groups_give_the_joint_optimum_and_its_margins(seed):
    scenario = small_pair(seed)
    apart, joint = rationing.solve(scenario), methods.solve(scenario)
    assert len(apart.groups) >= 2 and not joint.groups
    assert apart.profit == pytest.approx(joint.profit, abs=1e-7)
    assert apart.margins == pytest.approx(joint.margins, abs=1e-5)
    assert methods.evaluate(scenario, apart.policy).profit == pytest.approx(joint.profit, abs=1e-7)
    assert apart.trace[-1].profit == pytest.approx(apart.profit)
    as_table = rationing.Policy.from_table(scenario, np.asarray(apart.policy))
    shown = rationing.observations(scenario)
    assert np.array_equal(apart.policy(shown), as_table(shown))


@pytest.mark.parametrize("seed", [1, 3])
def test_the_simulator_follows_the_pieces_as_it_follows_the_joint_table(seed):
    scenario = small_pair(seed)
    policy = rationing.solve(scenario).policy
    by_group, by_table = (
        rationing.simulate(scenario, each, events=20_000) for each in (policy, np.asarray(policy))
    )
    assert by_group.profit == by_table.profit


def test_a_class_links_products_and_a_lone_product_joins_a_group():
    data = drawing.side_by_side(*["band"] * 4).to_dict()
    data["demand"][0]["needs"]["stock-2"] = 1
    data["product"].append({"name": "idle", "capacity": 2, "holding_cost": 1})
    groups = [[product.name for product in group.products] for group in groups_of(load(data))]
    assert groups == [["stock-0", "stock-2", "idle"], ["stock-1"], ["stock-3"]]


def test_a_hundred_products_are_solved_saved_loaded_and_simulated(hundred, tmp_path):
    alone = [rationing.solve(n).profit for n in ("band", "seasons", "spares", "convex-holding")]
    best = rationing.solve(hundred)
    assert best.profit == pytest.approx(25 * sum(alone), rel=1e-10)
    best.policy.save(tmp_path / "policy.json")
    assert json.loads((tmp_path / "policy.json").read_text())["format"] == 2
    exact = rationing.evaluate(hundred, tmp_path / "policy.json")
    assert exact.profit == pytest.approx(best.profit, rel=1e-10)
    assert sum(exact.money.values()) == pytest.approx(best.profit)
    run = rationing.simulate(hundred, tmp_path / "policy.json", events=2 * 10**6)
    low, high = run.interval
    assert abs(run.profit - best.profit) < 2 * (high - low) < 0.1 * abs(best.profit)
    with pytest.raises(rationing.InputError, match="lists every observation"):
        np.asarray(best.policy)


def test_best_levels_are_those_of_each_group():
    names = ["band", "supply-control"] * 10
    found = rationing.best_levels(drawing.side_by_side(*names))
    alone = {name: rationing.best_levels(name) for name in set(names)}
    levels = {f"{k}-{n}": x for n, name in enumerate(names) for k, x in alone[name].levels.items()}
    assert found.levels == levels and found.exhaustive
    assert found.gap == pytest.approx(10 * sum(each.gap for each in alone.values()))


def test_the_limit_of_size_applies_to_each_group_before_any_is_solved():
    large = rationing.load("balanced-1e6").to_dict()
    large["product"][0]["capacity"] *= 100
    with pytest.raises(rationing.InputError, match="side-by-side/.* pass the solver's limit"):
        rationing.solve(drawing.side_by_side("lean-1e6", large))


def test_trees_of_sums_play_the_same_events_as_passes_over_all_products(hundred, monkeypatch):
    def play():
        env = gym.make_vec("Rationing-v0", 3, scenario=hundred, max_episode_steps=700)
        env.reset(seed=1)
        steps = [env.step(a) for a in np.random.default_rng(0).integers(2, size=(2000, 3))]
        return env.unwrapped._copies.state.shape[1], *map(
            np.array, zip(*(s[:2] for s in steps), strict=True)
        )

    width, observations, rewards = play()
    monkeypatch.setattr(builder, "FEW_TERMS", 10**6)
    plain_width, plain_observations, plain_rewards = play()
    assert width == plain_width + 2 * (128 + 64 + 32)
    assert np.array_equal(observations, plain_observations)
    assert rewards == pytest.approx(plain_rewards, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("pieces", [[], [{"bits": "1"}] * 2, "text", [{"groups": []}] * 2])
def test_a_damaged_file_is_named(pieces, tmp_path):
    scenario, file = drawing.side_by_side("band", "band"), tmp_path / "policy.json"
    rationing.solve(scenario).policy.save(file)
    file.write_text(json.dumps(json.loads(file.read_text()) | {"policy": {"groups": pieces}}))
    with pytest.raises(rationing.InputError, match="policy.json"):
        rationing.simulate(scenario, file)


def test_a_result_raises_for_the_arrays_that_cannot_be_listed(hundred, cli, tmp_path):
    best, found = rationing.solve(hundred), rationing.evaluate(hundred, "always")
    for result, name in [(best, "margins"), *((found, n) for n in ("stationary", "q_values"))]:
        with pytest.raises(rationing.InputError, match=f"no {name}: .* each of `groups`"):
            getattr(result, name)
        assert len(getattr(result.groups[0], name)) and repr(result)
    (tmp_path / "wide.json").write_text(json.dumps(hundred.to_dict()))
    assert (
        json.loads(cli("evaluate", "wide.json", "--policy", "always", "--json").out)["visits"]
        is None
    )
