"""How often does `rationing.validate` raise a false alarm, and its 95% interval cover the truth?

python examples/calibrate_validation.py paper seasons rare-1e3 --seeds 200
"""

import argparse

import rationing

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("scenarios", nargs="+", metavar="SCENARIO")
parser.add_argument("--policy", default="optimal")
parser.add_argument("--seeds", type=int, default=200)
parser.add_argument(
    "--times", type=int, default=1, help="run this many times the fewest events that can be judged"
)
arguments = parser.parse_args()

print(f"{'scenario':<24}{'events':>12}{'simulator':>11}{'environment':>13}{'false alarms':>14}")
for name in arguments.scenarios:
    policy = rationing.evaluate(name, arguments.policy).policy
    events = arguments.times * rationing.validate(name, policy, events=1000).needed_events
    covered, alarms = {"simulator": 0, "environment": 0}, 0
    for seed in range(arguments.seeds):
        found = rationing.validate(name, policy, events=events, seed=seed)
        alarms += found.verdict != "agree"
        for source, course in found.convergence.items():
            covered[source] += course.low[-1] <= found.profit <= course.high[-1]
    simulator, environment = (count / arguments.seeds for count in covered.values())
    print(
        f"{name:<24}{events:>12,}{simulator:>11.2%}{environment:>13.2%}"
        f"{alarms / arguments.seeds:>14.2%}",
        flush=True,
    )
