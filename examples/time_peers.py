"""Time our solvers beside DynaPlex, mdpsolver, stormpy and markovianbandit.

pip install '.[peers]'
python examples/time_peers.py [SECONDS]    # A peer's solve is stopped after SECONDS, by default 60.
"""

import sys

import numpy as np
from peers.solvers import by_dynaplex, by_mdpsolver, by_stormpy, whittle_indices

import rationing
from rationing.cli.speed import print_measures, solvers
from rationing.cli.speed.measures import against, best_times, named
from rationing.cli.speed.scenarios import all_levels_low, balanced

limit = float(sys.argv[1]) if sys.argv[1:] else 60
dynaplex = {"DynaPlex": by_dynaplex}
everyone = dynaplex | {"mdpsolver": by_mdpsolver, "stormpy": by_stormpy}
measures = []
for name, scenario, peers in (
    ("balanced-4e3", balanced(15), dynaplex),
    ("balanced-1e4", rationing.load("balanced-1e4"), everyone),
    ("balanced-1e5", rationing.load("balanced-1e5"), dynaplex),
):
    measures += named(name, solvers.solve(scenario, peers, limit))

queue = all_levels_low(1000)
whittle = whittle_indices(queue)
ours, theirs = best_times(solvers.indices(queue), lambda: len([whittle()]))
apart = np.abs(whittle() - rationing.penalty_index(queue)).max()
note = f"the indices differ by at most {apart:.1g}"
measures += named("index-1e3", [against("index", ours, "markovianbandit", theirs, note)])
print_measures(measures)
