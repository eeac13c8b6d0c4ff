"""Stock-rationing environments for reinforcement learning, scored against the exact optimum.

Importing this registers `Rationing-v0` and `RationingPolicy-v0`. All else loads on first use.
"""

from typing import TYPE_CHECKING

import gymnasium as _gym

from rationing.core.lazy import exports as _exports

if TYPE_CHECKING:
    from rationing._api.bench_generate import bench, generate, merge_results, verify_results
    from rationing._api.demo_speed import demo, speed
    from rationing._api.explain_validate import explain, paper, sweep, validate
    from rationing._api.fit_replay import fit, replay
    from rationing._api.plan import plan, plan_parts
    from rationing._api.scenarios_observations import observations, scenarios
    from rationing._api.score_train import score, train
    from rationing._api.simulate import simulate
    from rationing._api.solve_evaluate import best_levels, evaluate, penalty_index, solve, to_mdp
    from rationing.agents.task import Task
    from rationing.core.errors import BudgetSpent, CannotRun, InputError, SolverError
    from rationing.core.policy import Policy
    from rationing.core.scenario import Scenario
    from rationing.core.scenario.loading import load
else:
    __getattr__ = _exports(
        __name__,
        {
            "rationing._api.bench_generate": [
                "bench",
                "generate",
                "merge_results",
                "verify_results",
            ],
            "rationing._api.score_train": ["score", "train"],
            "rationing._api.fit_replay": ["fit", "replay"],
            "rationing._api.plan": ["plan", "plan_parts"],
            "rationing._api.scenarios_observations": ["observations", "scenarios"],
            "rationing._api.demo_speed": ["demo", "speed"],
            "rationing._api.simulate": ["simulate"],
            "rationing._api.solve_evaluate": [
                "best_levels",
                "evaluate",
                "penalty_index",
                "solve",
                "to_mdp",
            ],
            "rationing._api.explain_validate": ["explain", "paper", "sweep", "validate"],
            "rationing.agents.task": ["Task"],
            "rationing.core.errors": ["BudgetSpent", "CannotRun", "InputError", "SolverError"],
            "rationing.core.scenario.loading": ["load"],
            "rationing.core.policy.policies": ["Policy"],
            "rationing.core.scenario.definition": ["Scenario"],
            "rationing.sb3": ["sb3"],
            "rationing.solvers": ["solvers"],
            "rationing.wrappers": ["wrappers"],
        },
    )

__version__ = "0.1.0"
__all__ = [
    "BudgetSpent",
    "CannotRun",
    "InputError",
    "Policy",
    "Scenario",
    "SolverError",
    "Task",
    "bench",
    "best_levels",
    "demo",
    "evaluate",
    "explain",
    "fit",
    "generate",
    "load",
    "merge_results",
    "observations",
    "paper",
    "penalty_index",
    "plan",
    "plan_parts",
    "replay",
    "scenarios",
    "score",
    "simulate",
    "solve",
    "speed",
    "sweep",
    "to_mdp",
    "train",
    "validate",
    "verify_results",
]


def __dir__() -> list[str]:
    return [*__all__, "sb3", "solvers", "wrappers"]


for _id, _maker in (("Rationing-v0", "offers"), ("RationingPolicy-v0", "policies")):
    if _id not in _gym.registry:
        _gym.register(
            _id,
            entry_point=f"rationing._api.making:{_maker}",
            vector_entry_point=f"rationing._api.making:{_maker}_vector",
            max_episode_steps=1000,
        )
