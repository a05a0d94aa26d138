"""Whole processes: their time and memory, and the commands of duecache and its rivals."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

import simulator
from benchmarks.measure import ROOT

_PEER = """
import sys, libcachesim
path, policy, capacity = sys.argv[1:]
reader = libcachesim.TraceReader(path, libcachesim.TraceType.ORACLE_GENERAL_TRACE)
print(*getattr(libcachesim, policy)(int(capacity)).process_trace(reader))
"""


@dataclass(frozen=True)
class Command:
    """One or more Python processes that start together."""

    processes: Sequence[Sequence[object]]
    environment: Mapping[str, str] = field(default_factory=dict)

    def _start(self) -> list[subprocess.Popen[str]]:
        # An installed package has its bytecode on disk.
        usual = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
        return [
            subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                env=usual | dict(self.environment),
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
            for arguments in self.processes
        ]

    def run(self) -> tuple[float, str]:
        """The seconds until the last has ended, and what they printed."""
        started, running = time.perf_counter(), self._start()
        printed = "".join(process.communicate()[0] for process in running)
        assert not any(process.returncode for process in running), printed
        return time.perf_counter() - started, printed

    def peak_gigabytes(self) -> float:
        return self.watched().resident

    def watched(self, pause: float = 0.01) -> "Watched":
        """Watching slows the processes, unless it pauses long between its looks."""
        started, running, peaks = time.perf_counter(), self._start(), np.zeros(2)
        while any(process.poll() is None for process in running):
            family = _family(process.pid for process in running)
            used = np.sum([_proportional_bytes(pid) for pid in family], axis=0)
            # A fork in between would have its pages counted one and a half times.
            if family == _family(process.pid for process in running):
                peaks = np.maximum(peaks, used)
            time.sleep(pause)
        seconds = time.perf_counter() - started
        printed = "".join(process.communicate()[0] for process in running)
        assert not any(process.returncode for process in running), printed
        return Watched(seconds, printed, *peaks / 1e9)


class Watched(NamedTuple):
    """Memory is the peak in GB over all processes and their children, with shared pages once."""

    seconds: float
    printed: str
    resident: float
    own: float
    """Without the pages that map a file, which the system can take back at any time."""

    @property
    def memory(self) -> str:
        return f"{self.own:.2f} GB ({self.resident:.2f})"


def _family(pids: Iterable[int]) -> list[int]:
    found = []
    for pid in pids:
        found.append(pid)
        with suppress(OSError):  # it has just ended
            for children in Path(f"/proc/{pid}/task").glob("*/children"):
                found += _family(map(int, children.read_text().split()))
    return found


def _proportional_bytes(pid: int) -> list[int]:
    text = ""
    with suppress(OSError):  # It has just ended, or this is not Linux.
        text = Path(f"/proc/{pid}/smaps_rollup").read_text()
    kilobytes = dict(re.findall(r"^(\w+):\s*(\d+)", text, re.M))
    return [1024 * int(kilobytes.get(name, 0)) for name in ("Pss", "Pss_Anon")]


def in_turns(*commands: Command, repeats: int = 3) -> list[float]:
    """Each one's best time. They take turns, so that a slow spell of the machine hits all."""
    return list(
        map(min, zip(*([c.run()[0] for c in commands] for _ in range(repeats)), strict=True))
    )


def duecache(scenario: Path, *flags: object, **environment: str) -> Command:
    """Its results go to the scenario's path without the suffix."""
    out = ["--out", scenario.with_suffix(""), "--overwrite"]
    environment["PYTHONPATH"] = str(ROOT)
    return Command([[ROOT / "run_sim.py", scenario, *out, *flags]], environment)


def python(program: str) -> Command:
    return Command([["-P", "-c", program]], {"PYTHONPATH": str(ROOT)})


def libcachesim(trace: Path, policy: str, capacity: int) -> Command:
    """It prints the shares of requests and of bytes missed."""
    return Command([["-c", _PEER, trace, policy, capacity]])


def check_misses(scenario: Path, printed_by_peer: str) -> None:
    (ours,) = simulator.load_results(scenario.with_suffix("")).results.miss_ratio
    assert abs(ours - float(printed_by_peer.split()[0])) < 1e-9, "the two count other misses"
