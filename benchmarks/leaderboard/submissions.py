"""The agents submitted to a benchmark, in a form that can travel to another process or machine."""

import dataclasses
import functools
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from rationing.agents import registry
from rationing.benchmarks.leaderboard import identity
from rationing.benchmarks.leaderboard.rules import RULES
from rationing.benchmarks.leaderboard.suites import Suite
from rationing.benchmarks.learning.runs import Origin, Run
from rationing.core.errors import InputError, is_name, one_of, shown
from rationing.core.files import MEGABYTE, PathLike, read_bytes
from rationing.core.results import plain
from rationing.core.scenario import Scenario

MAX_SENT_BYTES = 32 * MEGABYTE
MAX_NAME_LENGTH = 200


class SentFile(NamedTuple):
    place: str
    """Its path in the folder that a worker runs in, and imports from."""
    original: Path
    content: bytes


@dataclasses.dataclass(frozen=True)
class Submission:
    """One agent, under the name of its row."""

    name: str
    origin: Origin
    settings: Mapping[str, Any]
    """As its runs record them."""
    knows: str | None
    pretrained: bool
    target: str | bytes
    """What `registry.find` takes, or a pickled function."""
    changes: Mapping[str, Any]
    """The settings that `registry.find` is given."""
    files: tuple[SentFile, ...] = ()
    """The agent's own file, and those that the user named. A cluster gets no others."""

    @property
    def built_in(self) -> bool:
        return self.origin.revision is not None

    def empty_run(self, suite: Suite, scenario: Scenario, seed: int) -> Run:
        """What says which run this is, with no result yet."""
        own = {key: getattr(self, key) for key in ("knows", "pretrained", "origin")}
        terms = suite.terms_of_runs(scenario.name)
        return Run(self.name, scenario, self.settings, seed, **own, **terms)

    def require_unedited(self) -> None:
        """A local run imports its modules afresh, so an edit would pass under the old hashes."""
        for file in self.files:
            if read_bytes(file.original, MAX_SENT_BYTES) != file.content:
                raise InputError(
                    f"{file.original} changed while {shown(self.name)} was running, so its latest "
                    "run is not saved. Undo the edit and run the same command, or pass "
                    "`overwrite=True`."
                )


def _place(path: Path) -> Path:
    """Its path from the nearest folder that Python imports from, or else its name alone."""
    roots = {Path(os.path.abspath(root)) for root in (*sys.path, os.curdir)}
    return path.relative_to(next((up for up in path.parents if up in roots), path.parent))


def _files_in(path: Path) -> list[Path]:
    """`path`, or all the files in that folder but for hidden ones and Python's caches."""
    if not path.is_dir():
        return [path]
    return [
        file
        for file in sorted(path.rglob("*"))
        if file.is_file()
        and not any(part.startswith((".", "__pycache__")) for part in file.relative_to(path).parts)
    ]


def _named_files(send: Sequence[PathLike]) -> tuple[SentFile, ...]:
    files: dict[str, SentFile] = {}
    size = 0
    for given in send:
        if not isinstance(given, str | os.PathLike) or not os.fspath(given):
            raise InputError(f"`send=` takes the paths of files or folders, not {shown(given)}.")
        path = Path(os.path.abspath(os.path.expanduser(given)))
        top = Path() if path == Path.cwd() else _place(path)
        for file in _files_in(path):
            place = (top / file.relative_to(path)).as_posix()
            sent = SentFile(place, file, read_bytes(file, MAX_SENT_BYTES))
            if files.setdefault(place, sent).original != file:
                raise InputError(
                    f"{file} and {files[place].original} would both be {place} on a worker. "
                    "Rename one."
                )
            if (size := size + len(sent.content)) > MAX_SENT_BYTES:
                raise InputError(
                    f"{given}: the files to send are over the limit of "
                    f"{MAX_SENT_BYTES // MEGABYTE} MB. Name fewer, or install them on the workers."
                )
    return tuple(files.values())


def _own_file(agent: Any) -> tuple[SentFile, ...]:
    """None for a script, whose functions travel by value, or for a module that is installed."""
    module = identity.home_module(agent)
    file = identity.source_file(module)
    if file is None or module == "__main__" or {"site-packages", "dist-packages"} & set(file.parts):
        return ()
    place = module.replace(".", "/") + ("/__init__.py" if file.name == "__init__.py" else ".py")
    return (SentFile(place, file, read_bytes(file, MAX_SENT_BYTES)),)


def _is_pretrained(name: str, train: Any) -> bool:
    """What the function declares."""
    while isinstance(train, functools.partial) and not hasattr(train, "pretrained"):
        train = train.func
    if not isinstance(declared := getattr(train, "pretrained", False), bool):
        raise InputError(f"{name}: set `pretrained` to True or False, not {shown(declared)}.")
    return declared


def _submission(
    name: str, agent: Any, changes: Mapping[str, Any], time_limit: float, named: Sequence[SentFile]
) -> Submission:
    learner = registry.find(agent, changes)
    settings = plain(learner.settings)
    if isinstance(agent, str) and learner.name in registry.BUILT_IN:
        origin = Origin(learner.name, time_limit, registry.BUILT_IN[learner.name].revision)
        return Submission(name, origin, settings, learner.knows, False, learner.name, changes)

    try:
        target = agent if isinstance(agent, str) else cloudpickle.dumps(agent)
        digests = identity.digests_of(agent)
    except Exception as error:  # An object's own `__reduce__` may raise anything.
        raise InputError(
            f"the agent {shown(name)} cannot be sent to a worker ({error}). Put it in a module, "
            "and name it as module:function."
        ) from None
    digests |= {f"./{file.place}": identity.file_digest(file.content) for file in named}
    origin = Origin(learner.name, time_limit, digests=digests)
    files = (*named, *_own_file(agent))
    pretrained = _is_pretrained(name, learner.train)
    return Submission(name, origin, settings, learner.knows, pretrained, target, changes, files)


def _split_name(agent: Any) -> tuple[Any, Any]:
    """Split `NAME=AGENT`. A name may hold anything, `=` too."""
    if isinstance(agent, str):
        name, equals, rest = agent.rpartition("=")
        if equals and (":" in rest or rest.lower() in registry.BUILT_IN):
            return name, rest
    return None, agent


def _named_agents(agents: Any, rules: Sequence[str]) -> list[tuple[str, Any]]:
    """Each agent with the name of its row. The fixed rules are left out: they are rows anyway."""
    if isinstance(agents, str) or callable(agents):
        agents = [agents]
    named = []
    for name, agent in agents.items() if isinstance(agents, Mapping) else map(_split_name, agents):
        if name is None and agent in rules:
            continue
        if name is None:
            name = registry.find(agent).name
        if not is_name(name) or len(name) > MAX_NAME_LENGTH:
            raise InputError(
                f"{shown(name)} will not do as an agent's name. Use a short line of text."
            )
        if name in rules:
            raise InputError(f"'{name}' is the name of a fixed rule's row. Choose another.")
        named.append((name, agent))
    return named


def _settings_by_agent(settings: Any, names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """`KEY` is for every agent. `NAME.KEY`, or a dict under `NAME`, is for one, and wins."""
    if not isinstance(settings, Mapping):
        raise InputError(f"settings must be a dict, as in {{'rate': 0.1}}, not {shown(settings)}.")
    own: dict[str, dict[str, Any]] = {name: {} for name in names}
    if settings and not own:
        raise InputError("there are settings but no agent. Name one, with `agents=`.")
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


def submissions(
    agents: Any,
    settings: Any,
    time_limit: float,
    send: Sequence[PathLike] = (),
    rules: Sequence[str] = RULES,
) -> list[Submission]:
    """From one agent, a list, or a dict by name. Each agent of the user's gets the files `send`."""
    named, files = _named_agents(agents, rules), _named_files(send)
    changes = _settings_by_agent(settings or {}, (name for name, _ in named))
    found: dict[str, Submission] = {}
    for name, agent in named:
        try:
            submission = _submission(name, agent, changes[name], float(time_limit), files)
        except InputError as error:
            if not changes[name] or len(changes) == 1:
                raise
            raise InputError(f"{name}: {error} A setting for one agent is NAME.KEY.") from None
        if found.setdefault(name, submission).origin != submission.origin:
            raise InputError(
                f"two agents are named {shown(name)}. Write NAME=AGENT for one, or in Python pass "
                "a dict of agents by name."
            )
    return list(found.values())
