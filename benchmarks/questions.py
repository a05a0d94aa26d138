"""How long `duecache LOG` takes, from the command to the page, once the loops are compiled."""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import ROOT, TRACES, table
from benchmarks.processes import Command

_LINE = '10.0.0.1 - - [{}] "GET /files/{} HTTP/1.1" 200 {} "-" "curl/8.0"\n'


def write_access_log(path: Path, lines: int) -> None:
    """A day of Zipf requests for a tenth as many objects, in the combined format."""
    rng, objects = np.random.default_rng(1), lines // 10
    weights = np.arange(1, objects + 1) ** -0.9
    wanted = rng.choice(objects, lines, p=weights / weights.sum())
    sizes = rng.lognormal(10, 1.5, objects).astype(int) + 1
    stamps = [time.strftime("01/Mar/2024:%H:%M:%S +0000", time.gmtime(at)) for at in range(86400)]
    seconds = np.sort(rng.integers(0, len(stamps), lines))
    with path.open("w") as file:
        for second, name in zip(seconds.tolist(), wanted.tolist(), strict=True):
            file.write(_LINE.format(stamps[second], name, sizes[name]))


def _rows(folder: Path) -> Iterator[list[Any]]:
    write_access_log(folder / "access.log", 1_000_000)
    logs = {
        "NASA, 30,969 requests": TRACES / "nasa_1995-08-01.tsv.gz",
        "Boston, 589,739 requests": TRACES / "boston_1994-11_to_1995-02.csv.gz",
        "a made-up access log of 1,000,000 lines": folder / "access.log",
    }
    logs = {name: log for name, log in logs.items() if log.exists()}
    for name, log in logs.items():
        command = Command(
            [[ROOT / "run_sim.py", log, "--out", folder / log.stem / "out", "--overwrite"]]
        )
        if name == next(iter(logs)):
            command.run()  # compiles
        before = os.times()
        seconds, _ = command.run()
        after = os.times()
        used = after.children_user + after.children_system
        used -= before.children_user + before.children_system
        yield [name, f"{seconds:.0f} s", f"{used:.0f} s"]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        table(["log", "elapsed", "CPU time"], _rows(Path(name)))
