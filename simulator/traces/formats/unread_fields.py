"""Warnings about fields of a log that are not read, but look as if they would change its counts."""

import re
from collections.abc import Mapping, Sequence

from simulator.support.notes import Note, warning
from simulator.traces.formats.shapes import DOMAIN, SHAPES
from simulator.traces.formats.web_fields import Parts

_NO_SITE = re.compile(r"(?i)upstream|origin|backend|refer|user|client|remote|logger|file")
_QUERY = r"\??[\w.%-]+=\S*"


def about_unread_fields(examples: Mapping[str, Sequence[str]], parts: Parts) -> list[Note]:
    """`examples` has the first values of each field, in the log's order."""
    if not parts.keys() & {"target", "line"}:
        return []
    values = {name: set(cells) - {"", "-"} for name, cells in examples.items()}
    read = {name for part, names in parts.items() if part != "host" for name in names}
    urls = [url for name in parts.get("target", parts.get("line", [])) for url in values[name]]
    sites = values[parts["host"][0]] if "host" in parts else set()

    def holding(pattern: str, names: Sequence[str], fewest: int) -> list[str]:
        unread = (name for name in names if name not in read and len(values[name]) >= fewest)
        return [name for name in unread if all(re.fullmatch(pattern, v) for v in values[name])]

    notes = []
    # Beside a field for the site, only one that is also named like a site raises a doubt.
    rivals = parts.get("host") or [name for name in values if not _NO_SITE.search(name)]
    for name in holding(rf"\{{?{DOMAIN}\}}?", rivals, 2)[:2]:
        if sites.isdisjoint(values[name]) and not any("://" in url for url in urls):
            notes.append(_merged(name, "the site"))
    if "target" in parts and "query" not in parts and not any("?" in url for url in urls):
        following = list(values)[list(values).index(parts["target"][0]) + 1 :][:1]
        notes += [_merged(name, "the query") for name in holding(_QUERY, following, 2)]
    if "status" not in parts:
        notes += [
            warning(
                f"'{name}' looks like the status, but errors count as requests. Consider "
                f'workload.filter."{name}" = [200, 206, 304].'
            )
            for name in holding(SHAPES["status"], list(values), 2)
            if "200" in values[name]
        ]
    return notes


def _merged(name: str, part: str) -> Note:
    return warning(
        f"'{name}' looks like {part}, but does not keep contents apart. If it should, list it "
        "with the URL in workload.columns.content, or set workload.log_format."
    )
