"""Running jobs on a Dask cluster, whose workers may come, go, and be installed differently.

Each job is pinned to a worker, a few at a time, and is queued again if that worker is lost or
turns out not to match. Only bytes and plain values travel, so that any worker can answer.
The jobs that wait here have stand-ins at the scheduler, so that an adaptive cluster grows for them.
"""

import asyncio
import pickle
import queue
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from simulator.model.workload import Workload
from simulator.study import installation
from simulator.study.dispatch import Stream
from simulator.study.job import Finished, Job, failure
from simulator.study.pickling import pickle_job
from simulator.study.worker import Worker
from simulator.support.errors import InputError

_POLL = 0.5
_WAIT_TO_CONNECT = 10.0
_WAIT_FOR_MATCHING_WORKER = 60.0
_WAIT_FOR_SCHEDULER = 60.0
_JOBS_PER_THREAD = 2
_MOST_STAND_INS = 1000
# A job that is lost this often is probably what brings its workers down.
_MOST_LOSSES = 5

_processes: dict[tuple[str, int], Worker] = {}


def run_on_cluster(
    jobs: list[Job],
    traces: Mapping[str, Workload],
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
        study = _ClusterStudy(client, address, jobs, traces, time_limit, tell)
        try:
            yield from study.results()
        finally:
            with suppress(Exception):  # A cluster that is gone has nothing left to tidy.
                if client.status == "running":
                    client.run(_remote_entry(), "leave", study.name, callback_timeout=10)
    finally:
        with suppress(Exception):
            client.close()


class _ClusterStudy:
    def __init__(
        self,
        client: Any,
        address: str,
        jobs: list[Job],
        traces: Mapping[str, Workload],
        time_limit: float | None,
        tell: Callable[[str], None],
    ) -> None:
        self.name = uuid.uuid4().hex
        self._client, self._address, self._tell = client, address, tell
        self._traces, self._time_limit = traces, time_limit
        self._needed, self._task = installation.needed_for(jobs), _remote_entry()
        self._queued = deque(jobs)
        self._submitted: dict[Any, tuple[Job, str]] = {}
        self._stand_ins: list[Any] = []
        self._done: queue.SimpleQueue[tuple[Any, Future[Any]]] = queue.SimpleQueue()
        self._threads: dict[str, int] = {}
        self._mismatched: dict[str, str] = {}
        self._shipped: dict[str, dict[str, Any]] = {}
        self._losses: Counter[str] = Counter()
        self._next_poll, self._began = 0.0, time.monotonic()
        self._has_run = self._is_waiting = False

    def results(self) -> Stream:
        while self._queued or self._submitted:
            if time.monotonic() >= self._next_poll:
                yield from self._poll_workers()
            yield from self._hand_out()
            try:
                future, download = self._done.get(timeout=_POLL)
            except queue.Empty:
                continue
            if future in self._submitted:
                yield from self._collect(future, download)

    def _poll_workers(self) -> Stream:
        try:
            if self._client.status != "running":
                raise ConnectionError
            self._threads = self._client.nthreads(callback_timeout=_WAIT_FOR_SCHEDULER)
            self._show_demand()
        except Exception:
            raise InputError(
                f"--scheduler {self._address}: the connection was lost. Start the scheduler "
                "again; the same command then keeps the stored runs and does the rest."
            ) from None
        self._next_poll = time.monotonic() + _POLL
        for future, (job, worker) in list(self._submitted.items()):
            if worker not in self._threads:
                del self._submitted[future]
                future.release()
                yield from self._lost(job, worker, "its Dask worker died")
        was_waiting, self._is_waiting = self._is_waiting, not self._usable()
        if not self._is_waiting:
            return
        # An empty cluster is waited for without end, as a batch queue can hold workers for hours.
        unfit = [f"{worker}: {self._mismatched[worker]}" for worker in self._threads]
        is_late = time.monotonic() - self._began > _WAIT_FOR_MATCHING_WORKER
        if unfit and is_late and not self._has_run:
            raise InputError(
                f"--scheduler {self._address}: no worker matches this machine ({unfit[0]}). "
                "Install the same there, and restart the workers."
            )
        if not was_waiting:
            self._tell(
                f"Waiting for a{' matching' * bool(self._threads)} Dask worker to join "
                f"{self._address}. Runs left: {len(self._queued) + len(self._submitted):,}."
            )

    def _show_demand(self) -> None:
        """Keep a stand-in for each queued job. It needs a resource that no worker has.

        It has the name of the real task, so Dask expects it to take as long.
        """
        wanted = min(len(self._queued), _MOST_STAND_INS)
        while len(self._stand_ins) > wanted:
            self._stand_ins.pop().release()
        if missing := wanted - len(self._stand_ins):
            self._stand_ins += self._client.map(
                self._task, ["stand in"] * missing, resources={self.name: 1}, pure=False
            )

    def _usable(self) -> list[str]:
        return [worker for worker in self._threads if worker not in self._mismatched]

    def _hand_out(self) -> Stream:
        load = Counter(worker for _, worker in self._submitted.values())
        for worker in self._free_workers(load):
            job = self._queued.popleft()
            if isinstance(pickled := pickle_job(job), Finished):
                yield pickled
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
            self._submitted[future] = job, worker
            self._download(future)

    def _download(self, future: Any) -> None:
        """Fetch the result in the background: it may be slow, or never come if its worker dies."""

        async def result() -> Any:
            return await future

        download = asyncio.run_coroutine_threadsafe(result(), self._client.loop.asyncio_loop)
        download.add_done_callback(lambda _: self._done.put((future, download)))

    def _free_workers(self, load: Counter[str]) -> Iterator[str]:
        """Yield the least busy worker, for as long as there are jobs and room for them."""
        workers = self._usable()
        while self._queued and workers:
            worker = min(workers, key=lambda worker: load[worker] / self._threads[worker])
            # The last jobs wait here, for whichever thread is free first.
            depth = _JOBS_PER_THREAD if len(self._queued) > sum(self._threads.values()) else 1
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

    def _collect(self, future: Any, download: Future[Any]) -> Stream:
        job, worker = self._submitted.pop(future)
        try:
            kind, value = download.result()
        except Exception as error:
            yield from self._lost(job, worker, f"the cluster could not run it: {error!r}")
            return
        if kind == "bad input":
            raise InputError(value)
        if kind == "finished":
            self._has_run = True
            yield pickle.loads(value)
            return
        if worker not in self._mismatched:
            self._mismatched[worker] = value
            self._shipped.pop(worker, None)
            self._tell(f"The Dask worker {worker} gets no runs: {value}.")
        self._queued.appendleft(job)

    def _lost(self, job: Job, worker: str, reason: str) -> Stream:
        self._shipped.pop(worker, None)
        self._next_poll, self._has_run = 0.0, True
        self._losses[job.id] += 1
        if self._losses[job.id] < _MOST_LOSSES:
            self._queued.append(job)
        else:
            yield failure(job.id, f"{reason} ({_MOST_LOSSES} tries)")


def _remote_entry() -> Callable[..., Any]:
    """Return the task. An inner function is pickled whole, so it runs without this module."""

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
        installation.check({"duecache": needed["duecache"]})  # The process checks the rest itself.
        worker = _processes.setdefault((study, threading.get_ident()), Worker(1, {}, needed=needed))
        worker.traces = dict(zip(keys, traces, strict=True))
        return "finished", pickle.dumps(worker.run_pickled(run, pickled, keys, time_limit))
    except installation.Mismatch as mismatch:
        return "mismatch", str(mismatch)
    except InputError as error:
        return "bad input", str(error)


def _leave(study: str) -> None:
    for key in [key for key in list(_processes) if key[0] == study]:
        _processes.pop(key).close()
