"""What a user waits for: whole processes beside libCacheSim's, and a first run."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from shutil import copytree
from typing import Any

from benchmarks.measure import ROOT, table
from benchmarks.processes import check_misses, duecache, in_turns, libcachesim
from benchmarks.zipf_file import CURVE, scenario_for, write_zipf

_PEERS = {"lru": "LRU", "sieve": "Sieve"}
_CURVES = ["lru", "sieve", "fifo", "clock"]


def _beside_peer(trace: Path, policy: str, repeats: int) -> list[str]:
    scenario = scenario_for(trace, policy, [10**9])
    ours, theirs = duecache(scenario, "--no-report"), libcachesim(trace, _PEERS[policy], 10**9)
    ours.run()  # compiles
    first, printed = theirs.run()
    check_misses(scenario, printed)
    mine, peers = in_turns(ours, theirs, repeats=repeats)
    peers = min(peers, first)
    return [
        f"{mine:.2f} s, {ours.watched().memory}",
        f"{peers:.2f} s, {theirs.watched().memory}",
        f"{peers / mine:.2f}×",
    ]


def _speeds(trace: Path) -> Iterator[list[Any]]:
    for requests, repeats in [(100_000, 7), (30_000_000, 3)]:
        write_zipf(trace, requests)
        for policy in _PEERS:
            yield [f"{requests:,}", f"`{policy}`", *_beside_peer(trace, policy, repeats)]
    scenario = scenario_for(trace, "lru", CURVE)
    curves = duecache(scenario, "--no-report", "--jobs", 2, "--set", f"policies={_CURVES}")
    run = curves.watched(0.1)
    yield [
        "30,000,000",
        "16 sizes × 4 policies, two jobs",
        f"{run.seconds:.0f} s, {run.memory}",
        "",
        "",
    ]


def _first_runs(folder: Path) -> Iterator[list[Any]]:
    copytree(ROOT / "scenarios", folder / "scenarios")
    for name in ("deadlines", "web_log"):
        scenario, empty = folder / "scenarios" / f"{name}.toml", tempfile.mkdtemp(dir=folder)
        command = duecache(scenario, NUMBA_CACHE_DIR=empty)
        yield [f"`{name}`", *(f"{command.run()[0]:.1f} s" for _ in range(2))]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        header = ["requests", "policy", "duecache", "libCacheSim", "our speed over its"]
        table(header, _speeds(folder / "zipf.oracleGeneral.bin"))
        table(["study", "first run", "second run"], _first_runs(folder))
