"""Pin a release: write one file of each kind that users store, and the numbers that they give.

Run it once for a release, with that release installed, in a new folder under `stored/` that holds
the two suites. What it wrote is never edited.

    PYTHONPATH=../../../support python ../../pin.py
"""

import json
from pathlib import Path

import gymnasium as gym
from gymnasium.envs.registration import registry

import rationing


def policies():
    """By the name of its file: the scenario and the profit or score of each."""
    found = {}
    for kind, name in (("groups", "wide-8"), ("filters", "hidden-2")):
        rationing.solve(name).policy.save(f"policy-{kind}.json")
        found[kind] = [name, rationing.score(name, f"policy-{kind}.json", steps=2000).score]
    return found


def runs():
    trained = {
        "baseline": rationing.train("band", steps=500, baseline="threshold:3"),
        "path": rationing.train("band", steps=500, method="path", settings={"reports": 2}),
        "online": rationing.train("paper", steps=500, online=True),
    }
    for kind, run in trained.items():
        run.save(f"run-{kind}.json")
    keys = ("score", "stochastic_score", "online_score", "interval")
    return {kind: {key: getattr(run, key) for key in keys} for kind, run in trained.items()}


def boards():
    agents = ["mine=second_agents:alternates", "psrl"]
    found = {"ladders": rationing.bench("ladders.toml", agents, out="ladders", jobs=1)}
    agents = ["early=second_agents:stops_early", "differential-q"]
    found["online"] = rationing.bench("online.toml", agents, out="online-loose", jobs=1)
    rationing.merge_results(["online-loose"], out="online-packed", pack=True)
    rationing.bench("online.toml", agents[:1], settings={"level": 999}, out="online-early", jobs=1)
    return {
        name: {row.agent: [row.scores.tolist(), row.online] for row in board.rows}
        for name, board in found.items()
    }


def plans():
    plan = rationing.plan("spares", targets={"gold": 0.98, "silver": 0.95, "bronze": 0.85})
    plan.save("plan.json")
    parts = [{"part": "007", "lead_time": 5}, {"part": "008", "lead_time": 8}]
    planned = rationing.plan_parts(parts, "spares", targets={"gold": 0.98}, out="parts.csv", jobs=1)
    return {"profit": plan.profit, "parts": [part.plan.reorder_point for part in planned.parts]}


def environments():
    """The rewards of a few steps, and then of a few more after a reset with no seed."""
    found = {}
    for name in [name for name in registry if name.startswith("Rationing")]:
        env = gym.make(name, scenario="delay-5" if "Policy" not in name else "band")
        Path(f"{name}.json").write_text(env.spec.to_json())
        env.action_space.seed(3)
        found[name] = []
        for seed in (3, None):
            env.reset(seed=seed)
            actions = [env.action_space.sample().tolist() for _ in range(3)]
            found[name].append([[action, env.step(action)[1]] for action in actions])
    return found


if __name__ == "__main__":
    answers = {write.__name__: write() for write in (policies, runs, boards, plans, environments)}
    Path("answers.json").write_text(json.dumps(answers) + "\n")
