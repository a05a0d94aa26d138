"""python -m benchmarks [NAME ...] prints the tables of docs/background/benchmarks.md."""

import importlib
import sys
import time

from benchmarks.measure import stolen_seconds

NAMES = [
    "command_line",
    "streaming",
    "questions",
    "model",
    "sampling",
    "planners",
    "networks",
    "online",
    "patient",
    "eviction",
    "real_cases",
    "lifetimes",
    "traces",
    "proxies",
    "links",
    "closed_loop",
    "cells",
    "parallel",
    "sweeps",
    "environment",
]

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"Choose from: {', '.join(NAMES)}")
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}", flush=True)
        started, stolen = time.perf_counter(), stolen_seconds()
        importlib.import_module(f"benchmarks.{name}").main()
        elapsed, stolen = time.perf_counter() - started, stolen_seconds() - stolen
        print(f"\n({elapsed:.0f} s; the hypervisor withheld {stolen:.0f} core-seconds)", flush=True)
