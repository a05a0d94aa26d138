"""A process that runs jobs one at a time, so that a crash or an overrun costs only that job.

A process pool cannot stop one task, nor tell which of several brought it down.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from simulator.scenario.plugins import search_path
from simulator.study.installation import Installation, Mismatch
from simulator.study.job import Finished, Job, failure
from simulator.study.pickling import pickle_job
from simulator.study.shared_traces import SharedTrace
from simulator.study.worker_service import HEARTBEAT, SentTrace, kill_with_children, relay, serve
from simulator.support.errors import InputError
from simulator.support.forking import Fork

_THREAD_SETTINGS = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
)
# A job that holds the GIL sends no heartbeat, and is stopped this long after its limit.
_GRACE = 3.0
# The search path comes through the pipe, because Windows limits the length of a command line.
_PROGRAM = """import sys; sys.path[:] = eval(sys.stdin.buffer.raw.readline())
from simulator.study.worker_service import serve; serve({})"""


class Worker:
    """This is the parent's end. The process starts on first use, and again after it has been lost.

    It may use `threads` threads, or all the cores if that is None.
    """

    def __init__(
        self,
        threads: int | None,
        traces: Mapping[str, SentTrace],
        on_status: Callable[[str], None] = lambda _: None,
        needed: Installation | None = None,
    ) -> None:
        self._settings = dict.fromkeys(_THREAD_SETTINGS, str(threads)) if threads else {}
        self.traces, self._on_status, self._needed = traces, on_status, needed or {}
        self._process: subprocess.Popen[bytes] | Fork | None = None
        self._has: set[str] = set()
        self._inherited: set[str] = set()
        self._messages: queue.Queue[tuple[str, Any]] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def fork(self) -> None:
        """Start as a copy of this process, which must not have started a thread yet."""
        with suppress(OSError):  # The process is then started afresh on first use.
            self._process = Fork(lambda: serve(self.traces), self._settings)
            self._inherited = set(self.traces)

    def run(self, job: Job, time_limit: float | None) -> Finished:
        if isinstance(pickled := pickle_job(job), Finished):
            return pickled
        return self.run_pickled(job.id, pickled, job.trace_keys, time_limit)

    def run_pickled(
        self, run: str, pickled: bytes, keys: list[str], time_limit: float | None
    ) -> Finished:
        """Run a pickled job. Raises Mismatch if the process lacks what is `needed`."""
        with self._lock:
            if self._closed:
                return failure(run, "the study was interrupted")
            if self._process is None or self._process.poll() is not None:
                self._process = self._start()
            process = self._process
        assert process.stdin is not None
        if (messages := self._messages) is None:
            messages = self._messages = queue.Queue()
            threading.Thread(target=relay, args=(process.stdout, messages), daemon=True).start()
        # The process keeps the traces of its last job, so only the others are sent.
        unsent = {key: self.traces[key] for key in set(keys) - self._has - self._inherited}
        self._has = set(keys)
        with suppress(OSError, ValueError):  # A process that has died sends "gone".
            order = (pickled, unsent, time_limit is not None, self._needed)
            pickle.dump(order, process.stdin, protocol=5)
            process.stdin.flush()
        return self._await_reply(run, messages, time_limit)

    def _await_reply(
        self, run: str, messages: "queue.Queue[Any]", time_limit: float | None
    ) -> Finished:
        used, heard = 0.0, None
        while True:
            try:
                kind, value = messages.get(timeout=HEARTBEAT)
            except queue.Empty:
                kind, value = "silence", None
            if kind == "finished":
                return value
            if kind == "bad input":
                raise InputError(value)
            if kind == "mismatch":
                self._stop()
                raise Mismatch(value)
            if kind == "gone":
                return failure(run, f"its worker process died ({_cause(self._stop())})")
            if kind == "status":
                self._on_status(value)
            elif kind == "clock" and value[0] == run:
                used, heard = value[1], time.monotonic()
            if (
                time_limit
                and heard
                and used + max(time.monotonic() - heard - _GRACE, 0) > time_limit
            ):
                self._stop()
                return failure(
                    run, f"it overran the time limit of {time_limit:g} s (run_time_limit)"
                )

    def close(self) -> None:
        with self._lock:
            self._closed = True
        self._stop()

    def _start(self) -> "subprocess.Popen[bytes]":
        files = [trace.file for trace in self.traces.values() if isinstance(trace, SharedTrace)]
        process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if sys.__stderr__ else subprocess.DEVNULL,  # pythonw has no error stream.
            env=os.environ | self._settings,
            pass_fds=[file for file in files if isinstance(file, int)],
            # Ctrl-C is for the parent, which then stops its workers. Windows has no sessions.
            start_new_session=hasattr(os, "killpg"),
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert process.stdin is not None
        with suppress(OSError):
            process.stdin.write(f"{search_path()!a}\n".encode())
        self._has, self._inherited, self._messages = set(), set(), None
        return process

    def _stop(self) -> int:
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return 0
        kill_with_children(process.pid)
        with suppress(OSError):
            process.kill()
        with suppress(OSError):
            assert process.stdin is not None
            process.stdin.close()
        if self._messages is None and process.stdout:  # Otherwise its reading thread closes it.
            process.stdout.close()
        return process.wait()


def _cause(status: int) -> str:
    if status >= 0xC0000000:  # These are the crash codes of Windows, known in hexadecimal.
        return f"Windows error 0x{status:X}"
    if status >= 0:
        return f"exit status {status}"
    hint = ", perhaps for lack of memory" if status == -9 else ""
    return f"signal {-status}: {signal.strsignal(-status)}{hint}"
