"""Where jobs run: in this process, or in worker processes through joblib."""

import queue
import sys
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import ExitStack, closing

from simulator.model.workload import Workload
from simulator.study.executor import Executor
from simulator.study.job import Finished, Job
from simulator.study.shared_traces import share
from simulator.study.worker import Worker
from simulator.support import progress
from simulator.support.compiling import thread_count
from simulator.support.forking import can_fork

Stream = Generator[Finished, None, None]


def run_here(
    jobs: list[Job], traces: Mapping[str, Workload], on_status: Callable[[str], None]
) -> Stream:
    executor = Executor()
    for job in jobs:
        with progress.listening(on_status):
            finished = executor.execute(job, traces)
        yield finished


def run_in_workers(
    jobs: list[Job],
    traces: dict[str, Workload],
    on_status: Callable[[str], None],
    count: int,
    time_limit: float | None,
    may_fork: bool = False,
) -> Stream:
    """Use `count` workers, or one per core if it is 0. They share the cores out between them."""
    count = min(count or thread_count(), len(jobs))
    threads = max(thread_count() // count, 1) if count > 1 else None
    # HiGHS or a user's module may have started threads that Python does not know of.
    is_safe = "highspy" not in sys.modules and all(job.is_built_in for job in jobs)
    forking = may_fork and is_safe and can_fork()
    with ExitStack() as stack:
        used = {key for job in jobs for key in job.trace_keys}
        sent = {key: traces[key] if forking else share(traces, key, stack) for key in used}
        workers = [
            stack.enter_context(closing(Worker(threads, sent, on_status))) for _ in range(count)
        ]
        for worker in workers if forking else ():
            worker.fork()
        yield from _hand_out(jobs, workers, time_limit)


def _hand_out(
    jobs: list[Job], workers: list[Worker], time_limit: float | None
) -> Iterator[Finished]:
    if len(workers) == 1:  # Importing joblib would take a twentieth of a small study's time.
        return (workers[0].run(job, time_limit) for job in jobs)
    from joblib import Parallel, delayed

    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(job: Job) -> Finished:
        worker = idle.get()
        try:
            return worker.run(job, time_limit)
        finally:
            idle.put(worker)

    parallel = Parallel(
        len(workers), backend="threading", batch_size=1, return_as="generator_unordered"
    )
    return parallel(delayed(run)(job) for job in jobs)
