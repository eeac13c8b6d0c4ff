"""Keep an environment's `spec` in JSON's types, so that tools such as Minari can store it."""

import dataclasses
import enum
from typing import Any

from gymnasium.envs.registration import EnvSpec

from rationing.core.results import plain
from rationing.envs.copies import Copies


class StorableSpec:
    """`gym.make` sets `spec` with the arguments as they were given. This rewrites them."""

    _copies: Copies

    @property
    def spec(self) -> EnvSpec | None:
        return vars(self).get("spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            options = {key: self._storable(key, value) for key, value in spec.kwargs.items()}
            spec = dataclasses.replace(spec, kwargs=options)
        vars(self)["spec"] = spec

    def _storable(self, key: str, value: Any) -> Any:
        if key == "scenario" and not isinstance(value, str):
            return plain(self._copies.space.scenario)
        return value.value if isinstance(value, enum.Enum) else plain(value)
