"""Pin a release: write one file of each kind that users store, and describe its public surface.

Run it once for each release, with that release installed, in a folder that holds the inputs of
`stored/` (`orders.csv`, `base.toml` and `suite.toml`). What it wrote is never edited.

    PYTHONPATH=tests/support python tests/release/pin.py
"""

import contextlib
import io
import json
import tempfile

import gymnasium as gym
import surface
from surface import BASE, COLUMNS, LOG, STORED, SUITE

import rationing
from rationing.cli.main import main


def write_files():
    """Write the stored files. Returns what they must go on giving."""
    warehouse, rush = rationing.load("warehouse"), rationing.load("rush")
    warehouse.save(STORED / "scenario.toml")
    warehouse.save(STORED / "scenario.json")
    rationing.fit(LOG, base=BASE, out=STORED / "fitted.toml", **COLUMNS)
    decisions = len(rationing.solve("band").margins)
    policies = {
        "bits": rationing.solve("assembly").policy,
        "probabilities": rationing.Policy.from_table(
            "band", [(n + 1) / 32 for n in range(decisions)]
        ),
        "levels": rationing.best_levels("four-classes").policy,
        "coin": rationing.evaluate(rush, "random").policy,
    }
    for kind, policy in policies.items():
        policy.save(STORED / f"policy-{kind}.json")
    run = rationing.train("band", "ppo", steps=4096, settings={"width": 8}, out=STORED / "run")
    run.model.save(STORED / "ppo.zip")
    board = rationing.bench(SUITE, ["differential-q", "released_agent:train"], out=STORED / "loose")
    rationing.merge_results([STORED / "loose"], out=STORED / "packed", pack=True)
    rewards = {}
    for name in ("Rationing-v0", "RationingPolicy-v0"):
        env = gym.make(name, scenario="band", observation="index")
        (STORED / f"{name}.json").write_text(env.spec.to_json())
        env.reset(seed=3)
        env.action_space.seed(3)
        actions = [env.action_space.sample().tolist() for _ in range(5)]
        rewards[name] = [[action, env.step(action)[1]] for action in actions]
    return {
        "fitted_profit": rationing.solve(STORED / "fitted.toml").profit,
        "replayed_profit": rationing.replay(LOG, STORED / "fitted.toml", runs=4)
        .policies["always"]
        .profit,
        "policies": {
            kind: [policy.scenario.name, rationing.evaluate(policy.scenario, policy).profit]
            for kind, policy in policies.items()
        },
        "run": {"score": run.score, "stochastic_score": run.stochastic_score},
        "ranking": [[row.agent, row.iqm] for row in board.rows],
        "rewards": rewards,
    }


def printed_json(arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main([*map(str, arguments), "--json"])
    return json.loads(out.getvalue())


def paths_of(call, *arguments):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return sorted(surface.paths(call(*arguments)))


def write(name, data):
    (STORED.parent / name).write_text(json.dumps(data, indent=1) + "\n")


if __name__ == "__main__":
    write("answers.json", write_files() | surface.seeded_data())
    fields = {name: paths_of(call) for name, call in surface.CALLS.items()}
    keys = {name: paths_of(printed_json, line) for name, line in surface.COMMANDS.items()}
    described = {"signatures": surface.signatures(), "flags": surface.flags()}
    write("surface.json", described | {"fields": fields, "json_keys": keys})
