"""The joint planners on overlapping cells, with and without a parent."""

import csv
import time
from pathlib import Path
from typing import Any

import numpy as np

import simulator
from benchmarks.measure import DATA, TRACES, in_fresh_process, table
from policies.planning.rcga_plus import RcgaPlus
from policies.planning.static import Static
from simulator import Instance, Network, Workload

REFERENCE = DATA / "reference" / "cells"


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def reference(expected: dict[str, str], parent: int | None = None) -> Instance:
    rows = _rows(REFERENCE / f"{expected['name']}.csv")
    slot, deadline, content, size = (
        np.array([int(row[name]) for row in rows])
        for name in ("slot", "deadline", "content", "size")
    )
    sizes = np.ones(content.max() + 1, np.int64)
    sizes[content] = size
    workload = Workload.build(
        content=content, sizes=sizes, slot=slot, deadline=deadline, slots=int(expected["slots"])
    )
    names = [f"{row['cell']} {row['reach']}".replace(";", " ").replace("|", " ") for row in rows]
    covering = [[int(n[1:]) for n in names[i].split()] for i in np.argsort(slot, kind="stable")]
    capacities = [int(expected["capacity"])] * int(expected["cells"])
    return Instance.of(workload, 0).over(Network.build(covering, capacities, parent))


def ring(cells: int, parent: bool) -> Instance:
    """10,000 requests a cell for 10,000 contents. Half are within reach of the next cell too."""
    rng, count, slots = np.random.default_rng(1), 10_000 * cells, 24
    sizes, popularity = rng.integers(1, 11, 10_000), np.arange(1, 10_001) ** -0.8
    slot = np.sort(rng.integers(1, slots + 1, count))
    workload = Workload.build(
        content=rng.choice(len(sizes), count, p=popularity / popularity.sum()),
        sizes=sizes,
        slot=slot,
        deadline=rng.integers(slot, slots + 1),
        slots=slots,
    )
    alone = [(cell,) for cell in range(cells)]
    network = Network(
        cells=tuple(map(str, range(cells))),
        capacities=np.full(cells, sizes.sum() // 50),
        zones=(*alone, *((cell, (cell + 1) % cells) for cell in range(cells))),
        zone=rng.integers(0, 2 * cells, count),
        parent_capacity=int(sizes.sum()) // 10 if parent else None,
    )
    return Instance.of(workload, 0).over(network)


def _plan(instance: Instance) -> tuple[Any, Any, Any, float]:
    """The cost, the bound, static's cost, and rcga_plus's CPU seconds."""
    started = time.process_time()
    plan = RcgaPlus().plan_network(instance, np.random.default_rng(1))
    seconds = time.process_time() - started
    static = Static().plan_network(instance, np.random.default_rng(1))
    return plan.cost, plan.lower_bound, static.cost, seconds


def ring_row(cells: int, parent: bool) -> list[Any]:
    (cost, bound, static, seconds), memory = in_fresh_process(_plan, ring(cells, parent))
    gaps = f"{cost / bound - 1:.2%}", f"{static / bound - 1:.0%}"
    return [cells, "yes" if parent else "no", *gaps, f"{seconds:.0f}", f"{memory:.2f}"]


def reference_row(expected: dict[str, str]) -> list[Any]:
    cost, bound, static, seconds = _plan(reference(expected))
    lp = float(expected["lp_bound"])
    shares = f"{bound / lp:.2%}", f"{cost / lp - 1:.2%}", f"{static / lp - 1:.0%}"
    cost, bound, *_ = _plan(reference(expected, 2 * int(expected["capacity"])))
    return [expected["name"], *shares, f"{seconds:.1f}", f"{cost / bound - 1:.2%}"]


def nasa_row() -> list[Any]:
    workload = {"path": TRACES / "nasa_1995-08-01_domains.csv.gz", "slot_length": "30min"}
    scenario = {
        "workload": workload | {"deadline": "1h", "drain": True},
        "network": {"cells": 7, "parent": {"fraction": 0.1}},
        "cache": {"fraction": 0.02},
        "policies": ["rcga_plus", {"name": "rcga_plus", "label": "alone", "joint": False}],
    }
    joint, alone = simulator.run(scenario).itertuples()
    return [f"{joint.gap:.2%}", f"{alone.gap:.2%}", f"{joint.seconds:.0f}"]


def main() -> None:
    if REFERENCE.is_dir():
        cases = _rows(REFERENCE / "expected.csv")
        _plan(reference(cases[0]))  # compiles
        table(
            ["Network", "Bound / LP", "Above the LP", "static", "CPU s", "Gap with a parent"],
            (reference_row(case) for case in cases if not case["optimum"]),
        )
    if TRACES.is_dir():
        table(["NASA: gap", "each cache alone", "seconds"], [nasa_row()])
    table(
        ["Cells", "Parent", "Gap", "static", "CPU s", "GB"],
        (ring_row(cells, parent) for cells in (10, 100) for parent in (False, True)),
    )
