"""rcga_plus beside rcga, HiGHS and the bound."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import simulator
from benchmarks.measure import EIGHT_POINTS, NASA, TRACES, in_fresh_process, run, table
from benchmarks.real_cases import REAL_CASES, LongLog
from simulator.workloads.zipf import Zipf


class HeavyTailed(simulator.WorkloadGenerator):
    """The paper's requests, with sizes spread evenly on a log scale from 1 B to 4 GB."""

    def generate(self, rng: np.random.Generator, slot_length: float) -> simulator.Workload:
        workload = Zipf(contents=10_000, users=30_000).generate(rng, slot_length)
        return replace(workload, sizes=np.exp(rng.uniform(0, np.log(4e9), 10_000)).astype(np.int64))


def _large(**workload: Any) -> dict[str, Any]:
    return {"workload": workload, "cache": {"fraction": 0.1}}


def _plan(scenario: dict[str, Any], policy: str) -> tuple[float, float, int]:
    row = run(scenario | {"policies": [policy]}).iloc[0]
    return row.gap, row.seconds, row.requests


def _eight_points() -> Iterator[list[Any]]:
    for name, change in EIGHT_POINTS.items():
        frame = run({"replications": 10, "policies": ["rcga", "rcga_plus"]}, change)
        plain, plus = (frame[frame.policy == policy] for policy in ("rcga", "rcga_plus"))
        costlier = (plus.total_cost.to_numpy() > plain.total_cost.to_numpy()).sum()
        gaps = [f"{gap:.3%}" for gap in (plain.gap.mean(), plus.gap.mean(), plus.gap.max())]
        times = [
            f"{plain.seconds.mean():.2f}",
            f"{plus.seconds.mean():.2f}",
            f"{plus.seconds.max():.2f}",
        ]
        yield [name, *gaps, costlier, *times]


def _against_highs() -> Iterator[list[Any]]:
    for seed in (1, 2, 3):
        ours = run({"seed": seed, "policies": ["rcga_plus"]}).iloc[0]
        ilp = {"name": "ilp", "formulation": "paper", "time_limit": 20 * ours.seconds}
        theirs = run({"seed": seed, "policies": [ilp]}).iloc[0]
        yield [seed, *(f"{r.total_cost:,} in {r.seconds:.1f} s" for r in (ours, theirs))]


def _scales() -> Iterator[list[Any]]:
    medium = _large(contents=10_000, users=30_000)
    cases = [
        ("F = 10,000, `rcga`", medium, "rcga"),
        ("F = 10,000", medium, "rcga_plus"),
        ("F = 100,000", _large(contents=100_000, users=300_000), "rcga_plus"),
        ("F = 1,000,000", _large(contents=1_000_000, users=3_000_000), "rcga_plus"),
        (
            "a week",
            _large(slots=168, contents=20_000, users=200_000, deadline_slack=0.05),
            "rcga_plus",
        ),
        ("sizes from 1 B to 4 GB", _large(kind=HeavyTailed), "rcga_plus"),
    ]
    if TRACES.is_dir():
        cases += [("NASA, `rcga`", NASA, "rcga"), ("NASA", NASA, "rcga_plus")]
    for name, scenario, policy in cases:
        (gap, seconds, requests), memory = in_fresh_process(_plan, scenario, policy)
        yield [name, f"{requests:,}", f"{gap:.4%}", f"{seconds:.1f}", f"{memory:.2f}"]


def _nasa(slot_length: str) -> dict[str, Any]:
    return NASA | {"workload": NASA["workload"] | {"slot_length": slot_length, "deadline": "5min"}}


WEEK_OF_MINUTES = {
    "workload": {"kind": LongLog, "days": 7, "slot_length": "1min"},
    "cache": {"fraction": 0.02},
}


def _plan_long(scenario: dict[str, Any]) -> list[str]:
    _plan(_large(slots=300, contents=50, users=100), "rcga_plus")  # load the compiled code first
    started = time.process_time()
    row = run(scenario | {"policies": ["rcga_plus"]}).iloc[0]
    return [f"{row.requests:,}", f"{row.gap:.2%}", f"{time.process_time() - started:.1f}"]


def _long_horizons() -> Iterator[list[Any]]:
    cases = {"a week of minutes": WEEK_OF_MINUTES}
    if TRACES.is_dir():
        lengths = ("30min", "1min", "10s", "1s")
        nasa = {f"NASA, 5%, slots of {length}": _nasa(length) for length in lengths}
        cases = nasa | REAL_CASES | cases
    for name, scenario in cases.items():
        cells, memory = in_fresh_process(_plan_long, scenario)
        yield [name, *cells, f"{memory:.1f}"]


def _lifetimes() -> Iterator[list[Any]]:
    both, ours = ["rcga_plus", "rcga"], ["rcga_plus"]
    paper = {"replications": 10, "workload": {"lifetime": "3h"}, "policies": both}
    cases = [("the defaults, 3 h", paper, fraction) for fraction in (0.5, 0.1)]
    if TRACES.is_dir():
        nasa = {"workload": _nasa("1min")["workload"] | {"lifetime": "30min"}, "policies": ours}
        cases += [("NASA, 30 min", nasa, fraction) for fraction in (0.05, 0.02, 0.005)]
    for name, scenario, fraction in cases:
        frame = run(scenario | {"cache": {"fraction": fraction}})
        plus, plain = (frame[frame.policy == policy] for policy in both)
        gaps = f"{plus.gap.mean():.3%}", f"{plus.gap.max():.3%}"
        published = f"{plain.gap.mean():.1%}" if len(plain) else ""
        yield [name, f"{100 * fraction:g}%", *gaps, published]


def main() -> None:
    _plan(_large(contents=3000, users=9000), "rcga_plus")  # compile first
    gaps = ["`rcga` mean gap", "`rcga_plus` mean gap", "worst gap", "costlier than `rcga`"]
    table(["point", *gaps, "`rcga` s", "`rcga_plus` s", "slowest s"], _eight_points())
    table(["seed", "`rcga_plus`", "HiGHS on the paper's ILP, 20× the time"], _against_highs())
    table(["instance", "requests", "gap", "seconds", "peak GB"], _scales())
    table(["long horizon", "requests", "gap", "CPU seconds", "peak GB"], _long_horizons())
    table(["lifetime", "cache", *gaps[1:3], gaps[0]], _lifetimes())
