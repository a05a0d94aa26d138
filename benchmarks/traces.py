"""Loading a trace, from the file to a slotted instance, beside a bare parser of its format."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks import log_files
from benchmarks.measure import table
from benchmarks.processes import in_turns, python
from simulator.traces.export import write_table

_CSV = "pandas.read_csv(path)"
_SPACED = 'pandas.read_csv(path, sep=" ", header=None)'
_JSON = "pyarrow.json.read_json(path)"


def _write_csv(path: Path, rows: int, urls: bool) -> None:
    content = log_files.zipf_contents(rows)
    ids = pa.array(content)
    if urls:
        ids = pc.binary_join_element_wise("/media/files/", ids.cast(pa.string()), ".jpg", "")
    time = 1_700_000_000 + np.arange(rows) * 86_400 // rows
    with path.open("wb") as file:
        write_table(pa.table({"timestamp": time, "id": ids, "size": 1000 + content % 9973}), file)


def _log(line: str) -> Callable[[Path, int], None]:
    return partial(log_files.write_log, line=line)


_FILES: list[tuple[str, Callable[[Path, int], None], list[int], str]] = [
    ("CSV, integer ids", partial(_write_csv, urls=False), [1_000_000, 10_000_000], _CSV),
    ("CSV, URLs", partial(_write_csv, urls=True), [1_000_000, 10_000_000], _CSV),
    ("Common Log Format", _log(log_files.COMMON), [5_000_000], _SPACED),
    ("Combined Log Format", _log(log_files.COMBINED), [5_000_000], _SPACED),
    ("JSON lines: time, id, size", _log(log_files.PLAIN_JSON), [5_000_000], _JSON),
    ("JSON lines: nginx, 15 fields", _log(log_files.NGINX_JSON), [3_000_000], _JSON),
]


def _rows(path: Path) -> Iterator[list[Any]]:
    # Without a capacity, a log of hits and misses would be simulated to find the real cache's.
    scenario = {"workload": {"path": str(path)}, "cache": {"fraction": 0.1}}
    ours = python(f"import simulator; simulator.load_instance({scenario!r})")
    for name, write, lengths, call in _FILES:
        module = call.partition(".read_")[0]
        peer = python(f"import {module}; path = {str(path)!r}; {call}")
        for rows in lengths:
            write(path, rows)
            peak = ours.peak_gigabytes()  # This comes first, so that no timed run compiles.
            own, its = in_turns(ours, peer, repeats=2)
            figures = [f"{own:.2f} s", f"`{call}`", f"{its:.2f} s", f"{own / its:.2f}×"]
            yield [name, f"{rows:,}", *figures, f"{peak:.2f} GB"]


def main() -> None:
    header = ["file", "rows", "duecache", "peer", "its time", "our time over its", "our peak"]
    with tempfile.TemporaryDirectory() as folder:
        table(header, _rows(Path(folder, "trace")))
