"""`rationing.diagnose`."""

import dataclasses
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rationing._api.agent_tables import checked_discount, oracle_with_values, table_of
from rationing._api.policy_names import PolicyLike, scorer_for
from rationing.agents.adapters import critics
from rationing.agents.deployment import Options
from rationing.benchmarks import diagnosis
from rationing.benchmarks.learning.runs import Run, run_file
from rationing.core.errors import InputError, NoTable, warn
from rationing.core.files import PathLike, check_suffix, decode, parse_json, refuse_existing
from rationing.core.policy import Policy
from rationing.core.scenario.load import ScenarioLike

if TYPE_CHECKING:
    from rationing.solvers.oracles import Oracle


def diagnose(
    scenario: ScenarioLike,
    agent: Any,
    *,
    critic: Any = None,
    discount: float | None = None,
    greedy: bool | None = None,
    observation: str | None = None,
    normalize: Any = None,
    baseline: PolicyLike = "random",
    plot: PathLike | None = None,
    overwrite: bool = False,
) -> diagnosis.Diagnosis:
    """Where an agent's gap comes from: its discount, its sampling, its critic and its worst states.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`. No phase may be hidden, and its
            observations must be few enough to list.
        agent: Any policy or agent with no memory, as `rationing.score` takes it.
        critic: A function or torch module from a batch of observations, as the environment gives
            them, to their values in the scenario's money. By default, an SB3 model's own, with the
            scaling of its `VecNormalize` undone.
        discount: The one that the agent learned with. By default an SB3 model's or a run's
            `gamma`, and otherwise none.
        greedy: Whether the agent is scored on its likeliest action, as in `rationing.score`.
        observation: What the agent and the critic see, as in `rationing.score`.
        normalize: What the agent's observations pass through first, as in `rationing.score`.
        baseline: The policy that scores 0, such as `"best-levels"`.
        plot: A `.png`, `.svg` or `.pdf` file, to get the critic drawn against the truth and the
            policy against the optimum.
        overwrite: Whether to replace that file if it exists.

    Returns:
        The score beside the one that the discount aims at, the cost of sampling, the critic's
        error, and the decisions that lose most.

    Example:
        >>> import rationing
        >>> found = rationing.diagnose("scarce", "threshold:8", discount=0.99)
        >>> round(found.score, 3), round(found.discounted_optimum_score, 3)
        (0.662, 0.544)
        >>> found.worst_states[0].state
        {'stock:stock': 8}
    """
    oracle, options = oracle_with_values(scenario), Options(greedy, observation, normalize)
    if not oracle.is_enumerable:
        raise InputError(
            f"'{oracle.scenario.name}' has too many observations to list, and a diagnosis needs "
            "them all. rationing.score gives the losses by level, and rationing.values the true "
            "values of a batch."
        )
    if plot is not None:
        refuse_existing(check_suffix(plot, "a picture", ".png", ".svg", ".pdf"), overwrite)
    scorer, tables = scorer_for(oracle.scenario, baseline), _tables(oracle, agent, options)
    model = agent.model if isinstance(agent, Run) else agent
    discount = checked_discount(_own_discount(agent, model) if discount is None else discount)
    found = diagnosis.diagnose(scorer, tables, _critic(oracle, model, critic, options), discount)
    if plot is None:
        return found
    from rationing.reports import diagnosis_plot

    diagnosis_plot.write(found, plot, overwrite=overwrite)
    return dataclasses.replace(found, path=Path(plot))


def _tables(oracle: "Oracle", agent: Any, options: Options) -> diagnosis.Tables:
    scored = table_of(oracle, agent, options)

    def variant(greedy: bool) -> Policy:
        return table_of(oracle, agent, dataclasses.replace(options, greedy=greedy))

    try:
        sampled = variant(greedy=False)
    except NoTable:  # Its `predict` draws the actions, and keeps their chances to itself.
        return diagnosis.Tables(scored, scored, None)
    tables = Policy.from_table(oracle.scenario, np.asarray(variant(greedy=True)) > 0.5), sampled
    return diagnosis.Tables(scored, *(scored if np.array_equal(x, scored) else x for x in tables))


def _own_discount(agent: Any, model: Any) -> Any:
    """That of an SB3 model, or the setting `gamma` of a run, which may be in its file."""
    settings = agent.settings if isinstance(agent, Run) else {}
    if isinstance(agent, str | os.PathLike) and (file := run_file(agent)).is_file():
        settings = parse_json(decode(file.read_bytes(), file), file).get("settings") or {}
    return settings.get("gamma") if (own := critics.own_discount(model)) is None else own


def _critic(oracle: "Oracle", model: Any, given: Any, options: Options) -> critics.Critic | None:
    if given is not None:
        return critics.given_critic(given, model, oracle.space, options)
    try:
        return critics.own_critic(model, oracle.space, options)
    except critics.UnknownScale as why:
        warn(str(why))
        return None
