"""What syslog and container runtimes put around each line of a server's log."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.traces.files.streams import TextBlock
from simulator.traces.formats.json_values import read_columns

_ISO = r"\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[-+][\d:]+)?"
_DOCKER_JSON = r'\{"log":".*"stream":"std'
# Shippers' prefixes vary too much to list. One with a URL would be part of the log itself.
_BEFORE_JSON = r'(?:[^{"/\n]|[\w\]]/)*[\s:](\{\s*".*\}\s*)$'
_PREFIXES = [
    rf"<\d+>1 {_ISO} \S+ \S+ \S+ \S+ (?:-|(?:\[[^\]]*\])+) ",  # RFC 5424
    rf"(?:<\d+>)?(?:[A-Z][a-z]{{2}} +\d\d? [\d:.]+|{_ISO}) (?:\S+ )?[A-Za-z(][^\s:]*: ",  # RFC 3164
    rf"{_ISO} std(?:out|err) [FP] ",  # Kubernetes' files
    rf"(?:[\w.-]+(?:[-_]\d+ +|  +)\| |\[pod/\S+\] )(?:{_ISO} )?",  # docker compose and kubectl
    _DOCKER_JSON,
    rf"{_ISO} ",  # docker logs --timestamps
]


def find_prefix(lines: list[str]) -> str | None:
    """The pattern of the prefix that most of these lines have."""
    if lines and all(re.match(_BEFORE_JSON, line) for line in lines):
        return _BEFORE_JSON
    for prefix in _PREFIXES:
        if 2 * sum(bool(re.match(prefix, line[:2000])) for line in lines) > len(lines):
            return prefix
    return None


def without_prefix(prefix: str, block: TextBlock) -> TextBlock:
    """Each line keeps its number, and one that lacks the prefix stays as it is."""
    lines = block.lines()
    if prefix == _DOCKER_JSON:
        columns, valid = read_columns(lines, {("log",): str})
        inner = columns["log",].take(pa.array(np.cumsum(valid) - 1, mask=~valid))
        lines = pc.coalesce(pc.replace_substring_regex(inner, r"[\r\n]", ""), lines)
        lines = pc.binary_join_element_wise(pc.utf8_rtrim(lines, "\n"), "\n", "")
    else:
        kept = r"\1" if prefix == _BEFORE_JSON else ""
        lines = pc.replace_substring_regex(lines, f"^{prefix}", kept, max_replacements=1)
    data = lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()].to_pybytes()
    return TextBlock(data, block.count, block.first_line)
