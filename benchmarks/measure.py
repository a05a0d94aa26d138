"""What the benchmarks share: timing, peak memory, tables and standard workloads."""

import multiprocessing
import os
import re
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import simulator

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("DUECACHE_DATA") or ROOT.parent / "shared").expanduser().resolve()
TRACES = DATA / "traces"
NASA: dict[str, Any] = {
    "workload": {
        "path": TRACES / "nasa_1995-08-01.tsv.gz",
        "slot_length": "30min",
        "deadline": "1h",
    },
    "cache": {"fraction": 0.05},
}
OLTP: dict[str, Any] = {
    "path": TRACES / "formats" / "OLTP.lis.zst",
    "columns": {"content": 1, "size": [], "time": []},
}
EIGHT_POINTS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "α = 0": {"workload.deadline_slack": 0},
    "T = 6": {"workload.slots": 6},
    "T = 36": {"workload.slots": 36},
    "F = 100": {"workload.contents": 100},
    "F = 300": {"workload.contents": 300},
    "ρ = 0.1": {"cache.fraction": 0.1},
    "ρ = 0.9": {"cache.fraction": 0.9},
}


def run(scenario: dict[str, Any], overrides: dict[str, Any] | None = None) -> Any:
    """It takes the fast path unless told otherwise, so that small and large runs compare."""
    frame = simulator.run({"engine": "compiled"} | scenario, overrides=overrides)
    assert (frame.status == "ok").all(), frame.error.dropna().tolist()
    return frame


def best_seconds(action: Callable[[], object], repeats: int = 3) -> float:
    """The fastest of a few calls, which is the one least disturbed by other work."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return min(times)


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The function's result, and its process's peak memory in GB (on Linux)."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result, status = function(*arguments), Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return result, int(peak[1]) * 1024 / 1e9 if peak else float("nan")


def stolen_seconds() -> float:
    """Time that a virtual machine's cores spent waiting for their host; it inflates timings."""
    stat = Path("/proc/stat")
    return int(stat.read_text().split()[8]) / os.sysconf("SC_CLK_TCK") if stat.exists() else 0.0


def table(header: list[str], rows: Iterable[list[Any]]) -> None:
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
