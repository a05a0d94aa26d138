"""patient beside the classic policies, and beside libCacheSim's learning ones."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import simulator
from benchmarks.measure import OLTP, ROOT, TRACES, run, table
from benchmarks.processes import duecache, in_turns, libcachesim
from benchmarks.real_cases import REAL_CASES, LongLog
from benchmarks.zipf_file import RECORD, scenario_for
from policies import BUILT_IN

_NOT_CLASSIC = ("patient", "belady", "hindsight")
CLASSIC = [n for n, place in BUILT_IN.items() if ".eviction." in place and n not in _NOT_CLASSIC]
_WAITING = [{"name": name, "wait": True} for name in ["patient", *CLASSIC]]
_DEVELOPED_ON = 0.6
_GENERATORS: dict[str, dict[str, Any]] = {
    "the paper's defaults": {},
    "α = 0": {"workload": {"deadline_slack": 0}},
    "ρ = 0.1": {"cache": {"fraction": 0.1}},
    "`poisson`": {"workload": {"kind": "poisson"}},
    "`shot_noise`, ρ = 0.2": {"workload": {"kind": "shot_noise"}, "cache": {"fraction": 0.2}},
    "`flash_crowd`, 1 h deadlines": {"workload": {"kind": "flash_crowd", "deadline": "1h"}},
}
# LRB and 3L-Cache evict as LRU does until they have a batch to learn from, so they need these.
_LONG_CASES: dict[str, dict[str, Any]] = {
    "OLTP, 2%": {"workload": OLTP, "cache": {"fraction": 0.02}},
    "a million Zipf requests, 2%": {
        "workload": {"kind": LongLog, "requests": 1_000_000},
        "cache": {"fraction": 0.02},
    },
}
_PEERS = {"LRU": "LRU", "LHD": "LHD", "LRB": "LRB", "3L-Cache": "ThreeLCache"}


def _against_the_best(frame: Any) -> list[str]:
    backhaul = frame.groupby("policy").backhaul_volume.mean()
    best = backhaul.drop("patient").idxmin()
    return [
        f"{backhaul.patient / backhaul.lru:.3f}",
        f"{backhaul.patient / backhaul[best]:.3f} (`{best}`)",
    ]


def _real_cases() -> Iterator[list[Any]]:
    for name, scenario in REAL_CASES.items():
        slot = simulator.load_instance(scenario).requests.slot
        unseen = {"workload.warmup_slots": int(slot[int(_DEVELOPED_ON * len(slot))])}
        whole, rest = (
            run(scenario | {"policies": _WAITING, "bound": "quick"}, change)
            for change in ({}, unseen)
        )
        yield [name, *_against_the_best(whole), *_against_the_best(rest)]


def _generated() -> Iterator[list[Any]]:
    slotted = [{"name": name, "lookahead": 0} for name in ("deadline_aware", "pbc")]
    common = {"seed": 2026, "replications": 20, "bound": "quick", "policies": _WAITING + slotted}
    for name, scenario in _GENERATORS.items():
        yield [name, *_against_the_best(run(scenario | common))]
    mix = simulator.run(ROOT / "scenarios" / "mixed_demand.toml", overrides=common)
    yield ["the example `mixed_demand`", *_against_the_best(mix)]


def _write(instance: simulator.Instance, path: Path) -> None:
    records = np.zeros(len(instance.requests), RECORD)
    records["time"], records["id"] = instance.requests.time, instance.requests.content
    records["size"] = instance.sizes[instance.requests.content]
    records.tofile(path)


def _beside_peers(path: Path) -> Iterator[list[Any]]:
    """Without deadlines, from one file with constant sizes. Bytes missed, and whole processes."""
    for name, case in (REAL_CASES | _LONG_CASES).items():
        instance = simulator.load_instance(case)
        _write(instance, path)
        scenario = scenario_for(path, "patient", [instance.capacity])
        (seconds,) = in_turns(duecache(scenario, "--no-report"), repeats=2)  # the first may compile
        hit = simulator.load_results(scenario.with_suffix("")).results.byte_hit_ratio[0]
        cells = [f"{1 - hit:.1%} in {seconds:.1f} s"]
        for peer in _PEERS.values():
            seconds, printed = libcachesim(path, peer, instance.capacity).run()
            cells.append(f"{float(printed.split()[-1]):.1%} in {seconds:.1f} s")
        yield [name, *cells]


def _speeds(folder: Path) -> Iterator[list[Any]]:
    """As a user runs it, and the simulation alone. Both policies wait, or neither does."""
    for requests in (1_000_000, 10_000_000):
        instance = simulator.load_instance({"workload": {"kind": LongLog, "requests": requests}})
        _write(instance, folder / "log.oracleGeneral.bin")
        for deadline in ("0s", "5min"):
            (folder / "speed.toml").write_text(
                f'bound = "quick"\ncache.fraction = 0.1\n[workload]\ndeadline = "{deadline}"\n'
                'path = "log.oracleGeneral.bin"'
            )
            whole, alone = {}, {}
            for policy in ("lru", "patient"):
                chosen = f'policies=[{{name = "{policy}", wait = true}}]'
                command = duecache(folder / "speed.toml", "--set", chosen, "--no-report")
                (whole[policy],) = in_turns(command, repeats=2)
                alone[policy] = simulator.load_results(folder / "speed").results.seconds[0]
            ratios = [f"{s['lru'] / s['patient']:.2f}" for s in (whole, alone)]
            yield [f"{requests:,}", deadline, f"{whole['patient']:.1f}", *ratios]


def main() -> None:
    ratios = ["over waiting `lru`", "over the best other"]
    if TRACES.is_dir():
        table(["case", *ratios, *(f"last 40%: {ratio}" for ratio in ratios)], _real_cases())
    table(["workload", *ratios], _generated())
    with tempfile.TemporaryDirectory() as folder:
        if TRACES.is_dir():
            path = Path(folder, "trace.oracleGeneral.bin")
            table(["case", "`patient`", *_PEERS], _beside_peers(path))
        ratios = ["speed over `lru`'s, whole process", "simulation alone"]
        table(["requests", "deadline", "seconds", *ratios], _speeds(Path(folder)))
