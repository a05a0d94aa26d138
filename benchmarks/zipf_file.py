"""An oracleGeneral file with a day of Zipf(0.9) requests for a million contents."""

from pathlib import Path

import numpy as np

RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
_CONTENTS = 1_000_000


def write_zipf(path: Path, requests: int, seed: int = 1) -> Path:
    rng = np.random.default_rng(seed)
    law = np.cumsum(np.arange(1, _CONTENTS + 1) ** -0.9)
    ids, sizes = rng.integers(0, 2**62, _CONTENTS), rng.integers(1, 50_001, _CONTENTS)
    with path.open("wb") as file:
        for first in range(0, requests, 10**6):
            position = np.arange(first, min(first + 10**6, requests))
            draws, content = rng.random(len(position)) * law[-1], np.empty(len(position), int)
            order = np.argsort(draws)  # Searching in order is several times as fast.
            content[order] = np.searchsorted(law, draws[order])
            records = np.zeros(len(position), RECORD)
            records["time"], records["next"] = position * 86_400 // requests, -1
            records["id"], records["size"] = ids[content], sizes[content]
            records.tofile(file)
    return path


def scenario_for(trace: Path, policy: str, capacities: list[int], sample: float = 1) -> Path:
    scenario = trace.with_name("study.toml")
    scenario.write_text(
        'engine = "compiled"\n'
        f'policies = ["{policy}"]\nworkload = {{ path = "{trace.name}", sample = {sample} }}\n'
        + (
            f"sweep.cache.capacity = {capacities}"
            if capacities[1:]
            else f"cache.capacity = {capacities[0]}"
        )
    )
    return scenario


CURVE = np.geomspace(10**8, 10**10, 16).round(-2).astype(int).tolist()
