"""Which columns tell of ranges, lifetimes and the like, in a server's log or in any table."""

import json
import re
from contextlib import suppress

import pyarrow as pa

from simulator.support.notes import Note
from simulator.traces.export import WEB_COLUMNS, is_native
from simulator.traces.formats.header_fields import find_headers
from simulator.traces.formats.web_tables import TABLES
from simulator.traces.options import Source
from simulator.traces.roles import WEB_ROLES
from simulator.traces.rows.replies import NOT_MODIFIED, PARTIAL, read_status
from simulator.traces.rows.stamps import find_duration
from simulator.traces.table import Roles, Table, bare_name, position_of
from simulator.traces.values.distinct import UNSET
from simulator.traces.values.numbers import as_text

_CONTAINERS = (*TABLES, "jsonl", "w3c", "zeek", "log")
# Only a log of HTTP has these. A `ttl` or a `status` could be anything.
_SURE_SIGNS = {"cache_control", "s_maxage", "max_age", "content_range", "range", "cache_status"}
_UNREAD = {
    "status": "a 206 or 304 counts as a whole download",
    "range": "each request is for a whole content",
    "lifetime": "the trace's lifetimes are ignored",
    "cache_status": "replies that were passed or bypassed count as cacheable",
}


def with_web_roles(roles: Roles, table: Table, source: Source) -> tuple[Roles, list[Note]]:
    """Adds the web roles that the scenario leaves open, and notes those that stay unread."""
    if is_native(table.names):
        found = {role: [table.names.index(role)] for role in WEB_COLUMNS if role in table.names}
        return _open_roles(found, source) | roles, []
    is_log = "status" in table.web_roles
    fields = find_headers(table.names)
    # A format says itself what the columns that it computes are for.
    busy = {at for role in roles.keys() - {"size", "class", *WEB_ROLES} for at in roles[role]}
    fields = {name: at for name, at in fields.items() if at not in busy | table.made_from.keys()}
    is_web = is_log or bool(fields.keys() & _SURE_SIGNS - {"range"})
    if "range" in fields and not _holds_ranges(table, fields["range"], is_web):
        del fields["range"]
    if not is_log:  # In another table, a column such as `cached` could mean anything.
        fields.pop("hit_flag", None)
    cells = _first_cells(table, fields["status"]) if "status" in fields and not is_log else []
    statuses = {read_status(cell) for cell in cells}
    if 2 * sum(100 <= status < 600 for status in statuses) < max(len(statuses), 1):
        fields.pop("status", None)
    found = _roles_of(fields) | {"duration": find_duration(table, roles)}
    found |= {
        role: [position_of(column, table.names, "workload.format") for column in columns]
        for role, columns in table.web_roles.items()
    }
    found = _open_roles(found, source)
    may_guess = table.format in _CONTAINERS and not source.columns.keys() & {"content", "size"}
    if is_log or (may_guess and fields.keys() & _SURE_SIGNS):
        vary = "Vary is ignored, so all variants of a URL count as one content"
        return _with_sizes(found, roles, fields, source), [Note(vary)] * ("vary" in fields)
    if not statuses & {PARTIAL, NOT_MODIFIED}:
        found.pop("status", None)
    return roles, [_unread(role, found[role], table) for role in _UNREAD if role in found]


def _open_roles(found: Roles, source: Source) -> Roles:
    return {role: at for role, at in found.items() if at and role not in source.columns}


def _roles_of(fields: dict[str, int]) -> Roles:
    def among(*names: str) -> list[int]:
        return [fields[name] for name in names if name in fields]

    offsets = among("first_byte", "last_byte")
    expires = among("expires", "date") if "expires" in fields else []
    return {
        "status": among("status"),
        "range": among("content_range", "range") or offsets * (len(offsets) == 2),
        "lifetime": [*among("cache_control", "s_maxage", "max_age"), *expires, *among("ttl")],
        "cache_status": among("cache_status") or among("hit_flag"),
        "validator": among("etag", "last_modified"),
        "content_length": among("content_length", "upstream_length")[:1],
    }


def _with_sizes(found: Roles, roles: Roles, fields: dict[str, int], source: Source) -> Roles:
    """An object's length ranks above the bytes sent, but not above a size that the user chose."""
    size = roles.get("size", [])
    whole = [fields["object_size"]] if "object_size" in fields else None
    if "size" in source.columns:
        if found.get("content_length") != size:
            found.pop("content_length", None)
        if size != whole:
            found.pop("sent", None)
    elif whole and size and size != whole and "sent" not in source.columns:
        roles = roles | {"size": whole, "sent": size}
    if size == whole and "bytes_sent" in fields and "sent" not in source.columns:
        found.setdefault("sent", [fields["bytes_sent"]])
    return found | roles


def _holds_ranges(table: Table, at: int, is_web: bool) -> bool:
    """A column that is only called `range` could be anything, so its first cells decide."""
    if bare_name(table.names[at]) != "range" or "(" in table.names[at]:
        return True
    cells = _first_cells(table, at)
    shape = r"(?i)\W?bytes\W" + r"|\d+-\d*$" * is_web
    return any(re.match(shape, cell) for cell in cells) if cells else is_web


def _first_cells(table: Table, at: int) -> list[str]:
    """The distinct values at the start of a column."""
    with suppress(pa.ArrowException):  # A column of lists, say, has no text.
        for batch in table.batches([at], set()):
            cells = as_text(batch.columns[at])
            return [cell for cell in cells.unique()[:1000].to_pylist() if cell not in UNSET]
    return []


def _unread(role: str, positions: list[int], table: Table) -> Note:
    names = [table.names[at] for at in positions]
    key = json.dumps(names[0] if len(names) == 1 else names, ensure_ascii=False)
    return Note(f"{_UNREAD[role]}. To change that, set workload.columns.{role} = {key}")
