"""A folder of results: `suite.json`, and a file for each run under `runs/`.

A packed folder has its runs as lines of `runs.jsonl.xz`, and may have loose ones beside it.
"""

import hashlib
import json
import lzma
import os
import re
import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from rationing.benchmarks import records
from rationing.benchmarks.records import Record
from rationing.benchmarks.suites import SUITE_FORMAT, Suite, load_suite
from rationing.core.errors import InputError, shown
from rationing.core.files import (
    MEGABYTE,
    PathLike,
    parse_json,
    read_record,
    replacing,
    write_record,
)
from rationing.core.results import plain
from rationing.core.scenario import fingerprint

PACK = "runs.jsonl.xz"
MAX_RUN_BYTES, MAX_PACK_BYTES = 1024 * MEGABYTE, 4096 * MEGABYTE

Key = tuple[str, str, int | None]


def key_of(record: Record) -> Key:
    return record["agent"], record["scenario"], record["seed"]


def _slug(name: str) -> str:
    """A file name for any text. Names that differ only in letter case get different ones."""
    slug = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40]
    return slug if slug == name else f"{slug}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _difference(mine: dict[str, Any], theirs: dict[str, Any]) -> str | None:
    key = next((key for key in {**mine, **theirs} if mine.get(key) != theirs.get(key)), None)
    return key and f"{key}: {shown(mine.get(key))} there, and {shown(theirs.get(key))} now"


def _outline(suite: Suite) -> dict[str, Any]:
    hashes = {f"the hash of {each.name}": fingerprint(each) for each in suite.scenarios}
    return plain(suite) | {"scenarios": suite.names()} | hashes


def _unpacked(path: Path) -> Iterator[tuple[Any, str]]:
    try:
        with lzma.open(path) as file:
            number = 0
            while line := file.readline(MAX_RUN_BYTES):
                if len(line) >= MAX_RUN_BYTES or file.tell() > MAX_PACK_BYTES:
                    raise InputError(f"{path}: it unpacks to over the limit. Split the results.")
                source = f"{path}, line {(number := number + 1)}"
                yield parse_json(line.decode(), source), source
    except (lzma.LZMAError, EOFError, UnicodeDecodeError, OSError) as error:
        raise InputError(f"{path}: cannot unpack it ({error}). Restore the file.") from None


def refuse_packed(path: Path) -> None:
    """Refuse a `path` that should be one run, but is a pack or a run that is only in one."""
    if os.path.isfile(path) and path.name != PACK:
        return
    for folder in (path, *path.parents[:3]):
        if os.path.isfile(folder / PACK):
            raise InputError(
                f"{path}: the runs of {folder} are packed. Give each its own file with: "
                f"rationing bench --merge {shlex.quote(str(folder))} --out FOLDER"
            )


class Folder:
    """The results at `path`. Give the `suite` to start a folder, or to go on with one."""

    def __init__(self, path: PathLike, suite: Suite | None = None) -> None:
        self.path = Path(path)
        self.records: dict[Key, Record] = {}
        self.sources: dict[Key, str] = {}
        self._settings: dict[str, tuple[dict[str, Any], str]] = {}
        file = self.path / "suite.json"
        if file.exists():
            saved = read_record(file, {"suite": SUITE_FORMAT})
            self.suite = load_suite({k: v for k, v in saved.items() if k != "kind"}, str(file))
            self.require_suite(suite or self.suite)
        elif suite is None:
            raise InputError(f"{path}: there is no suite.json. Name a folder that bench wrote.")
        elif self.path.is_file() or any(self.path.glob("leaderboard.*")):
            raise InputError(f"{path}: something else is already there. Choose another folder.")
        else:
            self.suite = suite
        self._hashes = {each.name: fingerprint(each) for each in self.suite.scenarios}
        for record, source in self._read():
            self.admit(records.checked(record, source), source)

    def _read(self) -> Iterator[tuple[Any, str]]:
        if (self.path / PACK).exists():
            yield from _unpacked(self.path / PACK)
        for file in sorted(self.path.glob("runs/*/[!.]*.json")):
            yield read_record(file, {"result": records.RESULT_FORMAT}), str(file)

    def require_suite(self, suite: Suite) -> None:
        if change := _difference(_outline(self.suite), _outline(suite)):
            raise InputError(f"{self.path} holds another suite ({change}). Choose another folder.")

    def require_settings(self, agent: str, settings: Any, source: str | None = None) -> None:
        """`source` is the file that `settings` come from, if they are not of a run to come."""
        wanted = plain(settings)
        known, place = self._settings.setdefault(agent, (wanted, source or str(self.path)))
        if change := _difference(known, wanted):
            change = "its code has changed" if change.startswith("source:") else change
            if source:
                raise InputError(
                    f"{place} and {source} hold {shown(agent)} with different settings ({change}). "
                    "Run one of them under another name, with --agent NAME=AGENT."
                )
            raise InputError(
                f"{self.path} holds {shown(agent)} with other settings ({change}). Choose another "
                "folder, or another name with --agent NAME=AGENT."
            )

    def drop_if_all_failed(self, agent: str, settings: Any) -> None:
        """Make room for a mended agent, if its earlier form left nothing but failures."""
        keys = [key for key in self.records if key[0] == agent]
        if (
            keys
            and self._settings[agent][0] != plain(settings)
            and all(self.records[key]["error"] is not None for key in keys)
            and all(Path(self.sources[key]).is_file() for key in keys)  # None is in the pack.
        ):
            del self._settings[agent]
            for key in keys:
                del self.records[key]
                Path(self.sources.pop(key)).unlink()

    def admit(self, record: Record, source: str) -> bool:
        """Take in a record, without writing it. False if that very run is here already."""
        key = key_of(record)
        seeds = self.suite.seeds if record["settings"] else (None,)
        if self._hashes.get(key[1]) != record["scenario_hash"] or key[2] not in seeds:
            raise InputError(
                f"{source}: its scenario or seed is not of this suite. Remove the run."
            )
        self.require_settings(key[0], record["settings"], source)
        if old := self.records.get(key):
            if old["policy"] != record["policy"] and record["settings"]:
                raise InputError(
                    f"{source} and {self.sources[key]} are the same run of {shown(key[0])}, with "
                    "different results. Remove one."
                )
            return False
        self.records[key], self.sources[key] = record, source
        return True

    def start(self) -> None:
        if not (self.path / "suite.json").exists():
            write_record(self.path / "suite.json", "suite", SUITE_FORMAT, plain(self.suite))

    def write(self, record: Record) -> None:
        """Write a run's own file."""
        agent, scenario, seed = key_of(record)
        name = _slug(scenario) + ("" if seed is None else f".seed{seed}") + ".json"
        file = self.path / "runs" / _slug(agent) / name
        write_record(file, "result", records.RESULT_FORMAT, record, overwrite=True)

    def pack(self, listed: Iterable[Record]) -> None:
        """Write these runs as one compressed file."""
        ordered = sorted(listed, key=lambda record: (record["scenario"], str(key_of(record))))
        with (
            replacing(self.path / PACK, overwrite=True) as scratch,
            lzma.open(scratch, "wt") as file,
        ):
            for record in ordered:
                file.write(json.dumps(record, separators=(",", ":")) + "\n")
