"""The tracks of logged data, against exact values, and against a learner that looks around."""

import gc
import json
import re
import types
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import spearmanr

import rationing
from rationing.agents.registry import find
from rationing.benchmarks.leaderboard.entries import Assignment
from rationing.benchmarks.leaderboard.suites import load_suite
from rationing.benchmarks.logged import estimates
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.core.results import plain
from rationing.core.scenario.hidden import revealed
from rationing.core.states.space import Space
from rationing.solvers.oracles import oracle_for

ROOT = Path(__file__).parents[3]
GUIDE = ROOT / "docs" / "guides" / "logged-data.md"
TARGETS = ["optimal", "never", "threshold:15", "0.5*always + 0.5*random"]


def suite_of(track, **keys):
    entry = {"scenario": "band", "behaviour": "threshold:5", "explore": 0.4}
    entry |= {"targets": TARGETS} if track == "evaluate" else {}
    top = {"track": track, "rank_by": "nines", "steps": 3000, "seeds": [3]}
    return top | {"scenarios": [entry | keys]}


def on_track(track, **keys):
    suite = load_suite(suite_of(track, **keys))
    (entry,) = suite.entries.values()
    return suite.track, Assignment(Scorer(oracle_for(entry.scenario(3))), entry, 3, False)


def run_of(track, learner, **keys):
    track, terms = on_track(track, **keys)
    return track.run(find(learner), terms, print)


def true_rates():
    policies = [*TARGETS[:-1], [0.75] * 20]
    return np.array([rationing.values("band", policy).reward_rate for policy in policies])


def test_an_estimate_is_measured_against_the_true_rates():
    truths = true_rates()
    data = rationing.collect("band", "threshold:5", steps=3000, seed=3, explore=0.4)
    naive_error = np.sqrt(np.mean((data.rewards.mean() - truths) ** 2))

    def estimate(task):
        assert np.array_equal(task.data.rewards, data.rewards)
        assert task.targets[2](np.arange(21)).tolist() == [0] * 15 + [1] * 6
        return truths + naive_error * np.array([0.02, 0, 0, 0])

    run = run_of("evaluate", estimate)
    assert run.truths == pytest.approx(truths) and run.nines == pytest.approx(2)
    assert run_of("evaluate", lambda task: [task.data.rewards.mean()] * 4).nines == 0


def test_an_offline_agent_is_scored_like_any_other():
    def learn(task):
        return lambda batch: batch[:, 0] > 0.2

    run, wanted = run_of("offline", learn), rationing.score("band", learn(None))
    assert (run.score, run.nines, run.gap) == pytest.approx(
        (wanted.score, wanted.nines, wanted.gap)
    )


def test_the_behaviours_row_counts_its_exploring():
    track, terms = on_track("offline")
    wanted = rationing.score("band", [0.2] * 4 + [0.8] * 16)
    assert track.run_rule("behaviour", terms).score == pytest.approx(wanted.score)


def test_a_confounded_behaviour_earns_what_it_does_with_the_phases_in_view():
    track, terms = on_track("offline", scenario="hidden-2", behaviour="visible-optimal")
    visible = revealed(terms.scorer.scenario)
    profit = rationing.evaluate(visible, 0.6 * np.asarray(rationing.solve(visible).policy) + 0.2)
    assert track.run_rule("behaviour", terms).gap == pytest.approx(
        terms.scorer.oracle.top - profit.profit
    )


def reachable_from(start):
    """All that attributes, containers and closures lead to, short of modules and classes."""
    found, waiting = {}, [start]
    while waiting:
        thing = waiting.pop()
        if id(thing) in found or isinstance(thing, type | types.ModuleType):
            continue
        found[id(thing)] = thing
        if isinstance(thing, types.FunctionType):
            waiting += [*(thing.__closure__ or ()), thing.__defaults__, vars(thing)]
        else:
            waiting += [*gc.get_referents(thing), getattr(thing, "base", None)]
    return found.values()


@pytest.mark.parametrize("track", ["offline", "evaluate"])
def test_a_task_leads_to_no_scenario_and_no_environment(track):
    def spy(task):
        things = reachable_from(task)
        assert not any(isinstance(x, rationing.Scenario | rationing.Policy | Space) for x in things)
        assert not any(isinstance(x, str) and re.search("band|threshold", x) for x in things)
        assert any(x is task.data.rewards for x in things)
        with pytest.raises(rationing.CannotRun, match="no environment"):
            task.make_env()
        return [0] * 4 if track == "evaluate" else lambda batch: batch[:, 0]

    run_of(track, spy)


def test_an_estimator_cannot_move_the_naive_estimate():
    def vandal(task):
        task.data.rewards.flags.writeable = True
        task.data.rewards[:] = 1e9
        return [0] * 4

    assert run_of("evaluate", vandal).nines == 0


@pytest.mark.parametrize("answer", [None, 1.0, [1, 2, 3], [1, 2, 3, np.nan], "abcd"])
def test_a_bad_estimate_says_what_is_wanted(answer):
    with pytest.raises(rationing.InputError, match="a list of 4 finite numbers"):
        run_of("evaluate", lambda task: answer)


def test_rank_correlation_and_selection_regret():
    guessed, truths = [1, 5, 5, 2, 0], [3, 4, 8, 10, 2]
    assert estimates.rank_correlation(guessed, truths) == pytest.approx(
        spearmanr(guessed, truths).statistic
    )
    assert estimates.selection_regret(guessed, truths) == (6 + 2) / 2 / 8


@pytest.mark.parametrize(
    ("track", "keys", "message"),
    [
        ("offline", {"behaviour": None}, "behaviour: this key is missing"),
        ("offline", {"behaviour": "optimum"}, "Did you mean 'optimal'"),
        ("offline", {"explore": 2}, "from 0 to 1"),
        ("offline", {"targets": ["never"]}, "unknown key"),
        ("evaluate", {"targets": "never"}, "targets: list"),
    ],
)
def test_a_bad_entry_is_refused(track, keys, message):
    with pytest.raises(rationing.InputError, match=message):
        load_suite(suite_of(track, **keys))


@pytest.mark.parametrize("name", ["offline", "evaluation"])
def test_the_suite_is_the_published_one(name):
    published = json.loads((ROOT / "results" / name / "suite.json").read_text())
    assert plain(load_suite(name)) == plain(load_suite(published))


def test_our_learners_keep_to_their_tracks(tmp_path):
    with pytest.raises(rationing.InputError, match="choose from: cloning"):
        rationing.bench(suite_of("offline"), "psrl", out=tmp_path)
    with pytest.raises(rationing.InputError, match="as on the suite offline"):
        rationing.train("band", "cql")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("track", "ours", "function", "key"),
    [("offline", "pessimistic", "learn", "nines"), ("evaluate", "fitted-q", "estimate", "truths")],
)
def test_the_guides_functions_get_on_a_board_that_verifies(tmp_path, track, ours, function, key):
    names = {}
    for code in re.findall(r"```python\n(.*?)```", GUIDE.read_text(), re.DOTALL):
        if f"def {function}(" in code:
            exec(code, names)
    board = rationing.bench(suite_of(track), [ours, names[function]], out=tmp_path, jobs=1)
    rows = {row.agent: row for row in board.rows}
    assert not board.failures and {ours, function} < rows.keys()
    assert ("rank correlation" in rows[ours].details) == (track == "evaluate")
    assert rationing.verify_results(tmp_path).problems == ()

    (file,) = (tmp_path / "runs" / ours).iterdir()
    record = json.loads(file.read_text())
    file.write_text(json.dumps(record | {key: np.add(record[key], 0.5).tolist()}))
    assert any(key in problem for problem in rationing.verify_results(tmp_path).problems)
