"""How well the logs of real nginx and Varnish runs predict what their origins sent."""

import gzip
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import simulator
from benchmarks.measure import DATA, table

PROXIES = DATA / "proxies"
# Each row names the fields that are left out, and the runs in which they matter.
_LEFT_OUT = {
    "cache_control": ["nginx_lifetimes", "nginx_lifetimes_roomy"],
    "range content_range": ["nginx_ranges", "nginx_slices"],
    "content_range upstream_content_length": ["nginx_ranges", "nginx_304"],
    "last_modified": ["nginx_revalidate"],
    "request_time upstream_response_time": ["nginx_slow"],
}


def errors(folder: Path, overrides: dict[str, Any] | None = None) -> tuple[float, float]:
    """How far the hit ratio is off, in points, and the origin's bytes, in per cent."""
    truth = json.loads((folder / "truth.json").read_text())
    row = simulator.run(
        folder / "scenario.toml", overrides={"bound": "quick"} | (overrides or {})
    ).iloc[0]
    hits, sent = truth["hits"] / truth["logged"], truth["origin_body_bytes"]
    return 100 * (row.hit_ratio - hits), 100 * (row.backhaul_volume / sent - 1)


def _runs() -> Iterator[list[str]]:
    for folder in sorted(PROXIES.iterdir()):
        hits, volume = errors(folder)
        given = simulator.load_instance(folder / "scenario.toml").capacity
        found = simulator.load_instance(
            folder / "scenario.toml", overrides={"cache.capacity": "logged"}
        )
        yield [
            f"`{folder.name}`",
            f"{hits:+.2f}",
            f"{volume:+.1f}%",
            f"{found.capacity / given:.2f}",
        ]


def _without_fields(scratch: Path) -> Iterator[list[str]]:
    for fields, runs in _LEFT_OUT.items():
        for name in runs:
            with gzip.open(PROXIES / name / "access.jsonl.gz", "rt") as lines:
                rows = [
                    {k: v for k, v in json.loads(line).items() if k not in fields.split()}
                    for line in lines
                ]
            (log := scratch / "access.jsonl").write_text("\n".join(map(json.dumps, rows)))
            hits, volume = errors(PROXIES / name, {"workload.path": log})
            yield [fields.replace(" ", ", "), f"`{name}`", f"{hits:+.1f}", f"{volume:+.1f}%"]


def main() -> None:
    if PROXIES.is_dir():
        table(["run", "hit ratio, points", "origin's bytes", "capacity found ÷ true"], _runs())
        with tempfile.TemporaryDirectory() as scratch:
            header = ["fields left out", "run", "hit ratio, points", "origin's bytes"]
            table(header, _without_fields(Path(scratch)))
