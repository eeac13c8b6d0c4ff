"""The agents of a benchmark, in a form that can travel to another process or machine."""

import dataclasses
import hashlib
import sys
import sysconfig
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cloudpickle

from rationing.agents import registry
from rationing.core.errors import InputError, is_name, shown

RULES = ("optimal", "best-levels", "never", "always", "random")
MAX_SOURCE_BYTES = 32 * 2**20


@dataclasses.dataclass(frozen=True)
class Entrant:
    name: str
    settings: Mapping[str, Any]
    """All that a folder of results must agree on for this name."""
    target: str | bytes
    """What `registry.find` takes, or a pickled function."""
    sources: Mapping[str, bytes] = dataclasses.field(default_factory=dict)
    """The user's own modules by relative path, for workers that share no disk."""

    @property
    def built_in(self) -> bool:
        return self.target in registry.LEARNERS


def _file_of(module: Any) -> Path | None:
    file = vars(module).get("__file__") if hasattr(module, "__dict__") else None
    return Path(file).resolve() if isinstance(file, str) and file.endswith(".py") else None


def _own_sources(module_name: str) -> dict[str, bytes]:
    """The loaded modules that live beside `module_name`, unless it is an installed package."""
    file = _file_of(sys.modules.get(module_name))
    installed = [Path(sysconfig.get_path(kind)).resolve() for kind in ("purelib", "stdlib")]
    if file is None or not file.exists() or any(map(file.is_relative_to, installed)):
        return {}
    root = file.parents[module_name.count(".") + (file.name == "__init__.py")]
    sources = {}
    for name, module in list(sys.modules.items()):
        stem = name.replace(".", "/")
        for relative in (f"{stem}.py", f"{stem}/__init__.py"):
            if _file_of(module) == root / relative and not name.startswith("rationing"):
                sources[relative] = (root / relative).read_bytes()
    if sum(map(len, sources.values())) > MAX_SOURCE_BYTES:
        return {}
    return sources


def _source_hash(module_name: str) -> str | None:
    file = _file_of(sys.modules.get(module_name))
    if file is None or not file.exists():
        return None
    return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]


def _entrant(name: Any, agent: Any, time_limit: float) -> Entrant:
    learner = registry.find(agent)
    name = learner.name if name is None else name
    if not is_name(name) or len(name) > 200:
        raise InputError(f"{shown(name)} will not do as an agent's name. Use a short line of text.")
    if name in RULES:
        raise InputError(f"'{name}' is the name of a fixed rule's row. Choose another.")
    settings = {"agent": learner.name, "time_limit": float(time_limit), **learner.settings}
    if isinstance(agent, str) and learner.name in registry.LEARNERS:
        return Entrant(name, settings, learner.name)
    if isinstance(agent, str):
        module, target = agent.rpartition(":")[0], agent
        return Entrant(
            name, settings | {"source": _source_hash(module)}, target, _own_sources(module)
        )
    try:
        pickled = cloudpickle.dumps(agent)
    except Exception as error:
        raise InputError(
            f"the agent {shown(name)} cannot be sent to a worker ({error}). Put it in a module, "
            "and name it as module:function."
        ) from None
    module = getattr(agent, "__module__", "")
    return Entrant(name, settings | {"source": _source_hash(module)}, pickled, _own_sources(module))


def _named(agent: Any) -> tuple[Any, Any]:
    """Split `NAME=AGENT`. A name may hold anything, `=` too."""
    if isinstance(agent, str):
        name, equals, rest = agent.rpartition("=")
        if equals and (":" in rest or rest.lower() in registry.LEARNERS):
            return name, rest
    return None, agent


def entrants(agents: Any, time_limit: float) -> list[Entrant]:
    """From one agent, a list, or a dict by name. The fixed rules are rows anyway."""
    if isinstance(agents, str) or callable(agents):
        agents = [agents]
    pairs = agents.items() if isinstance(agents, Mapping) else map(_named, agents)
    found: dict[str, Entrant] = {}
    for name, agent in pairs:
        if name is None and agent in RULES:
            continue
        entrant = _entrant(name, agent, time_limit)
        if found.setdefault(entrant.name, entrant) != entrant:
            raise InputError(
                f"two agents are named {shown(entrant.name)}. Write NAME=AGENT for one."
            )
    return list(found.values())
