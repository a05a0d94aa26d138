"""The Common and Combined Log Formats, with or without a virtual host in front."""

import re
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from simulator.traces.formats import web
from simulator.traces.formats.further_fields import with_further_fields
from simulator.traces.formats.line_pattern import REQUEST_LINE, matches_pattern, open_by_pattern
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table

_FROM_TIME = (
    rf"\[(?P<time>[^\]]+)\]\s+{REQUEST_LINE}\s+(?P<status>\d{{3}}|-)\s+(?P<bytes>\d+|-)"
    r"(?:\s+(?P<rest>.*)|$)"
)
_LINE = r"^\s*(?P<host>\S+)\s+\S+\s+[^\[\s][^\[]*" + _FROM_TIME
_SITE = r"(?:[\w.*-]*[A-Za-z_][\w.-]*(?::\d+)?|[\d.]+:\d+)"
_CLIENT = r"(?:[\w-]+(?:\.[\w-]+)+|[\dA-Fa-f]*:[\dA-Fa-f:.]+|localhost),?"
# Such a line has a site and then the three fields of a plain line, which start with an address.
_SITE_FIRST = rf"^\s*{_SITE}\s+{_CLIENT}\s+[^\[\s]+\s+[^\[\s]"
_LINE_WITH_CLIENT = (
    rf"^\s*(?P<host>\S+)\s+(?:(?P<client>{_CLIENT})\s+[^\[\s]+|\S+)\s+[^\[\s][^\[]*{_FROM_TIME}"
)


def _open(file: TraceFile) -> Table:
    table = open_by_pattern("clf", _LINE, file)
    if any(re.match(_SITE_FIRST, line[:2000]) for line in file.lines):
        table = open_by_pattern(
            "clf", _LINE_WITH_CLIENT, file, [*table.names[:-1], "client", "rest"]
        )
        table = web.with_column(table, "host + url", ["host", "client", "url"], _address)
        table = web.with_role(table, "content", "host + url")
    found = (re.match(_LINE, line[:2000]) for line in file.lines)
    examples = [match["rest"] or "" for match in found if match]
    return with_further_fields(web.with_http_rules(table, "method", "status"), "rest", examples)


def _address(host: pa.Array, client: pa.Array, url: pa.Array) -> pa.Array:
    """Joins the site and the URL. In lines without a site, `host` is the client and is left out."""
    return web.address(pc.if_else(pc.equal(client, ""), "", host), url, None)


CLF = FileFormat("clf", partial(matches_pattern, _LINE), _open)
