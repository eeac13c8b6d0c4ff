"""How often does the 95% interval of a score along a path cover the exact score?

python examples/calibrate_paths.py paper=threshold:7 spares=drawn --seeds 400
"""

import argparse

import numpy as np

import rationing

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument(
    "cases",
    nargs="+",
    metavar="SCENARIO=POLICY",
    help="'drawn' has a random chance for each decision",
)
parser.add_argument("--seeds", type=int, default=400)
parser.add_argument("--steps", type=int, default=100_000)
arguments = parser.parse_args()

print(f"{'scenario':<16}{'policy':<14}{'score':>8}{'margin':>9}{'covered':>9}{'warned':>8}")
for case in arguments.cases:
    name, _, policy = case.partition("=")
    decisions = np.asarray(rationing.score(name, "always").policy)
    drawn = np.random.default_rng(0).random(len(decisions))
    exact = rationing.score(name, drawn if policy == "drawn" else policy)
    found = [
        rationing.score(name, exact.policy, method="path", steps=arguments.steps, seed=seed)
        for seed in range(arguments.seeds)
    ]
    low, high = np.transpose([each.interval for each in found])
    covered = np.mean((low <= exact.score) & (exact.score <= high))
    warned = np.mean([each.warning is not None for each in found])
    print(
        f"{name:<16}{policy:<14}{exact.score:>8.4f}{np.mean(high - low) / 2:>9.4f}"
        f"{covered:>9.2%}{warned:>8.2%}",
        flush=True,
    )
