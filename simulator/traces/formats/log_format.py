"""Reading a log by `workload.log_format`, the format string from its server's configuration."""

import re
from dataclasses import replace
from itertools import pairwise, product

import pyarrow as pa
import pyarrow.compute as pc

from simulator.support.errors import InputError, shorten
from simulator.support.notes import warning
from simulator.traces.formats import web
from simulator.traces.formats.format_strings import (
    Field,
    Template,
    is_nginx,
    parse_template,
    readings,
)
from simulator.traces.formats.header_fields import find_headers
from simulator.traces.formats.line_pattern import open_by_pattern
from simulator.traces.formats.trace_file import TraceFile
from simulator.traces.formats.web_fields import as_web_log, find_parts, part_of
from simulator.traces.table import Table

_PATTERNS = {
    r"status": r"\d{3}|-",
    r"(body_)?bytes_sent|request_length|(server|remote)_port": r"\d+|-",
    r"msec|request_time|duration_.?s": r"[\d.]+|-",
    r"time_local": r"\d+/\w+/[\d:]+ [-+]\d+",
    r"time_iso8601": r"\d[\dT:+Z-]+",
    r"is_args": r"\??",
}
# Without quotes, a value has spaces only if it is a Content-Range, an HTTP date or a list.
_WORD = r"bytes \S+?|\w{3}, \d\d \w{3} \d{4} \S+ GMT|\S*?(?:(?:, | : )\S+?)*"
_WITH_SPACES = r"request|(document_)?uri|remote_user|.*(agent|cookie|cache|cache_status|type|via)"
# The finest come first.
_TIMES = [
    *("time_us", "time_ms", "msec", "time_s", "time", "time_iso8601", "time_local"),
    *("end_time_us", "end_time_ms", "end_time_s", "end_time"),
]
_DURATIONS = ["duration_us", "duration_ms", "request_time", "duration_s"]
_NO_STATUS = (
    "workload.log_format has no $status or %>s, so errors and redirects count as requests. Log "
    "the status, or keep the served replies with workload.filter."
)


def open_by_log_format(file: TraceFile) -> Table:
    tried = product(filter(None, [file, file.unprefixed]), readings(str(file.source.log_format)))
    file, text = max(tried, key=lambda pair: _fit(pair[0], parse_template(pair[1])))
    template = parse_template(text)
    fields = [part for part in template if isinstance(part, Field)]
    names = _with_labels(_names(fields), template)
    parts = find_parts(names)
    if not (parts.keys() & {"line", "target"} or "content" in file.source.columns):
        raise InputError(
            "workload.log_format has no URL, such as $request, $request_uri, %r or %U. Set "
            f"workload.columns.content to one of {', '.join(names)}."
        )
    if not (fit := _fit(file, template))[0]:
        raise InputError(_misfit(file, template, fit[1]))
    table = replace(open_by_pattern("log", _pattern(template) + "$", file), names=names)
    table = web.with_cleaned(table, range(len(names)), _with_plain_quotes)
    times = [name for name in _TIMES if name in names][:1]
    if times := times or [name for name in ("date", "time_of_day") if name in names]:
        table = web.with_role(table, "time", *times)
        written = fields[names.index(times[0])].written
        if order := re.search(r"%([de])\W%m|%m\W%[de]\W%[Yy]|%D", written):
            table = replace(table, day_first=bool(order[1]))
    if "status" not in parts and not file.source.filter:
        table.notes.append(warning(_NO_STATUS))
    table = as_web_log(table, parts)
    durations = [name for name in _DURATIONS if name in names]
    at_end = is_nginx(text) or any(name.startswith("end_") for name in times[:1])
    return replace(
        table,
        web_roles={**table.web_roles, "duration": durations[:1]},
        stamp="end" if at_end else "start",
    )


def _names(fields: list[Field]) -> list[str]:
    """Of fields with one name the first keeps it, except that Apache's final status comes first."""
    names = [field.name for field in fields]
    ranked = sorted(range(len(fields)), key=lambda at: ">" not in fields[at].written)
    owner = {names[at]: at for at in reversed(ranked)}
    return [name if owner[name] == at else f"column {at + 1}" for at, name in enumerate(names)]


def _with_labels(names: list[str], template: Template) -> list[str]:
    """A variable of the operator's own is known by its label, as in "cache_status":"$verdict"."""
    before = [text for text, part in pairwise(["", *template]) if isinstance(part, Field)]
    for at, text in enumerate(before):
        label = re.search(r'([\w.-]+)"? ?[:=] ?"?$', text) if isinstance(text, str) else None
        is_known = part_of(names[at]) or find_headers([names[at]]) or names[at].startswith("http_")
        if label and not (is_known or part_of(label[1])):
            names[at] = (
                label[1] if find_headers([label[1]]).keys() - find_headers(names) else names[at]
            )
    return names


def _pattern(template: Template, length: int | None = None) -> str:
    """The pattern of a line, or of its first `length` parts."""
    pattern, quotes = "^", 0
    for at, part in enumerate(template[:length]):
        if isinstance(part, Field):
            following = template[at + 1] if at + 1 < len(template) else " "
            pattern += f"(?P<f{at}>{_value(part, following, quotes % 2 == 1)})"
        else:
            quotes += part.count('"')
            # Lines are trimmed, so the blanks before empty values at their end are gone.
            pattern += "".join(f"(?:{c}|$)" if c in " \t" else re.escape(c) for c in part)
    return pattern


def _value(field: Field, following: str | Field, quoted: bool) -> str:
    known = (pattern for name, pattern in _PATTERNS.items() if re.fullmatch(name, field.name))
    if pattern := field.pattern or next(known, None):
        return pattern + "|" * quoted  # With escape=json, nginx writes nothing for no value.
    if isinstance(following, Field):  # As in $host$uri$is_args$args, the next begins with / or ?.
        return r'[^\s"?]*' if "uri" in field.name else r'[^\s"/?]*'
    if quoted:
        return r"(?:[^\\]|\\.)*?"
    if following[0] != " ":
        return ".*?"
    if field.name == "request":
        return r"\S+ \S+ HTTP/\S+|.*?"
    return _WORD + "|.*?" * bool(re.fullmatch(_WITH_SPACES, field.name))


def _fit(file: TraceFile, template: Template) -> tuple[int, int]:
    """How many of the first lines fit, and how many parts of the template the first one follows."""
    lines = pc.utf8_trim_whitespace(pa.array(file.lines, pa.string()))
    if fitting := pc.match_substring_regex(lines, _pattern(template) + "$").true_count:
        # A prefix could pass for a part of the first field, so the lines without it win a tie.
        return fitting, bool(file.prefix)
    starts = (_pattern(template, length + 1) for length in range(len(template)))
    return 0, sum(pc.match_substring_regex(lines[:1], start).true_count for start in starts)


def _misfit(file: TraceFile, template: Template, followed: int) -> str:
    number, line = file.sample[0]
    if 0 < followed < len(template) and isinstance(template[followed - 1], Field):
        followed -= 1  # The field may have matched only the start of its value.
    rest = "".join(p.written if isinstance(p, Field) else p for p in template[followed:])
    cause = f"stops fitting workload.log_format at {shorten(rest, 40)}"
    return (
        f"{file.path}, line {number}: {shorten(line, 100)} "
        f"{cause if rest else 'goes on after workload.log_format ends'}. Paste the format that "
        "wrote this log, or remove the key."
    )


def _with_plain_quotes(values: pa.Array) -> pa.Array:
    if not pc.match_substring(values, "\\").true_count:
        return values
    return pc.replace_substring_regex(values, r'\\"|\\x22', '"')
