"""Which rows are kept, and which class each belongs to."""

import numpy as np

from rationing.core.errors import InputError, shown, suggest
from rationing.core.results import Array
from rationing.orders.labels import fold, tidy
from rationing.orders.reading.table import Column, factorize
from rationing.orders.recipe import REST, Values

BLANK = "(blank)"
_TOTALS = {"total", "totals", "subtotal", "sub-total", "grand total"}


def keys(column: Column) -> tuple[Array, Array]:
    """Each row's position among the column's folded values, and those values."""
    codes, folded = factorize([fold(value) for value in column.values])
    return codes[column.codes], folded


def invoice_numbers(column: Column) -> Array:
    """A number for each row that the lines of one invoice share, or -1 if its cell is empty."""
    codes, folded = keys(column)
    return np.where(folded[codes] == "", -1, codes)


def _hint(value: str, column: Column) -> str:
    common = np.argsort(-np.bincount(column.codes), kind="stable")[:2000]
    return suggest(value, dict.fromkeys(tidy(column.values[n])[:60] for n in common))


def _missing(value: str, column: Column) -> str:
    return f"No row has {shown(value)} in column {shown(column.name)}. {_hint(value, column)}"


def _marked(column: Column, folded: Array, values: tuple[str, ...], notes: list[str]) -> Array:
    """Which of `folded` are among `values`. A value that is in no row gets a note."""
    wanted = {"" if fold(value) == BLANK else fold(value): value for value in values}
    marked = np.fromiter((key in wanted for key in folded), bool, len(folded))
    present = set(folded[marked])
    absent = [value for key, value in wanted.items() if key not in present]
    notes += [_missing(value, column) for value in absent[:3]]
    return marked


def matching(column: Column, values: tuple[str, ...], notes: list[str]) -> Array:
    """Which rows have one of `values`."""
    codes, folded = keys(column)
    marked = _marked(column, folded, values, notes)
    if not marked.any():
        raise InputError(f"--where: {_missing(values[0] if values else '', column)}")
    return marked[codes]


def totals(column: Column, groups: Values, notes: list[str]) -> Array:
    """Which rows have the class "Total", as a report's dated subtotals do, and are in no group."""
    codes, folded = keys(column)
    names = _TOTALS - {fold(value) for values in groups.values() for value in values}
    marked = np.fromiter((key in names for key in folded), bool, len(folded))
    if marked.any():
        notes.append(
            f"Rows of the class {shown(folded[marked][0])} were taken for totals. If they are "
            "orders, name that class in a --group."
        )
    return marked[codes]


def classify(column: Column, groups: Values, notes: list[str]) -> tuple[Array, list[str]]:
    """Each row's class, and the classes' names in alphabetical order.

    A value in no group is a class of its own, named by its commonest spelling.
    """
    spelled = [tidy(value) for value in column.values]
    merged, folded = factorize([fold(value) for value in column.values])
    counts = np.bincount(column.codes, minlength=len(spelled)).tolist()
    votes: dict[tuple[int, str], int] = {}
    for key, text, count in zip(merged.tolist(), spelled, counts, strict=True):
        votes[key, text] = votes.get((key, text), 0) + count
    names = np.empty(len(folded), dtype=object)
    for key, text in sorted(votes, key=lambda vote: (votes[vote], vote[1])):
        names[key] = text or BLANK

    grouped = np.zeros(len(folded), dtype=bool)
    rest = [name for name, values in groups.items() if REST in values]
    if len(rest) > 1 or "" in groups:
        raise InputError(f"--group: give each group a name, and only one of them the rest, {REST}.")
    for name, values in groups.items():
        marked = _marked(column, folded, tuple(value for value in values if value != REST), notes)
        if (twice := marked & grouped).any():
            raise InputError(
                f"--group: {shown(folded[twice][0])} is in both {shown(names[twice][0])} and "
                f"{shown(name)}. Keep it in one."
            )
        names[marked], grouped = name, grouped | marked
    if rest:
        names[~grouped] = rest[0]
    spelling = {fold(name): name for name in (*names, *groups)}
    position = {key: n for n, key in enumerate(sorted(spelling))}
    classes = np.array([position[fold(name)] for name in names])
    return classes[merged][column.codes], [spelling[key] for key in position]
