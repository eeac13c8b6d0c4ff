"""The key under which a compiled function is cached: a hash of all that its machine code holds.

Numba builds into a function the functions that it calls and the values of the globals that they
read, from whichever module. So the key follows the same names, and hashes the bytecode and values
that it finds. It reads them from memory, as numba does: the files may have changed since they
were imported.
"""

import enum
import hashlib
import sys
from collections.abc import Sequence
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.extending import is_jitted

_first_descriptions: dict[Any, str] = {}


class Uncacheable(Exception):
    """No key can say what this machine code holds."""


def cache_key(dispatcher: Any, argument_types: Sequence[Any], machine: Any) -> str:
    """The key of a compiled function, for these numba types and this processor."""
    tools = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    settings = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT")]
    types = [_describe_type(each) for each in argument_types]
    parts = (tools, settings, machine, types, _Dependencies(dispatcher).descriptions())
    return _hash(repr(parts).encode())


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _name(value: Any) -> str:
    return f"{getattr(value, '__module__', '')}.{value.__qualname__}"


def _describe_type(numba_type: Any) -> Any:
    """Numba's own name for a named tuple leaves out its fields, which the code reads by place."""
    if isinstance(numba_type, numba.types.Callable):
        raise Uncacheable("an argument is a function")
    is_tuple = isinstance(numba_type, numba.types.BaseTuple)
    if not is_tuple:
        return str(numba_type)
    members = [_describe_type(member) for member in numba_type]
    if named := getattr(numba_type, "instance_class", None):
        return _name(named), named._fields, members
    return members


def _names_used(code: CodeType) -> list[str]:
    """The globals and attributes that `code` and the functions nested in it mention."""
    nested = (each for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *(name for each in nested for name in _names_used(each))]


class _Dependencies:
    """A walk from one compiled function through every function of its package that it reaches."""

    def __init__(self, dispatcher: Any) -> None:
        self._package = dispatcher.__module__.partition(".")[0]
        self._reached = [dispatcher]

    def descriptions(self) -> list[str]:
        """One for each function reached. Describing one adds its callees to the list."""
        return [self._function(each) for each in self._reached]

    def _is_ours(self, module: str | None) -> bool:
        return (module or "").partition(".")[0] == self._package

    def _function(self, reached: Any) -> str:
        if is_jitted(reached):
            function, compilation = reached.py_func, repr(sorted(reached.targetoptions.items()))
        else:  # Numba compiles what is registered for it, such as an overload in the same file.
            function, compilation = reached, _hash(Path(reached.__code__.co_filename).read_bytes())
        names = _names_used(function.__code__)
        closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
        own = self._value((function.__code__, function.__defaults__, closure), names)
        read = self._members(function.__globals__, names)
        description = repr((_name(function), compilation, own, read))
        # A callee that is compiled already still holds the values that it had then.
        if _first_descriptions.setdefault(function, description) != description:
            raise Uncacheable(f"a global of {_name(function)} has changed in this process")
        return description

    def _members(self, namespace: dict[str, Any], names: list[str]) -> list[Any]:
        found = [name for name in names if name in namespace]
        # With its own name left out, modules that import each other are not followed for ever.
        return [(n, self._value(namespace[n], [m for m in names if m != n])) for n in found]

    def _value(self, value: Any, names: list[str]) -> Any:
        """`value` as data whose `repr` is the same in every process. `names` may be read off it."""
        if is_jitted(value) or (
            isinstance(value, FunctionType) and self._is_ours(value.__module__)
        ):
            if value not in self._reached:
                self._reached.append(value)
            return _name(value)
        match value:
            case CodeType():
                constants = self._value(value.co_consts, names)
                return value.co_code, value.co_exceptiontable, value.co_names, constants
            case ModuleType() if self._is_ours(value.__name__):
                return self._members(vars(value), names)
            case ModuleType():
                return value.__name__
            case np.ndarray() | np.generic():
                return repr(value.dtype), value.shape, value.strides, _hash(value.tobytes())
            case tuple():
                return getattr(value, "_fields", ()), [self._value(item, names) for item in value]
            case frozenset():
                return sorted(map(repr, value))
            case enum.EnumType():
                return _name(value), repr(value.__members__)
            case type() if hasattr(value, "_fields"):
                defaults = self._value(tuple(getattr(value, "_field_defaults", {}).items()), names)
                return _name(value), value._fields, defaults
            case _ if hasattr(value, "__wrapped__"):  # An intrinsic, say.
                return self._value(value.__wrapped__, names)
            case _ if hasattr(value, "__qualname__"):
                return _name(value)
        return repr(value)
