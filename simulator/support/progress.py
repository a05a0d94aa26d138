"""The line of status that a long run shows beside the progress bar."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import chain, repeat
from typing import Any, TypeVar

from simulator.support.periodic import periodically

Item = TypeVar("Item")
_MANY = 5000
_QUIET_SECONDS = 10.0
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def show_progress(status: str) -> None:
    """Show the user a short `status` of the current run, such as "gap 0.3%"."""
    if listener := _listener.get():
        listener(status)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announced(items: Iterable[Item], count: int, doing: str) -> Iterable[Item]:
    """Announce a step and show its bar, if it has so many items that it takes seconds."""
    if count < _MANY:
        return items
    print(f"{doing}: {count:,}", file=sys.stderr, flush=True)
    return bar(iterable=items, total=count)


def reported(status: Callable[[], str]) -> AbstractContextManager[None]:
    """Print the `status` of a long step now and then. Unlike a bar, this reaches a log file."""
    began = time.monotonic()

    def report() -> None:
        _bar_class().write(f"{status()} after {time.monotonic() - began:.0f} s", file=sys.stderr)

    return periodically(report, (times * _QUIET_SECONDS for times in chain([1, 2, 4], repeat(6))))


def bar(**options: Any) -> Any:
    """A progress bar, which only a terminal shows."""
    return _bar_class()(disable=None, leave=False, **options)


@cache
def _bar_class() -> Any:
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # The monitor's thread would keep workers from being forked.

    Bar.set_lock(threading.RLock())  # The default lock is a costlier one between processes.
    return Bar
