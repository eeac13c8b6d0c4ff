"""`rationing values`."""

from typing import TYPE_CHECKING, Annotated

import typer

import rationing
from rationing.cli import options, output
from rationing.core.results import MissingField

if TYPE_CHECKING:
    from rationing.solvers.values.true_values import TrueValues

SHOWN_OBSERVATIONS = 20


def command(
    scenario: options.ScenarioName,
    named: Annotated[
        str | None, typer.Argument(metavar="[POLICY]", help=options.POLICY_HELP)
    ] = None,
    policy: Annotated[
        str, typer.Option("--policy", "--agent", metavar="POLICY", help="The same.")
    ] = "optimal",
    discount: Annotated[
        float | None, typer.Option(help="That of each step. By default there is none.")
    ] = None,
    stochastic: Annotated[
        bool,
        typer.Option("--stochastic", help="Take a run's probabilities, not its greedy policy."),
    ] = False,
    changes: options.Changes = None,
    as_json: options.AsJson = False,
) -> None:
    """Work out a policy's true Q, V, advantages, visits and gradient."""
    loaded = options.load(scenario, changes)
    truth = rationing.values(loaded, named or policy, discount=discount, greedy=not stochastic)
    if as_json:
        output.print_json(truth, gradient=getattr(truth, "gradient", None))
        return
    per_step = output.number(truth.reward_rate, 12)
    output.facts({"reward per step": per_step, "discount": str(truth.discount).lower()})
    try:
        _print_most_visited(truth)
    except MissingField:
        print("The groups have too many joint states to list. In Python, `at` looks up a batch.")


def state_text(state: dict[str, int]) -> str:
    """Such as `frame=3 phase:shop=1`. Empty places of a pipeline are left out."""
    shown = (name for name in state if state[name] or name.startswith(("stock:", "phase:")))
    return " ".join(f"{name.removeprefix('stock:')}={state[name]}" for name in shown)


def _print_most_visited(truth: "TrueValues") -> None:
    from rationing.core.states.space import space_of

    space, count = space_of(truth.policy.scenario), len(truth.visits)
    indices = (-truth.visits).argsort(kind="stable")[:SHOWN_OBSERVATIONS]
    indices.sort()
    offers, states = space.split(indices)
    rows = []
    for index, offer, state in zip(indices, offers, states.side_by_side().tolist(), strict=True):
        where = state_text(dict(zip(space.coordinate_names(), state, strict=True)))
        numbers = truth.visits[index], truth.v[index], *truth.q[index], truth.gradient[index]
        made = space.offers[offer]
        rows.append((made.name, where, made.size, float(truth.policy(index)), *numbers))
    header = ["offer", "state", "size", "accepts", "visits", "v", "q decline", "q accept"]
    output.table([*header, "gradient"], rows, text=2)
    if count > len(rows):
        print(f"These are the {len(rows)} most visited of {count:,} observations; --json has all.")
    if truth.gains is not None:
        print("This policy splits the chain. Each value counts from the gain of its closed set.")
