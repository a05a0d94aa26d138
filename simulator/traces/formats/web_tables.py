"""Logs of HTTP requests that were saved as CSV, Excel or Parquet, or that come as a DataFrame."""

import re
from dataclasses import replace
from functools import cache

from simulator.traces.formats.header_fields import plain
from simulator.traces.formats.shapes import SHAPES
from simulator.traces.formats.unread_fields import about_unread_fields
from simulator.traces.formats.web_fields import as_web_log, find_parts
from simulator.traces.options import Source
from simulator.traces.table import Table, find_columns, first_cells

TABLES = ("csv", "excel", "parquet", "DataFrame")
_SERVERS_OWN = r"cs.*|clientrequest.*|request(uri|path)"


def with_web_rules(table: Table, source: Source) -> Table:
    """Reads the table as a log if it is one. A scenario that names the content means just that."""
    if table.format not in TABLES or source.columns.keys() & {"content", "size"}:
        return table
    has_ids = find_columns(table.names, {"content": "content contentid objid objectid"})
    if has_ids or not find_parts(table.names).keys() & {"target", "line"}:
        return table
    examples = cache(lambda name: first_cells(table, table.names.index(name)))
    parts = find_parts(table.names, examples)
    urls = parts.get("target", [])
    is_own = any(re.fullmatch(_SERVERS_OWN, plain(name)) for name in urls)
    has_urls = any(re.match(SHAPES["target"], cell) for name in urls for cell in examples(name))
    # Research tables, such as NASA's, head the status `response`, and every row of them counts.
    is_research = list(map(plain, parts.get("status", []))) == ["response"]
    is_http = (
        "status" in parts
        or "query" in parts
        or any("GET" in map(str.upper, examples(name)) for name in parts.get("method", []))
    )
    has_lines = any(map(examples, parts.get("line", [])))
    if is_own or has_lines or (has_urls and is_http and not is_research):
        # Tables without a head, such as Parquet, would have to be read once for each column.
        if table.head and not source.filter:
            table.notes.extend(about_unread_fields({n: examples(n) for n in table.names}, parts))
        return replace(as_web_log(table, parts), corrected=True)
    return table
