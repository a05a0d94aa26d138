"""A billion requests beside libCacheSim, and the memory of runs that wait, expire and cut chunks.

It needs 50 GB of disk.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.measure import table
from benchmarks.processes import check_misses, duecache, libcachesim
from benchmarks.zipf_file import scenario_for, write_zipf

_CAPACITY = 10**9
_FEATURES = {
    "waiting a second": ["workload.deadline=1", "policies=[{name='lru',wait=true}]"],
    "lifetimes": ["workload.lifetime=3600", "cache.like='varnish'"],
    "chunks": ["cache.chunk=32768"],
}


def _growth(trace: Path) -> Iterator[list[Any]]:
    scenario = scenario_for(trace, "lru", [_CAPACITY])
    for requests in (6_000_000, 60_000_000):
        write_zipf(trace, requests)
        cells = []
        for keys in _FEATURES.values():
            command = duecache(scenario, "--no-report", *(f"--set={key}" for key in keys))
            if requests < 10**7:
                command.run()  # compiles
            run = command.watched(0.05)
            cells.append(f"{run.seconds:.0f} s, {run.memory}")
        yield [f"{requests:,}", *cells]


def _billion(trace: Path) -> Iterator[list[Any]]:
    scenario = scenario_for(write_zipf(trace, 6_000_000), "lru", [_CAPACITY])
    (command := duecache(scenario, "--no-report")).run()  # compiles
    write_zipf(trace, 10**9)
    theirs, ours = libcachesim(trace, "LRU", _CAPACITY).watched(5), command.watched(0.2)
    check_misses(scenario, theirs.printed)
    cells = [f"{run.seconds:.0f} s, {run.memory}" for run in (ours, theirs)]
    yield [*cells, f"{theirs.seconds / ours.seconds:.2f}×"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "zipf.oracleGeneral.bin")
        table(["requests", *_FEATURES], _growth(trace))
        table(["duecache", "libCacheSim", "our speed over its"], _billion(trace))
