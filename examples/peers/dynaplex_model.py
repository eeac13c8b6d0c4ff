"""A scenario with Poisson streams, in the subset of Python that DynaPlex compiles.

A period is one offer. An action has a bit for each kind of controllable offer, and says which of
them would be accepted. So DynaPlex has just as many states as we do, and it is spared all work on
them: a state is its number, and our tables say what each offer does there.
"""

from dataclasses import dataclass

import numpy as np
from dynaplex.modelling import (
    AliasSampler,
    Array1D,
    Array2D,
    DiscreteDist,
    HorizonType,
    StateCategory,
    TrajectoryContext,
    Validity,
    const_dataclass,
)
from dynaplex.validation import mdp

from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.states.offers import DECISION, FORCED
from rationing.solvers.general.model import model_of


def offer_rates(scenario: Scenario) -> Array:
    model = model_of(scenario)
    return np.array([model.arrivals(offer, np.ones(1))[0] for offer in model.space.all_offers])


@dataclass(slots=True)
class State:
    number: int
    accepted: int
    category: StateCategory


@mdp
@const_dataclass(init=False, slots=True)
class OfferModel:
    """Tables have a row for each state, and a column for each offer."""

    offers: AliasSampler
    bits: Array1D[np.int64]
    """Each offer's bit in an action, or 0 if it is not controllable."""
    decisions: Array1D[np.int64]
    """Each state's bits of the offers that are decisions there."""
    is_forced: Array2D[np.bool_]
    successors: Array2D[np.int64]
    advantages: Array2D[np.float64]
    costs_if_declined: Array1D[np.float64]
    """Each state's mean cost of a period in which the offer is declined."""
    start: int
    num_actions: int
    horizon_type: HorizonType

    def __init__(self, scenario: Scenario) -> None:
        model = model_of(scenario)
        assert model.space.phases == 1 and not model.space.pipelines
        rates = offer_rates(scenario)
        self.offers = DiscreteDist.custom(rates / rates.sum()).alias_sampler()
        self.bits = np.where(model.positions >= 0, 1 << model.positions.clip(0), 0)
        self.decisions = self.bits @ (model.kinds == DECISION)
        self.is_forced = np.ascontiguousarray(model.kinds.T == FORCED)
        self.successors = np.ascontiguousarray(model.successors.T, dtype=np.int64)
        self.advantages = np.ascontiguousarray(model.advantages.T)
        self.costs_if_declined = (model.stock_costs - rates @ model.declined) / rates.sum()
        self.start = model.start
        self.num_actions = 2 ** len(model.controllable)
        self.horizon_type = HorizonType.INFINITE

    def get_initial_state(self, context: TrajectoryContext) -> State:
        return State(number=self.start, accepted=0, category=StateCategory.AWAIT_ACTION)

    def write_action_validity(self, state: State, valid: Validity) -> None:
        for action in range(self.num_actions):
            valid.set(action, (action & int(self.decisions[state.number])) == action)

    def modify_state_with_action(
        self, state: State, context: TrajectoryContext, action: int
    ) -> None:
        state.accepted = action
        state.category = StateCategory.AWAIT_EVENT

    def modify_state_with_event(self, state: State, context: TrajectoryContext) -> None:
        offer = self.offers.sample(context.rng)
        context.cumulative_cost += float(self.costs_if_declined[state.number])
        if self.is_forced[state.number, offer] or (state.accepted & int(self.bits[offer])) != 0:
            context.cumulative_cost -= float(self.advantages[state.number, offer])
            state.number = int(self.successors[state.number, offer])
        state.accepted = 0
        state.category = StateCategory.AWAIT_ACTION
        context.time_elapsed += 1
