"""`ScoreCallback`."""

import csv

import pytest
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.logger import configure

import rationing
from rationing.sb3 import ScoreCallback, make_vec_env


def test_the_callback_draws_a_curve_and_changes_nothing():
    callback = ScoreCallback("band", every=100)
    watched, alone = (
        PPO("MlpPolicy", make_vec_env("band", 2), n_steps=64, seed=0).learn(256, callback=given)
        for given in (callback, None)
    )
    assert [point.steps for point in callback.curve] == [0, 100, 200, 256]
    assert callback.curve[-1].score == rationing.score("band", watched).score
    assert callback.curve[-1].stochastic_score == rationing.score("band", alone, greedy=False).score


@pytest.mark.parametrize("algorithm", [A2C, DQN])
def test_each_point_is_logged_at_its_step(algorithm, tmp_path):
    callback = ScoreCallback("band", every=20)
    model = algorithm("MlpPolicy", make_vec_env("band", 2), seed=0, learning_rate=0.1)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(120, callback=callback)
    with (tmp_path / "progress.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["rationing/score"]]
    logged = [(int(row["time/total_timesteps"]), float(row["rationing/score"])) for row in rows]
    assert logged == [(point.steps, point.score) for point in callback.curve]
    assert [steps for steps, _ in logged] == list(range(0, 121, 20))
