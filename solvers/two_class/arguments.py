"""What the paper's algebra asks of its arguments: the two-class queue, and a policy for it."""

import numpy as np

from rationing.core.errors import InputError, shown
from rationing.core.policy import Policy
from rationing.core.policy.policies import moved_to
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.two_class import as_two_class
from rationing.solvers.two_class.queue import Queue


def queue_of(scenario: Scenario, purpose: str = "the paper's algebra", fix: str = "") -> Queue:
    """The scenario's two-class solver. Any other scenario is refused."""
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"this takes a Scenario, not {shown(scenario)}. Call rationing.load on it."
        )
    queue = as_two_class(scenario)
    if queue is None:
        raise InputError(
            f"{scenario.name}: {purpose} needs the two-class queue: one product with no "
            "backorders, Poisson streams of single units, a supply that is not optional, and two "
            f"classes of which one has low_stock. {fix or 'Use solve or evaluate for all others.'}"
        )
    return Queue(scenario, queue)


def table_of(scenario: Scenario, policy: Policy) -> Array:
    """`d_1 .. d_K`."""
    if not isinstance(policy, Policy):
        raise InputError(
            f"this takes a Policy, not {shown(policy)}. Make one with rationing.Policy.from_table."
        )
    return np.array(moved_to(policy, scenario), dtype=float)
