"""The fields that operators add to the end of a log line, told apart by their shapes."""

import re
from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from simulator.traces.formats import web
from simulator.traces.formats.header_fields import find_headers
from simulator.traces.table import Table

_QUOTED = r'"(?:[^"\\]|\\.)*"'
_BEFORE = rf'(?i)^(?:(?:[^\s"]*{_QUOTED}|[^\s"]+)\s+)*?(?:[\w-]+=)??'
_DIRECTIVE = r"(?:max-age|s-maxage|no-store|no-cache|private|public)"
_STATUS = (
    r"(?:(?:(?:hit|miss), )*(?:hit|miss)(?:-[a-z]+)*|expired|stale|updating|revalidated|hitmiss"
    r"|(?:hit|by)?pass|pipe|dynamic|refreshhit|tcp_[a-z_]+(?::\w+)?)"
)
_SHAPES = {
    "content_range": r'"?(?P<a>bytes [^\s"]*/[^\s"]*)',
    "range": r'(?:"(?P<a>bytes=[^"]*)|(?P<b>bytes=[^\s"]*-[^\s"]*))',
    "cache_control": (
        rf'(?:"(?P<a>(?:[\w=-]+, *)*{_DIRECTIVE}(?:[=,;](?:[^"\\]|\\.)*)?)"'
        rf"|(?P<b>(?:[\w=-]+, ?)*{_DIRECTIVE}(?:=[^\s,]*)?(?:, ?[\w=-]+)*)(?:\s|$))"
    ),
    "cache_status": rf'["\[]?(?P<a>{_STATUS})["\]]?(?:\s|$)',
    # A bare number could be anything, but these labels are those of nginx's $request_time.
    "request_time": r'(?:rt|request_time)="?(?P<a>\d+\.\d+)',
}
_ROLES = {
    "range": ["content_range", "range"],
    "lifetime": ["cache_control"],
    "cache_status": ["cache_status"],
}
_REFERRER_AND_AGENT = re.compile(rf"\s*(?:{_QUOTED}\s+{_QUOTED})?\s*")


def with_further_fields(table: Table, column: str, examples: list[str]) -> Table:
    """Turns `column`, the rest of each line, into one for each field that a cache heeds."""
    for name, shape in _SHAPES.items():
        if name in table.names:
            continue
        table = web.with_column(table, name, [column], partial(_field, _BEFORE + shape))
    names = ["" if name == column else name for name in table.names]
    # The first lines may leave a field empty, so any field beyond the usual two could be one.
    unusual = any(not _REFERRER_AND_AGENT.fullmatch(text) for text in examples)
    roles = _ROLES if unusual or shows_further_fields(examples) else {}
    if any(re.search(_SHAPES["request_time"], text) for text in examples):
        roles = roles | {"duration": ["request_time"]}
    # The columns that a log names itself are found by their names.
    named = find_headers([name for at, name in enumerate(names) if at not in table.made_from])
    roles = {role: fields for role, fields in roles.items() if not named.keys() & fields}
    return replace(table, names=names, web_roles={**table.web_roles, **roles})


def shows_further_fields(examples: list[str]) -> bool:
    shown = pa.array(examples, pa.string())
    return any(pc.match_substring_regex(shown, _BEFORE + s).true_count for s in _SHAPES.values())


def _field(pattern: str, rest: pa.Array) -> pa.Array:
    """Matching is much faster than capturing, so only distinct texts that match are captured."""
    distinct = rest.dictionary_encode()
    texts = distinct.dictionary
    encoded = pc.if_else(pc.match_substring_regex(texts, pattern), texts, "").dictionary_encode()
    groups = [
        group.fill_null("") for group in pc.extract_regex(encoded.dictionary, pattern).flatten()
    ]
    text = pc.binary_join_element_wise(*groups, "")
    return pc.replace_substring_regex(text, r'\\"|\\x22', '"').take(
        encoded.indices.take(distinct.indices)
    )
