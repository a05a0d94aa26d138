"""The Common and Combined Log Formats, with whatever operators put before and after them."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from simulator.support.notes import Note, warning
from simulator.traces.formats import web
from simulator.traces.formats.further_fields import shows_further_fields, with_further_fields
from simulator.traces.formats.line_pattern import REQUEST_LINE, matches_pattern, open_by_pattern
from simulator.traces.formats.line_template import Step
from simulator.traces.formats.shapes import ADDRESS, DOMAIN, follows_url
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table

_COLUMNS = ["host", "time", "method", "url", "status", "bytes"]
_FROM_TIME = (
    rf"\[(?P<time>[^\]]+)\]\s+{REQUEST_LINE}\s+(?P<status>\d{{3}}|-)\s+(?P<bytes>\d+|-)"
    r"(?:\s+(?P<rest>.*)|$)"
)
_START = r"^\s*(?:\[[\w.-]+\]\s+)?"  # lancache starts each line with a tag.
_HOST = r"(?P<host>\S+)\s+"
_LINE = rf"{_START}{_HOST}[^\[]*{_FROM_TIME}"
_STANDARD_LINE = rf'^\s*\S+\s+\S+\s+[^\[\s][^\[]*(?=[^"]*"\S){_FROM_TIME}'
# A quoted site or method after the time would pass for the start of a garbled request line.
_QUOTED_WORD_FIRST = r'[^"]*\]\s+"[^"\s]*"\s+"'
_SITE = r"(?:[\w.*-]*[A-Za-z_][\w.-]*(?::\d+)?|[\d.]+:\d+)"
_CLIENT = r"(?:[\w-]+(?:\.[\w-]+)+|[\dA-Fa-f]*:[\dA-Fa-f:.]+|localhost),?"
_WORD = r"[^\[\s]+\s+"
# Each way to log a site before the time has a sign, and a pattern that also fits lines without one.
_WITH_SITE = {
    rf"{DOMAIN}\s+(?:{_WORD})*?{ADDRESS},?\s": rf"(?:(?:{_WORD})*?(?P<client>{ADDRESS}),?\s)?",
    rf"{_SITE}\s+{_CLIENT}\s+{_WORD}[^\[\s]": rf"(?:(?P<client>{_CLIENT})\s+{_WORD}[^\[\s])?",
    # The third word is left alone, since a user's name can look like a domain.
    rf"{ADDRESS}\s+{DOMAIN}\s+{_WORD}": rf"(?:(?P<site>{_SITE})\s)?",
    rf"{ADDRESS}\s+\S+\s+-\s+{DOMAIN}\s": rf"(?:{_WORD}{_WORD}(?P<site>{_SITE})\s)?",
}
# A name followed by only a port is a site's.
_FILE_NAME = r"[^\s:]*(?:/|[._-]log)[^\s:]*:(?!\d+\s)"
_PLAIN = "[!-Z^-~]"
# Most lines of a standard log fit these steps, which read them just as the pattern does.
_USUAL_LINE = [
    ("host", Step("", _PLAIN)),
    ("", Step(" ", _PLAIN)),
    ("", Step(" ", _PLAIN)),
    ("time", Step(" [", _PLAIN)),
    ("time", Step(" ", _PLAIN)),
    ("method", Step('] "', "[A-Z]")),
    ("url", Step(" ", "[!#-~]")),
    ("", Step(" HTTP/", "[0-9.]")),
    ("status", Step('" ', "[0-9]", shortest=3, longest=3)),
    ("bytes", Step(" ", "[0-9]", alone="-")),
    ("rest", Step(" ", ".", first="[!-~]", optional=True)),
]


def is_standard(file: TraceFile) -> bool:
    """Whether the lines have the three words before the time that the format prescribes."""
    return matches_pattern(_STANDARD_LINE, file)


def _open(file: TraceFile) -> Table:
    lines = [line[:2000] for line in file.lines]
    signs = {sign: sum(bool(re.match(_START + sign, x)) for x in lines) for sign in _WITH_SITE}
    front = _WITH_SITE[max(signs, key=signs.__getitem__)] if any(signs.values()) else ""
    template = None
    if not front and is_standard(file):  # A line with fewer words has then been cut.
        front, template = r"\S+\s+[^\[\s]", _USUAL_LINE
    pattern = rf"{_START}{_HOST}{front}[^\[]*{_FROM_TIME}"
    found = [match for line in lines if (match := re.match(pattern, line))]
    examples = [match["rest"] or "" for match in found]
    unread = [m.string[m.end("host") : m.start("time")] + f" {m['rest'] or ''}" for m in found]
    notes = [] if any(signs.values()) else _about_other_names(unread)
    notes += _about_file_names(lines)
    if shows_further_fields([match.string[: match.start("time")] for match in found]):
        pattern = f"^(?P<rest>{pattern[1:].replace('?P<rest>', '?:')})"
        examples, template = lines, None
    further = re.findall(r"\?P<(\w+)>", front)
    table = open_by_pattern("clf", pattern, file, [*_COLUMNS, *further, "rest"], template)
    table.notes.extend(notes + _about_sizes(found) * ("size" not in file.source.columns))
    if further == ["site"]:
        table = web.with_address(table, "site", "url", None)
    elif further:
        table = web.with_column(table, "host + url", ["host", "client", "url"], _address)
        table = web.with_role(table, "content", "host + url")
    return with_further_fields(web.with_http_rules(table, "method", "status"), "rest", examples)


def _address(host: pa.Array, client: pa.Array, url: pa.Array) -> pa.Array:
    """Joins the site and the URL. In lines without a site, `host` is the client and is left out."""
    return web.address(pc.if_else(pc.equal(client, ""), "", host), url, None)


def _about_other_names(rests: list[str]) -> list[Note]:
    """A name elsewhere in the line could be that of a site, but also that of a server or a user."""
    words = (word for rest in rests for word in re.findall(r'"[^"]*"|\S+', rest))
    fields = [re.sub(r"^\w+=", "", word).strip('"') for word in words]
    names = sorted({field for field in fields if re.fullmatch(DOMAIN, field)})
    if len(names) < 2 or sum(map(fields.count, names)) < len(rests):
        return []
    return [
        warning(
            f"names such as {names[0]} and {names[1]} are not read. If they are sites, equal "
            "paths on them count as one content; set workload.log_format to keep them apart."
        )
    ]


def _about_file_names(lines: list[str]) -> list[Note]:
    """grep lists its files one after the other, so the first lines may show only one name."""
    if not (lines and all(re.match(_FILE_NAME, line) for line in lines)):
        return []
    return [
        warning(
            "each line starts with a file's name, as grep writes it. If the files are of "
            "different sites, equal paths on them count as one content; set workload.log_format, "
            "with '$host:' in front, to keep them apart."
        )
    ]


def _about_sizes(lines: list[re.Match[str]]) -> list[Note]:
    """Operators put $request_length or $upstream_status where the format has the size."""
    urls, statuses, sizes = ([line[name] for line in lines] for name in ("url", "status", "bytes"))
    following = [(line["rest"] or "").partition(" ")[0] for line in lines]
    is_better = all(map(str.isdecimal, following)) and follows_url(following, urls, statuses)
    if not is_better or follows_url(sizes, urls, statuses):
        return []
    return [
        warning(
            "the number after the status is taken as the size, but the next one looks more like "
            "it. If that is the size, set workload.log_format."
        )
    ]


def _recognises(file: TraceFile) -> bool:
    return matches_pattern(_LINE, file) and not matches_pattern(_QUOTED_WORD_FIRST, file)


CLF = FileFormat("clf", _recognises, _open)
