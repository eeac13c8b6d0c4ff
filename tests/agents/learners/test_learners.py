import drawing
import gymnasium as gym
import numpy as np
import pytest

import rationing
from rationing.agents.learners.warehouse.experience import ACCEPT, digest
from rationing.agents.learners.warehouse.sample_path import SamplePath
from rationing.agents.registry import LEARNERS, find
from rationing.core.states.space import space_of


@pytest.mark.parametrize("name", [name for name in LEARNERS if name != "ppo-default"])
def test_each_learner_learns(name):
    """Never and always score below 0 here, and a coin flip 0."""
    run = rationing.train("four-classes", name, steps=40_000, seed=7)
    assert run.score > (0.95 if name in ("sensitivity", "model-based") else 0.6)
    assert len(run.curve) >= 5 and run.curve[-1].steps > 39_000


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize("steps", [1, 70])
def test_a_tiny_budget_is_enough_to_finish(name, steps):
    assert rationing.train("rush", name, steps=steps).finished


@pytest.mark.parametrize("name", ["sensitivity", "model-based"])
@pytest.mark.parametrize("seed", [2, 7, 9, 12, 15, 17, 18, 28, 30, 32])
def test_any_mix_of_features_is_learned_from(name, seed):
    """These are the first ten draws on which no rule that ignores the state scores 0.5.

    A learner must win at least half of what the best of those rules leaves.
    """
    scenario = drawing.general(seed)
    blind = max(rationing.score(scenario, rule).score for rule in ("always", "never", "random"))
    assert blind < 0.5
    run = rationing.train(scenario, name, steps=6000, settings={"rounds": 2})
    assert run.score > (1 + blind) / 2


def digested(scenario, chance_of_accepting, steps):
    path = SamplePath(gym.make_vec("Rationing-v0", 40, scenario=scenario))
    path.env.reset(seed=0)
    rng = np.random.default_rng(0)
    path.extend(lambda observations: rng.random(40) < chance_of_accepting(observations), steps)
    return digest(path)


def shifts_found(seen):
    positions = seen.lattice.positions
    moves = positions[seen.answers.point_left[..., ACCEPT]] - positions
    return {tuple(move) for move in moves.reshape(-1, positions.shape[1]).tolist() if any(move)}


@pytest.mark.parametrize("name", ["paper", "batches", "rush", "workshop"])
def test_the_lattice_and_the_shifts_are_recovered(name):
    seen, space = digested(name, lambda observations: 0.5, 900), space_of(rationing.load(name))
    assert (
        list(seen.lattice.shape) == space.inventories.grid.shape
        and seen.lattice.phases == space.phases
    )
    assert shifts_found(seen) == {
        tuple(
            (1 if o.is_supply else -1) * o.size * o.units.get(p, 0)
            for p in range(len(space.lowest))
        )
        for o in space.offers
    }


@pytest.mark.parametrize("phase", [0, 1])
def test_a_sale_takes_one_unit_even_if_it_is_mostly_made_in_one_phase(phase):
    fields = gym.make("Rationing-v0", scenario="rush").unwrapped.observation_fields
    column = [i for i, name in enumerate(fields) if name.startswith("phase:")][phase]
    seen = digested("rush", lambda observations: 0.1 + 0.8 * observations[:, column], 900)
    assert shifts_found(seen) == {(-1,)}


def test_the_planner_learns_when_to_hold_back_for_a_rush():
    """Always accepting scores -0.481 here, and the best levels that ignore the phase 0.899."""
    assert rationing.train("rush", "model-based", steps=20_000, seed=0).score > 0.95


def test_a_count_may_be_zero_only_where_its_setting_says_so():
    assert find("ppo", {"octaves": 0}).settings["octaves"] == 0
    with pytest.raises(rationing.InputError, match="width must be at least 1"):
        find("ppo", {"width": 0})
