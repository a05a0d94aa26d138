"""Several traces in one study: the list `traces`, and the names by which reports call them."""

import glob
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from simulator.scenario.options import KeyFault, known_keys
from simulator.support.files import typed_path
from simulator.support.text import plain_name

TRACE = "trace"
"""The list `traces` is swept like a key of this name, whose values are the traces' names."""
TRACE_KEYS = (TRACE, "workload.path", "workload")
"""A study that sweeps one of these compares traces."""
_SOURCES = {"path", "data", "kind"}
_EXTENSIONS = re.compile(r"(?<=.)(\.[A-Za-z]\w*)+$")


def trace_entries(traces: Any, folder: Path | None = None) -> list[dict[str, Any]]:
    """Return the traces as tables of workload keys, each with its name as `label`.

    Given the scenario's `folder`, a bare pattern stands for one trace for each file.
    """
    entries: list[dict[str, Any]] = []
    for number, entry in enumerate(traces if isinstance(traces, list | tuple) else [traces], 1):
        if isinstance(entry, Mapping):
            entries.append(_with_label(entry, f"traces[{number}]"))
        elif hasattr(entry, "columns"):
            entries.append({"data": entry})
        else:
            entries += [{"path": path} for path in _matches(entry, folder)]
    if not entries:
        raise KeyFault("traces", 'there are none. List them, as in traces = ["a.log", "b.log"]')
    names = _distinct_names([entry.get("path") for entry in entries])
    entries = [{"label": name} | entry for name, entry in zip(names, entries, strict=True)]
    seen = set()
    for number, entry in enumerate(entries, 1):
        if (name := entry["label"]).casefold() in seen:
            raise KeyFault(f"traces[{number}]", f"two traces are called '{name}'. Rename one")
        seen.add(name.casefold())
    return entries


def _with_label(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    entry = known_keys(table, ["name", "label", "path", "data"], where, others=True)
    if {"name", "label"} <= entry.keys():
        raise KeyFault(where, "name and label are both set. Keep one")
    if (name := entry.pop("name", entry.get("label"))) is None:
        return entry
    if not (str(name).strip() and str(name).isprintable() and len(str(name)) <= 200):
        raise KeyFault(f"{where}.name", "a name is one line of 1 to 200 characters. Change it")
    return entry | {"label": str(name)}


def _matches(path: Any, folder: Path | None) -> list[Any]:
    if folder is None or not isinstance(path, str) or typed_path(path, folder).exists():
        return [path]
    # A pattern that matches nothing is kept, so that the reader reports it as usual.
    return sorted(glob.glob(str(typed_path(path, Path())), root_dir=folder)) or [path]


def workload_with(workload: Any, entry: dict[str, Any]) -> dict[str, Any]:
    """Return the shared [workload] table without its source, if the trace names one itself."""
    shared = known_keys(workload, [], "workload", others=True)
    if not _SOURCES & {*map(plain_name, [*entry, *shared])}:
        raise KeyFault("workload.path", 'there is no file to read. Add path = "FILE"')
    sources = {"path", "data"} if _SOURCES & {*map(plain_name, entry)} else set()
    return {key: value for key, value in shared.items() if plain_name(key) not in sources}


def trace_key(keys: Iterable[str]) -> str | None:
    return next((key for key in keys if key in TRACE_KEYS), None)


def trace_names(key: str, positions: list[Any]) -> list[str]:
    """Name the trace at each point of a sweep, given the resolved values of its key."""
    if key == TRACE:
        return list(map(str, positions))
    sources = {json.dumps(one): one for one in positions}
    if key == "workload":
        sources = {text: one.get("path") or one["kind"] for text, one in sources.items()}
    names = dict(zip(sources, _distinct_names(list(sources.values())), strict=True))
    return [names[json.dumps(one)] for one in positions]


def _distinct_names(paths: list[Any]) -> list[str]:
    """Name each file without its extensions. Those that would be confused get longer names."""
    choices = [_names_for(path, number) for number, path in enumerate(paths, 1)]
    names = [own[0] for own in choices]
    alike = [[at for at, other in enumerate(names) if other.lower() == n.lower()] for n in names]
    return [
        next(
            name
            for level, name in enumerate(own)
            if len({choices[at][level].lower() for at in rivals}) == len(rivals)
        )
        for own, rivals in zip(choices, alike, strict=True)
    ]


def _names_for(path: Any, number: int) -> list[str]:
    first = path[0] if isinstance(path, list | tuple) and path else path
    file = PurePosixPath(str(first or TRACE).strip().replace("\\", "/"))
    stem = _EXTENSIONS.sub("", re.sub(r"[*?].*", "", file.name)).rstrip("._- ")
    stem = stem or file.parent.name or TRACE
    in_folder = f"{stem} ({file.parent.name})" if file.parent.name else stem
    return [stem, file.name, in_folder, f"{stem} {number}"]
