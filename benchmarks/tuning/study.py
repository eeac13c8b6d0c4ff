"""The search. Optuna proposes settings, and a trial runs them on one sibling after another.

A trial's value is its mean nines. It is *pruned* once its mean so far is below the median of the
complete trials' at that sibling. The folder holds Optuna's journal, from which a study resumes, and
the result so far.
"""

import dataclasses
import statistics
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.trial import FrozenTrial, TrialState

from rationing.benchmarks.leaderboard.identity import first_difference
from rationing.benchmarks.leaderboard.submissions import Submission
from rationing.benchmarks.leaderboard.suites import Suite
from rationing.benchmarks.leaderboard.workers import processes
from rationing.benchmarks.tuning.siblings import Sibling
from rationing.benchmarks.tuning.spaces import Space, settings_of, value_of
from rationing.benchmarks.tuning.trials import COMPLETE, FAILED, PRUNED, Trial, Tuning
from rationing.core.errors import InputError
from rationing.core.files import read_record, write_record
from rationing.core.results import Progress, plain
from rationing.core.scenario.definition import fingerprint

KIND, FORMAT = "tuning", 1
RESULT, JOURNAL = "tuning.json", "journal.jsonl"
_RANDOM_TRIALS = 6  # Before the sampler learns from the others.
_UNPRUNED_TRIALS, _UNPRUNED_RUNS = 3, 2
_STATES = {COMPLETE: TrialState.COMPLETE, PRUNED: TrialState.PRUNED, FAILED: TrialState.FAIL}


@dataclasses.dataclass(frozen=True)
class Plan:
    suite: Suite
    siblings: list[Sibling]
    submit: Callable[[Mapping[str, Any]], Submission]
    """The agent with these settings."""
    space: Space
    fixed: Mapping[str, Any]
    starts: list[Mapping[str, Any]]
    """The settings of the first trials, which need not lie in the space."""
    seed: int

    def terms(self) -> dict[str, Any]:
        """All that must stay the same for trials to be compared."""
        agent = self.submit(self.fixed)
        terms = {
            "agent": agent.name,
            "the agent's revision": agent.origin.revision,
            "the agent's code": agent.origin.digests,
            "track": self.suite.track.name,
            "restart": self.suite.restart,
            "runs": [sibling.name for sibling in self.siblings],
            "steps": [sibling.entry.steps for sibling in self.siblings],
            "scenarios": [fingerprint(each.entry.scenario(each.seed)) for each in self.siblings],
            "options": [sibling.entry.options for sibling in self.siblings],
            **{f"the space of {name}": values for name, values in self.space.items()},
            **{f"the setting {name}": value for name, value in agent.settings.items()},
        }
        return dict(plain(terms))


class Study:
    """One folder's. The caller holds that folder's lock."""

    def __init__(self, plan: Plan, folder: Path) -> None:
        self._plan, self._folder, self._terms = plan, folder, plan.terms()
        self._lock, self._stopped = threading.Lock(), threading.Event()
        self._require_same_terms()
        self._study = _opened(folder / JOURNAL)
        self._save()
        self._queue_what_is_owed()

    def _require_same_terms(self) -> None:
        path = self._folder / RESULT
        if not path.exists():
            if (self._folder / JOURNAL).exists():
                raise InputError(f"{path} is missing. Put it back, or choose another folder.")
            return
        there = read_record(path, {KIND: FORMAT}).get("terms")
        if change := first_difference(there if isinstance(there, dict) else {}, self._terms):
            raise InputError(
                f"{self._folder} holds another study ({change}). Choose another folder."
            )

    def _queue(self, settings: Mapping[str, Any]) -> None:
        """The sampler takes such a trial for one at the nearest point of the space."""
        space, known = self._plan.space, {**self._plan.submit(settings).settings, **settings}
        nearest = {name: space[name].parameter(value_of(name, known)) for name in space}
        parameters = {name: value for name, value in nearest.items() if value is not None}
        self._study.enqueue_trial(parameters, user_attrs={"settings": dict(settings)})

    def _queue_what_is_owed(self) -> None:
        """A new study's starts, and the trials that a stop cut short."""
        if not self._study.trials:
            for start in self._plan.starts:
                self._queue({**start, **self._plan.fixed})
        for trial in self._study.get_trials(states=[TrialState.RUNNING]):
            self._study.tell(trial.number, state=TrialState.FAIL)
            if "settings" in trial.user_attrs:
                self._queue(trial.user_attrs["settings"])

    def _ask(self) -> tuple[optuna.Trial, dict[str, Any]]:
        # A seed for each trial, so that a resumed study does not repeat its first draws.
        begun = sum(trial.state != TrialState.WAITING for trial in self._study.trials)
        self._study.sampler = optuna.samplers.TPESampler(
            n_startup_trials=_RANDOM_TRIALS, seed=hash((self._plan.seed, begun)) % 2**32
        )
        trial, space = self._study.ask(), self._plan.space
        if "settings" in trial.user_attrs:
            for name in self._study.trials[trial.number].system_attrs["fixed_params"]:
                space[name].draw(trial, name)
        else:
            drawn: dict[str, Any] = {}
            for name, values in space.items():
                drawn |= settings_of(name, values.draw(trial, name))
            trial.set_user_attr("settings", drawn | dict(self._plan.fixed))
        return trial, trial.user_attrs["settings"]

    def _outcome(self, trial: optuna.Trial, settings: dict[str, Any]) -> Trial:
        suite, siblings = self._plan.suite, self._plan.siblings
        nines: dict[str, float] = {}
        seconds = 0.0

        def ended(state: str, error: str | None = None) -> Trial:
            mean = statistics.fmean(nines.values()) if nines and not error else None
            return Trial(state, mean, settings, nines, round(seconds, 3), error)

        try:
            with self._lock:
                agent = self._plan.submit(settings)
        except InputError as error:
            return ended(FAILED, str(error))
        for sibling in siblings:
            run = sibling.run(suite, agent, self._stopped.is_set)
            seconds += run.seconds
            if run.error is not None:
                return ended(FAILED, f"{sibling.name}: {run.error}")
            if (found := suite.track.nines(run)) is None:  # A trivial policy is optimal.
                continue
            nines[sibling.name] = found
            with self._lock:
                trial.report(statistics.fmean(nines.values()), len(nines))
                if sibling is not siblings[-1] and trial.should_prune():
                    return ended(PRUNED)
        return (
            ended(COMPLETE) if nines else ended(FAILED, "a trivial policy is optimal in every run")
        )

    def _do_a_trial(self) -> None:
        with self._lock:
            trial, settings = self._ask()
        outcome = self._outcome(trial, settings)
        with self._lock:
            if self._stopped.is_set():
                return
            trial.set_user_attr("outcome", plain(outcome))
            value = outcome.nines if outcome.state == COMPLETE else None
            self._study.tell(trial, value, _STATES[outcome.state])
            self._save()

    def result(self) -> Tuning:
        ended = [trial for trial in self._study.trials if trial.state.is_finished()]
        trials = tuple(Trial(**t.user_attrs["outcome"]) for t in ended if "outcome" in t.user_attrs)
        complete = (trial for trial in trials if trial.state == COMPLETE)
        best = max(complete, key=lambda trial: trial.nines or 0, default=None)
        return Tuning(
            agent=self._terms["agent"],
            settings=best.settings if best else None,
            nines=best.nines if best else None,
            trials=trials,
            path=self._folder / RESULT,
        )

    def _save(self) -> None:
        fields = {key: value for key, value in plain(self.result()).items() if key != "path"}
        fields["terms"] = self._terms
        write_record(self._folder / RESULT, KIND, FORMAT, fields, overwrite=True)

    def run(self, trials: int, jobs: int, progress: Progress) -> Tuning:
        """Go on until it has this many trials in all."""
        done, threads = len(self.result().trials), ThreadPoolExecutor(jobs)
        try:
            progress("tuning", done, trials)
            to_do = [threads.submit(self._do_a_trial) for _ in range(trials - done)]
            for count, trial in enumerate(as_completed(to_do), start=done + 1):
                trial.result()
                progress("tuning", count, trials)
        finally:
            self._stopped.set()
            threads.shutdown(cancel_futures=True)
            processes.close_idle_children()
        return self.result()


class _BelowMedian(optuna.pruners.BasePruner):
    """Optuna's own median rule goes by a trial's best report, which suits no running mean."""

    def prune(self, study: optuna.Study, trial: FrozenTrial) -> bool:
        runs = trial.last_step or 0
        complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        means = [t.intermediate_values[runs] for t in complete if runs in t.intermediate_values]
        if runs < _UNPRUNED_RUNS or len(means) < _UNPRUNED_TRIALS:
            return False
        return trial.intermediate_values[runs] < statistics.median(means)


class _NoLock:
    """The folder is locked already, and Optuna's lock would outlive a process that is killed."""

    def acquire(self) -> bool:
        return True

    def release(self) -> None:
        pass


def _opened(journal: Path) -> optuna.Study:
    """The study in this file, or a new one. Optuna would announce which."""
    lock: Any = _NoLock()
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        return optuna.create_study(
            storage=JournalStorage(JournalFileBackend(str(journal), lock)),
            study_name=KIND,
            direction="maximize",
            pruner=_BelowMedian(),
            load_if_exists=True,
        )
    except (ValueError, KeyError) as error:
        raise InputError(f"{journal} is damaged ({error}). Choose another folder.") from None
    finally:
        optuna.logging.set_verbosity(verbosity)
