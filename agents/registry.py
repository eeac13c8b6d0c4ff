"""Find a learner by its name, or as `module:function`, and set its settings."""

import dataclasses
import importlib
import inspect
import json
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rationing.core.errors import InputError, one_of, require, shown, suggest
from rationing.core.scenario.overrides import builtin_types
from rationing.core.user_code import imported

FIRST_REVISION = 1
KNOWLEDGE = NOTHING, STRUCTURE = "nothing", "structure"
"""What a learner may be said to know of the problem."""


@dataclasses.dataclass(frozen=True)
class BuiltInLearner:
    """Where one of our learners lives, and which revision of it this is."""

    module: str
    """The module under `rationing.agents.learners` that has its `train`."""
    settings_class: str = "Settings"
    needs: str | None = None
    """The package that it needs from the extra `sb3`."""
    knows: str = NOTHING
    """`STRUCTURE` if it reads the observation's fields by name, or assumes a warehouse."""
    revision: int = FIRST_REVISION
    """Raise it when the same settings and seed give another result, and at no other time.

    Stored runs name their revision and not our source, so the code is free to move.
    """


LEARNERS = {
    "differential-q": BuiltInLearner("differential_q"),
    "sensitivity": BuiltInLearner("sensitivity", knows=STRUCTURE, revision=2),
    "model-based": BuiltInLearner("model_based", knows=STRUCTURE, revision=2),
    "actor-critic": BuiltInLearner("actor_critic", knows=STRUCTURE, revision=3),
    "ppo": BuiltInLearner("sb3", "PPO", needs="stable_baselines3", revision=2),
    "ppo-default": BuiltInLearner("sb3", "DefaultPPO", needs="stable_baselines3"),
    "dqn": BuiltInLearner("sb3", "DQN", needs="stable_baselines3", revision=2),
    "a2c": BuiltInLearner("sb3", "A2C", needs="stable_baselines3"),
    "fitted-sensitivity": BuiltInLearner("fitted.learner", knows=STRUCTURE, revision=2),
    "lspi": BuiltInLearner("lspi.learner"),
    "psrl": BuiltInLearner("psrl"),
    "average-ppo": BuiltInLearner("sb3", "AveragePPO", needs="stable_baselines3", revision=2),
    "recurrent-ppo": BuiltInLearner("sb3", "RecurrentPPO", needs="sb3_contrib"),
}
"""Those that take a `Task`, and learn from its environments."""
OFFLINE_LEARNERS = {
    "cloning": BuiltInLearner("offline.cloning"),
    "plug-in": BuiltInLearner("offline.plug_in"),
    "pessimistic": BuiltInLearner("offline.pessimistic"),
    "cql": BuiltInLearner("offline.cql"),
}
ESTIMATORS = {
    "windowed-is": BuiltInLearner("estimators.windowed_is"),
    "fitted-q": BuiltInLearner("estimators.fitted_q"),
    "stationary-ratio": BuiltInLearner("estimators.stationary_ratio"),
    "doubly-robust": BuiltInLearner("estimators.doubly_robust"),
}
BUILT_IN = LEARNERS | OFFLINE_LEARNERS | ESTIMATORS


def require_among(name: str, able: Mapping[str, BuiltInLearner]) -> None:
    """Stop unless our learner `name` is one of those that are `able` to take some kind of task."""
    if name not in able:
        own = "offline" if name in OFFLINE_LEARNERS else "evaluation"
        needs = "environments" if name in LEARNERS else f"logged data, as on the suite {own}"
        raise InputError(f"{name} is for tasks with {needs}. Here choose from: {', '.join(able)}.")


@dataclasses.dataclass(frozen=True)
class Learner:
    """A function from a task to an agent, with its name and its settings for the record."""

    name: str
    train: Callable[[Any], Any]
    settings: Mapping[str, Any]
    knows: str | None = None
    """One of `KNOWLEDGE`, or None if a user's function does not say."""


def _checked_setting(key: str, value: Any, default: Any, may_be_zero: bool) -> Any:
    """A built-in learner's setting must be of its default's kind, and not negative."""
    kind = type(default)
    is_number = type(value) in (int, float) and 0 <= value < math.inf
    if is_number and (kind is float or (kind is int and value == int(value))):
        value = kind(value)
    if type(value) is not kind or (kind in (int, float) and not is_number):
        wanted = {int: "a whole number of at least 0", float: "a number of at least 0"}
        raise InputError(
            f"the setting {key} must be {wanted.get(kind, f'like {default!r}')}, "
            f"not {shown(value)}."
        )
    if value == 0 and kind is int and not may_be_zero:
        raise InputError(f"the setting {key} must be at least 1.")
    return value


def _built_in(name: str, changes: Mapping[str, Any]) -> Learner:
    entry = BUILT_IN[name]
    if entry.needs:
        require(entry.needs, "sb3", f"the agent {name}")
    module = importlib.import_module(f"rationing.agents.learners.{entry.module}")
    defaults = getattr(module, entry.settings_class)()
    fields = {field.name: field for field in dataclasses.fields(defaults)}
    checked = {}
    for key, value in changes.items():
        may_be_zero = fields[one_of("setting", key, fields)].metadata.get("may_be_zero", False)
        checked[key] = _checked_setting(key, value, getattr(defaults, key), may_be_zero)
    chosen = dataclasses.replace(defaults, **checked)
    train = partial(module.train, settings=chosen)
    return Learner(name, train, dataclasses.asdict(chosen), entry.knows)


def _keyword_defaults(function: Callable[..., Any]) -> tuple[dict[str, Any], bool]:
    """The keywords that may follow the task, with their defaults, and whether any other may."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # A compiled function may not tell.
        return {}, True
    defaults = {
        each.name: each.default
        for each in parameters[1:]
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }
    return defaults, any(each.kind is each.VAR_KEYWORD for each in parameters)


def _recordable(key: str, value: Any) -> Any:
    """`value` as a result file holds it."""
    try:
        return json.loads(json.dumps(builtin_types(value)))
    except (TypeError, ValueError):
        raise InputError(
            f"the setting {key} cannot be recorded: {shown(value)}. Use numbers, text, lists and "
            "dicts, or bind it with functools.partial."
        ) from None


def _outside(name: str, function: Callable[..., Any], settings: Mapping[str, Any]) -> Learner:
    """A user's function. Its settings are its keyword arguments."""
    knows = getattr(function, "knows", getattr(getattr(function, "func", None), "knows", None))
    if knows is not None:
        one_of(f"value of {name}.knows", knows, KNOWLEDGE)
    if not settings:
        return Learner(name, function, {}, knows)
    defaults, takes_any = _keyword_defaults(function)
    if not defaults and not takes_any:
        raise InputError(
            f"the agent {shown(name)} takes no settings. Give its function keyword arguments "
            "after the task, as in `def train(task, rate=0.1)`."
        )
    keywords = {}
    for key, value in settings.items():
        if not (takes_any and isinstance(key, str)):
            one_of("setting", key, defaults)
        if type(defaults.get(key)) is int and type(value) is float and value.is_integer():
            value = int(value)  # A count may be written 1e3.
        keywords[key] = value
    recorded = {key: _recordable(key, value) for key, value in keywords.items()}
    return Learner(name, partial(function, **keywords), recorded, knows)


def _imported(name: str) -> Callable[[Any], Any]:
    if not callable(found := imported(name)):
        raise InputError(f"{shown(name)} is no function. Name one that takes a task.")
    return found


def find(agent: Any, settings: Mapping[str, Any] | None = None) -> Learner:
    """One of our learners by name, `module:function`, or a function of a task.

    `settings` change the fields of our learner's settings, or are the function's keyword arguments.
    """
    settings = settings or {}
    if not isinstance(settings, Mapping):
        raise InputError(f"settings must be a dict, as in {{'rate': 0.1}}, not {shown(settings)}.")
    if isinstance(agent, str) and agent.lower() in BUILT_IN:
        return _built_in(agent.lower(), settings)
    if isinstance(agent, str) and ":" in agent:
        return _outside(agent, _imported(agent), settings)
    if callable(agent):
        return _outside(getattr(agent, "__name__", "agent"), agent, settings)
    raise InputError(
        f"unknown agent {shown(agent)}. {suggest(agent, BUILT_IN)} Yours is module:function."
    )
