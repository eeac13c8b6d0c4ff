"""Choose each kind's `guess` on some siblings, and print its mean nines on others.

python examples/choose_guesses.py              # every kind
python examples/choose_guesses.py delay-5 --siblings 200

Beside it stand the best of each rival form, and each draw's own best levels. Profits are exact,
except on the two largest rungs, which choose on a smaller scenario and are measured along a path.
Hidden phases are replaced by a grid of beliefs, which all siblings share.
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

FIRST_HELD_OUT, BELIEFS, PATH_STEPS, RIVAL_SIBLINGS = 5000, 30, 200_000, 30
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


def on_the_grid(guess: Guess) -> Guess | Fixed:
    if not isinstance(guess, Sibling):
        return guess
    return Fixed(solved(rationing.generate(guess.seed, kind=guess.kind)).oracle.policy)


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


def median(rung: str) -> Fixed:
    """The optimum when every draw takes the middle of its range."""
    keys = RUNGS[rung](lambda low, high: (low + high) / 2).keys
    return Fixed(solved(rationing.Scenario(keys)).oracle.policy)


def to_choose_on(kind: str, count: int) -> list[Scorer]:
    if kind == "coupled-10":
        return to_choose_on("coupled-6", SIBLINGS["coupled-6"])
    if kind == "delay-20":
        drawn = (rationing.generate(seed, kind=kind) for seed in range(5 * count))
        return [solved(scenario.replace({"supply.stages": 2})) for scenario in drawn]
    return [solved(rationing.generate(seed, kind=kind)) for seed in range(count)]


def study(kind: str, count: int) -> None:
    siblings, ladder = to_choose_on(kind, count), kind.partition("-")[0]
    steps = {"wide": 8, "coupled": 3, "hidden": 12}.get(ladder, 20)
    forms = {"levels": [Levels(round(step / steps, 2)) for step in range(steps + 1)]}
    if ladder == "delay":
        targets = range(2, 2 * siblings[0].scenario.products[0].capacity // 3 + 4)
        forms["ordering"] = [Ordering(w, n) for w in (1.5, 2.5, 4) for n in targets]
    takes_tables = ladder != "wide" and kind in RUNGS and kind not in ("coupled-10", "delay-20")
    if takes_tables and ladder != "rare":  # There a sibling's optimum is a level.
        forms["sibling"] = [Sibling(kind, 1000 + n) for n in range(RIVAL_SIBLINGS)]
    winners = {form: best(guesses, siblings) for form, guesses in forms.items()}
    chosen, _ = max(winners.values(), key=lambda winner: winner[1])

    rivals = {form: on_the_grid(guess) for form, (guess, _) in winners.items()}
    if takes_tables:
        rivals |= {"median": median(kind), "vote": vote(siblings)}
    rivals = {"guess": on_the_grid(chosen)} | rivals
    found = {name: [] for name in (*rivals, "best-levels")}
    for seed in range(FIRST_HELD_OUT, FIRST_HELD_OUT + count):
        scorer = solved(rationing.generate(seed, kind=kind))
        for name, rival in rivals.items():
            found[name].append(nines(scorer, rival.on(scorer.scenario)))
        gap = scorer.oracle.best_levels(silent).gap
        found["best-levels"].append(scorer.path_scale.nines(gap) if scorer.trivial_gap else np.nan)

    means = ", ".join(f"{name} {np.nanmean(each):.2f}" for name, each in found.items())
    error = np.nanstd(found["guess"], ddof=1) / count**0.5
    shipped = "" if chosen == GUESSES.get(kind) else " (not the one in guesses.py)"
    print(f"{kind}: {chosen}{shipped}\n    {means}; the guess's error {error:.2f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kinds", nargs="*", default=KINDS)
    parser.add_argument("--siblings", type=int)
    arguments = parser.parse_args()
    for name in arguments.kinds:
        study(name, arguments.siblings or SIBLINGS[name])
