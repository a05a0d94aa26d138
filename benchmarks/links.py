"""A whole run over two finite links, beside a bare SimPy loop with one timeout per request."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.measure import best_seconds, run, table
from benchmarks.model import bare_loop

_MILLION = 1_000_000


def _linked(requests: int, load: float, discipline: str) -> None:
    """With no cache, every request crosses both links."""
    rate = 5.5 * requests / 86_400 / load
    workload = {"users": round(requests / 5.5), "contents": 10_000, "deadline_slack": 0}
    links = {"backhaul_rate": rate, "radio_rate": 1.1 * rate, "discipline": discipline}
    run({"workload": workload, "links": links, "policies": ["none"]})


def _rows() -> Iterator[list[Any]]:
    for discipline in ("fifo", "edf", "shared"):
        for load in (0.8, 5):
            bare = best_seconds(partial(bare_loop, _MILLION))
            quarter, whole = (
                best_seconds(partial(_linked, n, load, discipline), 2)
                for n in (_MILLION // 4, _MILLION)
            )
            yield [
                f"`{discipline}`",
                f"{load:.0%}",
                f"{whole:.1f}",
                f"{bare / whole:.2f}",
                f"{whole / quarter:.1f}×",
            ]


def main() -> None:
    header = [
        "discipline",
        "offered load",
        "seconds",
        "rate / bare loop's",
        "time for 4× the requests",
    ]
    table(header, _rows())
