"""A hash of all that decides what a user's agent does, so that old runs never pass for new ones.

It follows what a worker is given. A function or class that the worker imports counts by its name
and by the text of the user's modules. Anything else travels by value, and counts by value: a
function by its text, defaults, closure and the globals that it names; an object by its class and
state. Installed libraries count by name alone.

A pickle's own bytes will not do. They hold paths, addresses and sets in hash order, and so differ
between processes.
"""

import dataclasses
import dis
import functools
import hashlib
import inspect
import sys
import types
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

import cloudpickle
import numpy as np

from rationing.benchmarks.leaderboard.submitting import own_modules

# Methods that `dataclass` and `namedtuple` write. Their bytecode varies with Python's version.
_GENERATED = {"__init__", "__new__", "__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__"}


@dataclasses.dataclass(frozen=True)
class AgentIdentity:
    digest: str
    files: Mapping[str, Path]
    """The user's modules that it covers, by name."""


def _digest(*parts: Any) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def file_digest(file: Path | None) -> str | None:
    """A hash of a source file, whatever its line ends. None if there is no such file."""
    if file is None or not file.is_file():
        return None
    return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]


def _is_importable(value: Any) -> bool:
    """Whether another process finds this very function or class by its name."""
    found = None if value.__module__ == "__main__" else sys.modules.get(value.__module__)
    for part in value.__qualname__.split("."):
        found = getattr(found, part, None)
    return found is value


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Those of `code` and of the functions inside it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _text(code: types.CodeType) -> str | None:
    """The source of a function, if Python still has it."""
    try:
        text = inspect.getsource(code)
    except (OSError, SyntaxError, TypeError):
        return None
    if code.co_name == "<lambda>":  # Lambdas can share a line. Where each ends tells them apart.
        ends = [(line, column) for _, line, _, column in code.co_positions() if line and column]
        text += str(max(ends, default=(0, 0))[1])
    return text


class _ValueHasher:
    """Hashes values by their content, and notes the modules that they come from."""

    def __init__(self, home: str) -> None:
        self.modules: set[str] = set()
        self._home = home
        # Each value is kept beside its hash, so that its id is not given to another.
        self._seen: dict[int, tuple[Any, str]] = {}

    def digest(self, value: Any) -> str:
        if value is None or type(value) in (bool, float, complex, str):
            return ascii(value)
        if type(value) is int:
            return hex(value)  # Python limits the digits of a decimal.
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "a cycle"
            self._seen[id(value)] = value, _digest(*self._parts(value))
        return self._seen[id(value)][1]

    def _by_name(self, values: Mapping[Any, Any]) -> list[tuple[str, str]]:
        return [(str(name), self.digest(values[name])) for name in sorted(values, key=str)]

    def _parts(self, value: Any) -> list[Any]:
        kind, torch = type(value), sys.modules.get("torch")
        if kind in (bytes, bytearray):
            return ["bytes", hashlib.sha256(value).hexdigest()]
        if kind in (list, tuple):
            return [kind.__name__, *map(self.digest, value)]
        if kind is dict:
            return ["dict", *map(self.digest, value.items())]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(map(self.digest, value))]
        if isinstance(value, PurePath):
            return ["path", value.as_posix()]
        if kind is np.ndarray or isinstance(value, np.generic):
            content = value.tolist() if value.dtype.hasobject else value.tobytes()
            return ["array", value.dtype.descr, value.shape, self.digest(content)]
        if torch and isinstance(value, torch.Tensor):
            content = value.detach().cpu().to_dense().tolist()
            return ["tensor", str(value.dtype), value.requires_grad, self.digest(content)]
        if isinstance(value, types.ModuleType):
            self.modules.add(value.__name__)
            return ["module", value.__name__]
        if isinstance(value, functools.partial):
            return ["partial", self.digest((value.func, value.args)), self._by_name(value.keywords)]
        if isinstance(value, types.MethodType):
            return ["method", self.digest((value.__func__, value.__self__))]
        if isinstance(value, types.CodeType):
            return ["code", value.co_code, value.co_names, self.digest(value.co_consts)]
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if own_modules.package_of(kind.__module__) == "numba" and hasattr(value, "py_func"):
            return ["compiled", self.digest(value.py_func)]  # Its state has a random id.
        return self._object(value)

    def _is_library(self, module: str) -> bool:
        if own_modules.package_of(module) in ("builtins", "rationing"):
            return True
        in_python = own_modules.package_of(module) in sys.stdlib_module_names
        has_file = own_modules.loaded_file(module) is not None
        is_own = module == "__main__" or own_modules.own_file(module, self._home)
        return (in_python or has_file) and not is_own

    def _name(self, module: str | None, name: str) -> list[Any]:
        """A library's inner modules are left out, because its releases move things among them."""
        module = module or ""
        self.modules.add(module)
        return [own_modules.package_of(module) if self._is_library(module) else module, name]

    def _function(self, function: types.FunctionType) -> list[Any]:
        parts = self._name(function.__module__, function.__qualname__)
        if _is_importable(function):
            return parts
        code, closure = function.__code__, {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            try:
                closure[name] = cell.cell_contents
            except ValueError:  # The variable has no value yet.
                continue
        parts += [self.digest(function.__defaults__), self._by_name(function.__kwdefaults__ or {})]
        parts += [self._by_name(closure), self._by_name(vars(function))]
        written_in = function.__globals__.get("__name__", "")  # A decorator changes `__module__`.
        if not self._is_library(written_in):
            self.modules.add(written_in)
            parts += [_text(code) or self.digest(code), self._by_name(self._globals(function))]
        return parts

    def _globals(self, function: types.FunctionType) -> dict[str, Any]:
        """The globals that a function reads. The modules that it imports are noted."""
        found, imported = {}, ""
        for step in _instructions(function.__code__):
            if step.opname == "IMPORT_NAME":
                imported = step.argval
                self.modules.add(imported)
            elif step.opname == "IMPORT_FROM":
                self.modules.add(f"{imported}.{step.argval}")
            elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval != "__file__":
                found[step.argval] = function.__globals__.get(step.argval)
        return found

    def _class(self, kind: type) -> list[Any]:
        parts = self._name(kind.__module__, kind.__qualname__)
        if _is_importable(kind) or self._is_library(kind.__module__):
            return parts
        has_generated = dataclasses.is_dataclass(kind) or issubclass(kind, tuple)
        members = {}
        for name, member in vars(kind).items():
            is_bookkeeping = name.startswith(("__", "_abc_")) and not callable(member)
            if not is_bookkeeping and not (has_generated and _is_generated(name, member)):
                members[name] = member
        return [*parts, self.digest(kind.__bases__), self._by_name(members)]

    def _object(self, value: Any) -> list[Any]:
        """Any other object counts as what pickle would build it from."""
        reduce = cloudpickle.CloudPickler.dispatch_table.get(type(value))
        try:
            recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        except TypeError:  # It is a part of a class, which pickle never sends alone.
            return [self.digest(type(value))]
        if isinstance(recipe, str):  # It is a global, such as a cached or a compiled function.
            parts = self._name(getattr(value, "__module__", None), recipe)
            return [*parts, self.digest(getattr(value, "__wrapped__", None))]
        build, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        attributes = self._by_name(state) if type(state) is dict else self.digest(state)
        return [self.digest((build, arguments, list(items or ()), list(pairs or ()))), attributes]


def _is_generated(name: str, member: Any) -> bool:
    code = getattr(inspect.unwrap(member), "__code__", None) if name in _GENERATED else None
    return code is not None and _text(code) is None


def home_module(agent: Any) -> str:
    """The module that an agent is written in."""
    if isinstance(agent, str):
        return agent.rpartition(":")[0]
    while isinstance(agent, functools.partial):
        agent = agent.func
    return getattr(agent, "__module__", None) or ""


def identify(agent: Any) -> AgentIdentity:
    """The identity of a function, or of `module:function` once that module is imported."""
    module = home_module(agent)
    home = own_modules.package_of(module)
    hasher = _ValueHasher(home)
    value = hasher.digest(agent)
    files = own_modules.reachable({module, *hasher.modules}, home)
    texts = sorted((name, file_digest(file)) for name, file in files.items())
    return AgentIdentity(_digest(value, texts), files)
