"""Suites in which each seed draws its scenario, ranked by nines, and trials of a suite."""

import csv
import json
import math
import shutil

import numpy as np
import pytest
from quick_bench import in_this_process, without_pictures

import rationing
from rationing.benchmarks.leaderboard import statistics
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.suites import load_suite
from rationing.benchmarks.leaderboard.workers import local

SUITE = {
    "steps": 300,
    "seeds": [0, 1],
    "rank_by": "nines",
    "scenarios": [
        {"draw": "rare-1e3", "ladder": "rare"},
        {"draw": "rare-1e3", "ladder": "rare", "name": "twin"},
        {"draw": "band", "ladder": "other", "name": "bands"},
    ],
}
KINDS = {"rare-1e3": "rare-1e3", "twin": "rare-1e3", "bands": "band"}


def nearly_optimal(scenario):
    optimum = np.asarray(rationing.solve(scenario).policy)
    return rationing.Policy.from_table(scenario, 0.001 + 0.998 * optimum)


def fixed(task):
    """It breaks the rules: it looks its scenario up."""
    space = task.make_env(observation="index").observation_space
    for kind in KINDS.values():
        scenario = rationing.generate(10_000 + task.seed, kind=kind)
        if space.n == len(rationing.observations(scenario, observation="index")):
            return nearly_optimal(scenario)
    return lambda index: np.where(index > 5, 1.0, 0.0)


def nines_by_hand(scenario, agent):
    best = rationing.solve(scenario).profit
    trivial = max(rationing.evaluate(scenario, p).profit for p in ("always", "never", "random"))
    gap = best - rationing.score(scenario, agent).profit
    return min(max(math.log10((best - trivial) / max(gap, 1e-300)), 0), 3)


def rows_of(board):
    return {row.agent: row for row in board.rows}


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    def brings_weights(task):
        raise rationing.CannotRun("not these")

    brings_weights.pretrained = True
    with in_this_process(), without_pictures():
        out = tmp_path_factory.mktemp("draws")
        return rationing.bench(SUITE, [fixed, brings_weights], out=out, jobs=1)


def test_each_seed_has_its_own_scenario_and_nines(board):
    drawn = [rationing.generate(10_000 + s, kind=kind) for kind in KINDS.values() for s in (0, 1)]
    expected = np.reshape([nines_by_hand(each, nearly_optimal(each)) for each in drawn], (3, 2))
    row = rows_of(board)["fixed"]
    assert expected.max() > 0 and row.run_nines == pytest.approx(expected)
    assert list(row.scenarios) == list(KINDS)
    assert row.nines == row.figure == pytest.approx(expected.mean())
    assert row.ladders == pytest.approx({"rare": expected[:2].mean(), "other": expected[2].mean()})
    assert [row.nines for row in board.rows] == sorted((r.nines for r in board.rows), reverse=True)
    assert board.official and rationing.verify_results(board.path).problems == ()


def test_the_rows_that_learn_nothing(board):
    rows = rows_of(board)
    assert rows["optimal"].nines == 3 and not rows["guess"].learned
    assert rows["best-levels"].ladders["rare"] == 3 > rows["guess"].ladders["rare"]
    assert {rows[name].nines for name in ("never", "always", "random", "brings_weights")} == {0}


def test_the_files_have_the_nines_and_say_who_is_pretrained(board):
    stored = json.loads((board.path / "leaderboard.json").read_text())["rows"]
    with open(board.path / "leaderboard.runs.csv", encoding="utf-8-sig") as file:
        runs = list(csv.DictReader(file))
    for row in stored:
        own = [float(run["nines"]) for run in runs if run["agent"] == row["agent"]]
        assert row["nines"] == pytest.approx(np.mean(own)) and len(row["ladders"]) == 2
        assert row["pretrained"] == (row["agent"] == "brings_weights")
    assert "weights (pretrained) |" in (board.path / "leaderboard.md").read_text()


def test_an_easier_scenario_in_the_place_of_a_draw_is_found(board, tmp_path, no_pictures):
    folder = shutil.copytree(board.path, tmp_path / "copy")
    for first in folder.glob("runs/*/bands.seed0.json"):
        second = json.dumps(json.loads(first.read_text()) | {"seed": 1})
        first.with_name("bands.seed1.json").write_text(second)
    rationing.merge_results([folder], out=folder)
    problems = rationing.verify_results(folder).problems
    assert problems and all("not the one that its seed draws" in line for line in problems)
    with pytest.raises(rationing.InputError, match="is not of this suite"):
        rationing.merge_results([board.path, folder], out=tmp_path / "both")


def test_a_referee_can_draw_scenarios_that_the_seed_does_not_tell():
    entry = load_suite(SUITE | {"first_draw": 77}).entries["bands"]
    assert entry.scenario(1) == rationing.generate(78, kind="band")


def test_runs_in_which_a_trivial_policy_is_optimal_have_no_nines(tmp_path, started):
    suite = SUITE | {"seeds": [0], "scenarios": ["scarce", "paper"]}
    row = rows_of(rationing.bench(suite, fixed, out=tmp_path, jobs=1))["fixed"]
    assert np.isnan(row.run_nines[0, 0])
    assert row.nines == pytest.approx(nines_by_hand("paper", "threshold:6"))
    assert "a trivial policy is optimal, on 1 of" in (tmp_path / "leaderboard.md").read_text()


@pytest.mark.parametrize(
    ("flags", "steps", "seeds", "rungs"),
    [
        (["--steps", "1e2", "--seeds", "1"], 100, [0], 3),
        (["--only", "twin"], 300, [0, 1], 1),
        (["--only", "bands", "--seeds", "3"], 300, [0, 1, 2], 1),
        (["--only", "rare", "--seeds", "7,"], 300, [7], 2),
    ],
)
def test_a_trial_is_unofficial(cli, started, flags, steps, seeds, rungs):
    with open("suite.json", "w") as file:
        json.dump(SUITE, file)
    done = cli("bench", "suite.json", "--agent=differential-q", "--out=o", "--jobs=1", *flags)
    assert done.status == 0 and "Unofficial" in done.err
    runs = Folder("o").runs_of("differential-q")
    assert sorted(run.seed for run in runs) == sorted(seeds * rungs)
    assert {run.steps for run in runs} == {steps}
    merged = rationing.merge_results(["o"], out="again")
    assert not merged.official and "(unofficial)" in (merged.path / "leaderboard.html").read_text()


def test_a_trial_does_not_join_the_suites_results(board, tmp_path, started):
    shorter = rationing.bench(SUITE, out=tmp_path / "a", steps=10, only="bands", jobs=1)
    with pytest.raises(rationing.InputError, match="another suite"):
        rationing.merge_results([board.path, shorter.path], out=tmp_path / "b")
    rung = rationing.bench(SUITE, {"one": fixed}, out=tmp_path / "c", only="bands", jobs=1)
    last = rationing.merge_results([board.path, rung.path], out=tmp_path / "d").rows[-1]
    assert (last.agent, last.ranked, last.failed, list(last.ladders)) == (
        "one",
        False,
        0,
        ["other"],
    )


def test_a_core_stays_with_its_scenario_until_all_are_begun():
    class Job:
        def __init__(self, scenario):
            self.empty_run, self.scenario = self, scenario

    agenda = local._Agenda([Job(name) for name in "ababbbc"])
    first, second = agenda.after(None), agenda.after(None)
    taken = [first.scenario]
    while first := agenda.after(first):
        taken.append(first.scenario)
    assert "".join(taken) == "aacbbb" and agenda.after(second) is None


@pytest.mark.parametrize(("scenarios", "seeds"), [(1, 3), (3, 2), (15, 5)])
def test_the_interval_of_a_mean_covers(scenarios, seeds):
    rng = np.random.default_rng(0)
    means, spreads = rng.uniform(1, 2, (scenarios, 1)), rng.uniform(0.1, 0.5, (scenarios, 1))
    draws = means + spreads * rng.normal(size=(500, scenarios, seeds))
    low, high = np.array([statistics.intervals_of_mean(each, -9, 9).seeds for each in draws]).T
    assert 0.92 <= np.mean((low <= means.mean()) & (means.mean() <= high)) <= 0.99
