"""Processes that start as copies of this one, with its imports done and its data in place.

That saves a third of a small study's time, but only some processes can be copied safely. A thread's
locks stay locked in the copy, and the thread pools of HiGHS and OpenMP hang there.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def can_fork() -> bool:
    """Whether this is Linux, and Python has started no other thread."""
    on_linux = sys.platform == "linux" and os.path.isdir("/proc/self/fd")
    return on_linux and threading.active_count() == 1


def map_in_forks(task: Callable[[Item], Result], items: Sequence[Item], count: int) -> list[Result]:
    """Map over `count` processes, this one included. It redoes the share of a copy that fails."""

    def work(share: Sequence[Item]) -> None:
        with suppress(Exception), os.fdopen(os.dup(1), "wb") as to_parent:
            os.dup2(2, 1)
            pickle.dump(list(map(task, share)), to_parent)

    forks: dict[int, Fork] = {}
    results: list[Any] = [None] * len(items)
    try:
        for first in range(1, count):
            with suppress(OSError):
                forks[first] = Fork(partial(work, items[first::count]), {})
        for first in range(count):
            try:
                done = pickle.load(forks[first].stdout)
            except (KeyError, EOFError, pickle.UnpicklingError):
                done = None
            results[first::count] = done or list(map(task, items[first::count]))
    finally:
        for fork in forks.values():
            fork.kill()
            fork.wait()
            fork.stdin.close()
            fork.stdout.close()
    return results


class Fork:
    """A copy that runs `task` with pipes for its standard input and output, like a `Popen`."""

    def __init__(self, task: Callable[[], None], environment: Mapping[str, str]) -> None:
        (its_input, our_output), (our_input, its_output) = os.pipe(), os.pipe()
        self.stdin, self.stdout = os.fdopen(our_output, "wb"), os.fdopen(our_input, "rb")
        self._process = multiprocessing.get_context("fork").Process(
            target=_run_in_child, args=(task, environment, its_input, its_output)
        )
        try:
            # Python counts the idle threads of Arrow and OpenBLAS, which both prepare for a fork.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                self._process.start()
        finally:
            os.close(its_input)
            os.close(its_output)
        assert self._process.pid is not None
        self.pid, self.kill = self._process.pid, self._process.kill

    def poll(self) -> int | None:
        return self._process.exitcode

    def wait(self) -> int:
        self._process.join()
        return self.poll() or 0


def _run_in_child(
    task: Callable[[], None], environment: Mapping[str, str], source: int, sink: int
) -> None:
    os.setsid()  # Ctrl-C is for the parent, which then stops its workers.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    gc.freeze()  # Examining the parent's objects would copy the pages that hold them.
    os.dup2(source, 0)
    os.dup2(sink, 1)
    # This lets go of the folder's lock and other workers' pipes, and keeps their numbers taken.
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in map(int, os.listdir("/proc/self/fd")):
        if descriptor > 2 and descriptor != nothing:
            with suppress(OSError):
                os.dup2(nothing, descriptor, inheritable=False)
    os.environ.update(environment)
    task()
