"""Finding the parts of a request among fields that a server, or its operator, has named."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import pyarrow as pa
import pyarrow.compute as pc

from simulator.support.notes import warning
from simulator.traces.formats import web
from simulator.traces.formats.header_fields import plain
from simulator.traces.formats.shapes import DOMAIN, METHOD
from simulator.traces.table import Table, usual_roles
from simulator.traces.values.numbers import as_text

# Earlier names win. They are compared without case or punctuation, and may be nested in others.
_NAMES = {
    "time": "startutc startlocal edgestarttimestamp edgeendtimestamp msec timestamp ts timeiso8601 "
    "timelocal starttime datetime time timestampms xtimestamp gmttime localtime requesttime "
    "startusec startmsec reqtimesec",
    "host": "clientrequesthost requesthost vhost virtualhost xhostheader cshost httphost host "
    "reqhost urldomain authority requestaddr servername domain ssitename serveraddress "
    "sslservername httpxforwardedhost",
    "target": "clientrequesturi requesturi requesturl urloriginal urlfull csuri url uri csuristem "
    "csuripath uristem uripath requestpath clientrequestpath reqpath urlpath documenturi path",
    "line": "request requestline req",
    "query": "csuriquery uriquery clientrequestquery querystring requestquery urlquery "
    "querystr args query",
    "method": "clientrequestmethod requestmethod csmethod httpmethod reqmethod method "
    "httpverb requestverb verb",
    "status": "edgeresponsestatus downstreamstatus scstatus status statuscode responsestatus "
    "responsecode httpstatus httpstatuscode respstatus httpcode elbstatuscode code response",
    "size": "edgeresponsebodybytes edgeresponsebytes downstreamcontentsize responsebodylen "
    "bodybytessent responsebodybytes responsebodysize scbytes bytessent responsesize "
    "responsebytes responselength sentbytes bytesout size bytes sccontentlen "
    "respbodysize respbytes byteswritten",
}
_PART_OF = {name: part for part, names in _NAMES.items() for name in names.split()}
# Release 1.1 did not know these names, so its stored runs of logs that use them are stale.
_NEWER_NAMES = re.compile(
    r"serveraddress|sslservername|forwardedhost|urlpath|documenturi|requestverb|httpcode"
    r"|resp(status|bodysize|bytes)|byteswritten"
)
# Fields nested in these are about something other than the client's request and its answer.
_UNRELATED = re.compile(
    r"header|upstream|origin$|backend|tls|ssl|refer|agent|geo|log$|file|kubernetes|docker|error"
    r"|source|client|user|cache"
)
_CLIENT = re.compile(r"(remote|client|src)(addr|address|ip|host)?$|^(c?ip|idorigh)$")
# A prefix of the W3C's says whose field it is: the client's, the server's or a remote server's.
_PREFIX = re.compile(r"^(?:cs|sc|sr|rs|c|s|r|x)[-_]", re.IGNORECASE)
_ADDRESS = re.compile(r"[\d.]+|[\da-f]*:[\da-f]*:[\da-f:.]*")
_STATUS = r"\d{3}([.,]0+| \D.*)?|\d[.,]\d+[eE]\+?0?2|0"
_TIME_OF_DAY = r"\d\d?:\d\d:\d\d([.,]\d+)?"
_DAY = r"\d{4}[-/]\d\d[-/]\d\d|\d\d?[-/.](\d\d?|[A-Za-z]{3})[-/.]\d{4}"
_MOST_SITES_IN_A_SAMPLE = 20

Parts = dict[str, list[str]]
"""The names of the fields for each part of a request, best first."""


@lru_cache(maxsize=4096)
def part_of(name: str) -> tuple[str, tuple[int, int]] | None:
    """The part of a request that a field's name stands for, and its rank among such fields."""
    steps = name.split(".")
    for depth in range(len(steps)):
        known = plain("".join(steps[depth:]))
        if part := _PART_OF.get(known):
            if part == "size" and any(step.lower().startswith("req") for step in steps[:depth]):
                return None
            return part, (depth, _NAMES[part].split().index(known))
        if _UNRELATED.search(steps[depth].lower()):
            break
    return None


def key_pattern(part: str) -> str:
    """Matches the JSON keys that may stand for this part."""
    names = _NAMES[part].split()
    return "(?i:" + "|".join("[-_.]?".join(name) for name in names) + ")"


def find_parts(names: list[str], examples: Callable[[str], list[str]] = lambda name: []) -> Parts:
    """A field's `examples` of values must fit its name."""

    def values_of(name: str) -> list[str]:
        return [value for value in examples(name) if value not in ("", "-")]

    parts: Parts = {}
    for _, part, name in sorted((found[1], found[0], n) for n in names if (found := part_of(n))):
        part = _part_shown(part, values_of(name))
        if _fits(part, name, values_of(name), names):
            parts.setdefault(part, []).append(name)
    for name in names:  # The client's own fields are preferred, but any prefix will do.
        part = (part_of(_PREFIX.sub("", name)) or [""])[0]
        is_open = part in ("target", "query", "method", "status") and part not in parts
        if is_open and _PREFIX.match(name) and _fits(part, name, values_of(name), names):
            parts[part] = [name]
    # Beside a field of domains, one of addresses or of bare names is the server's own.
    if sites := [name for name in parts.get("host", []) if _mostly_match(values_of(name), DOMAIN)]:
        parts["host"] = sites if any(map(values_of, sites)) else parts["host"]
    date, time = (clock_field(names, word) for word in ("date", "time"))
    is_best = time and parts.get("time", [time])[0] == time
    if time and is_best and _mostly_match(values_of(time), r"\d\d?[:.]\d\d\b.*"):
        parts |= {"time": [time]} | ({"date": [date]} if date else {})

    def holding(pattern: str, candidates: list[str]) -> list[str]:
        return [n for n in candidates if values_of(n) and _mostly_match(values_of(n), pattern)]

    # Under other names, such as `day` and `log_time`, the two are known by their values.
    clocks = parts.get("time") or [name for name in names if "time" in name.lower()]
    if "date" not in parts and (clocks := holding(_TIME_OF_DAY, clocks[:1])):
        dates = holding(_DAY, [name for name in names if re.search("(?i)date|day", name)])
        parts |= {"time": clocks, "date": dates} if len(dates) == 1 else {}
    return parts


def clock_field(names: list[str], word: str) -> str | None:
    """The field that is called "date" or "time", perhaps with a prefix or a zone."""
    pattern = re.compile(rf"{word}([-_(]?(local|utc|gmt)\)?)?", re.IGNORECASE)
    return min((n for n in names if pattern.fullmatch(_PREFIX.sub("", n))), key=len, default=None)


def _part_shown(part: str, values: list[str]) -> str:
    """A field called `request` or `url` may hold the request line, its method or its URL."""
    shapes = {"line": rf"{METHOD} \S.*", "method": METHOD, "target": r"[/h]\S*"}
    if part in shapes and values:
        return next((one for one in shapes if _mostly_match(values, shapes[one])), part)
    return part


def _mostly_match(values: list[str], pattern: str) -> bool:
    return 2 * sum(bool(re.fullmatch(pattern, value)) for value in values) >= len(values)


def _fits(part: str, name: str, values: list[str], names: list[str]) -> bool:
    if part == "time" and plain(name).endswith("requesttime"):  # in nginx it is a duration
        return not _mostly_match(values, r"\d{1,8}(\.\d*)?")
    if part == "host" and name.lower() == "host":  # in Apache's logs it is the client
        hosts = set(values)
        clients = sum(bool(_ADDRESS.fullmatch(host)) for host in hosts) > 1
        named_elsewhere = any(_CLIENT.search(plain(other)) for other in names)
        return named_elsewhere or not (clients or len(hosts) > _MOST_SITES_IN_A_SAMPLE)
    shapes = {"line": r"[A-Z]+ \S.*", "status": _STATUS, "method": r"(?i)[a-z-]+"}
    return _mostly_match(values, shapes.get(part, r"(?s).*"))


def as_web_log(table: Table, parts: Parts) -> Table:
    """Gives a table its roles and rules. One without URLs stays as it is."""
    parts = dict(parts)
    if "line" in parts:
        table = _with_request_line(table, parts)
    if "target" not in parts:
        return table
    if any(_NEWER_NAMES.search(plain(name)) for names in parts.values() for name in names):
        table = replace(table, corrected=True)
    chosen = {}
    for part in ("target", "host", "query"):
        if part in parts:
            table, chosen[part] = web.with_first_set(table, parts[part])
    is_http = parts.keys() & {"method", "status", "host", "query"}
    usual = [table.names[at] for at in usual_roles(table.names).get("content", [])]
    if is_http or not usual:
        table = web.with_address(table, chosen.get("host"), chosen["target"], chosen.get("query"))
    if "date" in parts and "time" not in table.roles:
        table = web.with_role(table, "time", parts["date"][0], parts["time"][0])
        table = replace(table, corrected=True)
    for role in ("time", "size"):
        if role in parts and role not in table.roles:
            table = web.with_role(table, role, parts[role][0])
    if "time" not in table.roles and "requesttime" in map(plain, table.names):
        table = web.with_role(table, "time")
    if "query" not in parts and re.search("(stem|clientrequestpath)$", plain(parts["target"][0])):
        table.notes.append(
            warning(
                f"the log has no queries, so URLs with the same {parts['target'][0]} "
                "count as one content. Log the query too if it selects the content."
            )
        )
    method, status = (parts[part][0] if part in parts else None for part in ("method", "status"))
    if status:
        table = web.with_cleaned(table, [table.names.index(status)], _plain_statuses)
    return web.with_http_rules(table, method, status)


def _plain_statuses(cells: pa.Array) -> pa.Array:
    """Spreadsheets write 200.0 or 2.00E+02, and some servers add the reason."""
    if pa.types.is_integer(cells.type):
        return cells
    coded = as_text(cells).dictionary_encode()
    codes = [
        f"{float(text.split()[0].replace(',', '.')):03.0f}" if re.fullmatch(_STATUS, text) else text
        for text in coded.dictionary.to_pylist()
    ]
    return pa.array(codes, pa.string()).take(coded.indices)


def _with_request_line(table: Table, parts: Parts) -> Table:
    """Cuts the method and URL out of "GET /a HTTP/1.1" where needed, and adds them to `parts`."""
    line = parts["line"][0]
    # nginx's $uri is rewritten and has no query, so the line itself is better.
    if "target" in parts and not plain(parts["target"][0]).endswith(("requesturi", "url")):
        del parts["target"]
    for part, name, pattern in [
        ("method", "method", r"^ *(?P<part>[A-Za-z]+) "),
        ("target", "url", r"^ *[A-Za-z]+ +(?P<part>.*?)(?: +HTTP/[0-9.]+)? *$"),
    ]:
        if part not in parts:
            parts[part] = [f"{line} {name}" if name in table.names else name]
            table = web.with_column(table, parts[part][0], [line], partial(_extract, pattern))
    return table


def _extract(pattern: str, text: pa.Array) -> pa.Array:
    return pc.struct_field(pc.extract_regex(text, pattern), 0).fill_null("")
