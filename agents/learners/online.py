"""How our learners change for an online task, which has one copy and counts every step."""

from rationing.agents.task import Task

_FULL_EXPLORATION = 1000  # Steps.


def copies_for(task: Task, wanted: int) -> int:
    """As many of the `wanted` copies as the task allows."""
    return 1 if task.online else min(wanted, task.steps)


def exploration_now(task: Task, chance: float) -> float:
    """The `chance` of a random action. Online, it falls as one over the root of the steps."""
    return chance * (_FULL_EXPLORATION / max(task.used, _FULL_EXPLORATION)) ** (task.online / 2)


def round_ends(length: int, first: float, growth: float) -> list[int]:
    """Split `length` steps in rounds, each of which makes the steps so far `growth` times as many.

    The first has at least `first` steps, if there are so many.
    """
    ends, growth = [float(length)], max(growth, 1.01)
    while ends[-1] / growth >= max(first, 1):
        ends.append(ends[-1] / growth)
    return sorted({round(end) for end in ends})
