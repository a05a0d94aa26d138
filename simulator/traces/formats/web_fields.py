"""Finding the parts of a request among fields that a server, or its operator, has named."""

import re
from collections.abc import Callable
from functools import lru_cache, partial

import pyarrow as pa
import pyarrow.compute as pc

from simulator.support.notes import warning
from simulator.traces.formats import web
from simulator.traces.formats.header_fields import plain
from simulator.traces.table import Table, usual_roles

# Earlier names win. They are compared without case or punctuation, and may be nested in others.
_NAMES = {
    "time": "startutc startlocal edgestarttimestamp edgeendtimestamp msec timestamp ts timeiso8601 "
    "timelocal starttime datetime time timestampms xtimestamp gmttime localtime requesttime "
    "startusec startmsec",
    "host": "clientrequesthost requesthost vhost virtualhost xhostheader cshost host httphost "
    "reqhost urldomain authority requestaddr servername domain ssitename",
    "target": "clientrequesturi requesturi requesturl urloriginal urlfull csuri url uri csuristem "
    "csuripath uristem uripath requestpath clientrequestpath reqpath path",
    "line": "request requestline",
    "query": "csuriquery uriquery clientrequestquery querystring requestquery urlquery args query",
    "method": "clientrequestmethod requestmethod csmethod httpmethod reqmethod method verb",
    "status": "edgeresponsestatus downstreamstatus scstatus status statuscode responsestatus "
    "responsecode httpstatus httpstatuscode code response",
    "size": "edgeresponsebodybytes edgeresponsebytes downstreamcontentsize responsebodylen "
    "bodybytessent responsebodybytes responsebodysize scbytes bytessent responsesize "
    "responsebytes responselength sentbytes bytesout size bytes sccontentlen",
}
_PART_OF = {name: part for part, names in _NAMES.items() for name in names.split()}
# Fields nested in these are about something other than the client's request and its answer.
_UNRELATED = re.compile(
    r"header|upstream|origin$|backend|tls|ssl|refer|agent|geo|log$|file|kubernetes|docker|error"
    r"|source|client|user|cache"
)
_CLIENT = re.compile(r"(remote|client|src)(addr|address|ip|host)?$|^(c?ip|idorigh)$")
_ADDRESS = re.compile(r"[\d.]+|[\da-f]*:[\da-f]*:[\da-f:.]*")
_MOST_SITES_IN_A_SAMPLE = 20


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


def find_parts(
    names: list[str], examples: Callable[[str], list[str]] = lambda name: []
) -> dict[str, list[str]]:
    """The fields for each part, best first. A field's `examples` of values must fit its name."""
    ranked = sorted((found[1], found[0], name) for name in names if (found := part_of(name)))
    parts: dict[str, list[str]] = {}
    for _, part, name in ranked:
        values = [value for value in examples(name) if value not in ("", "-")]
        if part == "line" and _mostly_match(values, r"[/h]\S*") and values:
            part = "target"
        if _fits(part, name, values, names):
            parts.setdefault(part, []).append(name)
    return parts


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
    shapes = {"line": r"[A-Z]+ \S.*", "status": r"\d{3}(\.0)?|0", "method": r"(?i)[a-z-]+"}
    return _mostly_match(values, shapes.get(part, r"(?s).*"))


def as_web_log(table: Table, parts: dict[str, list[str]]) -> Table:
    """Gives a table its roles and rules. One without URLs stays as it is."""
    parts = dict(parts)
    if "line" in parts:
        table = _with_request_line(table, parts)
    if "target" not in parts:
        return table
    chosen = {}
    for part in ("target", "host", "query"):
        if part in parts:
            table, chosen[part] = web.with_first_set(table, parts[part])
    is_http = parts.keys() & {"method", "status", "host", "query"}
    usual = [table.names[at] for at in usual_roles(table.names).get("content", [])]
    if is_http or not usual:
        table = web.with_address(table, chosen.get("host"), chosen["target"], chosen.get("query"))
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
    return web.with_http_rules(table, method, status)


def _with_request_line(table: Table, parts: dict[str, list[str]]) -> Table:
    """Cuts the method and URL out of "GET /a HTTP/1.1" where needed, and adds them to `parts`."""
    line = parts["line"][0]
    # nginx's $uri is rewritten and has no query, so the line itself is better.
    if "target" in parts and not plain(parts["target"][0]).endswith(("requesturi", "url")):
        del parts["target"]
    for part, name, pattern in [
        ("method", "method", r"^(?P<part>[A-Za-z]+) "),
        ("target", "url", r"^[A-Za-z]+ +(?P<part>.*?)(?: +HTTP/[0-9.]+)?$"),
    ]:
        if part not in parts:
            parts[part] = [f"{line} {name}" if name in table.names else name]
            table = web.with_column(table, parts[part][0], [line], partial(_extract, pattern))
    return table


def _extract(pattern: str, text: pa.Array) -> pa.Array:
    return pc.struct_field(pc.extract_regex(text, pattern), 0).fill_null("")
