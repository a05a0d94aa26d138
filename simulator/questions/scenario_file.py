"""Writing a chosen study as a scenario, with comments for someone who has not seen one."""

import json
import os
import re
import textwrap
from collections.abc import Iterator
from datetime import date
from itertools import count
from pathlib import Path
from typing import Any

from simulator.support.errors import InputError
from simulator.support.files import write_bytes

_OPENING = "duecache chose this study from the log. Edit it, and run duecache on this file."
_COMMENTS = {
    "policies": "The rules for what a full cache evicts. The first stands for today's cache, and "
    "the others are compared with it. duecache --list-policies shows more.",
    "workload.path": "The log, relative to this file. It may be a list, or a pattern.",
    "workload.slot_length": "Time is counted in slots of this length. Requests keep their exact "
    "times.",
    "workload.warmup_slots": "So many slots at the start only fill the cache, and are not counted.",
    "workload.drain": "The replay goes on until the last waiting request is served.",
    "cache": 'To follow a real proxy\'s rules for stale copies, add like = "nginx" or "varnish".',
    "cache.capacity": "Questions 3 to 5 are answered for a cache of this size. Put in your own.",
    "cache.chunk": "The log asks for parts of files, so the cache fetches pieces of this size.",
    "questions": "This table asks for the five answers. Without it, this is an ordinary study.",
    "questions.sizes": "The cache sizes to try.",
    "questions.deadlines": 'How long a request may wait, such as "10s" or "5min".',
    "questions.real_capacity": "The size of the cache that wrote this log, at which the simulation "
    "is checked against it. This is the size that explains the log best. Put in the true one.",
    "links": "These apply only in the search for the link that is needed.",
    "links.closed_loop": "A fetch takes time, and requests for the same object join it meanwhile.",
    "links.on_time": "The share of the requests that the link must deliver within the deadline.",
}
_PLUGIN_FILE = re.compile(r"(.+\.py)(:\w+)")


def save_scenario(table: dict[str, Any], folder: Path, name: str) -> Path | None:
    """Write NAME.toml, or NAME-2.toml and so on, so that no edited scenario is replaced.

    It returns None if the table holds an object of Python's, which TOML cannot name.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Name a folder with --out.")
    try:
        data = scenario_text(_as_seen_from(folder, table)).encode()
    except (TypeError, UnicodeError):
        return None
    paths = (folder / f"{name}{f'-{number}' * (number > 1)}.toml" for number in count(1))
    path = next(p for p in paths if not p.exists() or (p.is_file() and p.read_bytes() == data))
    if not path.exists():
        write_bytes(path, data)
    return path


def _as_seen_from(folder: Path, value: Any, key: str = "") -> Any:
    """Paths were typed relative to the current folder, but a scenario's start from its own."""
    if isinstance(value, dict):
        return {name: _as_seen_from(folder, inner, name) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_as_seen_from(folder, inner, key) for inner in value]
    if isinstance(value, str | Path) and key == "path":
        return _relative(Path(value), folder)
    if isinstance(value, str) and (plugin := _PLUGIN_FILE.fullmatch(value)):
        return _relative(Path(plugin[1]), folder) + plugin[2]
    return value


def _relative(path: Path, folder: Path) -> str:
    if folder == Path() or path.expanduser().is_absolute():
        return path.as_posix()
    here, there = Path.cwd().resolve(), folder.resolve()
    return (
        Path(os.path.relpath(here, there) if here.drive == there.drive else here) / path
    ).as_posix()


def scenario_text(table: dict[str, Any]) -> str:
    tables = {name: keys for name, keys in table.items() if isinstance(keys, dict)}
    lines = [
        f"# {_OPENING}",
        *_assignments({k: v for k, v in table.items() if k not in tables}, ""),
    ]
    for name, keys in tables.items():
        lines += ["", *_comment(name), f"[{_key(name)}]", *_assignments(keys, f"{name}.")]
    return "\n".join(lines) + "\n"


def _assignments(keys: dict[str, Any], above: str) -> Iterator[str]:
    for key, value in keys.items():
        if value is None:
            continue
        yield from _comment(above + key)
        text = _value(value)
        if isinstance(value, list) and len(text) > 100:
            text = "".join(["[\n", *(f"    {_value(one)},\n" for one in value), "]"])
        yield f"{_key(key)} = {text}"


def _comment(key: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(_COMMENTS.get(key, ""), 98)]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float):
        return repr(float(value))
    if not isinstance(value, str | int):
        raise TypeError(f"TOML cannot hold {type(value).__name__}")
    # JSON's escapes are also TOML's, but TOML does not allow a bare delete character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
