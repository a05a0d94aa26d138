"""What a worker process does: it takes jobs from its parent, and reports on them."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import IO, Any

from simulator.model.workload import Workload
from simulator.study.executor import Executor
from simulator.study.installation import Mismatch, check
from simulator.study.job import Job
from simulator.study.shared_traces import SharedTrace
from simulator.support import progress
from simulator.support.compiler.timing import COMPILE_NOTICE, watch
from simulator.support.compiling import run_clock
from simulator.support.errors import InputError

HEARTBEAT = 0.1
SentTrace = Workload | SharedTrace | bytes
"""A trace reaches a worker whole, as a file to map or, on a cluster, pickled."""


def kill_with_children(worker: int) -> None:
    """Kill a worker, and any solver that it has started."""
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(worker, signal.SIGKILL)
        else:
            command = ["taskkill", "/F", "/T", "/PID", str(worker)]
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)


def relay(stream: IO[bytes], messages: "queue.Queue[Any]") -> None:
    with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))
    messages.put(("gone", None))


class _Service:
    def __init__(self) -> None:
        # The pipes move aside, so that a policy's print() reaches the terminal's error stream.
        self._from_parent, self._to_parent = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        sys.stdout = sys.stderr
        self._sending = threading.Lock()
        self._orders: queue.Queue[Any] = queue.Queue()
        self._timed: tuple[str, float] | None = None

    def send(self, kind: str, value: Any) -> None:
        with self._sending, suppress(OSError):
            pickle.dump((kind, value), self._to_parent, protocol=5)
            self._to_parent.flush()

    def listen(self) -> None:
        relay(self._from_parent, self._orders)
        # The parent is gone, so nobody is left to stop this group.
        kill_with_children(0 if hasattr(os, "killpg") else os.getpid())
        os._exit(0)

    def beat(self) -> None:
        while True:
            if timed := self._timed:
                self.send("clock", (timed[0], run_clock() - timed[1]))
            time.sleep(HEARTBEAT)

    def work(self, inherited: Mapping[str, SentTrace]) -> None:
        executor = Executor()
        traces: dict[str, Workload] = {}
        while (order := self._orders.get())[0] != "gone":
            pickled, sent, timed, needed = order
            try:
                check(needed)
            except Mismatch as mismatch:
                self.send("mismatch", str(mismatch))
                continue
            job: Job = pickle.loads(pickled)
            traces = {key: _opened({**inherited, **traces, **sent}[key]) for key in job.trace_keys}

            def starting(name: str = job.id, timed: bool = timed) -> None:
                if timed:
                    self._timed = (name, run_clock())
                    self.send("clock", (name, 0.0))

            try:
                reply: tuple[str, Any] = ("finished", executor.execute(job, traces, starting))
            except InputError as error:
                reply = ("bad input", str(error))
            self._timed = None
            self.send(*reply)


def _opened(trace: SentTrace) -> Workload:
    if isinstance(trace, SharedTrace):
        return trace.workload()
    return pickle.loads(trace) if isinstance(trace, bytes) else trace


def serve(inherited: Mapping[str, SentTrace]) -> None:
    """Run jobs until the parent goes. A forked process has `inherited` its traces already."""
    service = _Service()
    for task in (service.listen, service.beat):
        threading.Thread(target=task, daemon=True).start()
    watch.forward = lambda: service.send("status", COMPILE_NOTICE)
    with progress.listening(lambda status: service.send("status", status)):
        service.work(inherited)
