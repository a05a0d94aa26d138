"""One JSON object per line, as nginx, Caddy, Traefik, Cloudflare and Zeek can write them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.support.errors import InputError
from simulator.support.notes import Note, warning
from simulator.traces.files.streams import TextBlock, parsed_ahead
from simulator.traces.formats.header_fields import RARE_KEYS, find_headers
from simulator.traces.formats.json_values import Keys, leaves, parse_object, read_columns, text_of
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.formats.unread_fields import about_unread_fields
from simulator.traces.formats.web_fields import as_web_log, find_parts, key_pattern, part_of
from simulator.traces.table import Batch, Table, bare_name, position_of, usual_roles
from simulator.traces.values.numbers import as_text, matches

# This matches what nginx, Traefik and a container's start-up script print between requests.
_MESSAGE = r'^\s*(\d{4}/\d\d/\d\d \S+ \[\w+\]|time="[^"]+" level=|nginx: |\S+\.sh: |#)'
_CADDY_ACCESS = "http.log.access"
_SEARCHED_PARTS = ("time", "host", "target", "line", "query", "method", "status", "size")
_ASSUMED = {
    "method": ("GET", "taken as GET"),
    "status": ("200", "taken as served"),
    "host": ("", "whose contents stay apart from those of the named sites"),
}
_LINES_TRIED_PER_BLOCK = 20
_MOST_EXAMPLES = 200


@dataclass
class _JsonField:
    keys: Keys
    kinds: set[type] = field(default_factory=set)
    examples: list[str] = field(default_factory=list)
    beside_url: bool = False

    def kind(self, numeric: bool) -> type:
        """The type to read it as. Only `numeric` fields become floats, which round long ids."""
        if self.kinds in ({int}, {list}):
            return next(iter(self.kinds))
        return float if numeric and float in self.kinds and self.kinds <= {int, float} else str


def _recognises(file: TraceFile) -> bool:
    lines = [line for line in file.lines if not re.match(_MESSAGE, line)]
    return 2 * sum(parse_object(line) is not None for line in lines) >= max(len(lines), 1)


def _open(file: TraceFile) -> Table:
    fields: dict[str, _JsonField] = {}
    _learn(fields, file.lines)
    _learn_late_fields(fields, file)
    if not fields:
        raise InputError("no line is a JSON object with fields. Write one object per line.")
    names = list(fields)
    # Lines of other kinds may have a time or a code under other names.
    of_requests = [name for name in names if fields[name].beside_url]
    parts = find_parts(of_requests, lambda name: fields[name].examples)
    clocks = {
        *parts.get("time", []),
        *parts.get("date", []),
        *(names[at] for at in usual_roles(names).get("time", [])),
    }
    is_caddy = "logger" in fields and "request.uri" in fields
    chosen = file.source.columns.get("content", [])
    ids = [
        position_of(name, names, "workload.columns.content")
        for name in chosen
        if _is_field(name, names)
    ]
    ids = ids if chosen else usual_roles(names).get("content", []) * ("target" not in parts)

    def batches(wanted: list[int], numeric: set[int]) -> Iterator[Batch]:
        keys = {at: fields[names[at]].keys for at in wanted}
        kinds = {keys[at]: fields[names[at]].kind(at in numeric) for at in wanted}
        kinds |= {keys[at]: tuple for at in wanted if at in ids and list in fields[names[at]].kinds}
        request_keys = [keys[at] for at in wanted if names[at] not in clocks] or list(kinds)
        parse = partial(
            _parse, keys, kinds | ({("logger",): str} if is_caddy else {}), request_keys
        )
        rows = others = 0
        for batch, skipped in parsed_ahead(parse, file.blocks()):
            rows, others = rows + len(batch.lines), others + skipped
            yield batch
        if others and not rows:
            raise InputError(f"{file.path}: no line is a request. Check [workload.columns].")
        if others:
            file.notes.append(
                Note(f"lines of other kinds than requests skipped: {others:,}", others > rows)
            )

    table = Table("jsonl", names, batches, corrected=bool(file.prefix))
    if not (chosen or file.source.filter):
        table.notes.extend(about_unread_fields({n: fields[n].examples for n in of_requests}, parts))
    # Zeek omits the status of a request that got no answer, so none is assumed for its logs.
    return as_web_log(
        table if "id.orig_h" in fields else _with_assumed_fields(table, parts, file), parts
    )


def _is_field(column: int | str, names: list[str]) -> bool:
    return isinstance(column, int) or bare_name(column) in map(bare_name, names)


def _with_assumed_fields(table: Table, parts: dict[str, list[str]], file: TraceFile) -> Table:
    """A field that was added to the log later must not filter out the rows before it."""
    place = {part: [table.names.index(name) for name in names] for part, names in parts.items()}

    def batches(wanted: list[int], numeric: set[int]) -> Iterator[Batch]:
        def lack(batch: Batch, part: str) -> np.ndarray:
            columns = [batch.columns[at] for at in place.get(part, []) if at in wanted]
            nulls = [column.is_null().to_numpy(zero_copy_only=False) for column in columns]
            return np.all(nulls, axis=0) if nulls else np.zeros(len(batch.lines), bool)

        gaps = Counter[str]()
        for batch in table.batches(wanted, numeric):
            # Without a size or a URL, a line is more likely a message about a request.
            answered = ~(lack(batch, "size") | lack(batch, "target"))
            for part, (assumed, _) in _ASSUMED.items():
                if (gap := lack(batch, part) & answered).any():
                    gaps[part] += int(gap.sum())
                    at = next(at for at in place[part] if at in wanted)
                    batch.columns[at] = pc.if_else(gap, assumed, as_text(batch.columns[at]))
            yield batch
        for part, count in gaps.items():
            file.notes.append(
                warning(f"lines without {parts[part][0]}, {_ASSUMED[part][1]}: {count:,}")
            )

    return replace(table, batches=batches)


def _learn(fields: dict[str, _JsonField], lines: list[str]) -> None:
    for line in lines:
        record = leaves(parse_object(line, numbers_as_text=False) or {})
        named = {str(text_of(".".join(keys))): (keys, value) for keys, value in record}
        has_url = any(found and found[0] in ("target", "line") for found in map(part_of, named))
        for name, (keys, value) in named.items():
            known = fields.setdefault(name, _JsonField(keys))
            known.beside_url |= has_url
            if value is not None and len(known.examples) < _MOST_EXAMPLES:
                known.kinds.add(type(value))
                known.examples.append(str(text_of(value)))


def _learn_late_fields(fields: dict[str, _JsonField], file: TraceFile) -> None:
    """Searches the whole file for the fields that matter and that the first lines lack."""
    source = file.source
    asked = [*source.filter, *source.changes, *(c for cs in source.columns.values() for c in cs)]
    for block in file.blocks():
        useful = [name for name, known in fields.items() if known.beside_url] or list(fields)
        seen = {found[0] for name in useful if (found := part_of(name))}
        if "line" in seen:
            seen |= {"method", "target", "query"}
        if "target" in seen:
            seen.add("line")
        # These fields include the query, so no field for it needs to be found.
        if {"requesturi", "clientrequesturi", "requestpath", "idorigh"} & set(
            map(bare_name, fields)
        ):
            seen.add("query")
        patterns = [key_pattern(part) for part in _SEARCHED_PARTS if part not in seen]
        if seen >= {"target", "status"}:
            headers = find_headers(list(fields))
            patterns += [f"(?i:{key})" for name, key in RARE_KEYS.items() if name not in headers]
        patterns += [
            "(?i:" + re.sub(r"\W", ".", name.split(".")[-1]) + ")"
            for name in asked
            if isinstance(name, str) and bare_name(name) not in map(bare_name, fields)
        ]
        if not patterns:
            return
        # Lines that hold one such key must not hide the rarer ones that hold another.
        lines = _with_key(block.lines(), "|".join(patterns))
        for pattern in patterns if len(lines) else ():
            _learn(fields, _with_key(lines, pattern)[:_LINES_TRIED_PER_BLOCK].to_pylist())


def _with_key(lines: pa.Array, pattern: str) -> pa.Array:
    return lines.filter(pc.match_substring_regex(lines, rf'[".](?:{pattern})"\s*:'))


def _parse(
    keys: dict[int, Keys], kinds: dict[Keys, type], request_keys: list[Keys], block: TextBlock
) -> tuple[Batch, int]:
    """The rows, and how many lines were no requests because they have none of `request_keys`."""
    lines, numbers = block.lines(), block.line_numbers
    trimmed = pc.ascii_trim_whitespace(lines)
    braced = pc.and_(pc.starts_with(trimmed, "{"), pc.ends_with(trimmed, "}"))
    is_object = braced.to_numpy(zero_copy_only=False)
    rest = trimmed.filter(~is_object)
    message = matches(rest, _MESSAGE)
    broken = numbers[~is_object][~message & matches(rest, r"\S")]

    columns, valid = read_columns(lines if is_object.all() else lines.filter(is_object), kinds)
    broken, numbers = np.append(broken, numbers[is_object][~valid]), numbers[is_object][valid]
    is_request = np.any(
        [columns[k].is_valid().to_numpy(zero_copy_only=False) for k in request_keys], 0
    )
    if ("logger",) in kinds.keys() - keys.values():
        # Caddy's other loggers repeat a request that failed, or that it passed upstream.
        is_request &= matches(as_text(columns["logger",]), rf"^({_CADDY_ACCESS}|$)")
    rows = {at: columns[path] for at, path in keys.items()}
    if not is_request.all():
        rows = {at: column.filter(is_request) for at, column in rows.items()}
    return Batch(rows, numbers[is_request], broken), int(message.sum() + (~is_request).sum())


JSON_LINES = FileFormat("jsonl", _recognises, _open)
