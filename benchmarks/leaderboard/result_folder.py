"""A folder of results: `suite.json`, and a file for each run under `runs/`.

A packed folder has its runs as lines of `runs.jsonl.xz`, and may have loose ones beside it.
"""

import contextlib
import dataclasses
import hashlib
import json
import lzma
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import filelock

from rationing.benchmarks.leaderboard import identity, models
from rationing.benchmarks.leaderboard.entries import BEST_LEVELS, RANDOM, Entry
from rationing.benchmarks.leaderboard.suites import SUITE_FORMAT, Suite, SuiteLike, load_suite
from rationing.benchmarks.learning.run_files import FORMATS, run_from
from rationing.benchmarks.learning.runs import RUN_FORMAT, Run, fields_of
from rationing.core.errors import InputError, shown, warn
from rationing.core.files import (
    MEGABYTE,
    PathLike,
    decode,
    parse_json,
    read_bytes,
    read_record,
    replacing,
    unused,
    write_record,
)
from rationing.core.policy import Policy
from rationing.core.policy.records import stored
from rationing.core.results import plain
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import fingerprint
from rationing.core.shell import command_line

LOCK = ".lock"
PACK = "runs.jsonl.xz"
MAX_RUN_BYTES, MAX_PACK_BYTES = 1024 * MEGABYTE, 4096 * MEGABYTE

RunKey = tuple[str, str, int | None]
"""The agent, the scenario and the seed. A fixed rule has none if its run serves every seed."""


def key_of(run: Run) -> RunKey:
    return run.agent, run.scenario.name, run.seed


def _evidence(run: Run) -> tuple[Any, ...]:
    return run.policy and plain(stored(run.policy)), run.path, run.estimates


def _slug(name: str) -> str:
    """A file name for any text. Names that differ only in letter case get different ones."""
    slug = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40]
    return slug if slug == name else f"{slug}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _outline(suite: Suite) -> dict[str, Any]:
    """All that tells two suites apart, by a name for messages."""
    outline = plain(suite) | {"scenarios": list(suite.entries)}
    for name, entry in suite.entries.items():
        outline |= {f"the {key} of {name}": value for key, value in plain(entry).items()}
        outline[f"the scenario of {name}"] = entry.fixed and fingerprint(entry.fixed)
    return outline


def _unpacked(path: Path) -> Iterator[tuple[Any, str]]:
    try:
        with lzma.open(path) as file:
            number = 0
            while line := file.readline(MAX_RUN_BYTES):
                if len(line) >= MAX_RUN_BYTES or file.tell() > MAX_PACK_BYTES:
                    raise InputError(f"{path}: it unpacks to over the limit. Split the results.")
                number += 1
                source = f"{path}, line {number}"
                yield parse_json(line.decode(), source), source
    except (lzma.LZMAError, EOFError, UnicodeDecodeError, OSError) as error:
        raise InputError(f"{path}: cannot unpack it ({error}). Restore the file.") from None


def _is_damaged(file: Path) -> bool:
    """Whether a file that we wrote is no longer JSON, as when it was cut short."""
    data = read_bytes(file, MAX_RUN_BYTES)
    try:
        parse_json(decode(data, file), file)
    except InputError:
        return True
    return False


def refuse_packed(path: Path) -> None:
    """Refuse a `path` that should be one run, but is a pack or a run that is only in one."""
    if os.path.isfile(path) and path.name != PACK:
        return
    for folder in (path, *path.parents[:3]):
        if os.path.isfile(folder / PACK):
            raise InputError(
                f"{path}: the runs of {folder} are packed. Give each its own file with: "
                f"rationing bench --merge {command_line([str(folder)])} --out FOLDER"
            )


@contextlib.contextmanager
def locked(path: PathLike) -> Iterator[None]:
    """Be the only writer of a folder. Refuses one that is in use or cannot be written.

    The system frees the lock of a process that dies. A folder that is made here and stays empty is
    removed again.
    """
    folder = Path(path)
    if os.path.lexists(folder) and not os.path.isdir(folder):
        raise InputError(f"{path}: something else is already there. Choose another folder.")
    made = [each for each in (folder, *folder.parents) if not os.path.lexists(each)]

    def remove_if_empty() -> None:
        with contextlib.suppress(OSError):
            for each in made:
                each.rmdir()

    def remove_lock_file() -> None:
        with contextlib.suppress(OSError):
            (folder / LOCK).unlink()

    with contextlib.ExitStack() as stack:
        stack.callback(remove_if_empty)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for place in (folder, *folder.glob("runs/"), *folder.glob("runs/*/")):
                tempfile.TemporaryFile(dir=place).close()
            stack.enter_context(filelock.FileLock(folder / LOCK, timeout=0))
        except filelock.Timeout:
            raise InputError(
                f"{path}: another bench is writing there. Wait for it, or choose another folder "
                "and merge the two."
            ) from None
        except OSError as error:
            raise InputError(
                f"{path}: cannot write there ({error.strerror}). Choose another folder."
            ) from None
        stack.callback(remove_lock_file)
        yield


class Folder:
    """The results at `path`. Give the `suite` to start a folder, or to go on with one.

    `steps` and `seeds` make it a trial of that suite. Reading changes nothing on disk.
    With `resuming`, a damaged run counts as missing.
    """

    def __init__(
        self,
        path: PathLike,
        suite: SuiteLike | None = None,
        *,
        steps: int | None = None,
        seeds: int | Sequence[int] | None = None,
        resuming: bool = False,
    ) -> None:
        self.path = Path(path)
        kept = self._stored_suite()
        restart = bool(kept and kept.restart)  # A folder keeps the rule that it was run under.
        given = None if suite is None else load_suite(suite, restart=restart).tried(steps, seeds)
        self.suite = kept or self._new_suite(given)
        if kept and given:
            self.require_suite(given)
        self.runs: dict[RunKey, Run] = {}
        self.sources: dict[RunKey, str] = {}
        """Where each run was read: a file, or a line of the pack."""
        self._scenarios: dict[tuple[str, int | None], Scenario] = {
            (name, None): entry.fixed for name, entry in self.suite.entries.items() if entry.fixed
        }
        """By name, and by seed if it is drawn. A draw is taken from the first run that has it."""
        self._versions_of: dict[str, list[Run]] = {}  # By agent, a run for each distinct origin.
        self._packed: list[RunKey] = []
        self._loose: dict[Path, str] = {}  # The agent of each file.
        self._damaged: list[Path] = []
        self._forgotten: set[str] = set()
        self._read_pack()
        self._read_loose(resuming)
        for key, run in self.runs.items():  # The runs of 0.1.0 do not hold their baseline.
            baseline = self.baseline(self.suite.entries[run.scenario.name])
            self.runs[key] = dataclasses.replace(run, baseline=baseline)

    # Reading

    def _stored_suite(self) -> Suite | None:
        file = self.path / "suite.json"
        if not file.exists():
            return None
        if _is_damaged(file):
            raise InputError(
                f"{file}: it is cut short or damaged. Restore it, or copy it from another folder "
                "of the same suite."
            )
        return load_suite(read_record(file, {"suite": SUITE_FORMAT}), str(file))

    def _new_suite(self, suite: Suite | None) -> Suite:
        if suite is None:
            raise InputError(
                f"{self.path}: there is no suite.json. Name a folder that bench wrote."
            )
        if self.path.is_file() or any(self.path.glob("leaderboard.*")):
            raise InputError(
                f"{self.path}: something else is already there. Choose another folder."
            )
        return suite

    def _read(self, record: Any, source: str) -> Run:
        """A scenario that is known already is not read again, since a large one is slow."""
        keys = record if isinstance(record, dict) else {}
        own = keys.get("scenario")
        name = own.get("name") if isinstance(own, dict) else own
        wanted = [(name, None), (name, keys.get("seed"))]
        known = {key[0]: scenario for key, scenario in self._scenarios.items() if key in wanted}
        run = run_from(record, source, known, **self.suite.terms_of_runs())
        self.admit(run, source)
        return run

    def _read_pack(self) -> None:
        if (self.path / PACK).exists():
            self._packed = [key_of(self._read(*line)) for line in _unpacked(self.path / PACK)]

    def _read_loose(self, resuming: bool) -> None:
        for file in sorted(self.path.glob("runs/*/[!.]*.json")):
            try:
                record = read_record(file, FORMATS)
            except InputError:
                if not _is_damaged(file):
                    raise
                if not resuming:
                    raise InputError(
                        f"{file}: it is cut short or damaged. Restore it, or repeat the bench "
                        "command that made it, which does that run again."
                    ) from None
                self._damaged.append(file)
                continue
            self._loose[file] = self._read(record, str(file)).agent

    # What it holds

    def runs_of(self, agent: str) -> list[Run]:
        return [run for run in self.runs.values() if run.agent == agent]

    def _scenario_key(self, run: Run) -> tuple[str, int | None]:
        name = run.scenario.name
        return name, run.seed if self.suite.entries[name].draw else None

    def runs_by_scenario(self) -> list[list[Run]]:
        """The runs, in groups that share a scenario."""
        groups: dict[tuple[str, int | None], list[Run]] = {}
        for run in self.runs.values():
            groups.setdefault(self._scenario_key(run), []).append(run)
        return list(groups.values())

    def run_of(self, agent: str, name: str, seed: int) -> Run | None:
        """That of a learner or a fixed rule, for this entry and seed."""
        return self.runs.get((agent, name, seed)) or self.runs.get((agent, name, None))

    def baseline(self, entry: Entry) -> Policy | None:
        """The levels that score 0 there. None for the random policy, or before they are saved."""
        levels = self.run_of(BEST_LEVELS, entry.name, self.suite.seeds[0])
        return None if entry.baseline == RANDOM or levels is None else levels.policy

    def require_suite(self, suite: Suite) -> None:
        if change := identity.first_difference(_outline(self.suite), _outline(suite)):
            raise InputError(
                f"{self.path} holds another suite ({change}). Only runs of one suite share a "
                f"folder. To go on with that one, give bench {self.path / 'suite.json'}."
            )

    def change(self, run: Run) -> str | None:
        """How the agent of `run` differs from the one that is here under its name."""
        changes = (identity.difference(old, run) for old in self._versions_of.get(run.agent, ()))
        return next(filter(None, changes), None)

    def forget(self, agent: str) -> None:
        """Drop an agent's runs. They leave the disk at `start`."""
        for run in self.runs_of(agent):
            del self.runs[key_of(run)], self.sources[key_of(run)]
        self._versions_of.pop(agent, None)
        self._forgotten.add(agent)

    def _is_asked_for(self, run: Run) -> bool:
        suite, name = self.suite, run.scenario.name
        if name not in suite.entries or (run.origin is None) != (run.agent in suite.rules):
            return False
        seeds = [seed if run.origin else suite.rule_seed(name, seed) for seed in suite.seeds]
        own = self._scenarios.get(self._scenario_key(run), run.scenario)
        return run.seed in seeds and own == run.scenario

    def _problem(self, run: Run) -> str | None:
        """Why `run` cannot be ranked with this suite's."""
        if not self._is_asked_for(run):
            return "its scenario, seed or agent is not of this suite"
        terms = self.suite.terms_of_runs(run.scenario.name)
        if change := identity.first_difference(terms, {key: getattr(run, key) for key in terms}):
            return f"it is not of this suite ({change})"
        for curve in (run.curve, run.regret_curve):
            steps = [-1, *(point.steps for point in curve), run.steps + 1]
            if steps != sorted(set(steps)):
                return "the steps of its curves do not rise, or pass the budget"
        scores = (run.score, self.suite.track.measure(run), *(point.score for point in run.curve))
        if run.error is None and (None in scores or not self.suite.track.has_evidence(run)):
            return "a score or its policy is missing"
        return None

    def admit(self, run: Run, source: str) -> bool:
        """Take in a run, without writing it. False if that very run is here already."""
        if problem := self._problem(run):
            raise InputError(f"{source}: {problem}. Restore the run, or remove it.")
        known = self._versions_of.setdefault(run.agent, [])
        if change := self.change(run):
            raise InputError(
                f"{self.sources[key_of(known[0])]} and {source} hold {shown(run.agent)} with "
                f"different settings ({change}). Run one of them under another name, as "
                "NAME=AGENT. To replace the runs that `out=` holds, pass `overwrite=True`."
            )
        if all(run.origin != old.origin for old in known):
            known.append(run)
        key = key_of(run)
        if old := self.runs.get(key):
            if run.origin and _evidence(old) != _evidence(run):
                raise InputError(
                    f"{source} and {self.sources[key]} are the same run of {shown(run.agent)}, "
                    "with different results. Remove one."
                )
            return False
        self.runs[key], self.sources[key] = run, source
        self._scenarios.setdefault(self._scenario_key(run), run.scenario)
        return True

    # Writing

    def start(self) -> None:
        """Make the disk ready for new runs: write the suite, and clear away what they replace."""
        if not (self.path / "suite.json").exists():
            write_record(self.path / "suite.json", "suite", SUITE_FORMAT, plain(self.suite))
        for file in self._damaged:
            aside = file.rename(unused(file.with_suffix(".damaged")))
            warn(
                f"{file} is cut short or damaged. It is set aside as {aside.name}, and a bench "
                "of its agent does that run again."
            )
        kept = [key for key in self._packed if key[0] not in self._forgotten]
        if len(kept) < len(self._packed):
            self._pack(kept)
        for file in [file for file, agent in self._loose.items() if agent in self._forgotten]:
            file.unlink()
            for ending in models.ENDINGS:
                file.with_suffix(ending).unlink(missing_ok=True)
            del self._loose[file]
        self._damaged, self._forgotten = [], set()

    def save(self, run: Run, model_files: Mapping[str, bytes] | None = None) -> None:
        """Take in a new run and write it, after the files of its model."""
        self.admit(run, str(self.path))
        for ending, content in (model_files or {}).items():
            with replacing(self._file_of(run).with_suffix(ending), overwrite=True) as scratch:
                scratch.write_bytes(content)
        run.save(self._file_of(run), overwrite=True)

    def merge(self, others: Sequence["Folder"], *, pack: bool, overwrite: bool) -> None:
        """Add the runs of other folders. Nothing is written unless all of them fit."""
        for other in others:
            other.require_suite(self.suite)
            for run in other.runs.values():
                if overwrite and self.change(run):
                    self.forget(run.agent)
        added = [
            run
            for other in others
            for key, run in other.runs.items()
            if self.admit(run, other.sources[key])
        ]
        self.start()
        if pack:
            self._pack(self.runs)
        else:
            for run in added:
                run.save(self._file_of(run), overwrite=True)

    def _file_of(self, run: Run) -> Path:
        name = _slug(run.scenario.name) + ("" if run.seed is None else f".seed{run.seed}")
        return self.path / "runs" / _slug(run.agent) / f"{name}.json"

    def _pack(self, keys: Iterable[RunKey]) -> None:
        """Write these runs as one compressed file. Those of one scenario compress well together."""
        self._packed = sorted(keys, key=lambda key: (key[1], str(key[2]), key[0]))
        with (
            replacing(self.path / PACK, overwrite=True) as scratch,
            lzma.open(scratch, "wt") as file,
        ):
            for key in self._packed:
                record = {"kind": "run", "format": RUN_FORMAT, **fields_of(self.runs[key])}
                file.write(json.dumps(plain(record), separators=(",", ":")) + "\n")
