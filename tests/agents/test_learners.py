import drawing
import gymnasium as gym
import numpy as np
import pytest

import rationing
from rationing.agents import experience
from rationing.agents.registry import LEARNERS, find
from rationing.core.space import space_of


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
@pytest.mark.parametrize("seed", range(10))
def test_any_mix_of_features_is_learned_from(name, seed):
    """A learner cannot foresee a step with no way back, so a poorer closed set is excused."""
    scenario = drawing.general(seed)
    run = rationing.train(scenario, name, steps=6000, settings={"rounds": 2})
    trapped = rationing.score(scenario, run).closed_set_loss
    assert run.score is None or run.gap - trapped < rationing.score(scenario, "random").gap


@pytest.mark.parametrize("name", ["paper", "batches", "rush", "workshop"])
def test_the_lattice_and_the_shifts_are_recovered(name):
    path = experience.Path(gym.make_vec("Rationing-v0", 40, scenario=name))
    path.env.reset(seed=0)
    rng = np.random.default_rng(0)
    path.extend(lambda observations: rng.random(40) < 0.5, 900)
    seen, space = experience.digest(path), space_of(rationing.load(name))
    assert list(seen.lattice.shape) == space.stock_shape and seen.lattice.phases == space.phases
    moves = seen.lattice.grid[seen.leaves[..., 1]] - seen.lattice.grid
    found = {tuple(move) for move in moves.reshape(-1, len(space.lowest)).tolist() if any(move)}
    assert found == {
        tuple(
            (1 if o.is_supply else -1) * o.size * o.units.get(p, 0)
            for p in range(len(space.lowest))
        )
        for o in space.offers
    }


def test_a_count_may_be_zero_only_where_its_setting_says_so():
    assert find("ppo", {"octaves": 0}).settings["octaves"] == 0
    with pytest.raises(rationing.InputError, match="width must be at least 1"):
        find("ppo", {"width": 0})
