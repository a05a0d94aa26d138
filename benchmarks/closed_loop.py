"""Fetches that take time: what pacing keeps, how near the rate bound policies come, and speed."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import ROOT, TRACES, run, table
from benchmarks.real_cases import LongLog

_TRACES: dict[str, dict[str, Any]] = {
    "NASA": {"path": TRACES / "nasa_1995-08-01.tsv.gz"},
    "CloudPhysics": {"path": TRACES / "cloudphysics.oracleGeneral.bin.zst"},
    "Boston": {"path": TRACES / "boston_1994-11_to_1995-02.csv.gz"},
}
_MADE_UP = {"contents": 5000, "sizes": "lognormal", "size_median": "100 kB", "slots": 12}
_DEMAND = _TRACES | {
    kind: _MADE_UP | {"kind": kind, "requests_per_slot": 4000}
    for kind in ("poisson", "shot_noise", "flash_crowd")
}
_EIGHT = [("NASA", "5min"), ("NASA", "1h"), ("CloudPhysics", "10s"), ("CloudPhysics", "5min")]
_OTHERS = [
    ("NASA", "1min"),
    ("Boston", "1h"),
    *((kind, "10min") for kind in _DEMAND if kind not in _TRACES),
]
_WAITING = {"name": "lru", "wait": True}


def _row(demand: str, deadline: str, fraction: float, policy: Any, **links: Any) -> Any:
    scenario = {
        "workload": _DEMAND[demand] | {"deadline": deadline, "drain": True},
        "cache": {"fraction": fraction},
        "links": {"closed_loop": True, "on_time": 1} | links,
    }
    return run(scenario | {"policies": [policy], "bound": "quick", "engine": "compiled"}).iloc[0]


def _pacing(cases: list[tuple[str, str]], fractions: list[float]) -> Iterator[list[str]]:
    kept = []
    for (demand, deadline), fraction in product(cases, fractions):
        case = demand, deadline, fraction
        least = _row(*case, "lru", backhaul_rate="least").least_rate
        at_once, longest = (_row(*case, one).backhaul_volume for one in ("lru", _WAITING))
        roomy, tight = (_row(*case, _WAITING, backhaul_rate=least * times) for times in (1.5, 1.1))
        kept.append((at_once - roomy.backhaul_volume) / (at_once - longest))
        overdue = (f"{row.overdue_ratio:.2%}" for row in (roomy, tight))
        yield [f"{demand}, {deadline}, {fraction:.0%}", f"{kept[-1]:.2f}", *overdue]
    yield ["mean", f"{np.mean(kept):.3f}", "", ""]


def _over_the_bound() -> Iterator[list[str]]:
    policies = ["lru", {"name": "hindsight", "wait": False}, "hindsight"]
    for demand, deadline in product(_TRACES, ["10s", "5min", "1h"]):
        rows = [_row(demand, deadline, 0.05, one, backhaul_rate="least") for one in policies]
        yield [f"{demand}, {deadline}", *(f"{row.least_rate / row.rate_bound:.2f}" for row in rows)]


def _latencies() -> Iterator[list[str]]:
    for demand, round_trip in product(["NASA", "CloudPhysics"], ["100ms", "2s"]):
        names = ["lru", "lru_mad", "gdsf"]
        means = [
            _row(demand, "0s", 0.05, name, round_trip=round_trip).latency_mean for name in names
        ]
        yield [f"{demand}, {round_trip}", *(f"{1000 * mean:.1f} ms" for mean in means)]


def _cpu_seconds(requests: int, links: dict[str, Any] | None, **workload: Any) -> float:
    scenario = {"workload": {"kind": LongLog, "requests": requests, **workload}, "links": links}
    scenario |= {"cache": {"fraction": 0.02}}
    seconds = []
    for _ in range(3):
        started = time.process_time()
        run(scenario | {"policies": ["lru"], "bound": "quick", "engine": "compiled"})
        seconds.append(time.process_time() - started)
    return min(seconds)


def _speeds() -> Iterator[list[str]]:
    requests = 2_000_000
    plain = _cpu_seconds(requests, None)
    yield [
        "lifetimes of 10 min, no links",
        "",
        f"{plain / _cpu_seconds(requests, None, lifetime=600):.2f}",
        "",
    ]
    for discipline, load in product(["fifo", "edf", "shared"], [0.8, 5]):

        def seconds(
            count: int, closed_loop: bool, load: float = load, order: str = discipline
        ) -> float:
            rate = 0.57 * 5500 * count / 86_400 / load  # LRU misses 57% of 5.5 kB on average.
            return _cpu_seconds(
                count, {"backhaul_rate": rate, "discipline": order, "closed_loop": closed_loop}
            )

        closed, opened, quarter = (
            seconds(requests, True),
            seconds(requests, False),
            seconds(requests // 4, True),
        )
        ratios = f"{opened / closed:.2f}", f"{plain / closed:.2f}", f"{closed / quarter:.1f}×"
        yield [f"closed loop, `{discipline}`, load {load:.0%}", *ratios]


def _boston_seconds() -> float:
    with tempfile.TemporaryDirectory() as folder:
        (scenario := Path(folder, "least.toml")).write_text(
            'policies = ["lru"]\nlinks = { closed_loop = true, backhaul_rate = "least" }\n'
            f"[workload]\npath = '{_TRACES['Boston']['path']}'\ndeadline = '5min'\ndrain = true\n"
        )
        command = [
            sys.executable,
            str(ROOT / "run_sim.py"),
            str(scenario),
            "--out",
            f"{folder}/out",
        ]
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - started


def main() -> None:
    header = [
        "`lru`",
        "rate ÷ the open loop's",
        "rate ÷ that with neither",
        "time for 4× the requests",
    ]
    table(header, _speeds())
    if TRACES.is_dir():
        header = ["case", "saving kept at 1.5×", "overdue at 1.5×", "overdue at 1.1×"]
        table(header, _pacing(_EIGHT, [0.05, 0.1]))
        table(header, _pacing(_OTHERS, [0.02]))
        table(["case", "`lru`", "`hindsight` at once", "`hindsight`"], _over_the_bound())
        table(["case and round trip", "`lru`", "`lru_mad`", "`gdsf`"], _latencies())
        print(f"\nThe least rate for Boston, as a whole process: {_boston_seconds():.1f} s")
