"""The eviction policies beside libCacheSim, from the same file to the result; and PBC and RBC."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import libcachesim
import numpy as np
import pandas as pd

import simulator
from benchmarks.measure import TRACES, run, table
from benchmarks.processes import duecache, in_turns
from benchmarks.processes import libcachesim as peer_command
from benchmarks.zipf_file import RECORD, scenario_for, write_zipf

PEERS = {
    "lru": "LRU",
    "fifo": "FIFO",
    "clock": "Clock",
    "sieve": "Sieve",
    "s3fifo": "S3FIFO",
    "lfu": "LFU",
    "random": "Random",
    "arc": "ARC",
    "gdsf": "GDSF",
    "wtinylfu": "WTinyLFU",
    "lirs": "LIRS",
    "2q": "TwoQ",
    "slru": "SLRU",
    "lru_k": "LRUK",
    "lhd": "LHD",
    "hyperbolic": "Hyperbolic",
    "lecar": "LeCaR",
    "belady": "Belady",
}
_SAMPLES = {
    "nasa_1995-08-01.tsv.gz": {"1 MB": 10**6, "10 MB": 10**7, "50 MB": 5 * 10**7},
    "cloudphysics.oracleGeneral.bin.zst": {
        "10 MB": 10**7,
        "100 MB": 10**8,
        "500 MB": 5 * 10**8,
        "1 GB": 10**9,
    },
}
_REQUESTS, _CAPACITY = 30_000_000, 10**9


def _write(records: np.ndarray, path: Path) -> Path:
    """With the next-access field filled in, which libCacheSim's Belady relies on."""
    positions = pd.Series(np.arange(1, len(records) + 1))
    records["next"] = positions.groupby(records["id"]).shift(-1, fill_value=-1)
    records.tofile(path)
    return path


def _sample_records(name: str) -> np.ndarray:
    """With one size for each content, so that both simulators replay the same requests."""
    instance = simulator.load_instance({"workload": {"path": TRACES / name}})
    content = instance.requests.content
    records = np.zeros(len(content), RECORD)
    records["id"], records["size"] = content + 1, instance.sizes[content]
    return records


def _peer_settings(capacity: int) -> dict[str, dict[str, Any]]:
    """The keys that bring a policy closest to libCacheSim's definition of it."""
    small = {"admission": {"max_size": capacity // 100}}
    return {
        "wtinylfu": small,
        "lirs": {"stack": 2} | small,
        "slru": {"segments": 4, "protected": 0.75, "rigid": True},
        "lru_k": {"history": False},
        "lecar": {"discount": 1},
    }


def _theirs(policy: str, path: Path, capacity: int, **keys: Any) -> float:
    reader = libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    return getattr(libcachesim, PEERS[policy])(capacity, **keys).process_trace(reader)[0]


def _speeds(path: Path) -> Iterator[list[Any]]:
    _write(np.fromfile(write_zipf(path, 1_100_000), RECORD), path)
    for policy in PEERS:
        duecache(scenario_for(path, policy, [_CAPACITY]), "--no-report").run()  # compiles
    _write(np.fromfile(write_zipf(path, _REQUESTS), RECORD), path)
    for policy, peer in PEERS.items():
        command = duecache(scenario_for(path, policy, [_CAPACITY]), "--no-report")
        ours, theirs = in_turns(command, peer_command(path, peer, _CAPACITY), repeats=1)
        yield [f"`{policy}`", f"{ours:.1f} s", f"{theirs:.1f} s", f"{theirs / ours:.1f}×"]


def _agreement(path: Path, capacities: list[int]) -> Iterator[list[Any]]:
    rows: dict[str, list[str]] = {}
    for capacity in capacities:
        settings, policies = _peer_settings(capacity), []
        for name in PEERS:
            policies.append({"name": name, "label": f"`{name}`"})
            if name in settings:
                policies.append({"name": name, "label": f"`{name}`, set alike", **settings[name]})
        scenario = {"bound": "quick", "workload": {"path": path}, "cache": {"capacity": capacity}}
        ours = 1 - run(scenario | {"policies": policies}).set_index("policy").hit_ratio
        theirs = {name: _theirs(name, path, capacity, hashpower=16) for name in PEERS}
        for policy in policies:
            missed, peer = ours[policy["label"]], theirs[policy["name"]]
            points = round(100 * (missed - peer), 2) + 0.0  # never -0.00
            rows.setdefault(policy["label"], []).append(f"{missed:.2%} ({points:+.2f})")
    return ([label, *cells] for label, cells in rows.items())


def agreement_tables(path: Path) -> None:
    for name, capacities in _SAMPLES.items():
        _write(_sample_records(name), path)
        table([name, *capacities], _agreement(path, list(capacities.values())))


def _greedy() -> Iterator[list[Any]]:
    for slack in (0, 1):
        workload = {"contents": 100_000, "users": 1_820_000, "deadline_slack": slack}
        scenario = {"replications": 3, "workload": workload, "cache": {"fraction": 0.1}}
        seconds = (
            run(scenario | {"policies": ["lru", "pbc", "rbc"]}).groupby("policy").seconds.min()
        )
        yield [f"α = {slack}", *(f"{s:.2f} s ({s / seconds.lru:.1f}×)" for s in seconds)]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.oracleGeneral.bin")
        if TRACES.is_dir():
            agreement_tables(path)
        table(["policy", "duecache", "libCacheSim", "our speed over its"], _speeds(path))
    table(["deadlines", "`lru`", "`pbc`", "`rbc`"], _greedy())
