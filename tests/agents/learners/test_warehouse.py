"""Learning and scoring where an order's effect comes late."""

import drawing
import gymnasium as gym
import numpy as np
import pytest
from pytest import approx

import rationing
from rationing.agents.learners.warehouse.experience import ACCEPT, digest
from rationing.agents.learners.warehouse.sample_path import SamplePath
from rationing.agents.registry import LEARNERS
from rationing.core.states.features import Features
from rationing.core.states.space import space_of


def random_path(scenario):
    path, rng = (
        SamplePath(gym.make_vec("Rationing-v0", 20, scenario=scenario)),
        np.random.default_rng(0),
    )
    path.env.reset(seed=0)
    path.extend(lambda observations: rng.random(20) < 0.5, 300)
    return path


@pytest.mark.parametrize("name", ["crew", "two-sources", "kit"])
def test_the_lattice_counts_the_lots_on_order(name):
    path, space = random_path(name), space_of(rationing.load(name))
    lattice = digest(path).lattice
    _, states = Features(space).decode(path.observations())
    truth = space.inventory(states)
    found = lattice.positions[lattice.locate(path.observations()).point] - lattice.zero
    assert np.array_equal(found, np.transpose([*truth.stocks, *truth.lots]))


@pytest.mark.parametrize(
    ("name", "shifts"),
    [("reviews", {(-1, 0), (0, 1)}), ("reorder", {(-1, 0)}), ("spares", {(-1, 1)})],
)
def test_a_sale_takes_a_unit_and_an_order_adds_a_lot(name, shifts):
    seen = digest(random_path(name))
    positions = seen.lattice.positions
    moves = (positions[seen.answers.point_left[..., ACCEPT]] - positions).reshape(-1, 2)
    assert {tuple(move) for move in moves.tolist() if any(move)} == shifts


@pytest.mark.parametrize("name", ["sensitivity", "model-based"])
def test_ordering_is_learned_although_the_lot_comes_later(name):
    """Accepting everything scores 0.635 here, and declining everything -5.2."""
    assert rationing.train("reviews", name, steps=20_000, settings={"rounds": 2}).score > 0.85


@pytest.mark.parametrize("name", LEARNERS)
def test_every_learner_runs(name):
    assert rationing.train("two-sources", name, steps=3).finished


@pytest.mark.parametrize("case", ["spares", "reviews", "two-sources", "waiting", *range(1, 9)])
def test_the_losses_by_level_sum_to_the_gap(case):
    scenario = rationing.load(case) if isinstance(case, str) else drawing.with_lead_times(case)
    chances = np.random.default_rng(0).random(len(space_of(scenario).decisions))
    found = rationing.score(scenario, rationing.Policy.from_table(scenario, chances))
    losses = [loss for by_level in found.losses.values() for loss in by_level.values()]
    assert sum(losses) + found.closed_set_loss == approx(found.gap, abs=1e-8)
    assert min(losses, default=0) > -1e-9
