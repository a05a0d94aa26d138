"""A server's log in a layout of the operator's own, whose fields are told by their shapes."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from simulator.support.errors import InputError
from simulator.support.notes import Note
from simulator.traces.formats import web
from simulator.traces.formats.further_fields import with_further_fields
from simulator.traces.formats.line_pattern import open_by_pattern
from simulator.traces.formats.log_format import open_by_log_format
from simulator.traces.formats.shapes import ADDRESS, DATE, SHAPES, columns_by_shape
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.formats.unread_fields import about_unread_fields
from simulator.traces.formats.web_fields import Parts, as_web_log, find_parts
from simulator.traces.table import Table

_NAMES = {"line": "request", "target": "url", "size": "bytes", "host": "site"}
_MOST_FIELDS = 60


class _Fields(NamedTuple):
    separator: str
    labels: list[str]
    """What stands before each value, such as `status=`, or else nothing."""
    names: list[str]
    parts: Parts
    notes: list[Note]


def _value(separator: str) -> str:
    bare = rf"(?:{ADDRESS}, )+\S+|\S+" if separator == " " else f"[^{separator}]*"
    return rf'"(?:[^"\\]|\\.)*"|\[[^\]]*\]|{DATE}|{bare}'


def _between(separator: str) -> str:
    return r"\s+" if separator == " " else f" *[{separator}] *"


def _split(line: str, separator: str) -> list[tuple[str, str]]:
    """The label and the value of each field."""
    label = r"[A-Za-z_][\w.-]*" + (r"(?:=|:(?!//))" if separator == "\t" else "=")
    fields = re.findall(
        rf"((?!bytes=\d*-){label})?({_value(separator)}|)(?:{_between(separator)}|$)",
        line.strip()[:4000],
    )
    return [(label, value.strip('"[] ')) for label, value in fields[:-1][:_MOST_FIELDS]]


def _find_fields(file: TraceFile) -> _Fields | None:
    """None unless the lines show at least a time, a URL and a status."""
    lines = [line for line in file.lines if not line.startswith("#")]
    if not any("/" in line for line in lines):
        return None
    for separator in "\t|;, ":
        rows = [_split(line, separator) for line in lines]
        width = Counter(map(len, rows)).most_common(1)[0][0]
        columns = list(zip(*(row[:width] for row in rows if len(row) >= width), strict=True))
        labels = [Counter(label for label, _ in cells).most_common(1)[0][0] for cells in columns]
        names = [label[:-1] or f"column {at + 1}" for at, label in enumerate(labels)]
        values = {n: [value for _, value in cells] for n, cells in zip(names, columns, strict=True)}
        parts = find_parts(names, values.__getitem__)
        for part, at in columns_by_shape([[value for _, value in row] for row in rows]).items():
            if part not in parts and not (part == "host" and labels[at]):
                names[at] = labels[at][:-1] or _NAMES.get(part, part)
                parts[part] = [names[at]]
        is_request = "line" in parts or ("target" in parts and parts.keys() & {"method", "size"})
        if is_request and parts.keys() >= {"time", "status"}:
            examples = {
                name: [value if label else own + value for own, value in cells]
                for name, label, cells in zip(names, labels, columns, strict=True)
            }
            return _Fields(separator, labels, names, parts, about_unread_fields(examples, parts))
    return None


def _recognises(file: TraceFile) -> bool:
    with suppress(InputError):
        # A line such as "time:[…] size:9" passes for a header, but a header holds no time.
        if file.layout.headed and not re.search(SHAPES["time"], " ".join(file.layout.names)):
            return False
    return _find_fields(file) is not None


def _open(file: TraceFile) -> Table:
    if file.source.log_format:
        return open_by_log_format(file)
    if not (fields := _find_fields(file)):
        raise InputError(
            "cannot find a time, a URL and a status in its lines. Paste the server's format into "
            "workload.log_format."
        )
    separator, labels, names, parts, notes = fields
    used = {name for found in parts.values() for name in found}
    last = max(at for at, name in enumerate(names) if name in used or labels[at])
    # A field that has moved must break its line, and not pass for another.
    shapes = {parts["status"][0]: r'"?(?:\d{3}|-)"?'}
    shapes |= dict.fromkeys(parts.get("size", [])[:1], rf'"?(?:{SHAPES["size"]}|-)"?')
    pattern = _between(separator).join(
        f"{re.escape(labels[at])}(?P<f{at}>{shapes.get(name) or _value(separator) + '|'})"
        for at, name in enumerate(names[: last + 1])
    )
    pattern = f"^(?P<rest>{pattern}(?:{_between(separator)}.*)?)$"
    table = open_by_pattern("log", pattern, file, [*(f"f{at}" for at in range(last + 1)), "rest"])
    table = replace(table, names=[*names[: last + 1], "rest"])
    table.notes.extend(notes * ("content" not in file.source.columns))
    table = web.with_cleaned(table, range(last + 1), _unwrapped)
    spaced = partial(_with_spaces, separator)
    table = web.with_column(as_web_log(table, parts), "spaced", ["rest"], spaced)
    table = with_further_fields(table, "spaced", spaced(pa.array(file.lines)).to_pylist())
    return replace(table, names=["" if name == "rest" else name for name in table.names])


def _unwrapped(values: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(values, r'^"(.*)"$|^\[(.*)\]$', r"\1\2")


def _with_spaces(separator: str, lines: pa.Array) -> pa.Array:
    if separator == " ":
        return lines
    return pc.replace_substring_regex(
        lines, rf'((?:"[^"]*"|[^"{separator}])*)[{separator}]', r"\1 "
    )


CUSTOM_LOG = FileFormat("log", _recognises, _open)
