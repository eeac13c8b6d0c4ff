"""The picture of a diagnosis: the critic against the truth, and the policy against the optimum."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rationing.benchmarks.diagnosis import Diagnosis
from rationing.core.files import PathLike
from rationing.core.policy.policies import per_observation
from rationing.core.results import Array
from rationing.core.states.offers import DECISION
from rationing.core.states.space import Space, space_of
from rationing.reports import style
from rationing.reports.level_plots import MAX_DRAWN, fill_levels, short, thinned, whole_ticks

MAX_STREAMS = 3
SELDOM = 1e-4  # Values are not drawn where the visits are under this share of the most.
BLUE, RED, GREEN = style.COLOURS[:3]
_POLICY_LOOKS: dict[str, dict[str, Any]] = {
    "optimum": {"color": "#C7CCD4", "linewidth": 5},
    "discounted optimum": {"color": GREEN, "linestyle": "--"},
    "sampled": {"color": BLUE, "linestyle": ":"},
    "agent": {"color": BLUE},
}


class _ByLevel:
    """Some observations of one stream, gathered by the level that the offer sees."""

    def __init__(self, space: Space, rows: Array, visits: Array) -> None:
        levels, self._places = np.unique(space.streams_and_levels(rows)[1], return_inverse=True)
        # A level that is never visited gets the plain mean of its states.
        self._rows, self._weights = rows, visits[rows] + 1e-200
        self._drawn = thinned(len(levels))
        self.levels = levels[self._drawn]

    def total(self, values: Array) -> Array:
        """With thinned levels, each drawn one takes all up to the next."""
        return np.add.reduceat(np.bincount(self._places, values[self._rows]), self._drawn)

    def mean(self, values: Array) -> Array:
        sums = np.bincount(self._places, self._weights * values[self._rows])
        return (sums / np.bincount(self._places, self._weights))[self._drawn]


def _shifted_critic(found: Diagnosis) -> Array | None:
    """With the truth's mean, since a constant is no error."""
    if found.critic_values is None:
        return None
    visited = found.truth.visits > 0
    return (
        found.critic_values
        + found.truth.visits[visited] @ (found.truth.v - found.critic_values)[visited]
    )


def _critic(axes: Axes, found: Diagnosis, critic: Array) -> None:
    visits = found.truth.visits / found.truth.visits.max()
    drawn = np.argsort(-visits)[: min(MAX_DRAWN, np.count_nonzero(visits > SELDOM))]
    true = found.truth.v[drawn]
    axes.plot([true.min(), true.max()], [true.min(), true.max()], color=style.INK, linewidth=1)
    axes.scatter(true, critic[drawn], 3 + 80 * visits[drawn], RED, alpha=0.6, linewidths=0)
    axes.set(xlabel="true value; larger dots are visited more", ylabel="critic, less a constant")
    axes.set_title(f"The critic's error is {found.critic_error:.2g}")


def _values(axes: Axes, found: Diagnosis, critic: Array | None, by_level: _ByLevel) -> None:
    axes.plot(by_level.levels, by_level.mean(found.truth.v), color=style.INK, label="truth")
    if critic is not None:
        axes.plot(
            by_level.levels, by_level.mean(critic), color=RED, label="critic, less a constant"
        )
    clock = "no discount" if found.discount is None else f"discount {found.discount:g}"
    axes.set(ylabel="mean value", title=f"Values, with {clock}")
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend()


def _policy(axes: Axes, found: Diagnosis, by_level: _ByLevel) -> None:
    is_redundant = {
        "discounted optimum": found.discount is None,
        "sampled": found.policies["sampled"] is found.policies["agent"],
    }
    for name, look in _POLICY_LOOKS.items():
        if not is_redundant.get(name):
            chances = by_level.mean(per_observation(found.policies[name]))
            marker = "o" if len(chances) == 1 else None
            axes.step(by_level.levels, chances, where="mid", label=name, marker=marker, **look)
    axes.set(ylim=(-0.05, 1.2), yticks=[0, 0.5, 1], ylabel="chance of accepting")
    axes.legend(loc="upper left", ncols=4, borderaxespad=0, columnspacing=1, fontsize=8.5)


def write(found: Diagnosis, path: PathLike, *, overwrite: bool) -> None:
    """Draw a diagnosis, with a row for each of the streams on which the agent loses most."""
    space = space_of(found.truth.policy.scenario)
    streams = space.streams_and_levels(np.arange(space.observations))[0]
    losses = np.bincount(streams, found.losses)
    shown = sorted(space.controllable, key=lambda stream: -losses[stream])[:MAX_STREAMS]
    names = [short(str(space.streams[stream].name), 30) for stream in shown]
    critic = _shifted_critic(found)
    with style.figure(10, 3.2 * (1 + len(shown))) as drawn:
        top, *rows = drawn.subfigures(1 + len(shown), 1, squeeze=False)[:, 0]
        panels = top.subplots(1, 1 if critic is None else 2, squeeze=False)[0]
        visits = found.truth.visits * (streams == shown[0])
        often = np.flatnonzero((streams == shown[0]) & (visits >= SELDOM * visits.max()))
        _values(panels[0], found, critic, _ByLevel(space, often, visits))
        panels[0].set_xlabel(f"level at an offer of {names[0]}")
        whole_ticks(panels[0].xaxis)
        if critic is not None:
            _critic(panels[1], found, critic)

        for row, stream, name in zip(rows, shown, names, strict=True):
            decisions = np.flatnonzero((streams == stream) & (space.kinds == DECISION))
            if not len(decisions):
                continue
            by_level = _ByLevel(space, decisions, found.visits)
            left, right = row.subplots(1, 2, sharex=True)
            _policy(left, found, by_level)
            fill_levels(right, by_level.levels, by_level.total(found.losses), color=RED)
            left.set(xlabel="level", title=f"Decisions on {name}")
            right.set(
                xlabel="level", ylabel="per unit time", title=f"Losses on {name}", ylim=(0, None)
            )
        score = "no score" if found.score is None else f"score {found.score:.3f}"
        drawn.suptitle(f"{short(space.scenario.name)}: {score}, gap {found.gap:.4g}")
        style.save(drawn, path, overwrite=overwrite)
