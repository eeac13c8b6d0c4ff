"""A folder of results: `suite.json`, and a file for each run under `runs/`.

A packed folder has its runs as lines of `runs.jsonl.xz`, and may have loose ones beside it.
"""

import contextlib
import hashlib
import json
import logging
import lzma
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import filelock

from rationing.benchmarks.leaderboard import models, run_records
from rationing.benchmarks.leaderboard.run_records import RunRecord
from rationing.benchmarks.leaderboard.suites import SUITE_FORMAT, Suite, load_suite
from rationing.core.errors import InputError, shown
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
from rationing.core.results import plain
from rationing.core.scenario.definition import fingerprint
from rationing.core.shell import command_line

LOCK = ".lock"
PACK = "runs.jsonl.xz"
MAX_RUN_BYTES, MAX_PACK_BYTES = 1024 * MEGABYTE, 4096 * MEGABYTE

RunKey = tuple[str, str, int | None]
"""The agent, the scenario and the seed. A fixed rule has no seed."""

_log = logging.getLogger(__name__)


def key_of(record: RunRecord) -> RunKey:
    return record["agent"], record["scenario"], record["seed"]


def _slug(name: str) -> str:
    """A file name for any text. Names that differ only in letter case get different ones."""
    slug = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40]
    return slug if slug == name else f"{slug}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _outline(suite: Suite) -> dict[str, Any]:
    hashes = {f"the hash of {each.name}": fingerprint(each) for each in suite.scenarios}
    terms = {
        f"the {key} of {name}": value
        for name, own in suite.terms.items()
        for key, value in vars(own).items()
    }
    return plain(suite) | {"scenarios": suite.names(), "rank_by": suite.rank_by} | hashes | terms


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


def _quoted(path: Path) -> str:
    """`path` as one word of this system's shell."""
    return command_line([str(path)])


def refuse_packed(path: Path) -> None:
    """Refuse a `path` that should be one run, but is a pack or a run that is only in one."""
    if os.path.isfile(path) and path.name != PACK:
        return
    for folder in (path, *path.parents[:3]):
        if os.path.isfile(folder / PACK):
            raise InputError(
                f"{path}: the runs of {folder} are packed. Give each its own file with: "
                f"rationing bench --merge {_quoted(folder)} --out FOLDER"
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
                "and merge the two with --merge."
            ) from None
        except OSError as error:
            raise InputError(
                f"{path}: cannot write there ({error.strerror}). Choose another folder."
            ) from None
        stack.callback(remove_lock_file)
        yield


class Folder:
    """The results at `path`. Give the `suite` to start a folder, or to go on with one.

    Reading changes nothing on disk. With `resuming`, a damaged run counts as missing.
    """

    def __init__(
        self, path: PathLike, suite: Suite | None = None, *, resuming: bool = False
    ) -> None:
        self.path = Path(path)
        self.suite = self._stored_suite() or self._new_suite(suite)
        if suite is not None:
            self.require_suite(suite)
        self.records: dict[RunKey, RunRecord] = {}
        self.sources: dict[RunKey, str] = {}
        """Where each record was read: a file, or a line of the pack."""
        self._hashes = {each.name: fingerprint(each) for each in self.suite.scenarios}
        self._settings: dict[str, tuple[dict[str, Any], str]] = {}  # By agent, with their source.
        self._packed: list[RunRecord] = []
        self._loose: dict[Path, str] = {}  # The agent of each file.
        self._damaged: list[Path] = []
        self._forgotten: set[str] = set()
        self._read_pack()
        self._read_loose(resuming)

    def _stored_suite(self) -> Suite | None:
        file = self.path / "suite.json"
        if not file.exists():
            return None
        if _is_damaged(file):
            raise InputError(
                f"{file}: it is cut short or damaged. Restore it, or copy it from another folder "
                "of the same suite."
            )
        saved = read_record(file, {"suite": SUITE_FORMAT})
        return load_suite({key: item for key, item in saved.items() if key != "kind"}, str(file))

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

    def _read_pack(self) -> None:
        if (self.path / PACK).exists():
            for record, source in _unpacked(self.path / PACK):
                self.admit(run_records.checked(record, source), source)
                self._packed.append(record)

    def _read_loose(self, resuming: bool) -> None:
        for file in sorted(self.path.glob("runs/*/[!.]*.json")):
            try:
                record = read_record(file, {"result": run_records.RESULT_FORMAT})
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
            self.admit(run_records.checked(record, str(file)), str(file))
            self._loose[file] = record["agent"]

    def runs_of(self, agent: str) -> list[RunRecord]:
        return [record for record in self.records.values() if record["agent"] == agent]

    def require_suite(self, suite: Suite) -> None:
        if change := run_records.first_difference(_outline(self.suite), _outline(suite)):
            raise InputError(f"{self.path} holds another suite ({change}). Choose another folder.")

    def change(self, agent: str, settings: Mapping[str, Any]) -> str | None:
        """How `settings` differ from those of the runs that are here under this name."""
        if agent not in self._settings:
            return None
        return run_records.settings_change(self._settings[agent][0], plain(settings))

    def require_settings(self, agent: str, settings: Any, source: str | None = None) -> None:
        """`source` is the file that `settings` come from, if they are not of a run to come."""
        change = self.change(agent, settings)
        if change and source:
            raise InputError(
                f"{self._settings[agent][1]} and {source} hold {shown(agent)} with different "
                f"settings ({change}). Run one of them under another name, with --agent "
                "NAME=AGENT. To replace the runs that --out holds, pass --overwrite."
            )
        if change:
            raise InputError(
                f"{self.path} holds {shown(agent)} with other settings ({change}). Replace those "
                "runs with --overwrite (overwrite=True in Python), or choose another folder, or "
                "another name with --agent NAME=AGENT."
            )
        known = self._settings.get(agent)
        # Runs with no identity agree with any, so the first identity is the one to hold others to.
        if known is None or ("identity" in settings and "identity" not in known[0]):
            self._settings[agent] = plain(settings), source or str(self.path)

    def forget(self, agent: str) -> None:
        """Drop an agent's runs. They leave the disk at `start`."""
        for record in self.runs_of(agent):
            del self.records[key_of(record)], self.sources[key_of(record)]
        self._settings.pop(agent, None)
        self._forgotten.add(agent)

    def admit(self, record: RunRecord, source: str) -> bool:
        """Take in a record, without writing it. False if that very run is here already."""
        agent, scenario, seed = key = key_of(record)
        is_learned = bool(record["settings"])
        seeds = self.suite.seeds if is_learned else (None,)
        if self._hashes.get(scenario) != record["scenario_hash"] or seed not in seeds:
            raise InputError(
                f"{source}: its scenario or seed is not of this suite. Remove the run."
            )
        self.require_settings(agent, record["settings"], source)
        if old := self.records.get(key):
            if is_learned and any(old.get(name) != record.get(name) for name in ("policy", "path")):
                raise InputError(
                    f"{source} and {self.sources[key]} are the same run of {shown(agent)}, with "
                    "different results. Remove one."
                )
            return False
        self.records[key], self.sources[key] = record, source
        return True

    def start(self) -> None:
        """Make the disk ready for new runs: write the suite, and clear away what they replace."""
        if not (self.path / "suite.json").exists():
            write_record(self.path / "suite.json", "suite", self.suite.format, plain(self.suite))
        for file in self._damaged:
            aside = file.rename(unused(file.with_suffix(".damaged")))
            _log.warning(
                f"{file} is cut short or damaged. It is set aside as {aside.name}, and a bench "
                "of its agent does that run again."
            )
        kept = [record for record in self._packed if record["agent"] not in self._forgotten]
        if len(kept) < len(self._packed):
            self.pack(kept)
        for file in [file for file, agent in self._loose.items() if agent in self._forgotten]:
            file.unlink()
            for ending in models.ENDINGS:
                file.with_suffix(ending).unlink(missing_ok=True)
            del self._loose[file]
        self._damaged, self._forgotten = [], set()

    def save(self, record: RunRecord) -> None:
        """Take in a new run and write it, with the files of its model if it brings one."""
        model = record.pop("model", {})
        self.admit(record, str(self.path))
        if isinstance(model, str):
            _log.warning(f"the model of {self._file_of(record)} cannot be saved ({model}).")
            model = {}
        for ending, content in models.unpacked(model).items():
            with replacing(self._file_of(record).with_suffix(ending), overwrite=True) as scratch:
                scratch.write_bytes(content)
        self.write(record)

    def _file_of(self, record: RunRecord) -> Path:
        agent, scenario, seed = key_of(record)
        name = _slug(scenario) + ("" if seed is None else f".seed{seed}") + ".json"
        return self.path / "runs" / _slug(agent) / name

    def write(self, record: RunRecord) -> None:
        """Write a run's own file."""
        write_record(self._file_of(record), "result", record["format"], record, overwrite=True)

    def pack(self, listed: Iterable[RunRecord]) -> None:
        """Write these runs as one compressed file."""
        ordered = sorted(listed, key=lambda record: (record["scenario"], str(key_of(record))))
        with (
            replacing(self.path / PACK, overwrite=True) as scratch,
            lzma.open(scratch, "wt") as file,
        ):
            for record in ordered:
                file.write(json.dumps(record, separators=(",", ":")) + "\n")
        self._packed = ordered
