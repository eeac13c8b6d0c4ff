"""Environments with hidden phases: where they stop, and that nothing of theirs tells the phase."""

import copy

import drawing
import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import rationing
from rationing.core.scenario.hidden import revealed
from rationing.core.scenario.rates import steps_per_time
from rationing.core.states.space import space_of
from rationing.envs.simulator.tables import STOCK

VISIBLE = {"demand.contract.hidden": False}


@pytest.mark.filterwarnings("ignore:the long-run profit has no interval")
def test_it_stops_at_the_hidden_streams_offers_and_shows_the_time():
    scenario = rationing.load("long-seasons")
    env = gym.make("Rationing-v1", scenario=scenario).unwrapped
    fields = ("stock:stock", "low_stock", "decision", "stream:contract", "stream:spot", "elapsed")
    assert env.observation_fields == fields
    assert env.reset(seed=3)[0][-1] == 0
    steps = [env.step(1) for _ in range(300)]
    seen, times = np.array([s[0] for s in steps]), np.array([s[4]["time"] for s in steps])
    assert seen[:, -1] == pytest.approx(times / (times + 1 / (3 + 1.6)), abs=1e-6)

    trace = rationing.simulate(scenario.replace(VISIBLE), "always", events=2000, seed=3, trace=True)
    is_order = (trace.trace.stream > 0) & (trace.trace.size > 0)
    assert np.diff(trace.trace.time[is_order])[:300] == pytest.approx(times)
    assert (seen[:, 3] == (trace.trace.stream[is_order] == 1)[1:301]).all()


@pytest.mark.parametrize("observation", ["features", "index"])
@pytest.mark.parametrize("seed", range(6))
def test_no_observation_mask_info_or_picture_tells_the_phase(seed, observation):
    """Flip every hidden phase under a waiting offer, and nothing that is shown may change."""
    scenario = drawing.with_hidden(seed)
    space = space_of(scenario)
    columns = [STOCK + len(space.lowest) + space.phased.index(s) for s in space.hidden]
    options = {"scenario": scenario, "observation": observation, "render_mode": "ansi"}
    env = gym.make_vec("Rationing-v1", 16, **options).unwrapped
    env.reset(seed=seed)
    for _ in range(10):
        shown, *_, info = env.step(np.ones(16, int))
        assert set(info) == {"time", "_time"}
        twin = copy.deepcopy(env)
        twin._copies.state[:, columns] ^= 1
        assert np.array_equal(twin._copies.observe(), shown)
        assert np.array_equal(twin.action_masks(), env.action_masks())
        assert twin.render() == env.render()
        assert all(map(np.array_equal, twin._copies.states(), env._copies.states()))


@pytest.mark.parametrize("mode", ["NEXT_STEP", "SAME_STEP"])
def test_the_single_and_the_vector_form_agree_across_episodes(mode):
    options = {"scenario": "small-store", "max_episode_steps": 7}
    native = gym.make_vec("Rationing-v1", 3, autoreset_mode=mode, **options)
    plain = gym.vector.SyncVectorEnv(
        [lambda: gym.make("Rationing-v1", **options)] * 3,
        autoreset_mode=gym.vector.AutoresetMode[mode],
    )
    assert np.array_equal(native.reset(seed=[1, 2, 3])[0], plain.reset(seed=[1, 2, 3])[0])
    for actions in np.random.default_rng(0).integers(2, size=(30, 3)):
        assert np.array_equal(native.step(actions)[0], plain.step(actions)[0])


@pytest.mark.parametrize("name", ["Rationing-v1", "RationingPolicy-v1"])
def test_gymnasiums_checker_passes(name):
    check_env(gym.make(name, scenario="small-store").unwrapped)


@pytest.mark.parametrize("seed", range(4))
def test_no_policy_changes_the_steps_per_unit_time(seed):
    scenario = drawing.with_hidden(seed)
    env = gym.make_vec("Rationing-v1", 256, scenario=scenario, max_episode_steps=-1)
    env.reset(seed=0)
    times = [env.step(np.full(256, seed % 2))[4]["time"] for _ in range(600)]
    assert 1 / np.mean(times[100:]) == pytest.approx(steps_per_time(scenario), rel=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_situations_number_what_each_group_would_see_with_visible_phases(seed):
    """The same warehouse with visible phases has the same offers, and shows their whole state."""
    from rationing.core.scenario.groups import parts_of
    from rationing.core.states.observations import read_observations
    from rationing.core.states.parts import Parts

    scenario = drawing.side_by_side(
        drawing.with_hidden(seed), drawing.with_lead_times(seed), drawing.with_lead_times(seed + 9)
    )
    hidden, visible = (
        gym.make("Rationing-v1", scenario=each).unwrapped for each in (scenario, revealed(scenario))
    )
    parts = Parts(space_of(revealed(scenario)), parts_of(scenario))
    starts = np.cumsum([0] + [space.observations for space in parts.spaces])
    hidden.reset(seed=seed)
    shown, _ = visible.reset(seed=seed)
    for action in np.random.default_rng(seed).integers(2, size=150):
        while hidden._copies.situations()[0] == starts[-1]:
            hidden.step(1)
        ((part, _, index),) = parts.split(*read_observations(parts.whole, shown)[:2])
        assert hidden._copies.situations()[0] == starts[part] + index[0]
        hidden.step(action)
        shown = visible.step(action)[0]


def test_a_stream_with_no_phases_cannot_be_hidden():
    with pytest.raises(rationing.InputError, match="demand.regular.hidden: .* no phases to hide"):
        rationing.load("paper").replace({"demand.regular.hidden": True})


@pytest.mark.parametrize("seed", range(10))
def test_the_keys_that_messages_name_do_reveal_the_phases(seed):
    from rationing.core.scenario.hidden import has_hidden, hiding_keys

    one_table = rationing.load("paper").replace({"supply.erlang": 2, "supply.hidden": True})
    for scenario in (one_table, drawing.with_hidden(seed)):
        assert not has_hidden(scenario.replace(dict.fromkeys(hiding_keys(scenario), False)))
