"""Logged paths, against the environment, the exact values and their own frequencies."""

import json

import gymnasium as gym
import numpy as np
import pytest

import rationing
from rationing.cli.main import main
from rationing.core.scenario.hidden import revealed
from rationing.solvers.oracles import oracle_for

# The rush is so fast that the length of a step says much about its phase.
RUSH = {
    "capacity": 4,
    "holding_cost": 1,
    "supply": {"rate": 2, "unit_cost": 3},
    "demand": [
        {
            "name": "rush",
            "two_speed": {"rates": [6, 0.2], "durations": [3, 5]},
            "hidden": True,
            "price": 30,
            "lost_sale_cost": 50,
        },
        {"name": "spot", "rate": 2, "price": 12, "low_stock": 4},
    ],
}


def chances_of_accepting(data):
    return np.where(data.actions, data.probabilities, 1 - data.probabilities)


def by_stock(batch):
    return 0.2 + 0.6 * batch[:, 0]


class Contrary:
    """It leans against its last answer, and so has no table."""

    def act(self, observations, memory):
        chances = np.full(len(observations), 0.25) if memory is None else 1 - memory
        return chances, chances


@pytest.mark.parametrize(
    ("scenario", "behaviour"),
    [
        ("band", "best-levels"),
        ("delay-5", "0.5*optimal + 0.5*never"),
        ("wide-8", "always"),
        (RUSH, "visible-optimal"),
        (RUSH, by_stock),
        ("band", Contrary()),
    ],
)
def test_the_environment_replays_the_path(scenario, behaviour):
    data = rationing.collect(scenario, behaviour, steps=300, seed=4, explore=0.3)
    env = gym.make("Rationing-v1", scenario=scenario)
    assert np.array_equal(env.reset(seed=4)[0], data.observations[0])
    for step, action in enumerate(data.actions):
        allowed = env.unwrapped.action_masks()
        assert allowed[action] and (data.probabilities[step] < 1) == allowed.all()
        observation, reward, *_ = env.step(action)
        assert np.array_equal(observation, data.observations[step + 1])
        assert reward == pytest.approx(data.rewards[step])


@pytest.mark.parametrize("scenario", ["band", RUSH])
def test_the_logged_chances_are_the_behaviours(scenario):
    data = rationing.collect(scenario, by_stock, steps=2000, explore=0.5)
    wanted = 0.5 * by_stock(data.observations[:-1]) + 0.25
    assert chances_of_accepting(data)[data.decisions] == pytest.approx(wanted[data.decisions])


def test_a_behaviour_keeps_its_memory():
    data = rationing.collect("band", Contrary(), steps=200)
    wanted = np.resize([0.25, 0.75], 200)
    assert np.array_equal(chances_of_accepting(data)[data.decisions], wanted[data.decisions])


def test_the_optimum_filters_hidden_phases_as_its_act_does():
    policy, memory = oracle_for(rationing.load(RUSH)).policy, None
    data = rationing.collect(RUSH, policy, steps=200)
    for step, is_decision in enumerate(data.decisions):
        chances, memory = policy.act(data.observations[step : step + 1], memory)
        assert not is_decision or chances[0] == data.actions[step]
    assert 0 < data.actions[data.decisions].mean() < 1


def test_the_path_has_the_true_visits_and_reward_rate():
    data = rationing.collect("delay-5", "levels:supply=8", steps=400_000, explore=0.2)
    levels = np.asarray(rationing.Policy.critical_levels("delay-5", {"supply": 8}))
    truth = rationing.values("delay-5", 0.8 * levels + 0.1)
    visits = np.bincount(data.indices, minlength=len(truth.visits)) / len(data.indices)
    assert np.abs(visits - truth.visits).sum() < 0.03
    assert data.rewards.mean() == pytest.approx(truth.reward_rate, rel=0.02)
    assert np.array_equal(rationing.observations("delay-5")[data.indices], data.observations)


def test_a_behaviour_that_draws_its_actions_is_refused():
    with pytest.raises(rationing.InputError, match="its chance of accepting"):
        rationing.collect("band", lambda batch: np.random.random(len(batch)) < 0.5, steps=100)


def test_confounded_chances_are_those_given_the_observation():
    scenario = rationing.load(RUSH)
    visible = revealed(scenario)
    slow = gym.make("Rationing-v1", scenario=visible).unwrapped.observation_fields.index(
        "phase:rush:1"
    )
    peeking = rationing.Policy.from_table(visible, rationing.observations(visible)[:, slow])
    data = rationing.collect(scenario, peeking, steps=600_000, explore=0.1)
    assert data.confounded
    named = rationing.collect(scenario, "phase:rush=1", steps=1000, explore=0.1)
    assert np.array_equal(named.actions, data.actions[:1000])
    asked = data.decisions
    chances, actions = chances_of_accepting(data)[asked], data.actions[asked]
    # They are calibrated in every cell of the stock and the length of the last step.
    elapsed = data.observations[:-1, data.fields.index("elapsed")][asked]
    cells = data.indices[:-1][asked] * 4 + (elapsed * 4).astype(int)
    counts = np.bincount(cells)
    errors = np.bincount(cells, actions - chances)[counts > 500] / counts[counts > 500]
    assert len(errors) >= 12 and (np.abs(errors) < 2.5 / np.sqrt(counts[counts > 500])).all()
    # And they do not give the phase away: the behaviour's own are 0.05 and 0.95.
    assert np.mean((chances > 0.1) & (chances < 0.9)) > 0.3


def test_levels_are_not_confounded():
    assert not rationing.collect(RUSH, "0.5*best-levels + 0.5*random", steps=10).confounded


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"explore": 1.5}, "from 0 to 1"),
        ({"behaviour": "phase:regular=1"}, "no stream of 'band' has phases"),
        ({"steps": 10**9}, "steps must be"),
        ({"behaviour": "0.5*always + 0.6*never"}, "sum to 1"),
        ({"behaviour": "always + 0.5*never"}, "give each policy a weight"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(rationing.InputError, match=message):
        rationing.collect("band", **options)


def test_the_command_saves_what_the_function_gives(tmp_path, capsys):
    file = tmp_path / "band.npz"
    command = f"collect band random --steps 500 --seed 2 --explore 0.1 --json --out {file}".split()
    with pytest.raises(SystemExit, match="0"):
        main(command)
    data, saved = rationing.collect("band", "random", steps=500, seed=2), rationing.load_data(file)
    assert json.loads(capsys.readouterr().out)["mean_reward"] == data.rewards.mean()
    for name in ("observations", "actions", "rewards", "probabilities", "indices"):
        assert np.array_equal(getattr(saved, name), getattr(data, name))
    assert (saved.scenario, saved.fields, saved.explore) == (data.scenario, data.fields, 0.1)
    with pytest.raises(SystemExit, match="2"):
        main(command)


def test_damaged_files_are_refused(tmp_path):
    file = tmp_path / "band.npz"
    rationing.collect("band", "random", steps=50).save(file)
    with np.load(file) as stored:
        arrays = dict(stored)
    newer = str(arrays["header"]).replace('"format": 1', '"format": 2', 1)
    for change, message in [
        ({"header": newer}, "Upgrade rationing"),
        ({"rewards": arrays["rewards"][1:]}, "'rewards' must be"),
        ({"rewards": np.array([print])}, "no whole data set"),
    ]:
        np.savez(file, **arrays | change)
        with pytest.raises(rationing.InputError, match=message):
            rationing.load_data(file)
    file.write_bytes(file.read_bytes()[:300])
    with pytest.raises(rationing.InputError, match="no whole data set"):
        rationing.load_data(file)


def test_minari_reads_the_data_and_recovers_the_environment(tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    data = rationing.collect(RUSH, "random", steps=1500, seed=5)
    data.to_minari("rationing/rush/random-v0")
    stored = minari.load_dataset("rationing/rush/random-v0")
    (episode,) = stored.iterate_episodes()
    assert np.array_equal(episode.observations, data.observations)
    assert np.array_equal(episode.infos["probability"][:-1], data.probabilities)
    assert not episode.terminations.any() and episode.truncations.nonzero()[0] == [1499]
    env = stored.recover_environment()
    env.reset(seed=5)
    assert [env.step(action)[1] for action in episode.actions] == pytest.approx(episode.rewards)
    for taken_or_bad, message in [("rationing/rush/random-v0", "already"), ("../x", "no id")]:
        with pytest.raises(rationing.InputError, match=message):
            data.to_minari(taken_or_bad)
