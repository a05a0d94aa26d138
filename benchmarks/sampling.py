"""The curve of a 1% sample beside the whole trace's."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import OLTP, TRACES, run, table
from benchmarks.zipf_file import CURVE, write_zipf

_SHARE, _REQUESTS = 0.01, 30_000_000
_REAL: dict[str, dict[str, Any]] = {
    "OLTP": OLTP,
    "CloudPhysics": {"path": TRACES / "cloudphysics.oracleGeneral.bin.zst"},
    "NASA": {"path": TRACES / "nasa_1995-08-01.tsv.gz"},
}


def _errors(workload: dict[str, Any], capacities: list[int]) -> list[str]:
    def curve(share: float) -> Any:
        sweep = {"cache.capacity": [round(capacity * share) for capacity in capacities]}
        scenario = {"policies": ["lru"], "bound": "quick", "sweep": sweep}
        return run(scenario | {"workload": workload | {"sample": share}})

    whole, sample = curve(1), curve(_SHARE)
    points = [
        100 * abs(one - whole.hit_ratio) for one in (sample.estimated_hit_ratio, sample.hit_ratio)
    ]
    backhaul = abs(sample.estimated_backhaul_volume / whole.backhaul_volume - 1)
    return [
        f"{whole.requests[0]:,}",
        f"{sample.requests[0] / whole.requests[0]:.2%}",
        *(f"{one.mean():.2f} ({one.max():.2f})" for one in points),
        f"{backhaul.mean():.1%} ({backhaul.max():.1%})",
    ]


def _curves(trace: Path) -> Iterator[list[Any]]:
    for seed in (3, 2, 1):
        yield [f"Zipf, seed {seed}", *_errors({"path": write_zipf(trace, _REQUESTS, seed)}, CURVE)]
    for name, workload in _REAL.items() if TRACES.is_dir() else ():
        whole = run({"workload": workload, "cache": {"fraction": 1}, "policies": ["lru"]}).capacity[
            0
        ]
        yield [name, *_errors(workload, (whole * np.geomspace(0.02, 0.5, 16)).astype(int).tolist())]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "zipf.oracleGeneral.bin")
        errors = [
            "error of the estimated hit ratio",
            "of the sample's own",
            "error of the backhaul",
        ]
        table(["trace", "requests", "of which in the sample", *errors], _curves(trace))
