"""Spreading compiled work over the cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from simulator import thread_count

_CELLS_WORTH_THREADS = 100_000


def in_parallel(work: Callable[[int, int], None], count: int, cells: int) -> None:
    """Call `work(low, high)` on ranges that cover `count` items, which span `cells` in all."""
    threads = thread_count() if cells > _CELLS_WORTH_THREADS else 1
    if threads == 1:
        work(0, count)
        return
    edges = np.linspace(0, count, 5 * threads + 1).astype(int).tolist()
    list(_pool(threads, os.getpid()).map(work, edges[:-1], edges[1:]))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Return a thread pool. Each process gets its own, since threads do not survive a fork."""
    return ThreadPoolExecutor(threads)
