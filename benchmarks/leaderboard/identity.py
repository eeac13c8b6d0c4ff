"""Hashes of a user's agent, so that the runs of an earlier version never pass for a later one's.

An agent is its pickle, which has every value that is bound to it, and the file that defines it.
"""

import functools
import hashlib
import io
import pickle
import sys
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from numba.core.dispatcher import Dispatcher

from rationing.benchmarks.learning.runs import Run
from rationing.core.errors import shown

AGENT, SOURCE = "pickle", "source"
"""Keys of `Origin.digests`: for the pickle with the agent's own file, and for that file alone."""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def file_digest(content: bytes) -> str:
    """A hash of a file, whatever its line ends."""
    return _digest(content.replace(b"\r\n", b"\n"))


class _StablePickler(cloudpickle.Pickler):
    """Pickles an agent to the same bytes in every process. They cannot be unpickled.

    With plain cloudpickle, a script whose agent has a class, a set of strings or a tensor gets
    another hash each time that it is run, and so could never resume.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=5)
        self._classes: set[type] = set()

    def persistent_id(self, value: Any) -> Any:
        """What stands in for `value`, or None to pickle it as usual."""
        if type(value) is str:  # Equal strings may or may not be one object.
            return value.encode(errors="surrogatepass")
        if type(value) in (set, frozenset):  # Their order varies.
            return sorted(map(pickle_digest, value))
        if type(value) is dict and "__file__" in value:  # A script may be moved.
            return [item for item in value.items() if item[0] != "__file__"]
        if isinstance(value, types.CodeType):  # So may a function within it.
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, Dispatcher):  # A function that numba compiles has a random id.
            return [value.py_func]
        if hasattr(type(value), "__dlpack__") and not isinstance(value, np.ndarray):
            return pickle.dumps(value.tolist())  # A tensor's pickle has its address.
        return None

    def _class(self, kind: type) -> list[Any] | None:
        """One that cannot be imported travels by value, with a random id."""
        if kind.__module__ != "__main__" and "<locals>" not in kind.__qualname__:
            return None
        if kind in self._classes:
            return [kind.__qualname__]
        self._classes.add(kind)
        members = [
            (name, member)
            for name, member in vars(kind).items()
            if not name.startswith(("__", "_abc_")) or isinstance(member, types.FunctionType)
        ]
        return [kind.__qualname__, kind.__bases__, members]


def pickle_digest(value: Any) -> str:
    """A hash of `value`. What can be imported counts by its name, and all else by its content."""
    pickled = io.BytesIO()
    _StablePickler(pickled).dump(value)
    return _digest(pickled.getvalue())


def home_module(agent: Any) -> str:
    """The module that defines a function, or that `module:function` names."""
    if isinstance(agent, str):
        return agent.rpartition(":")[0]
    while isinstance(agent, functools.partial):
        agent = agent.func
    return getattr(agent, "__module__", None) or ""


def source_file(module: str) -> Path | None:
    """The Python file of a module that is loaded, if it has one."""
    file = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return file.resolve() if file.suffix == ".py" and file.is_file() else None


def digests_of(agent: Any) -> dict[str, str]:
    """A script's function travels by value, so the rest of the script is no part of it."""
    module = home_module(agent)
    if (file := source_file(module)) is None:
        return {AGENT: pickle_digest(agent)}
    source = file_digest(file.read_bytes())
    return {
        AGENT: pickle_digest(agent if module == "__main__" else (agent, source)),
        SOURCE: source,
    }


def first_difference(there: Mapping[str, Any], now: Mapping[str, Any]) -> str | None:
    """The first key whose values differ, in words."""
    for key in {**there, **now}:
        if key not in there or key not in now or there[key] != now[key]:
            old, new = (shown(side[key]) if key in side else "not given" for side in (there, now))
            return f"{key}: {old} there, and {new} now"
    return None


def _declared(run: Run) -> dict[str, Any]:
    origin = {key: getattr(run.origin, key, None) for key in ("learner", "time_limit", "revision")}
    settings = {f"the setting {key}": value for key, value in run.settings.items()}
    return origin | settings | {"pretrained": run.pretrained}


def difference(there: Run, now: Run) -> str | None:
    """Why two runs are not of one agent, or None if they are.

    They are compared by the hashes that both have. Runs of 0.1.0 share only `SOURCE` with ours.
    """
    if change := first_difference(_declared(there), _declared(now)):
        return change
    old, new = (run.origin.digests if run.origin else {} for run in (there, now))
    shared = old.keys() & new.keys()
    for key in sorted(shared - {SOURCE} or shared):
        if old[key] != new[key]:
            is_file = key.startswith("./")
            return (
                f"{key} has changed" if is_file else "its code or a value bound to it has changed"
            )
    return None
