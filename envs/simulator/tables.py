"""The arrays that drive the kernel, and the row in which it keeps a copy of the warehouse.

`builder.py` fills them. Numba compiles one version of the kernel for each pattern of None among
the tables, so a plain scenario pays for no feature that it lacks. A version takes seconds to
compile, so there are only six: with one product or with `needs`, and each of these plain, with
`extras`, or with `extras` and `deliveries`.
"""

from typing import Any, NamedTuple

import numpy as np

from rationing.core.policy.beliefs import Filter
from rationing.core.results import Array
from rationing.core.states.compiled import ListingTables
from rationing.core.states.features import OFFER_FIELDS
from rationing.core.states.situations import Numbering
from rationing.envs.simulator.draws import WORDS

# One row of int64 is all that a copy remembers. It starts with:
ARRIVALS = 0  # the words of the generator of arrivals,
PENDING = WORDS  # the row in `events` of the offer that waits for an answer,
STOCK = WORDS + 1  # and the state's coordinates: each stock, each phase, each pipeline's counts.
# With lead times, their own counters and generator follow; `Deliveries` says where. With many
# products the trees of `sums.py` come next. A run under a random policy has one more generator in
# the last columns. So neither lead times nor actions disturb the arrivals.

NEVER = -(2**62)
"""Below every level."""
NONE = -1
"""In the place of a row of another table."""


def _record(*fields: tuple[str, Any]) -> np.dtype:
    return np.dtype(list(fields), align=True)


# One kind of event: an offer of one size with a change of phase, or a change of phase alone.
# A row of zeros is an event that does nothing.
EVENT = _record(
    # Drawing it.
    ("keep", np.float64),  # The alias table: a draw of this row stands with this chance.
    ("drawn", np.dtype((np.int64, 2))),  # The row that it gives if it does not, and if it does.
    ("stream", np.int64),
    ("phase", np.int64),  # The stream's phase afterwards.
    ("stops", np.int64),  # 1 if the environment stops at it.
    # What it finds.
    ("size", np.int64),  # 0 for a change of phase alone. As an attribute, NumPy's own hides it.
    ("change", np.int64),  # The size: plus for a lot, minus for a customer's order.
    ("least", np.int64),  # With one product, it is possible if the level after it lies from here
    ("most", np.int64),  # to here.
    ("may_go_negative", np.int64),  # With `needs`: 1 if it may leave a stock below 0.
    ("first_need", np.int64),  # Its rows in `needs`.
    ("last_need", np.int64),
    ("sees_orders", np.int64),  # 1 for a lot, whose level counts the units on order.
    ("asks_below", np.int64),  # A possible offer is a decision where the level is below this.
    # What it does.
    ("goes_on_order", np.int64),  # For a lot with a lead time this is 1,
    ("pipeline", np.int64),  # and this its row in `pipelines`.
    ("money", np.dtype((np.float64, 2))),  # If it is declined, and if it is taken.
    ("penalty", np.float64),  # For each low unit that is taken.
    # How it is shown.
    ("first_index", np.int64),  # Its `index` observation in the state numbered 0.
    *OFFER_FIELDS,
)
PRODUCT = _record(
    ("lowest", np.int64),
    ("capacity", np.int64),
    ("holding", np.float64),  # For each unit and unit time, if there is no `level_costs`.
    ("backorder", np.float64),
    ("first_level", np.int64),  # Where stock 0 stands in tables that have an entry for each level.
    ("on_order", np.int64),  # With lead times, the column that counts its units on order,
    ("reordered_by", np.int64),  # and the pipeline that has its reorder point, or NONE.
)
NEED = _record(("product", np.int64), ("units", np.int64))
# Events that are drawn from one alias table, and their total rate.
GROUP = _record(("rate", np.float64), ("first", np.int64), ("count", np.int64))
# The lots on order from one supply.
PIPELINE = _record(
    ("number", np.int64),
    ("product", np.int64),
    ("lot", np.int64),
    ("stages", np.int64),
    ("stage_rate", np.float64),  # At which one lot ends its stage. 0 if the lead time is fixed.
    ("fixed_time", np.float64),  # The lead time if it is fixed, and otherwise 0.
    ("calendar", np.int64),  # If it is fixed: the column at which its calendar starts,
    ("slots", np.int64),  # and how many deliveries that has room for.
    ("channels", np.int64),
    ("reorder_point", np.int64),
    ("lot_money", np.float64),
    ("waiting", np.int64),  # The column of the lots that wait. Those of the stages follow it.
    ("working", np.int64),  # The column of the lots in all stages together.
    ("reordered", np.int64),  # The column that counts the lots that its reorder point has ordered.
)
# A calendar lists the deliveries that are due, in a ring. Its columns are the time now, the slot of
# the next delivery and the number of deliveries. Then each slot has two: its time and its lots.
NOW, NEXT_SLOT, BOOKED, SLOTS = range(4)


class Tree(NamedTuple):
    """Where a copy's row keeps a sum and its terms; see `sums.py`."""

    column: int
    leaves: int
    """A power of two, or 0 if the terms are so few that they are added up afresh each time."""


class Extras(NamedTuple):
    """What a scenario with phases, lists of holding costs or many products needs."""

    groups: Array
    """Row 0 holds all Poisson streams. Then each other stream has a row for each phase."""
    first_groups: Array
    """For each stream with phases, the row of its first."""
    level_costs: Array
    """The cost per unit time at each level of each product. Empty if all are linear."""
    stock_costs: Tree
    """Of each product's cost per unit time."""
    phase_rates: Tree
    """Of each stream with phases, its rate in the phase that it is in."""


class Deliveries(NamedTuple):
    """The supplies that have lead times."""

    pipelines: Array
    counts: int
    """How many of the state's coordinates are theirs."""
    generator: int
    """The column at which the words of the generator of lead times start."""
    stage_rates: Tree
    """Of each pipeline, the rate at which one of its lots ends a stage."""
    any_fixed: bool
    """Whether some lead time is fixed."""


class Tables(NamedTuple):
    """A scenario, as the kernel takes it."""

    events: Array
    products: Array
    coordinates: Array
    """How the state's coordinates are numbered and shown; see `core/states/compiled.py`."""
    mean_gap: float
    """The mean time between events, if no stream has phases."""
    needs: Array | None
    """None if there is one product, of which each unit of demand takes one."""
    extras: Extras | None
    deliveries: Deliveries | None
    listing: ListingTables | None


class Watching(NamedTuple):
    """A policy that filters hidden phases, in one run."""

    filter: Filter
    first_margins: Array
    """For each situation."""
    memory: Array


class PolicyTables(NamedTuple):
    """A policy, as the kernel takes it: a rule, a table, a table for each group, or a filter."""

    chances: Array
    """Of accepting, for each observation, or with `numbering` each situation. Empty for a rule."""
    limits: Array
    """For each stream: the least level that a customer's order may leave, or minus the most that a
    lot may."""
    chance: float
    """Of accepting where the limit allows it."""
    numbering: Numbering | None = None
    watching: Watching | None = None


# The columns of `Counters.outcomes`.
DECLINED, TAKEN, LOW_UNITS, BACKORDERED_UNITS = OUTCOMES = range(4)


class Counters(NamedTuple):
    """What a long run adds up."""

    outcomes: Array
    """For each kind of event: how many were declined and taken, and of the units taken, how many
    were low and how many backordered."""
    level_times: Array
    """The time at each level of each product."""


# The columns of a script, which dictates events. Every stream's phase follows them.
SCRIPT_GAP, SCRIPT_EVENT, SCRIPT_PHASES = range(3)
# The columns of a trace. Each stock, each phase and each product's units on order follow them.
TRACE_GAP, TRACE_EVENT, TRACE_TAKEN, TRACE_MONEY, TRACE_STATE = range(5)
