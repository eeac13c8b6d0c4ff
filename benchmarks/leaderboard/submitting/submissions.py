"""The agents submitted to a benchmark, in a form that can travel to another process or machine."""

import dataclasses
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import cloudpickle

from rationing.agents import registry
from rationing.benchmarks.leaderboard.submitting import identity, own_modules
from rationing.core.errors import InputError, is_name, one_of, shown

RULES = ("optimal", "best-levels", "never", "always", "random")
MAX_SOURCE_BYTES = 32 * 2**20
MAX_NAME_LENGTH = 200


@dataclasses.dataclass(frozen=True)
class Submission:
    """One agent, under the name of its row."""

    name: str
    settings: Mapping[str, Any]
    """All that a folder of results must agree on for this name. See `records.settings_change`."""
    target: str | bytes
    """What `registry.find` takes, or a pickled function."""
    changes: Mapping[str, Any]
    """The settings that `registry.find` is given."""
    sources: Mapping[str, bytes] = dataclasses.field(default_factory=dict)
    """The user's own modules by relative path, for workers that share no disk."""
    file_digests: Mapping[str, str | None] = dataclasses.field(default_factory=dict)
    """The hash of each file that its identity covers, by absolute path."""
    knows: str | None = None
    """What it knows of the problem, if it says."""

    @property
    def built_in(self) -> bool:
        return self.target in registry.LEARNERS

    def require_unedited(self) -> None:
        """A local run imports its modules afresh, so an edit would pass under the old identity."""
        for file, digest in self.file_digests.items():
            if identity.file_digest(Path(file)) != digest:
                raise InputError(
                    f"{file} changed while {shown(self.name)} was running, so its latest run is "
                    "not saved. Undo the edit and run the same command, or pass --overwrite."
                )


def _sources_to_send(files: Mapping[str, Path]) -> dict[str, bytes]:
    sources = {
        own_modules.import_path(name, file): file.read_bytes()
        for name, file in files.items()
        if not own_modules.is_installed(file)
    }
    return sources if sum(map(len, sources.values())) <= MAX_SOURCE_BYTES else {}


def _submission(name: str, agent: Any, changes: Mapping[str, Any], time_limit: float) -> Submission:
    learner = registry.find(agent, changes)
    settings: dict[str, Any] = {"agent": learner.name, "time_limit": float(time_limit)}
    if isinstance(agent, str) and learner.name in registry.LEARNERS:
        settings |= {"revision": registry.LEARNERS[learner.name].revision, **learner.settings}
        return Submission(name, settings, learner.name, changes, knows=learner.knows)

    try:
        target = agent if isinstance(agent, str) else cloudpickle.dumps(agent)
        found = identity.identify(agent)
    except Exception as error:
        raise InputError(
            f"the agent {shown(name)} cannot be sent to a worker ({error}). Put it in a module, "
            "and name it as module:function."
        ) from None
    home = identity.home_module(agent)
    # Runs that have no identity are compared by `source`, which hashes this one module.
    module = home if isinstance(agent, str) else getattr(agent, "__module__", "")
    settings["source"] = identity.file_digest(own_modules.loaded_file(module))
    settings["identity"] = found.digest
    if learner.settings:
        settings["arguments"] = learner.settings
    return Submission(
        name,
        settings,
        target,
        changes,
        sources=_sources_to_send({**own_modules.loaded_beside(home), **found.files}),
        file_digests={str(file): identity.file_digest(file) for file in found.files.values()},
        knows=learner.knows,
    )


def _split_name(agent: Any) -> tuple[Any, Any]:
    """Split `NAME=AGENT`. A name may hold anything, `=` too."""
    if isinstance(agent, str):
        name, equals, rest = agent.rpartition("=")
        if equals and (":" in rest or rest.lower() in registry.LEARNERS):
            return name, rest
    return None, agent


def _named_agents(agents: Any) -> list[tuple[str, Any]]:
    """Each agent with the name of its row. The fixed rules are left out: they are rows anyway."""
    if isinstance(agents, str) or callable(agents):
        agents = [agents]
    named = []
    for name, agent in agents.items() if isinstance(agents, Mapping) else map(_split_name, agents):
        if name is None and agent in RULES:
            continue
        if name is None:
            name = registry.find(agent).name
        if not is_name(name) or len(name) > MAX_NAME_LENGTH:
            raise InputError(
                f"{shown(name)} will not do as an agent's name. Use a short line of text."
            )
        if name in RULES:
            raise InputError(f"'{name}' is the name of a fixed rule's row. Choose another.")
        named.append((name, agent))
    return named


def _settings_by_agent(settings: Any, names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """`KEY` is for every agent. `NAME.KEY`, or a dict under `NAME`, is for one, and wins."""
    if not isinstance(settings, Mapping):
        raise InputError(f"settings must be a dict, as in {{'rate': 0.1}}, not {shown(settings)}.")
    own: dict[str, dict[str, Any]] = {name: {} for name in names}
    if settings and not own:
        raise InputError("there are settings but no agent. Name one, with --agent.")
    shared = {}
    for key, value in settings.items():
        name, dot, setting = str(key).rpartition(".")
        if key in own and isinstance(value, Mapping):
            own[key].update(value)
        elif dot:
            own[one_of("agent", name, own)][setting] = value
        else:
            shared[key] = value
    return {name: shared | changes for name, changes in own.items()}


def submissions(agents: Any, settings: Any, time_limit: float) -> list[Submission]:
    """From one agent, a list, or a dict by name."""
    named = _named_agents(agents)
    changes = _settings_by_agent(settings or {}, (name for name, _ in named))
    found: dict[str, Submission] = {}
    for name, agent in named:
        try:
            submission = _submission(name, agent, changes[name], time_limit)
        except InputError as error:
            if not changes[name] or len(changes) == 1:
                raise
            raise InputError(f"{name}: {error} A setting for one agent is NAME.KEY.") from None
        if found.setdefault(name, submission).settings != submission.settings:
            raise InputError(f"two agents are named {shown(name)}. Write NAME=AGENT for one.")
    return list(found.values())
