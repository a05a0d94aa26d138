"""A day of Zipf requests, written as a web server logs them or as plain JSON lines."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

COMMON = '$client - - [$date +0000] "$method $url HTTP/1.1" $status $sent'
COMBINED = COMMON + ' "$referrer" "$agent"'
PLAIN_JSON = '{"timestamp":$second,"id":$content,"size":$size}'
NGINX_JSON = (
    '{"msec":"$second.$millis","request_time":"0.$took","request_method":"$method",'
    '"request_uri":"$url","status":"$status","body_bytes_sent":"$sent",'
    '"upstream_cache_status":"$cached","cache_control":"max-age=86400",'
    '"last_modified":"Tue, 01 Aug 2023 00:00:00 GMT","range":"","content_range":"",'
    '"upstream_content_length":"$size","upstream_status":"$status",'
    '"upstream_bytes_received":"$sent","upstream_response_time":"0.$took"}'
)

_START, _DAY = 1_700_000_000, 86_400
_FOLDERS = ["/images/products/", "/static/js/chunks/", "/news/2023/11/", "/media/video/segments/"]
_ENDINGS = ["-large.jpg", ".min.js?v=4f2a9c", "/index.html", "_1080p.ts", "/thumbnail.webp"]
_AGENTS = [
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) "
    "Chrome/119.0.0.0 Safari/537.36",
    "Mozilla/5.0 (X11; Linux x86_64; rv:109.0) Gecko/20100101 Firefox/119.0",
    "curl/8.4.0",
]


def zipf_contents(rows: int) -> np.ndarray:
    """The content of each request, out of a tenth as many."""
    rng = np.random.default_rng(1)
    law = np.cumsum(np.arange(1, rows // 10 + 1) ** -0.9)
    return rng.permutation(len(law))[np.searchsorted(law, rng.random(rows) * law[-1])]


def write_log(path: Path, rows: int, line: str) -> None:
    """Writes `line` for each request, with a value in place of each `$name`."""
    rng, content = np.random.default_rng(2), zipf_contents(rows)
    pieces = re.split(r"\$(\w+)", line + "\n")
    with path.open("wb") as file:
        for some in np.array_split(np.arange(rows), rows // 250_000 + 1):
            fields = _fields(content[some], _START + some * _DAY / rows, rng)
            lines = _joined(*(fields[p] if at % 2 else p for at, p in enumerate(pieces)))
            file.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])


def _fields(content: np.ndarray, time: np.ndarray, rng: np.random.Generator) -> dict[str, object]:
    def drawn(values: list[str], shares: list[float]) -> pa.Array:
        return pa.array(values).take(rng.choice(len(values), len(content), p=shares))

    def numbers(stop: int) -> np.ndarray:
        return rng.integers(stop, size=len(content))

    def three_digits(values: np.ndarray) -> pa.Array:
        return pc.utf8_lpad(_joined(values), 3, "0")

    # A server writes a line as its reply ends, so the times are slightly out of order.
    time = time - rng.exponential(0.3, len(time))
    second, size = time.astype(np.int64), 1000 + content % 9973
    seconds = pa.array(second, pa.timestamp("s")).dictionary_encode()
    status = rng.choice([200, 304, 404, 302], len(content), p=[0.86, 0.1, 0.03, 0.01])
    folder, ending = (pa.array(parts).take(content % len(parts)) for parts in (_FOLDERS, _ENDINGS))
    return {
        "content": content,
        "size": size,
        "second": second,
        "millis": three_digits((time % 1 * 1000).astype(np.int64)),
        "took": three_digits(numbers(300)),
        "date": pc.strftime(seconds.dictionary, "%d/%b/%Y:%H:%M:%S").take(seconds.indices),
        "client": _joined("10.", numbers(4), ".", numbers(100), ".", numbers(250)),
        "method": drawn(["GET", "POST", "HEAD"], [0.97, 0.02, 0.01]),
        "url": _joined(folder, content, ending),
        "status": status,
        "sent": np.select([status == 200, status == 304], [size, 0], 153),
        "cached": drawn(["HIT", "MISS"], [0.7, 0.3]),
        "referrer": _joined("https://www.example.org/page/", numbers(5000)),
        "agent": drawn(_AGENTS, [0.6, 0.3, 0.1]),
    }


def _joined(*parts: object) -> pa.Array:
    texts = (part if isinstance(part, str) else pa.array(part).cast(pa.string()) for part in parts)
    return pc.binary_join_element_wise(*texts, "")
