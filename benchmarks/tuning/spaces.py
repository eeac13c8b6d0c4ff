"""A search space gives each setting a range or a list of values."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from rationing.agents.registry import BUILT_IN
from rationing.core.errors import InputError, shown
from rationing.core.scenario.overrides import builtin_types, parse_assignments
from rationing.core.user_code import imported

if TYPE_CHECKING:
    from optuna import Trial

_INPUTS = {"width": [32, 64], "octaves": [0, 1]}
_DISCOUNTS = [0.9, 0.95, 0.98, 0.99, 0.995, 0.998]
_PPO = {
    **_INPUTS,
    "standardise": [False, True],
    "copies": [128, 256],
    "n_steps": [4, 8, 16, 32],
    "batch_size,n_epochs": [[128, 1], [256, 1], [512, 2], [512, 3], [1024, 4]],
    "learning_rate": (1e-3, 2e-2, "log"),
    "gae_lambda": (0.2, 0.95),
    "ent_coef": (1e-3, 0.1, "log"),
}
_STEP_SIZE = {"step_size": (1e-3, 3e-2, "log")}
_FITTED_Q = {"centres": [25, 50, 100], "bandwidth": (0.3, 4.0, "log"), "ridge": (1e-4, 10.0, "log")}
_RATIO = {"prior": (0.01, 10.0, "log")}
OUR_SPACES: dict[str, dict[str, Any]] = {
    "ppo": {**_PPO, "gamma": [*_DISCOUNTS[1:], 1.0]},
    "average-ppo": _PPO,
    "dqn": {
        **_INPUTS,
        "standardise": [False, True],
        "copies": [128, 256],
        "batch_size": [128, 256, 512, 1024],
        "learning_rate": (1e-3, 2e-2, "log"),
        "gamma": _DISCOUNTS,
        "target_update_interval": (250, 16_000, "log"),
        "exploration_final_eps": (0.05, 0.6),
    },
    "actor-critic": {
        **_INPUTS,
        "standardise": [False, True],
        "copies": [32, 64, 128],
        "rollout": [8, 16, 32, 64],
        "batches": [1, 2, 4, 8],
        "epochs": (2, 5),
        "learning_rate": (1e-3, 2e-2, "log"),
        "discount": [*_DISCOUNTS[1:], 1.0],
        "trace": (0.2, 0.95),
        "entropy": (1e-3, 0.1, "log"),
    },
    "cloning": {"updates": [250, 500, 1000, 2000], "width": [16, 32, 64], **_STEP_SIZE},
    "plug-in": {"horizon": (1.0, 1000.0, "log")},
    "pessimistic": {"horizon": (1.0, 1000.0, "log"), "caution": (0.003, 10.0, "log")},
    "cql": {
        "caution": (1e-4, 0.3, "log"),
        "horizon": (5.0, 200.0, "log"),
        "reward_scale": (0.03, 1.0, "log"),
        **_STEP_SIZE,
    },
    "windowed-is": {"kept": (0.4, 0.95)},
    "fitted-q": _FITTED_Q,
    "stationary-ratio": _RATIO,
    "doubly-robust": _FITTED_Q | _RATIO,
}
"""Their bounds keep a run of 500,000 steps to about 20 seconds. SB3 needs many copies and few
updates for that, so the defaults of `ppo` and `dqn` lie outside them."""

_PLAIN = {"width": 64, "octaves": 0, "averages": 0, "standardise": True, "learning_rate": 1e-3}
PLAIN_VERSIONS: dict[str, dict[str, Any]] = {
    "ppo": _PLAIN
    | {"copies": 16, "n_steps": 128, "batch_size": 256, "n_epochs": 4}
    | {"gamma": 0.995, "gae_lambda": 0.95, "ent_coef": 0.01},
    "dqn": _PLAIN
    | {"copies": 64, "batch_size": 128, "gamma": 0.99}
    | {"target_update_interval": 1000, "exploration_final_eps": 0.05},
    "actor-critic": _PLAIN
    | {"copies": 16, "rollout": 128, "batches": 8, "epochs": 4}
    | {"discount": 0.995, "trace": 0.95, "entropy": 0.01},
}
"""A practitioner's first guess at each network's settings. Its study tries these too."""


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


@dataclasses.dataclass(frozen=True)
class Range:
    """Of whole numbers, if both ends are."""

    low: float
    high: float
    log: bool

    @property
    def first(self) -> Any:
        return self.low

    def draw(self, trial: "Trial", name: str) -> Any:
        if isinstance(self.low, int) and isinstance(self.high, int):
            return trial.suggest_int(name, self.low, self.high, log=self.log)
        value = trial.suggest_float(name, self.low, self.high, log=self.log)
        scale = value if self.log else self.high - self.low
        return self.parameter(round(value, 2 - math.floor(math.log10(scale))))  # Three digits.

    def parameter(self, value: Any) -> Any:
        """What Optuna must be told for `draw` to give the nearest value. None if none is near."""
        return min(max(value, self.low), self.high) if _is_number(value) else None


@dataclasses.dataclass(frozen=True)
class Choices:
    """Optuna draws a place in the list. Neighbours count as alike if all are numbers."""

    values: list[Any]

    @property
    def first(self) -> Any:
        return self.values[0]

    def draw(self, trial: "Trial", name: str) -> Any:
        if all(map(_is_number, self.values)):
            return self.values[trial.suggest_int(name, 0, len(self.values) - 1)]
        return self.values[trial.suggest_categorical(name, range(len(self.values)))]

    def parameter(self, value: Any) -> Any:
        if all(map(_is_number, [value, *self.values])):
            value = min(self.values, key=lambda each: abs(each - value))
        return self.values.index(value) if value in self.values else None


Space = dict[str, Range | Choices]
"""Settings that go together share a key, such as "a,b". Each choice is then a list of values."""


def settings_of(name: str, value: Any) -> dict[str, Any]:
    """What a value of the space's key `name` stands for."""
    return dict(zip(name.split(","), value, strict=True)) if "," in name else {name: value}


def value_of(name: str, settings: Mapping[str, Any]) -> Any:
    """The reverse."""
    return [settings.get(key) for key in name.split(",")] if "," in name else settings.get(name)


def _from_text(name: str, text: str) -> Any:
    """`1e-4:1e-2:log` as a tuple, and `32,64` as a list."""
    is_range = ":" in text and "," not in text
    parts = text.split(":" if is_range else ",")
    if not all(part.strip() for part in parts):
        return None
    values = [builtin_types(parse_assignments([f"x={part}"], name)["x"]) for part in parts]
    return tuple(values) if is_range else values


def _is_list_of(count: int, values: Any) -> bool:
    return isinstance(values, list | tuple) and len(values) == count


def _dimension(name: str, given: Any) -> Range | Choices:
    found = _from_text(name, given) if isinstance(given, str) else given
    if "," in name:
        count = name.count(",") + 1
        if not (isinstance(found, list) and all(_is_list_of(count, each) for each in found)):
            raise InputError(f"the space of {name} must be a list of lists of {count} values.")
    if isinstance(found, list) and found:
        return Choices(builtin_types(found))
    if isinstance(found, tuple) and len(found) >= 2 and found[2:] in ((), ("log",)):
        (low, high), log = builtin_types(list(found[:2])), len(found) == 3
        if _is_number(low) and _is_number(high) and low < high and (low > 0 or not log):
            return Range(low, high, log)
    raise InputError(
        f"the space of {name} is {shown(given)}. Give choices such as 32,64,128, a rising range "
        "such as 0.5:0.9, or one above 0 such as 1e-4:1e-2:log. In Python, choices may also be a "
        "list, and a range a tuple."
    )


def _declared(agent: Any) -> Any:
    if isinstance(agent, str) and agent.lower() in BUILT_IN:
        return OUR_SPACES.get(agent.lower(), {})
    function = imported(agent) if isinstance(agent, str) else agent
    while isinstance(function, functools.partial) and not hasattr(function, "space"):
        function = function.func
    return getattr(function, "space", {})


def space_of(agent: Any, given: Any, fixed: Mapping[str, Any]) -> Space:
    """The `given` space, or else the agent's own without the `fixed` settings."""
    space = given or _declared(agent)
    if not (isinstance(space, Mapping) and all(isinstance(name, str) for name in space)):
        raise InputError(f"a space is a dict, as in {{'width': [32, 64]}}, not {shown(space)}.")
    both = [name for name in space if fixed.keys() & name.split(",")]
    if given and both:
        raise InputError(f"{both[0]} is both fixed and in the space. Leave it out of one.")
    found = {name: _dimension(name, each) for name, each in space.items() if name not in both}
    if not found:
        raise InputError(
            "there is nothing to tune. Name a setting and its values with `space=`, or give your "
            "function an attribute such as train.space = {'width': [32, 64]}."
        )
    return found
