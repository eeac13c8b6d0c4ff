"""The public surface as data: arguments, results' fields, flags and JSON keys.

The same code describes a release, for `tests/release/surface.json`, and today's package.
"""

import dataclasses
import inspect
import re
from collections.abc import Mapping
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import rationing
import rationing.sb3
import rationing.solvers
from rationing.benchmarks.leaderboard.suites import load_suite
from rationing.cli.main import app
from rationing.core.scenario.definition import fingerprint

STORED = Path(__file__).parents[1] / "release" / "stored"
LOG, BASE = STORED / "orders.csv", STORED / "base.toml"
SUITE = STORED / "suite.toml"
COLUMNS = {"time": "Date", "class_": "Channel", "quantity": "Qty", "price": "Price"}
COLUMN_FLAGS = ["--time", "Date", "--class", "Channel", "--quantity", "Qty", "--price", "Price"]


def _default(value):
    return "a function" if callable(value) else repr(value)


def _parameters(function):
    """A string for each parameter: its kind, its name and its default."""
    return [
        f"{p.kind.name} {p.name}" + ("" if p.default is p.empty else f" = {_default(p.default)}")
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    """The parameters of each public function and class, and of the classes' public methods."""
    found = {}
    for module in (rationing, rationing.sb3, rationing.solvers):
        for name in module.__all__:
            thing, title = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(thing) and issubclass(thing, Exception):
                continue
            found[title] = _parameters(thing)
            for member in vars(thing) if inspect.isclass(thing) else ():
                if not member.startswith("_") and inspect.isroutine(getattr(thing, member)):
                    found[f"{title}.{member}"] = _parameters(getattr(thing, member))
    return found


def flags():
    """For each command: its arguments in order, and each spelling of each flag with its default."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        found[name] = [f"argument {n}, required={p.required}" for n, p in enumerate(arguments)]
        for option in (p for p in command.params if p.param_type_name == "option"):
            takes = "nothing" if option.is_flag else "values" if option.multiple else "a value"
            for spelling in (*option.opts, *option.secondary_opts):
                found[name].append(f"{spelling} takes {takes}, default {option.default!r}")
    return found


def paths(value, path=""):
    """Every dotted path into a result or its JSON. Numbers used as keys count as one key."""
    if isinstance(value, rationing.Policy):
        return set()
    if dataclasses.is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value))
        parts = [(name, getattr(value, name)) for name in names if not name.startswith("_")]
    elif hasattr(value, "_asdict"):
        parts = list(value._asdict().items())
    elif hasattr(type(value), "model_fields"):
        parts = list(value)
    elif isinstance(value, Mapping):
        parts = [(re.sub(r"^-?\d+$", "N", str(key)), item) for key, item in value.items()]
    elif isinstance(value, list | tuple):
        return set().union(*(paths(item, f"{path}[]") for item in value))
    else:
        return set()
    found = set()
    for name, item in parts:
        found.add(f"{path}.{name}")
        if name not in ("versions", "settings") and not (name == "scenario" and path):
            found |= paths(item, f"{path}.{name}")
    return found


def seeded_data():
    """Built-in and generated scenarios by their hashes, the suites, and seeded simulations."""

    def outline(suite):
        hashes = [fingerprint(scenario) for scenario in suite.scenarios]
        return [suite.version, suite.steps, list(suite.seeds), hashes]

    return {
        "built_in": {name: fingerprint(each) for name, each in rationing.scenarios().items()},
        "generated": {
            kind: [fingerprint(rationing.generate(seed, kind=kind)) for seed in range(3)]
            for kind in ("two-class", "band", "general")
        },
        "suites": {n: outline(load_suite(n)) for n in ("smoke", "core", "general", "fresh")},
        "simulated": {
            name: rationing.simulate(name, "random", events=2000, seed=5, runs=2).profit
            for name in ("paper", "warehouse", "backorders", "convex-holding", "assembly")
        },
    }


def _on_band(function, policies=0):
    def call():
        band = rationing.load("band")
        return function(band, *[rationing.solve(band).policy] * policies)

    return call


def _environment(name, vector):
    def call():
        env = (gym.make_vec(name, 2) if vector else gym.make(name)).unwrapped
        env.reset(seed=0)
        info = env.step(np.zeros(env.action_space.shape, dtype=int))[-1]
        own = ("observation_fields", "period", "action_masks")
        return {"info": info} | {name: None for name in own if hasattr(env, name)}

    return call


# Each is called in an empty folder.
CALLS = {
    "bench": lambda: rationing.bench(SUITE, "differential-q", out="results", jobs=1),
    "best_levels": lambda: rationing.best_levels("band"),
    "evaluate": lambda: rationing.evaluate("band"),
    "explain": lambda: rationing.explain("band"),
    "fit": lambda: rationing.fit(LOG, base=BASE, **COLUMNS),
    "load": lambda: rationing.load("warehouse"),
    "paper": lambda: rationing.paper(),
    "replay": lambda: rationing.replay(LOG, STORED / "fitted.toml", runs=4),
    "score": lambda: rationing.score("band", "always"),
    "simulate": lambda: rationing.simulate("band", events=100, trace=True),
    "solve": lambda: rationing.solve("band"),
    "sweep": lambda: rationing.sweep("band", "supply.rate", 1, 2, points=2),
    "to_mdp": lambda: rationing.to_mdp("band"),
    "train": lambda: rationing.train("band", steps=200),
    "validate": lambda: rationing.validate("band", events=1000),
    "verify_results": lambda: rationing.verify_results(STORED / "packed"),
    "critical_penalties": _on_band(rationing.solvers.critical_penalties, 1),
    "extreme_policy_tests": _on_band(rationing.solvers.extreme_policy_tests),
    "penalty_curve": _on_band(rationing.solvers.penalty_curve),
    "profit_split": _on_band(rationing.solvers.profit_split, 1),
    "best_threshold": _on_band(rationing.solvers.best_threshold),
    "threshold_signs": lambda: rationing.solvers.threshold_signs(rationing.load("band"), 3),
    "Rationing-v0": _environment("Rationing-v0", vector=False),
    "Rationing-v0, vector": _environment("Rationing-v0", vector=True),
    "RationingPolicy-v0": _environment("RationingPolicy-v0", vector=False),
    "RationingPolicy-v0, vector": _environment("RationingPolicy-v0", vector=True),
}

# Each is run with --json in an empty folder. The JSON of `demo`, `speed` and `bench` is keyed by
# their results' fields, so it stands for those too.
COMMANDS = {
    "bench": ["bench", "--merge", STORED / "loose", "--out", "results"],
    "bench --verify": ["bench", "--verify", STORED / "loose"],
    "demo": ["demo", "--steps", 64],
    "evaluate": ["evaluate", "band"],
    "explain": ["explain", "band"],
    "fit": ["fit", LOG, *COLUMN_FLAGS, "--base", BASE],
    "paper": ["paper"],
    "replay": ["replay", LOG, STORED / "fitted.toml", "--runs", 4],
    "scenarios": ["scenarios", "warehouse"],
    "score": ["score", "band", "always"],
    "simulate": ["simulate", "band", "--events", 100],
    "solve": ["solve", "band"],
    "speed": ["speed", "--only", "index-1e6"],
    "sweep": ["sweep", "band", "supply.rate", 1, 2, "--points", 2],
    "train": ["train", "band", "--steps", 200],
    "validate": ["validate", "band", "--events", 1000],
}
