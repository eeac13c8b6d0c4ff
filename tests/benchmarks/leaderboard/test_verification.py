"""`--verify` checks all that it can work out again, and lists the rest."""

import json
import shutil

import numpy as np
import pytest
from quick_bench import in_this_process, without_pictures

import rationing

SUITE = {
    "track": "online",
    "steps": 400,
    "seeds": [0],
    "scenarios": [{"scenario": "band", "baseline": "levels:regular=3", "path_steps": 5000}],
}


class EveryOther:
    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        state = np.zeros(len(observations), int) if state is None else 1 - state
        return state, state


def remembers(task):
    env = task.make_env()
    env.reset()
    task.report(EveryOther())
    while task.used < task.steps:
        env.step(task.used % 2)
    return EveryOther()


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    agents, out = {"tabular": "differential-q", "memory": remembers}, tmp_path_factory.mktemp("out")
    with in_this_process(), without_pictures():
        return rationing.bench(SUITE, agents, out=out, jobs=1).path


@pytest.fixture
def folder(original, tmp_path, no_pictures):
    return shutil.copytree(original, tmp_path / "copy")


def test_an_honest_folder_passes_and_what_is_unchecked_is_listed(folder, cli):
    done = cli("bench", "--verify", folder)
    assert done.status == 0
    assert "curves that have no table, and so the AUC: 1 run of memory" in done.out
    assert "the online score follows: 2 runs of memory, tabular" in done.out


def test_agents_that_sample_verify_and_their_final_scores_are_not_rounded(tmp_path, started):
    def learn(task, greedy):
        def agent(features):
            return np.full(len(features), 2 / 3)

        agent.greedy = greedy
        task.report(agent)
        env = task.make_env()
        env.reset(), env.step(1)
        return agent

    settings = {"samples.greedy": False, "greedy.greedy": True}
    agents = dict.fromkeys(["samples", "greedy"], learn)
    board = rationing.bench(SUITE, agents, settings=settings, out=tmp_path, jobs=1)
    rows = {row.agent: row for row in board.rows}
    exact, rounded = (
        pytest.approx(rationing.score("band", [p] * 20, baseline="threshold:3").score)
        for p in (2 / 3, 0.667)
    )
    assert (rows["samples"].iqm, rows["greedy"].stochastic_iqm) == (exact, rounded)
    assert rows["greedy"].iqm == pytest.approx(rows["always"].iqm)
    assert rationing.verify_results(tmp_path).problems == ()
    assert rationing.merge_results([tmp_path, tmp_path], out=tmp_path / "twice").rows


def raise_points(run, *, places, drop_tables=False):
    for point in run["curve"][places]:
        point |= {"exact": False, "score": 0.99} | ({"policy": None} if drop_tables else {})


def halve_the_regret(run):
    run["regret_curve"][-1]["regret"] /= 2


def cut_the_regret_short(run):
    del run["regret_curve"][1:]


@pytest.mark.parametrize(
    ("agent", "edit", "message"),
    [
        ("tabular", lambda run: run.update(score=0.99), "score is 0.99, but its table gives"),
        ("tabular", lambda run: run.update(stochastic_score=1), "stochastic_score is 1"),
        ("tabular", lambda run: run.update(gap=0), "gap is 0"),
        ("tabular", lambda run: run.update(interval=[0.9, 1]), "interval is (0.9, 1"),
        ("tabular", lambda run: run.update(online_score=0.9), "but its regret curve gives"),
        ("tabular", halve_the_regret, "the regret curve falls"),
        ("tabular", cut_the_regret_short, "ends before the last report"),
        ("tabular", lambda run: run["curve"][3].update(score=1), "the score at 120 steps is 1"),
        ("tabular", lambda run: raise_points(run, places=slice(-1)), "at 20 steps is 0.99"),
        (
            "tabular",
            lambda run: raise_points(run, places=slice(None), drop_tables=True),
            "does not end at its score",
        ),
        ("memory", lambda run: run.update(interval=[run["score"]] * 2), "but its path gives"),
        ("tabular", lambda run: run.update(nines=3), "nines is 3"),
        ("tabular", lambda run: run.update(online_nines=3), "online_nines is 3"),
        ("tabular", lambda run: run.update(trivial_gap=99), "trivial_gap is 99"),
        ("never", lambda run: run["policy"].update(chance=1), "its policy is not never"),
        ("best-levels", lambda run: run["policy"].update(levels={"regular": 9}), "is not levels:"),
    ],
)
def test_an_edit_to_a_run_is_found_even_if_the_leaderboard_follows_it(folder, agent, edit, message):
    (file,) = (folder / "runs" / agent).iterdir()
    run = json.loads(file.read_text())
    edit(run)
    file.write_text(json.dumps(run))
    rationing.merge_results([folder], out=folder)
    problems = rationing.verify_results(folder).problems
    assert any(line.startswith(str(file)) and message in line for line in problems), problems


def test_points_whose_tables_are_gone_are_listed_as_unchecked(folder):
    file = folder / "runs" / "tabular" / "band.seed0.json"
    run = json.loads(file.read_text())
    run["curve"][-1]["policy"] = run["policy"]
    raise_points(run, places=slice(-1), drop_tables=True)
    file.write_text(json.dumps(run))
    unchecked = rationing.verify_results(folder).unchecked
    assert any("AUC: 2 runs of memory, tabular" in line for line in unchecked)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("leaderboard.json", '"iqm":0.0', '"iqm":0.9'),
        ("leaderboard.md", "| 1.000 |", "| 1.001 |"),
        ("leaderboard.html", ">1.000<", ">0.500<"),
        ("leaderboard.html", "Click a heading", "We won. Click a heading"),
        ("leaderboard.csv", "tabular", "ours"),
        ("leaderboard.runs.csv", ",0,1.0,", ",0,0.9,"),
        ("leaderboard.curves.csv", ",regret,4,", ",regret,5,"),
    ],
)
def test_an_edit_to_the_leaderboard_is_found(folder, cli, file, old, new):
    text = (folder / file).read_text()
    assert old in text
    (folder / file).write_text(text.replace(old, new, 1))
    done = cli("bench", "--verify", folder)
    assert done.status == 1 and f"{file}: it is not what the runs give" in done.out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"steps": 800}, "steps: 400 there, and 800 now"),
        ({"track": "train"}, "track: 'online' there"),
        ({"online_score": None}, "a score or its policy is missing"),
        ({"origin": None, "seed": None}, "is not of this suite"),
        ({"curve": "none"}, "curve: Input should be a valid"),
        ({"policy": {"bits": "1"}}, "policy: 'band' has 20 decisions"),
    ],
)
def test_a_run_that_does_not_belong_is_refused(folder, change, message):
    file = folder / "runs" / "tabular" / "band.seed0.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | change))
    with pytest.raises(rationing.InputError, match=f"band.seed0.json: .*{message}"):
        rationing.verify_results(folder)
