"""How far can an estimator get on the board `evaluation` without looking at a state or an action?

It knows the rung and a target's place in the list. It answers with the data's mean reward, plus a
multiple of the rewards' standard deviation. That multiple is the median of what would have been
right on the rung's other seeds, so this is a pretrained estimator, measured by cross-validation.

    python examples/blind_estimates.py [FOLDER]
"""

import sys

import numpy as np

import rationing
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.statistics import intervals_of_mean

folder = Folder(sys.argv[1] if len(sys.argv) > 1 else "results/evaluation")
nines = {}
for name, entry in folder.suite.entries.items():
    runs = [folder.runs["naive", name, seed] for seed in folder.suite.seeds]
    behaviour, explore = entry.options["behaviour"], entry.options["explore"]
    spreads = [
        rationing.collect(
            run.scenario, behaviour, steps=entry.steps, seed=run.seed, explore=explore
        ).rewards.std()
        for run in runs
    ]
    right = np.array([np.subtract(run.truths, run.estimates) for run in runs]) / np.c_[spreads]
    guessed = [np.median(np.delete(right, n, axis=0), axis=0) for n in range(len(runs))]
    ratios = np.linalg.norm(right, axis=1) / np.linalg.norm(right - guessed, axis=1)
    nines[name] = np.log10(ratios).clip(0, 3)
    print(f"{name:17} {nines[name].mean():.2f}")

every = np.array(list(nines.values()))
low, high = intervals_of_mean(every, 0, 3).seeds
print(f"{'all':17} {every.mean():.2f} ({low:.2f} to {high:.2f})")
