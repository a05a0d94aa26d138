"""From the paths of a scenario to the files of a trace: globs, folders and archives."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

from simulator.support.errors import InputError, suggestion
from simulator.traces.files.archives import Spool, members_of
from simulator.traces.files.compression import COMPRESSION
from simulator.traces.files.streams import Member, allowance_of, byte_blocks

# These match what systems and tools leave beside the data, and the documents packed with it.
_SYSTEM_FILES = re.compile(
    r"(^|/)(\.[^./]|__MACOSX/|_temporary/|_(SUCCESS|(common_)?metadata|committed|started)"
    r"|Thumbs\.db$|desktop\.ini$)"
)
_DOCUMENTS = re.compile(
    r"(^|/)(read_?me|licen[cs]e|copying|notice|changelog|citation|(md5|sha\d+|check)sums?)"
    r"([-_][a-z]+)?(\.(txt|1st))?$|\.(md|rst|pdf|html?|docx?|png|jpe?g|py|sh|md5|sha\d+|crc)$",
    re.IGNORECASE,
)
_DEEPEST_ARCHIVE = 3


@dataclass(frozen=True)
class StoredFile:
    """A file on disk or in an archive. `files` is that file, or an archive's chosen members."""

    path: Path
    files: list[Path]
    left_out: list[str] = field(default_factory=list)
    is_workbook: bool = False


def stored_files(patterns: list[Path]) -> list[Path]:
    """The files named, with each glob's matches in natural order (log.2 before log.10)."""
    files = list(dict.fromkeys(path for pattern in patterns for path in _matches(pattern)))
    _refuse_if_also_unpacked(files, "path")
    return files


def find_files(patterns: list[Path], members: Sequence[str] = ()) -> list[StoredFile]:
    """`members` are globs that choose within archives. By default, all that may be data count."""
    spool = Spool()
    found = [
        part for path in stored_files(patterns) for part in _expand_archive(path, members, spool)
    ]
    _refuse_if_archive_was_unpacked(found)
    return found


def listed(names: Iterable[str]) -> str:
    names = list(names)
    return ", ".join(names[:8]) + f" and {len(names) - 8:,} more" * (len(names) > 8)


def natural(name: object) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(20), str(name))


def _matches(pattern: Path) -> list[Path]:
    if pattern.is_dir():
        return _parquet_parts(pattern)
    if pattern.is_file():
        return [pattern]
    if pattern.exists():
        raise InputError(f"{pattern}: a pipe or device cannot be read twice. Save it to a file.")
    _refuse_if_dangling(pattern)
    if archive := next((parent for parent in pattern.parents if parent.is_file()), None):
        raise InputError(
            f"{pattern}: {archive.name} is a file. If it is an archive, end the path there and "
            f'set workload.members = "{pattern.relative_to(archive).as_posix()}".'
        )
    # A folder that exists is meant literally, even with brackets in its name.
    folder = next(parent for parent in pattern.absolute().parents if parent.is_dir())
    rest = str(pattern.absolute().relative_to(folder))
    matches = [folder / name for name in glob.glob(rest, root_dir=folder, recursive=True)]
    for match in matches:
        _refuse_if_dangling(match)
    files = [match for match in matches if match.is_file()]
    if matches and not files:
        return [part for match in sorted(matches, key=natural) for part in _parquet_parts(match)]
    if not files:
        hint = suggestion(rest, [path.name for path in folder.glob("*")])
        hint = hint if hint.startswith("Did") else "Paths are relative to the scenario file."
        raise InputError(f"{pattern}: no such file. {hint}")
    return sorted(files, key=natural)


def _refuse_if_dangling(path: Path) -> None:
    if path.is_symlink() and not path.exists():
        target = os.readlink(path)
        if "annex/objects" in target:
            raise InputError(f"{path}: this is a git-annex link, not the trace. Run git annex get.")
        raise InputError(f"{path}: a link to {target}, which is not there. Mend or remove it.")


def _parquet_parts(folder: Path) -> list[Path]:
    if (folder / "_delta_log").is_dir() or any(folder.glob("metadata/*.metadata.json")):
        raise InputError(
            f"{folder}: this is a Delta or Iceberg table, whose files may hold rows that were "
            "replaced. Export it as plain Parquet."
        )
    parts = []
    for path in folder.rglob("*"):
        if path.is_dir() or is_auxiliary(path.relative_to(folder).as_posix()):
            continue
        _refuse_if_dangling(path)
        named = path.suffix.lower() == ".parquet"
        if not path.is_file() or not (named or next(byte_blocks(path, 4), b"") == b"PAR1"):
            raise InputError(
                f"{folder}: this is a folder, and {path.name} in it is not Parquet. Name a file, "
                "or a glob such as *.log or **/*.parquet."
            )
        parts.append(path)
    if not parts:
        raise InputError(f"{folder}: this is a folder. Name a file, or a glob such as *.log.")
    return sorted(parts, key=natural)


def is_auxiliary(name: str) -> bool:
    return bool(_SYSTEM_FILES.search(name) or _DOCUMENTS.search(name))


def _expand_archive(
    path: Path, wanted: Sequence[str], spool: Spool, depth: int = 0
) -> list[StoredFile]:
    allowance = allowance_of(path)
    members = members_of(path, spool, allowance)
    if members is None:
        return [StoredFile(path, [path])]
    if "xl/workbook.xml" in members:
        return [StoredFile(path, [path], is_workbook=True)]
    if members.keys() & {"xl/workbook.bin", "META-INF/manifest.xml", "[Content_Types].xml"}:
        raise InputError(f"{path}: this is an office document. Save it as .xlsx or CSV.")
    if depth == _DEEPEST_ARCHIVE:
        raise InputError(f"{path}: archives are nested too deep. Unpack the outer ones.")
    names = sorted((name for name in members if not _SYSTEM_FILES.search(name)), key=natural)
    chosen = _choose(path, [name for name in names if members[name]], wanted)
    inner = [
        Member.of(path, name, opener, allowance) for name in chosen if (opener := members[name])
    ]
    _refuse_if_also_unpacked(list(inner), "members")
    parts = [part for member in inner for part in _expand_archive(member, (), spool, depth + 1)]
    plain = [part.path for part in parts if part.files == [part.path] and not part.is_workbook]
    left_out = sorted(set(names) - set(chosen), key=natural)
    others = [part for part in parts if part.is_workbook or part.files != [part.path]]
    return [StoredFile(path, plain, left_out), *others]


def _choose(path: Path, names: list[str], wanted: Sequence[str]) -> list[str]:
    """A glob may match a member's whole name, or its end from any folder on."""
    holds = f"It holds {listed(names) or 'nothing'}."
    if not wanted:
        if not (chosen := [name for name in names if not _DOCUMENTS.search(name)]):
            raise InputError(f"{path}: the archive has no trace. {holds} See workload.members.")
        return chosen
    chosen = []
    for pattern in (pattern.replace("\\", "/") for pattern in wanted):
        globbed = (n for n in names if fnmatchcase(n, pattern) or fnmatchcase(n, f"*/{pattern}"))
        matches = [pattern] if pattern in names else list(globbed)
        if not matches:
            raise InputError(f"{path}: nothing in it matches workload.members '{pattern}'. {holds}")
        chosen += matches
    return list(dict.fromkeys(chosen))


def _refuse_if_also_unpacked(files: list[Path], key: str) -> None:
    names = set(files)
    for path in files:
        if path.suffix.lower() in COMPRESSION and path.with_suffix("") in names:
            raise _read_twice(path, path.stem, key)


def _refuse_if_archive_was_unpacked(found: list[StoredFile]) -> None:
    files = {file for part in found for file in part.files}
    for part in found:
        for member in set(part.files) - {part.path}:
            if part.path.parent / member.relative_to(part.path) in files:
                raise _read_twice(part.path, member.name, "path")


def _read_twice(packed: Path, name: str, key: str) -> InputError:
    return InputError(
        f"{packed}: {name} is read too, and is probably the same requests unpacked. "
        f"Narrow workload.{key} to one of them."
    )
