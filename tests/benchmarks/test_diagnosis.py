import json
from pathlib import Path

import drawing
import numpy as np
import pytest
from plain_steps import PlainSteps
from pytest import approx

import rationing


@pytest.mark.parametrize(
    ("name", "discount", "score"),
    [
        ("scarce", 0.99, 0.544),
        ("scarce", 0.9, -1.262),
        ("paper", 0.99, 0.959),
        ("paper", 0.9, 0.331),
        ("paper", None, 1),
    ],
)
def test_what_a_discount_aims_at(name, discount, score):
    found = rationing.diagnose(name, "optimal", discount=discount)
    assert found.discounted_optimum_score == approx(score, abs=5e-4)
    assert (found.score, found.worst_states, found.critic_error) == (1, (), None)


def test_the_discounted_optimum_is_that_of_value_iteration_on_the_dense_chain():
    plain, v = PlainSteps("waiting"), np.zeros(60)
    for _ in range(300):
        v = (plain.rewards.T + 0.9 * plain.transitions @ v).max(axis=0)
    aim = rationing.diagnose("waiting", "always", discount=0.9).policies["discounted optimum"]
    assert plain.values(aim(np.arange(60)), 0.9).v == approx(v)


def test_what_sampling_costs():
    def agent(stock):
        return np.where(stock >= 5, 0.8, 0.1)

    found = rationing.diagnose("paper", agent, observation="index", baseline="always")
    sampled = rationing.score("paper", agent, observation="index", baseline="always").score
    assert (found.score, found.greedy_score, found.sampled_score) == (sampled, 1, sampled)
    assert found.sampling_cost == approx(1 - sampled) and found.sampling_cost > 0.05
    assert rationing.diagnose("paper", agent, observation="index", greedy=True).score == 1


def test_an_agent_that_keeps_its_chances_to_itself_has_no_cost_of_sampling():
    class Secretive:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            serves = observation[:, 0] > 0.045
            return 1 * (serves if deterministic else np.random.random(len(serves)) < 0.5), None

    found = rationing.diagnose("paper", Secretive())
    assert (found.score, found.sampled_score, found.sampling_cost) == (1, None, None)


@pytest.mark.parametrize("discount", [None, 0.95])
def test_the_critics_error_ignores_a_constant_and_weighs_by_visits(discount):
    truth = rationing.values("seasons", "random", discount=discount)

    def error(critic):
        return rationing.diagnose(
            "seasons", "random", critic=critic, discount=discount
        ).critic_error

    assert error(lambda seen: truth.at(seen).v + 1000) == approx(0, abs=1e-9)
    assert error(lambda seen: 0.75 * truth.at(seen).v[:, None]) == approx(0.25)
    assert error(lambda seen: np.zeros(len(seen))) == approx(1)
    off = 40 * rationing.observations("seasons")[:, 0]
    variances = [np.cov(x, aweights=truth.visits, ddof=0) for x in (off, truth.v)]
    expected = np.sqrt(variances[0] / variances[1])
    assert error(lambda seen: truth.at(seen).v + 40 * seen[:, 0]) == approx(expected)


@pytest.mark.parametrize("name", ["band", "spares", "seasons", "deadlock", "groups"])
def test_the_losses_add_up_to_the_gap(name):
    scenario = drawing.side_by_side("backorders", "odd-levels") if name == "groups" else name
    found = rationing.diagnose(scenario, "random")
    assert found.losses.sum() + found.closed_set_loss == approx(found.gap)
    assert found.losses.min() > -1e-9
    listed = [state.loss for state in found.worst_states]
    assert listed == sorted(found.losses[found.losses > 0], reverse=True)[:10]


def test_the_worst_states_are_named():
    first, second = rationing.diagnose("paper", "threshold:7").worst_states
    by_level = rationing.score("paper", "threshold:7").losses["regular"]
    assert {x.state["stock:stock"]: x.loss for x in (first, second)} == approx(by_level)
    assert (first.stream, first.size, first.chance, first.optimal_chance) == ("regular", 1, 0, 1)


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ("hidden-2", {}, "an observation is no state"),
        ("wide-8", {}, "too many observations to list"),
        ("paper", {"critic": 3}, "a critic is a function"),
        ("paper", {"critic": lambda seen: seen}, "Return one number for each"),
        ("paper", {"critic": lambda seen: seen[:, 0] * np.nan}, "not finite"),
        ("paper", {"plot": "picture.txt"}, "png"),
    ],
)
def test_refusals(scenario, options, message):
    with pytest.raises(rationing.InputError, match=message):
        rationing.diagnose(scenario, "always", **options)


def test_the_command_with_code_of_ones_own(cli, monkeypatch):
    Path("my_agent.py").write_text("act = lambda x: 0.8 * (x[:, 0] > 0.2)\nv = lambda x: x[:, 0]\n")
    monkeypatch.syspath_prepend(Path.cwd())
    arguments = ["diagnose", "scarce", "--model", "my_agent:act", "--critic", "my_agent:v"]
    printed = json.loads(cli(*arguments, "--discount", 0.99, "--json", "--plot", "a.svg").out)
    found = rationing.diagnose(
        "scarce", lambda x: 0.8 * (x[:, 0] > 0.2), critic=lambda x: x[:, 0], discount=0.99
    )
    for key in ("score", "discounted_optimum_score", "sampling_cost", "critic_error"):
        assert printed[key] == getattr(found, key)
    assert printed["worst_states"][0]["state"] == found.worst_states[0].state
    picture = Path("a.svg").read_text()
    assert all(words in picture for words in ("error is", "discounted optimum", "Losses on"))

    assert "--overwrite" in cli(*arguments, "--plot", "a.svg").err
    assert f"{found.score:.4f}, where random scores 0" in cli(*arguments).out
    for wrong in (["--model", "my_agent:absent"], [], ["always", "--agent", "never"]):
        assert cli("diagnose", "scarce", *wrong).status == 2


def test_a_saved_run_brings_its_discount(cli):
    def learn(task, gamma=0.5):
        return lambda seen: np.full(len(seen), 0.7)

    rationing.train("scarce", learn, settings={"gamma": 0.99}, out="run")
    printed = json.loads(cli("diagnose", "scarce", "run", "--json").out)
    assert (printed["discount"], round(printed["discounted_optimum_score"], 3)) == (0.99, 0.544)
