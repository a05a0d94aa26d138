"""A results folder: a manifest, and one JSON record for each finished run.

Everything else in the folder is derived from these.
"""

import errno
import json
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, Literal

from simulator.results.attachment_names import ATTACHMENT_KINDS, attachment_names
from simulator.results.extension import outgoing_runs
from simulator.results.first_release import written_files
from simulator.results.own_files import OwnFiles
from simulator.scenario.dotted_keys import flattened
from simulator.support.errors import InputError
from simulator.support.files import PARTIAL, is_scratch, scratch_in, write_bytes

FORMAT = 2
_MANIFEST, LOCK = "manifest.json", ".duecache-lock"
_DERIVED = "results.csv summary.csv differences.csv slots.csv errors.txt report.html summary.tex"
_FOLDERS = "runs plots schedules events"
_RECORD_KEYS = {"ok": {"totals", "slots", "seconds"}, "failed": {"error"}}
# Other versions of these may draw other random numbers or break ties another way.
_DECISIVE_PACKAGES = ("duecache", "numpy", "highspy")
# Python writes indented JSON several times more slowly.
_MOST_ROWS_INDENTED = 2000
# File systems without locks answer with these. 524 is Linux's ENOTSUPP, which Python does not name.
_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, 524}
Mode = Literal["resume", "extend", "overwrite"]


class FolderBusy(InputError):
    """Another study holds the folder's lock."""


class Store:
    """A store reads and writes a results folder. Writing is allowed only inside `locked`."""

    files: OwnFiles

    def __init__(self, folder: Path, say: Callable[[str], None] = lambda _: None) -> None:
        self.folder, self._say = folder, say

    @contextmanager
    def locked(self) -> Iterator["Store"]:
        """Lock the folder. The operating system releases the lock if this process is killed."""
        from filelock import FileLock, Timeout

        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder}: this is a file. Name a folder with --out.")
        self.folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.folder / LOCK)
        try:
            if _has_locks(self.folder / LOCK):
                lock.acquire(timeout=0)
            else:
                self._say(
                    f"warning: {self.folder} cannot be locked, as its file system has no locks. "
                    "Run only one study at a time there."
                )
        except Timeout:
            raise FolderBusy(
                f"{self.folder}: another study is writing there. Wait for it to end, or choose "
                "another folder with --out."
            ) from None
        try:
            self.files = OwnFiles(self.folder, self._say)
            if not self.files.has_journal and (self.folder / _MANIFEST).exists():
                self.files.adopt(written_files(self.folder, self.manifest()))
            yield self
            self.files.tidy()
        finally:
            lock.release()

    def manifest(self) -> dict[str, Any]:
        path = self.folder / _MANIFEST
        if not path.is_file():
            raise InputError(f"{self.folder}: no {_MANIFEST} there. Name a folder of results.")
        manifest = _read(path)
        version = manifest.get("duecache_format")
        if isinstance(version, int) and version > FORMAT:
            raise InputError(f"{path}: format {version} is newer than this duecache. Upgrade it.")
        if (
            version not in range(1, FORMAT + 1)
            or not {"fingerprint", "versions", "sweep", "points", "rows"} <= manifest.keys()
        ):
            raise InputError(f"{path}: damaged, or not written by duecache. Use another folder.")
        return manifest

    def stored_runs(self) -> set[str]:
        return {path.stem for path in self.folder.glob("runs/*.json")}

    def record(self, run: str) -> dict[str, Any] | None:
        """Read a run's record, or return None if it is missing or damaged."""
        record = _read(self.folder / "runs" / f"{run}.json")
        required = _RECORD_KEYS.get(record.get("status", ""))
        return record if required and required <= record.keys() else None

    def save(self, run: str, record: dict[str, Any]) -> None:
        write_bytes(self.folder / "runs" / f"{run}.json", json.dumps(record).encode())

    def open_for(self, manifest: dict[str, Any], mode: Mode) -> None:
        """Start or resume the study here. `mode` says what to do if another study is stored."""
        moved: dict[str, Path] = {}
        own = [self.folder / name for name in f"{_DERIVED} {_FOLDERS}".split()]
        stored = self.manifest() if (self.folder / _MANIFEST).exists() else None
        if stored is None:
            if taken := [path.name for path in own if path.exists()]:
                raise InputError(
                    f"{self.folder}: it has {taken[0]} but no {_MANIFEST}, so that may be "
                    "someone else's. Move it away, or choose another folder with --out."
                )
        elif mode == "overwrite":
            self.files.remove(lambda _: True)
            self._remove_runs(run_ids(stored))
        elif other_versions := _other_versions(stored, manifest):
            raise InputError(
                f"{self.folder} holds the results of another study: {other_versions}, so none of "
                "them can be kept. Choose another folder with --out, or replace them with "
                "--overwrite."
            )
        elif changed := difference(stored, manifest):
            if mode != "extend":
                raise InputError(
                    f"{self.folder} holds the results of another study: {changed}. Keep the "
                    "runs that still apply with --extend, replace them all with --overwrite, or "
                    "choose another folder with --out."
                )
            moved = self._drop_outdated(stored, manifest)
        else:
            manifest["versions"] = stored["versions"]
        self._remove_scratch_files(keep=set(moved.values()))
        self.files.tidy()
        indent = 1 if len(manifest["rows"]) <= _MOST_ROWS_INDENTED else None
        write_bytes(self.folder / _MANIFEST, json.dumps(manifest, indent=indent).encode())
        for name, spare in moved.items():
            with self.files.writing(name) as scratch:
                spare.replace(scratch)

    def _remove_scratch_files(self, keep: set[Path]) -> None:
        """Remove the half-written files that a killed study left behind."""
        within = (self.folder.glob(f"{name}/**/.*{PARTIAL}") for name in _FOLDERS.split())
        for leftover in filter(is_scratch, chain(self.folder.glob(f".*{PARTIAL}"), *within)):
            if leftover not in keep:
                leftover.unlink(missing_ok=True)

    def _drop_outdated(self, old: dict[str, Any], manifest: dict[str, Any]) -> dict[str, Path]:
        """Remove what does not apply to `manifest`, and return copies of the files to rename."""
        for line in outgoing_runs(old, manifest, self.stored_runs()):
            self._say(line)
        before, after = (attachment_names(one, ATTACHMENT_KINDS) for one in (old, manifest))
        # Schedules and events are named by point and label, which may now mean another run.
        staying = {
            name
            for run in before
            for kind, name in before[run]
            if (kind, name) in after.get(run, ())
        }
        moved = {}
        for run, names in after.items():
            for kind, name in (one for one in names if one[1] not in staying):
                sources = (n for k, n in before.get(run, ()) if k == kind and self.files.is_ours(n))
                if source := next(sources, None):
                    moved[name] = shutil.copyfile(self.folder / source, scratch_in(self.folder))
        self.files.remove(lambda name: name not in staying)
        self._remove_runs(run_ids(old) - run_ids(manifest))
        return moved

    def attached(self, name: str) -> bytes | None:
        return (self.folder / name).read_bytes() if (self.folder / name).is_file() else None

    def remove_summaries(self) -> None:
        """Remove the tables and plots, which would be out of date once another run is stored."""
        self.files.remove(lambda name: not name.startswith(("schedules/", "events/")))

    def _remove_runs(self, runs: set[str]) -> None:
        for path in self.folder.glob("runs/*.json"):
            if path.stem in runs:
                path.unlink()


def _has_locks(path: Path) -> bool:
    """Without locks, filelock would use a marker file, which outlives a study that is killed."""
    if sys.platform != "win32":
        import fcntl

        try:
            with path.open("ab") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True


def _other_versions(stored: dict[str, Any], manifest: dict[str, Any]) -> str | None:
    for package in _DECISIVE_PACKAGES:
        if (version := stored["versions"].get(package)) != manifest["versions"].get(package):
            return f"they were made with {package} {version}"
    if stored["duecache_format"] != FORMAT:
        return "they were made with an earlier release of duecache"
    return None


def difference(stored: dict[str, Any], manifest: dict[str, Any]) -> str | None:
    """Say how the stored study differs from that of `manifest`, or return None if it does not."""
    if other_versions := _other_versions(stored, manifest):
        return other_versions
    if stored["fingerprint"] == manifest["fingerprint"]:
        return None
    for name, digest in manifest["inputs"].items():
        if stored["inputs"].get(name, digest) != digest:
            return f"{name} has changed"
    old, new = (flattened(m["points"][0]["scenario"]) for m in (stored, manifest))
    changed = [key for key in old | new if old.get(key) != new.get(key)]
    return f"the scenario has changed, in {changed[0] if changed else 'its sweep or its files'}"


def run_ids(manifest: dict[str, Any]) -> set[str]:
    return {row["run"] for row in manifest["rows"]}


def _read(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
