"""Which rows are kept, and which class each belongs to."""

from collections import Counter

import numpy as np

from rationing.core.errors import InputError, shown, suggest
from rationing.core.results import Array
from rationing.orders.labels import fold, is_error, tidy
from rationing.orders.logs.table import TOTAL, LogColumn, factorize
from rationing.orders.recipe import REST, Values

BLANK = "(blank)"


def keys(column: LogColumn) -> tuple[Array, Array]:
    """Each row's position among the column's folded values, and those values."""
    codes, folded = factorize([fold(value) for value in column.values])
    return codes[column.codes], folded


def invoice_numbers(column: LogColumn) -> Array:
    """A number for each row that the lines of one invoice share, or -1 if it has no invoice."""
    codes, folded = keys(column)
    missing = np.array([not key or (key[0] == "#" and is_error(key.upper())) for key in folded])
    return np.where(missing[codes], -1, codes)


def _missing(value: str, column: LogColumn) -> str:
    common = np.argsort(-np.bincount(column.codes), kind="stable")[:2000]
    hint = suggest(value, dict.fromkeys(tidy(column.values[n])[:60] for n in common))
    return f"No row has {shown(value)} in column {shown(column.name)}. {hint}"


def _marked(column: LogColumn, folded: Array, values: tuple[str, ...], notes: list[str]) -> Array:
    """Which of `folded` are among `values`. A value that is in no row gets a note."""
    wanted = {"" if fold(value) == BLANK else fold(value): value for value in values}
    marked = np.fromiter((key in wanted for key in folded), bool, len(folded))
    present = set(folded[marked])
    absent = [value for key, value in wanted.items() if key not in present]
    notes += [_missing(value, column) for value in absent[:3]]
    return marked


def matching(column: LogColumn, values: tuple[str, ...], notes: list[str]) -> Array:
    """Which rows have one of `values`."""
    codes, folded = keys(column)
    marked = _marked(column, folded, values, notes)
    if not marked.any():
        raise InputError(f"`where=`: {_missing(values[0] if values else '', column)}")
    return marked[codes]


def totals(column: LogColumn, groups: Values, notes: list[str]) -> Array:
    """Which rows have a class such as "Total" or "web total", and are in no group."""
    codes, folded = keys(column)
    others, grouped = {"", *folded}, {fold(value) for own in groups.values() for value in own}

    def is_total(key: str) -> bool:
        rest, words = TOTAL.subn("", key)
        return words > 0 and rest.strip(" :*-") in others and key not in grouped

    marked = np.fromiter(map(is_total, folded), bool, len(folded))
    if marked.any():
        notes.append(
            f"Rows of the class {shown(folded[marked][0])} were taken for totals. If they are "
            "orders, name that class in `group=`."
        )
    return marked[codes]


def _commonest_spellings(column: LogColumn, key_of_value: Array) -> Array:
    """For each folded value, the spelling that most rows use."""
    rows_with_value = np.bincount(column.codes, minlength=len(column.values)).tolist()
    votes: Counter[tuple[int, str]] = Counter()
    for key, value, rows in zip(key_of_value.tolist(), column.values, rows_with_value, strict=True):
        votes[key, tidy(value)] += rows
    names = np.empty(key_of_value.max() + 1, dtype=object)
    for key, text in sorted(votes, key=lambda vote: (votes[vote], vote[1])):
        names[key] = text or BLANK  # The commonest is written last.
    return names


def _apply_groups(
    names: Array, folded: Array, groups: Values, column: LogColumn, notes: list[str]
) -> None:
    """Replace the name of each value that is in a group with the group's."""
    takes_rest = [name for name, values in groups.items() if REST in values]
    if len(takes_rest) > 1 or "" in groups:
        raise InputError(f"`group=`: name each group, and give only one the rest, {REST}.")
    grouped = np.zeros(len(folded), dtype=bool)
    for name, values in groups.items():
        members = _marked(column, folded, tuple(value for value in values if value != REST), notes)
        if (twice := members & grouped).any():
            raise InputError(
                f"`group=`: {shown(folded[twice][0])} is in both {shown(names[twice][0])} and "
                f"{shown(name)}. Keep it in one."
            )
        names[members] = name
        grouped |= members
    if takes_rest:
        names[~grouped] = takes_rest[0]


def classify(column: LogColumn, groups: Values, notes: list[str]) -> tuple[Array, list[str]]:
    """Each row's class, and the classes' names in alphabetical order.

    A value in no group is a class of its own, named by its commonest spelling.
    """
    key_of_value, folded = factorize([fold(value) for value in column.values])
    names = _commonest_spellings(column, key_of_value)
    _apply_groups(names, folded, groups, column, notes)
    spelling = {fold(name): name for name in (*names, *groups)}
    position = {key: n for n, key in enumerate(sorted(spelling))}
    class_of_key = np.array([position[fold(name)] for name in names])
    return class_of_key[key_of_value][column.codes], [spelling[key] for key in position]
