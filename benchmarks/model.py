"""The SimPy model's requests a second under `lru`, beside a bare SimPy loop in the same run."""

import time
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import Any

import simpy

from benchmarks.measure import run, table

_REQUESTS = 300_000
_WORKLOAD = {
    "kind": "poisson",
    "slots": 24,
    "requests_per_slot": _REQUESTS / 24,
    "contents": 50_000,
    "zipf_exponent": 0.9,
    "deadline": "5min",
}
_CASES: dict[str, dict[str, Any]] = {
    "`lru`": {"policies": ["lru"]},
    "`lru`, waiting": {"policies": [{"name": "lru", "wait": True}]},
    "`lru`, 6 cells and a parent": {
        "policies": ["lru"],
        "network": {"cells": 6, "parent": {"share": 0.4}},
    },
}


def bare_loop(timeouts: int) -> None:
    def tick(env: simpy.Environment) -> Generator[simpy.Event, None, None]:
        for _ in range(timeouts):
            yield env.timeout(1)

    env = simpy.Environment()
    env.process(tick(env))
    env.run()


def _cpu_seconds(action: Callable[[], object]) -> float:
    """Unlike the wall clock, this leaves out the time that other programs had the core."""
    started = time.process_time()
    action()
    return time.process_time() - started


def _rows() -> Iterator[list[Any]]:
    for name, case in _CASES.items():
        common = {"workload": _WORKLOAD, "cache": {"fraction": 0.1}, "bound": "quick"}
        model = partial(run, common | case | {"engine": "simpy"})
        requests = int(model().requests.sum())  # This first run also compiles the rules.
        turns = [
            (_cpu_seconds(model), _cpu_seconds(partial(bare_loop, requests))) for _ in range(3)
        ]
        ours, bare = map(min, zip(*turns, strict=True))
        rates = [f"{round(requests / seconds, -3):,.0f}" for seconds in (ours, bare)]
        yield [name, *rates, f"{bare / ours:.2f}"]


def main() -> None:
    table(["run", "requests a second", "bare loop's timeouts a second", "ratio"], _rows())
