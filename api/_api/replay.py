"""`replay`."""

import os
from collections.abc import Mapping, Sequence
from numbers import Number
from typing import TYPE_CHECKING, Any, Unpack, overload

from rationing._api.log_options import (
    LogLike,
    load_base,
    read,
    remembered,
    spell_out_reading,
)
from rationing._api.policy_names import PolicyLike, as_policy
from rationing.core.errors import InputError, require, shown
from rationing.core.results import Progress, silent
from rationing.core.scenario import Scenario
from rationing.core.scenario.lead_times import has_fixed
from rationing.core.scenario.load import ScenarioLike
from rationing.orders.labels import fold
from rationing.orders.recipe import ReadingOptions, Recipe

if TYPE_CHECKING:
    from rationing.orders.replay.comparison import Replay
    from rationing.orders.replay.deliveries import PartsReplay
    from rationing.orders.replay.promises import Promise
    from rationing.solvers.oracles import Oracle

_NEED_A_SOLVE = ("optimal", "best-levels")
_ALWAYS_PLAYED = (*_NEED_A_SOLVE, "always")

PlanLike = Any
"""What `plan` or `plan_parts` returned, or the path of a file that one of them saved."""


def _named(policy: Any) -> dict[str, PolicyLike]:
    """The policies that were passed, by the names that the result gives them."""
    if isinstance(policy, Mapping):
        for name in (name for name in policy if fold(name) in _ALWAYS_PLAYED):
            raise InputError(f"every replay has a policy called {shown(name)}. Rename yours.")
        return {str(name): own for name, own in policy.items()}
    # A list of numbers is one policy's table.
    if isinstance(policy, list | tuple) and not any(isinstance(own, Number) for own in policy):
        named = {f"policy {number}": own for number, own in enumerate(policy, 1)}
    else:
        named = {} if policy is None else {"policy": policy}
    return {str(own) if isinstance(own, str | os.PathLike) else n: own for n, own in named.items()}


def _oracle(scenario: Scenario, *, needed: bool, notes: list[str]) -> "Oracle | None":
    """None if the scenario is too large to solve, and the replay can do without."""
    from rationing._api.recent_oracles import oracle_of

    try:
        if not (oracle := oracle_of(scenario)).is_enumerable:
            raise InputError(f"{scenario.name}: it has too many states for a policy table.")
    except InputError as error:
        if needed:
            raise InputError(f"{error} Or replay a rule of your own with `policy=`.") from None
        why = "has a fixed lead time" if has_fixed(scenario) else "is too large to solve"
        notes.append(f"The scenario {why}, so there is no optimum to compare with.")
        return None
    return oracle


def _part_column(by: str | None, promises: "list[Promise]", policy: Any) -> str | None:
    """The column that tells the parts of a table of plans apart. None for all else."""
    if not promises or promises[0].part is None:
        if by:
            raise InputError(
                "`by=` needs a table of plans. To keep the rows of one part, use `where=`."
            )
        return None
    if policy is not None:
        raise InputError("`policy=` is for one part. A table is replayed under its own plans.")
    if not (by := by or remembered(promises[0].scenario).by):
        raise InputError("a table of plans needs `by=`, the log's column with the part numbers.")
    return by


class _ReplayOptions(ReadingOptions, total=False):
    """The keywords of `replay` that leave the type of its result alone."""

    policy: Any
    split: Any
    until: Any
    runs: int | None
    seed: int
    pack: int | None
    poisson: bool
    progress: Progress


@overload
def replay(
    log: LogLike, scenario: PlanLike, *, by: None = None, **options: Unpack[_ReplayOptions]
) -> "Replay": ...
@overload
def replay(
    log: LogLike, scenario: PlanLike, *, by: str, **options: Unpack[_ReplayOptions]
) -> "PartsReplay": ...
@spell_out_reading(after="seed")
def replay(
    log: LogLike,
    scenario: ScenarioLike | PlanLike,
    *,
    by: str | None = None,
    policy: PolicyLike | Sequence[PolicyLike] | Mapping[str, PolicyLike] = None,
    split: Any = None,
    until: Any = None,
    runs: int | None = None,
    seed: int = 0,
    pack: int | None = None,
    poisson: bool = False,
    progress: Progress = silent,
    **reading: Unpack[ReadingOptions],
) -> "Replay | PartsReplay":
    """Play a log's real orders against `runs` draws of the scenario's supply.

    The optimum, the best critical levels and first come, first served (`always`) all meet the same
    draws. A scenario that `fit` made remembers how to read its log.

    Given a plan, it plays that and first come, first served, and sets each promised shelf rate
    beside the delivered one. Given a table of plans, it does that for each part's plan.

    Args:
        log: A path or a data frame, as for `fit`.
        scenario: What the policies are made for. With `split` it is the base of the fit. Or a plan
            or a table of plans, as a result or a file.
        by: For a table of plans, the column that names each row's part. By default, the fit's.
        policy: More policies to replay: one, a list, or a dict by name.
        split: Fit demand to the rows before this date, and replay the rest. A plan is not fitted
            again.
        until: Leave out the rows from this date on.
        runs: Draws of the supply. By default 1,000, and as few as 20 for a long log.
        seed: Seeds the supply.
        **reading: How to read the log: see `ReadingOptions`.
        pack: As for `fit`. It needs `split`.
        poisson: As for `fit`. It needs `split`.
        progress: Called with the stage of the work, how much is done, and the total.

    Returns:
        A `Replay`: what each policy earned, and the differences between them. For a table of plans,
        a `PartsReplay`.

    Raises:
        InputError: If the log cannot be read, or its classes are not the scenario's.

    Example:
        >>> import pandas as pd
        >>> import rationing
        >>> days = pd.date_range("2024-03-01", periods=20)
        >>> log = pd.DataFrame({"Date": days, "Class": ["priority", "regular"] * 10})
        >>> result = rationing.replay(log, "paper", time="Date", class_="Class", runs=5)
        >>> result.orders, list(result.policies)
        (20, ['optimal', 'best-levels', 'always'])
    """
    require("pandas", "orders", "reading an order log")
    from rationing.orders.fits import demand
    from rationing.orders.replay import comparison
    from rationing.orders.replay.deliveries import replay_parts
    from rationing.orders.replay.promises import is_plan, read_promises
    from rationing.orders.replay.scripts import unhidden

    promises = read_promises(scenario) if is_plan(scenario) else []
    if (pack is not None or poisson) and (promises or split is None):
        raise InputError(
            "`pack=` and `poisson=` are for the fit that a scenario gets before `split=`. Add "
            "`split=`, or leave them out. A plan is not fitted again."
        )
    recipe = Recipe(**reading, by=_part_column(by, promises, policy))
    base = load_base(promises[0].scenario if promises else scenario)
    used = base.complete() if split is None else base.scenario
    orders = read(log, recipe, remembered(used), progress)
    if until is not None:
        orders = orders.side(until, before=True, argument="until")
    if recipe.by:
        return replay_parts(orders, promises, split=split, runs=runs, seed=seed, progress=progress)

    notes: list[str] = []
    if split is not None and not promises:
        fitted = demand.before(orders, split, base, pack, poisson)
        assert fitted.scenario is not None
        used, notes = fitted.scenario, list(fitted.notes)
    used, named, oracle = unhidden(used), _named(policy), None
    own = {n: as_policy(used, each) for n, each in named.items() if fold(n) not in _ALWAYS_PLAYED}
    words = {fold(each) for each in named.values() if isinstance(each, str)}
    if not promises or not words.isdisjoint(_NEED_A_SOLVE):
        oracle = _oracle(used, needed=not (own or promises), notes=notes)
    return comparison.replay(
        orders,
        used,
        own,
        oracle,
        split=split,
        runs=runs,
        seed=seed,
        notes=notes,
        promise=promises[0] if promises else None,
        progress=progress,
    )
