"""The front door for agents: each outside kind has an adapter, which makes an `Agent` of it.

Only this package knows of SB3 and torch, and it imports neither to recognise their objects.
"""

import dataclasses
from typing import Any

from rationing.agents import stages
from rationing.agents.adapters import function, normalizers, predict, sb3_model, torch_module
from rationing.agents.adapters.adapter import Adapter
from rationing.agents.deployment import Deployment, Options, Wrapped, kind_of
from rationing.core.errors import InputError, shown, whole
from rationing.core.policy import Policy
from rationing.core.states.observations import check_kind
from rationing.core.states.space import Space

ADAPTERS = (
    sb3_model.ADAPTER,
    function.AGENT_ADAPTER,
    predict.STATEFUL_ADAPTER,
    torch_module.ADAPTER,
    function.ADAPTER,
    predict.STATELESS_ADAPTER,
)
"""The first that recognises an agent takes it."""
_BATCH_ENTRIES = 2**21


def adapter_for(agent: Any) -> Adapter | None:
    return next((adapter for adapter in ADAPTERS if adapter.recognises(agent)), None)


def is_live(agent: Any) -> bool:
    """Whether `agent` has to be asked for its actions, unlike a policy or the name of one."""
    return not isinstance(agent, Policy) and adapter_for(agent) is not None


def _settled(agent: Any, adapter: Adapter, options: Options) -> Options:
    """The options checked, with the agent's own attributes where the user has said nothing."""
    greedy, observation, period = options.greedy, options.observation, options.period
    if greedy is None:
        declared = getattr(agent, "greedy", None)
        greedy = declared if isinstance(declared, bool) else adapter.greedy or period is not None
    if observation is None and isinstance(getattr(agent, "observation", None), str):
        observation = agent.observation
    return dataclasses.replace(
        options,
        greedy=bool(greedy),
        observation=None if observation is None else check_kind(observation),
        period=None if period is None else whole("period", period, 1, 10**7),
    )


def deploy(space: Space, given: Any, options: Options) -> Deployment:
    """Any kind of agent, ready to act in the scenario that has this space."""
    if isinstance(given, Wrapped):
        given, options = given.agent, dataclasses.replace(options, wrap=given.wrap)
    if (adapter := adapter_for(given)) is None:
        raise InputError(
            "an agent is a policy, a trained run, an SB3 model, a function from a batch of "
            f"observations to probabilities, or an object with act or predict, not {shown(given)}."
        )
    adapted = adapter.adapt(given, space, _settled(given, adapter, options))
    options = adapted.options
    if options.period is not None and not options.greedy:
        raise InputError("an agent of RationingPolicy-v1 is scored on its greedy action only.")
    if options.period is not None and options.wrap is not None:
        raise InputError(
            "an agent of RationingPolicy-v1 is scored without wrappers. Pass `normalize=`, a "
            "function that changes a batch of observations as they do."
        )

    bits = None if options.period is None else len(space.decisions)
    agent = torch_module.for_inference(adapted.agent, given)
    gives_chances = not (adapted.gives_actions and options.wrap is not None)
    if gives_chances:
        agent = stages.Checked(agent, bool(options.greedy), bits, adapted.gives_actions)
    agent = normalizers.prepared(agent, options.normalize, adapted.frames)
    return Deployment(
        space=space,
        agent=agent,
        is_greedy=bool(options.greedy),
        observation=options.observation or kind_of(getattr(given, "observation_space", None)),
        period=options.period,
        wrap=options.wrap,
        batch_size=max(_BATCH_ENTRIES // adapted.width, 1),
        is_pure=adapted.is_pure,
        gives_chances=gives_chances,
    )
