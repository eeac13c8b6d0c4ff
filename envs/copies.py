"""Copies of a warehouse that stop at each controllable offer. Every environment wraps these."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from rationing.core.errors import InputError, one_of, shown, whole
from rationing.core.jit import entry_point
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.groups import groups_of, parts_of
from rationing.core.scenario.lead_times import require_stages
from rationing.core.states import situations
from rationing.core.states.features import Features
from rationing.core.states.observations import check_kind
from rationing.core.states.space import Space, States, space_of
from rationing.envs import views
from rationing.envs.simulator import builder, kernel, tables
from rationing.envs.simulator.phases import phases_at_steps
from rationing.envs.threads import stepper, threads_for

MAX_COPIES = 2**22
DEFAULT_PERIOD = 100
EPISODE_STEPS = 1000
METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 10}


def check_restart(restart: bool) -> bool:
    """Check the `restart` argument."""
    if not isinstance(restart, bool | np.bool_):
        raise InputError(f"`restart=` must be True or False, not {shown(restart)}.")
    return bool(restart)


def writable(value: Any) -> Any:
    """An unpickled value with arrays of its own. Joblib and Dask may hand over read-only ones."""
    if isinstance(value, tuple):
        items = [writable(item) for item in value]
        return value._make(items) if hasattr(value, "_make") else tuple(items)
    return np.array(value) if isinstance(value, np.ndarray) else value


def observation_space(space: Space, observation: str) -> spaces.Space[Any]:
    """That of one copy, for this kind of observation."""
    if check_kind(observation) == "index":
        space.require_table("the 'index' observation")
        return spaces.Discrete(space.observations)
    return spaces.Box(*Features(space).bounds(), dtype=np.float32)


Watcher = Callable[["Copies", Array, Array], None]
"""Told before each step: the copies, their answers as bytes, and which of them rest."""


class Copies:
    """`count` warehouses. With a `period`, an action is a policy, held for that many steps."""

    def __init__(
        self,
        scenario: Scenario,
        count: int,
        observation: str,
        period: int | None,
        threads: int | None = None,
    ) -> None:
        require_stages(scenario)
        self.space = space = space_of(scenario)
        self.count = whole("the number of copies", count, 1, MAX_COPIES)
        self.period = period if period is None else whole("period", period, 1, 10**7)
        if not space.controllable:
            raise InputError(
                f"{scenario.name}: no stream is controllable, so an agent has nothing to do. "
                "Give a class `low_stock`, or a supply `optional = true`."
            )
        self.observation_space = observation_space(space, observation)
        features = Features(space) if observation == "features" else None
        self.fields = tuple(features.names) if features else ("index",)
        self._timed_features = features if space.hidden else None
        self.last_times = np.zeros(self.count)
        """The length of each copy's last step. It is kept only where a stream is hidden."""
        self.action_space: spaces.Space[Any] = spaces.Discrete(2)
        self._step_extras: tuple[Any, ...] = ()
        """What the kernel's step needs to know of a period."""
        self.threads = threads_for(self.count, threads)
        if period is not None:
            if not len(space.decisions):
                raise InputError(f"{scenario.name}: no offer is a decision. Raise a `low_stock`.")
            self.action_space = spaces.MultiBinary(len(space.decisions))
            self.bit_of = np.zeros(space.observations, dtype=np.int32)
            """For each `index` observation, its place in an action."""
            self.bit_of[space.decisions] = np.arange(len(space.decisions))
            self._step_extras = (self.bit_of, self.period)
        self.tables = builder.build(space, numbered=observation == "index" or period is not None)
        self.state = np.zeros((0, 0), dtype=np.int64)
        self.everyone = np.arange(self.count)
        self.nobody = np.zeros(self.count, dtype=bool)
        self.episodes = np.zeros(self.count, dtype=np.int64)
        """How often each copy has started afresh. A reset that lets it go on does not count."""
        self.watchers: list[Watcher] = []
        self._compiled: dict[Any, Callable[..., Any]] = {}
        self._stepper: Callable[..., None] | None = None
        self._shape = (self.count, *(self.observation_space.shape or ()))
        self._action_shape = (self.count, *(self.action_space.shape or ()))

    @property
    def started(self) -> bool:
        return len(self.state) > 0

    def require_started(self) -> None:
        if not self.started:
            raise ResetNeeded("Call reset() first.")

    def _run(self, loop: Any, *arguments: Any) -> Any:
        """Call a kernel whose arguments always have the same types."""
        if loop not in self._compiled:
            self._compiled[loop] = entry_point(loop, *arguments)
        return self._compiled[loop](*arguments)

    def seed(self, seed: int, which: Array | None = None) -> None:
        """Give the copies `which`, or all, their streams of `seed`."""
        fresh = builder.new_state(self.space, whole("seed", seed), range(self.count))
        if which is None or not self.started:
            self.state = fresh
        else:
            self.state[which] = fresh[which]

    def seed_alone(self, copy: int, seed: int) -> None:
        """Give one copy the streams that a single environment has under `seed`."""
        builder.seed_rows(self.space, self.state[copy : copy + 1], whole("seed", seed), range(1))

    def start(self, seed: int, *, stationary: bool = False) -> Array:
        """Seed all copies and start them afresh. Returns their observations.

        With `stationary`, each copy's phases are drawn as a step finds them in the long run.
        """
        self.seed(seed)
        out = self.blank()
        phases = phases_at_steps(self.space, seed, self.count) if stationary else 0
        self.restart(self.everyone, out, phases=phases)
        return out

    def take_over(self, other: "Copies", rows: Array) -> Array:
        """Go on from where `other`'s copies `rows` stand. Returns the observations.

        It must have the same scenario, but may have another kind of observation or action.
        """
        other.require_started()
        self.state, self.episodes = other.state[rows], other.episodes[rows]
        self.last_times = other.last_times[rows]
        return self.observe()

    def blank(self) -> Array:
        """An array for the observations of all copies."""
        return np.empty(self._shape, self.observation_space.dtype)

    def observe(self) -> Array:
        """The observations of all copies, as they stand."""
        return self._play(np.zeros(self._action_shape, dtype=np.uint8), ~self.nobody).observations

    def starting_stocks(self, options: Mapping[str, Any] | None) -> Array:
        """The stocks that `reset`'s options ask for. None are listed if it does not ask."""
        for key in options or {}:
            one_of("reset option", key, ["stock"])
        stock = (options or {}).get("stock")
        if stock is None:
            return np.zeros(0, dtype=np.int64)
        names = [product.name for product in self.space.scenario.products]
        if isinstance(stock, Mapping):
            given = {one_of("product", name, names): value for name, value in stock.items()}
            stock = [given.get(name, 0) for name in names]
        listed = np.atleast_1d(stock).tolist()
        if len(listed) != len(names):
            raise InputError(f"stock: give one number for each of {names}, not {shown(stock)}.")
        ranges = zip(listed, self.space.lowest, self.space.highest, strict=True)
        stocks = np.array([whole("stock", *values) for values in ranges], dtype=np.int64)
        if not self.space.inventories.can_start_with(stocks):
            raise InputError(
                f"stock: '{self.space.scenario.name}' never has a stock of {shown(stock)} with "
                "nothing on order but what its reorder points then order. Use a stock that its "
                "lots and orders can add up to, of at most reorder_point plus lot."
            )
        return stocks

    def restart(
        self, which: Array, out: Array, stocks: Array | None = None, phases: Array | int = 0
    ) -> None:
        """Start the copies `which` afresh in these phases, and write their rows of `out`."""
        stocks = self.starting_stocks(None) if stocks is None else stocks
        self.state[which, builder.phase_columns(self.space)] = phases
        kernel.restart(self.tables, self.state, which, stocks, out)
        self.episodes[which] += 1
        self.last_times[which] = 0

    def checked(self, actions: Any) -> Array:
        """An action for each copy, as bytes."""
        given = np.asarray(actions)
        if given.shape == self._action_shape and given.dtype.kind in "biuf":
            if given.dtype.kind == "f":
                valid = ((given == 0) | (given == 1)).all()
            else:
                valid = 0 <= np.bitwise_or.reduce(given, axis=None) <= 1
            if valid:
                return given.astype(np.uint8, order="C")
        wanted = "0 (decline) or 1 (accept)"
        if self.period is not None:
            wanted = f"{self._action_shape[1]:,} bits, one for each decision"
        each = f", for each of {self.count:,} copies" if self.count > 1 else ""
        got = actions[0] if self.count == 1 and given.shape[:1] == (1,) else actions
        raise InputError(f"an action is {wanted}{each}; got {shown(got)}.")

    def _make_stepper(self, example: tuple[Any, ...]) -> Callable[..., None]:
        loop = kernel.step_many if self.period is None else kernel.step_periods
        self._stepper = stepper(loop, self.count, self.threads, example)
        return self._stepper

    def step(self, actions: Any, resting: Array) -> kernel.StepResults:
        """Step all copies but the resting ones. Returns new observations, rewards and times."""
        self.require_started()
        answers = self.checked(actions)
        for watcher in self.watchers:
            watcher(self, answers, resting)
        return self._play(answers, resting)

    def _play(self, answers: Array, resting: Array) -> kernel.StepResults:
        out = kernel.StepResults(self.blank(), np.empty(self.count), np.empty(self.count))
        arguments = (self.tables, self.state, answers, resting, out, *self._step_extras)
        (self._stepper or self._make_stepper(arguments))(*arguments)
        if self.space.hidden:
            np.copyto(self.last_times, out.times / (self.period or 1), where=~resting)
            self.show_last_times(out.observations)
        return out

    def show_last_times(self, observations: Array) -> None:
        """Write the feature `elapsed`, if the observations have it."""
        if self._timed_features:
            self._timed_features.write_elapsed(observations, self.last_times)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_compiled": {}, "_stepper": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: writable(value) for name, value in state.items()})

    def states(self) -> States:
        """The state of each copy, as it stands and as far as it can be seen."""
        end = tables.STOCK + len(self.tables.coordinates)
        return self.space.as_seen(self.space.states_in(self.state[:, tables.STOCK : end]))

    def _numbering(self, parts: tuple[Scenario, ...]) -> situations.Numbering:
        events = self.tables.events
        return situations.numbering(self.space, parts, events["stream"], events["size"])

    @cached_property
    def _true_numbering(self) -> situations.Numbering:
        return self._numbering(parts_of(self.space.scenario))

    @cached_property
    def _seen_numbering(self) -> situations.Numbering:
        return self._numbering(groups_of(self.space.scenario))

    def situations(self, *, as_seen: bool = False) -> Array:
        """For each copy: what its offer finds, as `core/states/situations.py` numbers it.

        Unless `as_seen`, this tells the hidden phases. It is for measuring an agent, and never
        for the agent.
        """
        self.require_started()
        out = np.empty(self.count, dtype=np.int64)
        numbering = self._seen_numbering if as_seen else self._true_numbering
        self._run(kernel.situations, numbering, self.state, out)
        return out

    def streams(self) -> Array:
        """For each copy: the position of the stream whose offer waits."""
        return self.tables.events["stream"][self.state[:, tables.PENDING]]

    def look_up(
        self, table: Array, answers: Array, resting: Array, out: Array
    ) -> tuple[float, int]:
        """Write `table[situation, answer]` for each copy, or 0 for one that rests.

        Returns the sum, and how many do not rest. Like `situations`, this tells hidden phases.
        """
        numbering = self._true_numbering
        return self._run(kernel.look_up, numbering, self.state, table, answers, resting, out)

    def masks(self) -> Array:
        """For each copy, which actions have their own effect. Each bit of a policy has both."""
        self.require_started()
        if self.period is not None:
            return np.ones((self.count, 2 * self._action_shape[1]), dtype=bool)
        out = np.empty((self.count, 2), dtype=bool)
        kernel.masks(self.tables, self.state, out)
        return out

    def render(self, copy: int, mode: str) -> str | Array:
        """Text or a picture of one copy."""
        self.require_started()
        row = self.state[copy : copy + 1]
        event, allowed = self.tables.events[row[0, tables.PENDING]], np.empty((1, 2), dtype=bool)
        kernel.masks(self.tables, row, allowed)
        kind = "decision" if allowed.all() else "forced" if allowed[0, 1] else "impossible"
        view = views.View(
            self.space,
            self.states().rows(np.array([copy])),
            int(event["stream"]),
            int(event["size"]),
            kind,
        )
        return views.as_text(view) if mode == "ansi" else views.as_picture(view)
