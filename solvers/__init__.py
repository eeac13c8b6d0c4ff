"""The exact solvers. Their functions take a `Scenario` and a `Policy`, never a name or a path.

The public names are the objects of the paper's sections 4 to 8, for the two-class queue.
"""

from typing import TYPE_CHECKING

from rationing.core.lazy import exports as _exports

if TYPE_CHECKING:
    from rationing.solvers.two_class.algebra import (
        performance_difference,
        poisson_solution,
        profit_split,
        switch_difference,
    )
    from rationing.solvers.two_class.index import penalty_curve
    from rationing.solvers.two_class.penalties import (
        critical_penalties,
        extreme_policy_tests,
        one_step_policy,
    )
    from rationing.solvers.two_class.thresholds import (
        best_threshold,
        threshold_profit,
        threshold_signs,
    )
else:
    __getattr__ = _exports(
        __name__,
        {
            "rationing.solvers.two_class.algebra": [
                "performance_difference",
                "poisson_solution",
                "profit_split",
                "switch_difference",
            ],
            "rationing.solvers.two_class.index": ["penalty_curve"],
            "rationing.solvers.two_class.penalties": [
                "critical_penalties",
                "extreme_policy_tests",
                "one_step_policy",
            ],
            "rationing.solvers.two_class.thresholds": [
                "best_threshold",
                "threshold_profit",
                "threshold_signs",
            ],
        },
    )

__all__ = [
    "best_threshold",
    "critical_penalties",
    "extreme_policy_tests",
    "one_step_policy",
    "penalty_curve",
    "performance_difference",
    "poisson_solution",
    "profit_split",
    "switch_difference",
    "threshold_profit",
    "threshold_signs",
]


def __dir__() -> list[str]:
    return [*__all__]
