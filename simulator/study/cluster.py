"""Running jobs on a Dask cluster, whose workers may come, go, and be installed differently.

Each job is pinned to a worker, a few at a time, and goes back in line if that worker is lost or
turns out not to match. Only bytes and plain values travel, so that any worker can answer.
"""

import pickle
import queue
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import cloudpickle

from simulator.study import installation
from simulator.study.dispatch import Stream, Traces
from simulator.study.job import Job, failure
from simulator.study.worker import Worker
from simulator.support.errors import InputError

_POLL = 0.5
_WAIT_TO_CONNECT = 10.0
_WAIT_FOR_FIRST_WORKER = 60.0
_WAIT_FOR_SCHEDULER = 60.0
_JOBS_PER_THREAD = 2
# A job that is lost this often is probably what brings its workers down.
_MOST_LOSSES = 5

_processes: dict[tuple[str, int], Worker] = {}


def run_on_cluster(
    jobs: list[Job],
    traces: Traces,
    address: str,
    time_limit: float | None,
    tell: Callable[[str], None],
) -> Stream:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install the extra: pip install ".[dask]" in the checkout.'
        ) from None
    try:
        client = Client(address, timeout=_WAIT_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: {error}. Start it, or check the address."
        ) from None
    try:
        study = _Study(client, address, jobs, traces, time_limit, tell)
        try:
            yield from study.results()
        finally:
            with suppress(Exception):  # a cluster that is gone has nothing left to tidy
                if client.status == "running":
                    client.run(_sent_whole(), "leave", study.name, callback_timeout=10)
    finally:
        with suppress(Exception):
            client.close()


class _Study:
    def __init__(
        self,
        client: Any,
        address: str,
        jobs: list[Job],
        traces: Traces,
        time_limit: float | None,
        tell: Callable[[str], None],
    ) -> None:
        self.name = uuid.uuid4().hex
        self._client, self._address, self._tell = client, address, tell
        self._traces, self._time_limit = traces, time_limit
        self._needed, self._task = installation.needed_for(jobs), _sent_whole()
        self._line = deque(jobs)
        self._out: dict[Any, tuple[Job, str]] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads: dict[str, int] = {}
        self._unfit: dict[str, str] = {}
        self._shipped: dict[str, dict[str, Any]] = {}
        self._losses: Counter[str] = Counter()
        self._next_look, self._began = 0.0, time.monotonic()
        self._has_run = self._is_waiting = False

    def results(self) -> Stream:
        while self._line or self._out:
            if time.monotonic() >= self._next_look:
                yield from self._look_at_workers()
            yield from self._hand_out()
            try:
                future = self._done.get(timeout=_POLL)
            except queue.Empty:
                continue
            if future in self._out:
                yield from self._collect(future)

    def _look_at_workers(self) -> Stream:
        try:
            if self._client.status != "running":
                raise ConnectionError
            self._threads = self._client.nthreads(callback_timeout=_WAIT_FOR_SCHEDULER)
        except Exception:
            raise InputError(
                f"--scheduler {self._address}: the connection was lost. Start the scheduler "
                "again; the same command then keeps the stored runs and does the rest."
            ) from None
        self._next_look = time.monotonic() + _POLL
        for future, (job, worker) in list(self._out.items()):
            if worker not in self._threads:
                del self._out[future]
                future.release()
                yield from self._lost(job, worker, "its Dask worker died")
        was_waiting, self._is_waiting = self._is_waiting, not self._usable()
        if not self._is_waiting:
            return
        if not self._has_run and time.monotonic() - self._began > _WAIT_FOR_FIRST_WORKER:
            if unfit := [f"{w}: {self._unfit[w]}" for w in self._threads]:
                raise InputError(
                    f"--scheduler {self._address}: no worker matches this machine ({unfit[0]}). "
                    "Install the same there, and restart the workers."
                )
            raise InputError(f"--scheduler {self._address}: it has no workers. Start some.")
        if not was_waiting:
            self._tell(
                f"Waiting for a{' matching' * bool(self._threads)} Dask worker to join "
                f"{self._address}. Runs left: {len(self._line) + len(self._out):,}."
            )

    def _usable(self) -> list[str]:
        return [worker for worker in self._threads if worker not in self._unfit]

    def _hand_out(self) -> Stream:
        load = Counter(worker for _, worker in self._out.values())
        for worker in self._places(load):
            job = self._line.popleft()
            try:
                pickled = cloudpickle.dumps(job)
            except Exception as error:
                yield failure(
                    job.id, f"the policy or its options cannot be sent to a worker: {error}"
                )
                continue
            try:
                traces = [self._trace_on(worker, key) for key in job.trace_keys]
                order = (self.name, self._needed, job.id, pickled, self._time_limit)
                future = self._client.submit(
                    self._task, "run", *order, job.trace_keys, *traces, workers=[worker], pure=False
                )
            except Exception as error:
                yield from self._lost(job, worker, f"the cluster could not take it: {error!r}")
                return
            self._out[future] = job, worker
            future.add_done_callback(self._done.put)

    def _places(self, load: Counter[str]) -> Iterator[str]:
        """The least busy worker, for as long as there are jobs and room for them."""
        workers = self._usable()
        while self._line and workers:
            worker = min(workers, key=lambda worker: load[worker] / self._threads[worker])
            # The last jobs wait here, for whichever thread is free first.
            depth = _JOBS_PER_THREAD if len(self._line) > sum(self._threads.values()) else 1
            if load[worker] >= depth * self._threads[worker]:
                return
            load[worker] += 1
            yield worker

    def _trace_on(self, worker: str, key: str) -> Any:
        held = self._shipped.setdefault(worker, {})
        if key not in held:
            data = pickle.dumps(self._traces[key], protocol=5)
            held[key] = self._client.scatter([data], workers=[worker], hash=False, timeout=5)[0]
        return held[key]

    def _collect(self, future: Any) -> Stream:
        job, worker = self._out.pop(future)
        try:
            kind, value = future.result(timeout=_POLL)
        except TimeoutError:  # its worker may have gone with the result
            self._out[future] = job, worker
            self._done.put(future)
            return
        except Exception as error:
            yield from self._lost(job, worker, f"the cluster could not run it: {error!r}")
            return
        if kind == "bad input":
            raise InputError(value)
        if kind == "finished":
            self._has_run = True
            yield pickle.loads(value)
            return
        if worker not in self._unfit:
            self._unfit[worker] = value
            self._shipped.pop(worker, None)
            self._tell(f"The Dask worker {worker} gets no runs: {value}.")
        self._line.appendleft(job)

    def _lost(self, job: Job, worker: str, reason: str) -> Stream:
        self._shipped.pop(worker, None)
        self._next_look, self._has_run = 0.0, True
        self._losses[job.id] += 1
        if self._losses[job.id] < _MOST_LOSSES:
            self._line.append(job)
        else:
            yield failure(job.id, f"{reason} ({_MOST_LOSSES} tries)")


def _sent_whole() -> Callable[..., Any]:
    """An inner function is pickled with its code, so it runs where this module is missing."""

    def duecache(action: str, *arguments: Any) -> Any:
        try:
            from simulator.study import cluster

            act = getattr(cluster, f"_{action}")
        except Exception as error:
            return "mismatch", f"its duecache is missing or another version ({error})"
        return act(*arguments)

    return duecache


def _run(
    study: str,
    needed: dict[str, str],
    run: str,
    pickled: bytes,
    time_limit: float | None,
    keys: list[str],
    *traces: bytes,
) -> tuple[str, Any]:
    """Each thread of a Dask worker drives one process, which gets that thread's one core."""
    try:
        installation.check({"duecache": needed["duecache"]})  # the process checks all, for itself
        process = _processes.setdefault((study, threading.get_ident()), Worker(1, needed=needed))
        used = dict(zip(keys, traces, strict=True))
        return "finished", pickle.dumps(process.run_pickled(run, pickled, used, time_limit))
    except installation.Mismatch as mismatch:
        return "mismatch", str(mismatch)
    except InputError as error:
        return "bad input", str(error)


def _leave(study: str) -> None:
    for key in [key for key in list(_processes) if key[0] == study]:
        _processes.pop(key).close()
