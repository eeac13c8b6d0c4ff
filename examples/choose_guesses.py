"""Choose the best guess of each form on some siblings, and print its mean nines on others.

python examples/choose_guesses.py              # every kind
python examples/choose_guesses.py delay-5 --siblings 200

Beside them stand the guess in `guesses.py`, and each draw's own best levels. Errors are standard
errors over draws. Profits are exact, but the two largest rungs use a path, and choose on a smaller
scenario. Hidden phases are replaced by a grid of beliefs, which all siblings share.
"""

import argparse
import dataclasses
from collections.abc import Iterable

import numpy as np

import rationing
from rationing.benchmarks.leaderboard.generation import KINDS
from rationing.benchmarks.leaderboard.guesses import GUESSES, Guess, Levels, Ordering, Sibling
from rationing.benchmarks.leaderboard.ladders import RUNGS
from rationing.benchmarks.scoring.scale import is_quick_to_evaluate
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.core.policy.policies import moved_to
from rationing.core.results import silent
from rationing.core.states.space import space_of
from rationing.solvers.oracles import belief_grid, oracle_for

BELIEFS, PATH_STEPS, RIVAL_SIBLINGS = 30, 200_000, 30
SIBLINGS = dict.fromkeys(KINDS, 60) | {
    "general": 20,
    "wide-8": 30,
    "wide-32": 10,
    "wide-100": 5,
    "coupled-4": 30,
    "coupled-6": 15,
    "coupled-10": 2,
    "delay-10": 40,
    "delay-20": 6,
    **dict.fromkeys(("delay-5", "hidden-2", "hidden-20", "hidden-200"), 100),
    **dict.fromkeys(("rare-1e3", "rare-1e4", "rare-1e5"), 150),
}
"""How many choose the guess, and how many are held out."""


def solved(scenario: rationing.Scenario) -> Scorer:
    if (space := space_of(scenario)).hidden:
        scenario = belief_grid._with_streams(scenario, belief_grid._belief_streams(space, BELIEFS))
    return Scorer(oracle_for(scenario))


@dataclasses.dataclass(frozen=True)
class Fixed:
    """Any policy, as a guess."""

    policy: rationing.Policy

    def on(self, scenario: rationing.Scenario) -> rationing.Policy:
        return moved_to(self.policy, scenario)


def on_the_grid(guess: Guess | Fixed) -> Guess | Fixed:
    if not isinstance(guess, Sibling):
        return guess
    return Fixed(solved(guess.scenario()).oracle.policy)


def nines(scorer: Scorer, policy: rationing.Policy) -> float:
    """A draw on which a trivial policy is optimal has none, and gives NaN."""
    if is_quick_to_evaluate(scorer.oracle):
        found = scorer.scale.nines(scorer.brief(policy)[1])
    else:
        found = scorer.along_a_path(policy, PATH_STEPS, seed=0).nines
    return np.nan if found is None else found


def best(guesses: Iterable[Guess], siblings: list[Scorer]) -> tuple[Guess, float]:
    """The guess with the most nines, and those. Each batch of siblings drops the poorer half."""
    left = {guess: (on_the_grid(guess), []) for guess in guesses}
    for batch in np.array_split(np.arange(len(siblings)), 3):
        for usable, found in left.values():
            found += [nines(siblings[n], usable.on(siblings[n].scenario)) for n in batch]
        ranked = sorted(left, key=lambda guess: -np.nanmean(left[guess][1]))
        left = {guess: left[guess] for guess in ranked[: max(len(left) // 2, 5)]}
    return ranked[0], np.nanmean(left[ranked[0]][1])


def vote(siblings: list[Scorer]) -> Fixed:
    """Accept where that gains the most, as a share of the trivial gap, at the vote's own visits."""
    table = np.full(len(siblings[0].oracle.space.decisions), 0.5)
    for _ in range(3):
        gain = np.zeros(len(table))
        for scorer in siblings:
            (chain,) = scorer.oracle.chains
            stationary = chain.solver.long_run(0.05 + 0.9 * table).stationary
            rates = chain.model.observation_rates(stationary)[chain.space.decisions]
            gain += rates * chain.solution.margins.clip(-1e9, 1e9) / scorer.trivial_gap
        table = 1.0 * (gain > 0)
    return Fixed(rationing.Policy.from_table(siblings[0].scenario, table))


def to_choose_on(kind: str, count: int) -> list[Scorer]:
    if kind == "coupled-10":
        return to_choose_on("coupled-6", SIBLINGS["coupled-6"])
    if kind == "delay-20":
        drawn = (rationing.generate(seed, kind=kind) for seed in range(5 * count))
        return [solved(scenario.replace({"supply.stages": 2})) for scenario in drawn]
    return [solved(rationing.generate(seed, kind=kind)) for seed in range(count)]


def rivals_of(kind: str, count: int) -> dict[str, Guess | Fixed]:
    """The best of each form, by its description."""
    siblings, ladder = to_choose_on(kind, count), kind.partition("-")[0]
    steps = {"wide": 8, "coupled": 3, "hidden": 12}.get(ladder, 20)
    forms = [[Levels(round(step / steps, 2)) for step in range(steps + 1)]]
    if ladder == "delay":
        targets = range(2, 2 * siblings[0].scenario.products[0].capacity // 3 + 4)
        forms.append([Ordering(weight, target) for weight in (1.5, 2.5, 4) for target in targets])
    takes_tables = ladder != "wide" and kind in RUNGS and kind not in ("coupled-10", "delay-20")
    if takes_tables:
        forms.append([Sibling(kind, None)])
    if takes_tables and ladder != "rare":  # There a sibling's optimum is a level.
        forms.append([Sibling(kind, 1000 + n) for n in range(RIVAL_SIBLINGS)])
    winners = (best(guesses, siblings) for guesses in forms)
    rivals = {f"{guess}, {mean:.2f} where it was chosen": guess for guess, mean in winners}
    return rivals | ({"a vote of the siblings": vote(siblings)} if takes_tables else {})


def print_held_out(kind: str, rivals: dict[str, Guess | Fixed], seeds: range) -> None:
    guesses = {f"the guess, {GUESSES[kind]}": GUESSES[kind]} | rivals
    usable = {name: on_the_grid(guess) for name, guess in guesses.items()}
    found = {name: [] for name in (*usable, "each draw's best levels")}
    for seed in seeds:
        scorer = solved(rationing.generate(seed, kind=kind))
        if not scorer.trivial_gap:
            continue
        for name, guess in usable.items():
            found[name].append(nines(scorer, guess.on(scorer.scenario)))
        gap = scorer.oracle.best_levels(silent).gap
        found["each draw's best levels"].append(scorer.path_scale.nines(gap))
    print(kind)
    for name, each in found.items():
        error = np.std(each, ddof=1) / len(each) ** 0.5
        print(f"    {np.mean(each):.2f} +- {error:.2f}  {name}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kinds", nargs="*", default=KINDS)
    parser.add_argument("--siblings", type=int)
    parser.add_argument("--first-held-out", type=int, default=5000)
    parser.add_argument("--no-rivals", action="store_true", help="only measure the guess")
    options = parser.parse_args()
    for kind in options.kinds:
        count, first = options.siblings or SIBLINGS[kind], options.first_held_out
        rivals = {} if options.no_rivals else rivals_of(kind, count)
        print_held_out(kind, rivals, range(first, first + count))
