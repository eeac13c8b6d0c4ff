import numpy as np
import pytest

from rationing.agents.learners.smooth.rare_rewards import spread_out

STEPS = 200_000


@pytest.mark.parametrize(("risky", "loss"), [(range(6), -1e5), (range(8, 12), 1e5)])
def test_rare_rewards_are_spread_over_the_levels_that_run_the_risk(risky, loss):
    rng = np.random.default_rng(0)
    levels, others = rng.integers(12, size=(2, STEPS))
    is_risky, ordinary = np.isin(levels, risky), rng.laplace(size=STEPS) * (1 + levels)
    rare = loss * (is_risky & (rng.random(STEPS) < 5e-4))
    added = spread_out(ordinary + rare, lambda: [others, levels]) - ordinary
    by_level = np.bincount(levels, added) / np.bincount(levels) / rare[is_risky].mean()
    assert by_level == pytest.approx(1.0 * np.isin(range(12), risky), abs=0.1)
    assert added.std() < rare.std() / 20


def test_ordinary_rewards_are_left_alone():
    rewards = np.random.default_rng(0).standard_t(4, size=STEPS)
    assert np.array_equal(spread_out(rewards, lambda: [np.arange(STEPS) % 5]), rewards)
