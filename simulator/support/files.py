"""Writing files so that a crash leaves no half of one, and a spreadsheet runs none of it."""

import csv
import hashlib
import os
import re
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event

from simulator.support.file_faults import CannotReplace

PARTIAL = ".partial"

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")
_RESERVED_ON_WINDOWS = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` once it is whole and on disk."""
    scratch = scratch_in(path.parent)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        replace_file(scratch, path)
    except OSError as error:
        kind = CannotReplace if isinstance(error, CannotReplace) else OSError
        raise kind(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def replace_file(source: Path, target: Path) -> None:
    """On Windows, a virus scanner or a preview holds a new file for a moment, so try again."""
    for pause in (0.02, 0.1, 0.4, None):
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if pause is None:
                raise CannotReplace(error.errno, error.strerror, str(target)) from None
            time.sleep(pause)


def scratch_in(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}{PARTIAL}"


def is_scratch(path: Path) -> bool:
    """Whether it is what `atomic` leaves behind when it is killed."""
    return bool(re.fullmatch(rf"\.[0-9a-f]{{32}}\{PARTIAL}", path.name))


def write_bytes(path: Path, data: bytes) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(data)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as out:
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(map(as_cell, header))
        writer.writerows([as_cell(v) if isinstance(v, str) else v for v in row] for row in rows)


def as_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def from_cell(text: str) -> str:
    """Undo `as_cell`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def typed_path(text: object, folder: Path) -> Path:
    """A path as a user wrote it, on any system, in a scenario that lies in `folder`."""
    # Unlike pathlib, this leaves a name such as Excel's "~$log.xlsx" as it is.
    return folder / os.path.expanduser(str(text).strip().replace("\\", "/"))


def file_stem(label: str) -> str:
    """A label as a file name on any system. A changed one gets a hash, to stay distinct."""
    stem = re.sub(r"[^\w.+=,()@ -]|^[.\s=+@-]|[.\s]$", "_", label)[:60]
    if stem == label and not _RESERVED_ON_WINDOWS.fullmatch(stem):
        return stem
    return f"{stem.replace('.', '_')}-{hashlib.sha256(label.encode()).hexdigest()[:6]}"


def digest(path: Path, stop: Event | None = None) -> str:
    """Return the file's SHA-256. Setting `stop` ends the work early, with a useless result."""
    found = hashlib.sha256()
    with path.open("rb", buffering=0) as source:
        # The pieces are large, since a thread must wait for the GIL after each.
        piece = memoryview(bytearray(min(2**22, path.stat().st_size + 2**12)))
        while not (stop and stop.is_set()) and (count := source.readinto(piece)):
            found.update(piece[:count])
    return found.hexdigest()
