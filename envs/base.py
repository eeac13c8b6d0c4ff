"""What the single and the vector environments have in common."""

import dataclasses
import enum
from typing import Any

from gymnasium.envs.registration import EnvSpec

from rationing.core.errors import one_of
from rationing.core.results import plain
from rationing.envs.copies import METADATA, Copies, Watcher, check_restart, writable


def check_render_mode(mode: str | None) -> str | None:
    """Check the `render_mode` argument."""
    return mode if mode is None else one_of("render_mode", mode, METADATA["render_modes"])


class EnvBase:
    """An environment's copies of the warehouse, and its fixed options."""

    def __init__(self, copies: Copies, restart: bool, render_mode: str | None) -> None:
        self._copies, self._restarts = copies, check_restart(restart)
        self.render_mode = check_render_mode(render_mode)
        self.observation_fields = copies.fields

    @property
    def restart(self) -> bool:
        """Whether every reset starts afresh, as in v0. It cannot be changed."""
        return self._restarts

    @property
    def period(self) -> int | None:
        """How many offers an action is held for, in `RationingPolicy-v1`. It cannot be changed."""
        return self._copies.period

    @property
    def spec(self) -> EnvSpec | None:
        """With its arguments in JSON's types, so that tools such as Minari can store it."""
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

    def _watch(self, watcher: Watcher) -> None:
        self._copies.watchers.append(watcher)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: writable(value) for name, value in state.items()})
