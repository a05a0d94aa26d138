"""Telling columns that have no names by what their cells look like."""

import re
from collections import Counter
from collections.abc import Sequence

ADDRESS = r"(?:\d{1,3}(?:\.\d{1,3}){3}|[\dA-Fa-f]*:[\dA-Fa-f]*:[\dA-Fa-f:.]+)"
DOMAIN = r"(?:[\w*-]+\.)+[A-Za-z][\w-]*(?::\d+)?"
METHOD = r"(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|PURGE|CONNECT|TRACE|PROPFIND)"
DATE = (
    r"(?:\d{4}[-/]\d\d[-/]\d\d|\d\d?[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{4})[T: ]\d\d:\d\d:\d\d"
    r"(?:[.,]\d+)?(?:Z| ?[-+]\d\d:?\d\d| UTC| GMT)?"
)
SHAPES = {
    "time": rf"{DATE}|1\d{{9}}(?:\.\d+|\d{{3}}|\d{{6}}|\d{{9}})?",
    "line": rf" *{METHOD} +\S.*",
    "method": METHOD,
    "target": r"(?:https?:/)?/.*",
    "status": r"20[0-6]|30[1-478]|4[0-4]\d|499|50[0-4]|000",
    "size": r"\d+",
    "client": rf"{ADDRESS}(?:, {ADDRESS})*",
    "host": DOMAIN,
}


def columns_by_shape(rows: Sequence[Sequence[str]]) -> dict[str, int]:
    """The position of each part of a request that these rows show beyond doubt."""
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    columns = list(zip(*(row[:width] for row in rows if len(row) >= width), strict=True))
    fitting = {
        part: [at for at, cells in enumerate(columns) if _has_shape(cells, part)] for part in SHAPES
    }
    found = {part: fitting[part][0] for part in SHAPES if fitting[part] and part != "size"}
    if "line" in found:
        found = {part: at for part, at in found.items() if part not in ("target", "method")}
    elif len(urls := fitting["target"]) > 1:
        # The others are referrers, which are never bare paths and never follow the method.
        own = [at for at in urls if columns[at][0][:1] == "/" or at - 1 == found.get("method")]
        del found["target"]
        found |= {"target": own[0]} if own else {}
    if "client" not in found:  # A name could then be the client's.
        found.pop("host", None)
    request = found.get("line", found.get("target"))
    if request is None:
        return {part: at for part, at in found.items() if part == "time"}
    if "status" in found:
        # The port 443 also has the shape of a status, but its column never holds 200.
        found["status"] = min(
            fitting["status"],
            key=lambda at: ("200" not in columns[at], at < request, abs(at - request)),
        )
    numbers = [at for at in fitting["size"] if at not in (*fitting["time"], found.get("status"))]
    statuses = columns[found["status"]] if "status" in found else ["200"] * len(columns[0])
    sizes = [at for at in numbers if follows_url(columns[at], columns[request], statuses)]
    # As in the Common Log Format, a size usually follows the status.
    beside = found.get("status", -2) + 1
    if beside in sizes or (beside in numbers and not sizes):
        sizes = [beside]
    return found | ({"size": sizes[0]} if len(sizes) == 1 else {})


def _has_shape(cells: Sequence[str], part: str) -> bool:
    filled = [cell for cell in cells if cell not in ("", "-")]
    matching = sum(bool(re.fullmatch(SHAPES[part], cell[:2000])) for cell in filled)
    return matching >= 0.9 * (len(filled) if part == "size" else len(cells)) > 0


def follows_url(cells: Sequence[str], urls: Sequence[str], statuses: Sequence[str]) -> bool:
    """Whether the numbers differ between URLs, and mostly repeat when a URL does."""
    pairs = [(u, c) for u, c, status in zip(urls, cells, statuses, strict=True) if status == "200"]
    repeats = len(pairs) - len(dict(pairs))
    return len({c for _, c in pairs}) > 1 and len(pairs) - len(set(pairs)) >= 0.8 * repeats > 0
