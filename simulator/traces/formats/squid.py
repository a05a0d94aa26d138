"""Squid's native access log."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pyarrow.compute as pc

from simulator.support.notes import warning
from simulator.traces.formats import web
from simulator.traces.formats.line_pattern import matches_pattern, open_by_pattern
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Batch, Table

_LINE = (
    r"^\s*(?P<time>\d+(?:\.\d+)?)\s+(?P<elapsed>-?\d+)\s+(?P<host>\S+)\s+"
    r"(?P<result>[A-Z_]+)/(?P<status>\d{1,3})\s+(?P<bytes>\d+|-)\s+(?P<method>\S+)\s+(?P<url>\S+)"
)


def _open(file: TraceFile) -> Table:
    table = web.with_http_rules(open_by_pattern("squid", _LINE, file), "method", "status")
    url = table.names.index("url")

    def batches(wanted: list[int], numeric: set[int]) -> Iterator[Batch]:
        stripped = whole = 0
        for batch in table.batches(wanted, numeric):
            if url in wanted:
                ends = pc.ends_with(batch.columns[url], "?").true_count
                stripped += ends
                whole += pc.match_substring(batch.columns[url], "?").true_count - ends
            yield batch
        # Where queries are logged, a few URLs still end in a question mark.
        if stripped > whole:
            file.notes.append(
                warning(
                    f"Squid stripped the query from {stripped:,} URLs, so contents that "
                    "differ only in it are merged, and hit ratios are too high. Log with "
                    "`strip_query_terms off`."
                )
            )

    roles = {**table.web_roles, "cache_status": ["result"], "duration": ["elapsed"]}
    return replace(
        table, batches=batches, web_roles=roles, stamp="end", duration_units={"elapsed": "ms"}
    )


SQUID = FileFormat("squid", partial(matches_pattern, _LINE), _open)
