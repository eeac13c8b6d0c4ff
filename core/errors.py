"""The errors and warnings that we raise on purpose, and the checks on arguments that raise them.

A message names an argument as Python takes it, in backticks: `overwrite=True`, or `encoding=`.
The command line rewrites that as its flag (`cli/flags.py`).
"""

import difflib
import importlib.util
import numbers
import unicodedata
import warnings
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Bad input. The message names what is wrong, where, and how to fix it."""


class CannotRun(InputError):
    """A learner cannot take on a task, such as one with too many states for its table."""


class NoTable(InputError):
    """An agent has no table of decisions, so only a path can score it. The message says why."""


class SolverError(RuntimeError):
    """A solver could not prove that its answer is as accurate as promised."""


class BudgetSpent(Exception):
    """A learner stepped past its budget. That is no failure: its last report counts."""


class RationingWarning(UserWarning):
    """Something that the user should know about a result that is still right."""


def warn(message: str) -> None:
    """Issue a `RationingWarning`. The command line prints it as a note."""
    warnings.warn(message, RationingWarning, stacklevel=3)


def shown(value: Any) -> str:
    """`value` as it appears in a message: quoted, and cut short if it is long."""
    if isinstance(value, int) and value.bit_length() > 200:
        return "a number of over 60 digits"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def suggest(word: Any, known: Iterable[str]) -> str:
    """A sentence that names the nearest of `known` to `word`, and lists them all."""
    names = list(known)
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    folded = {name.lower(): name for name in names}
    near = difflib.get_close_matches(str(word)[:100].lower(), folded, n=1, cutoff=0.5)
    return (f"Did you mean '{folded[near[0]]}'? " if near else "") + f"Choose from: {listed}."


def one_of(name: str, value: Any, known: Iterable[str]) -> str:
    """Check that the argument `name` is one of `known`."""
    names = list(known)
    if not isinstance(value, str) or value not in names:
        raise InputError(f"unknown {name} {shown(value)}. {suggest(value, names)}")
    return value


def whole(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """Check that the argument `name` is a whole number in range. `1e6` counts as one."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    wanted = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    raise InputError(f"{name} must be a whole number {wanted}, not {shown(value)}.")


def is_name(text: Any) -> bool:
    """Whether it is visible text on one line. Emoji and some scripts need zero-width joiners."""
    if not isinstance(text, str):
        return False
    inked = [c for c in text if c not in "\u200c\u200d" and unicodedata.category(c) != "Zs"]
    return bool(inked) and "".join(inked).isprintable()


def format_problem(version: Any, newest: int) -> str | None:
    """What is wrong with a file's `format`, and the fix."""
    if (
        isinstance(version, bool)
        or not isinstance(version, int | float)
        or not (version >= 1 and version % 1 == 0)
    ):
        return f"{shown(version)} is not allowed. Use {newest}, without quotes."
    if version > newest:
        return f"this release reads up to format {newest}, not {shown(version)}. Upgrade rationing."
    return None


def installed(module: str) -> bool:
    """Whether `module` can be imported. It is not imported."""
    try:
        return importlib.util.find_spec(module) is not None
    except (ImportError, ValueError):
        return False


def install_hint(extra: str) -> str:
    """How to install one of our extras."""
    return f"in a checkout of rationing, run: pip install '.[{extra}]'"


def require(module: str, extra: str, purpose: str) -> None:
    """Stop with one line that says how to install `extra`, unless `module` is there."""
    if not installed(module):
        raise InputError(f"{purpose} needs the '{extra}' extra; {install_hint(extra)}")
