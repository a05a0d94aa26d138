"""A small task that a thread repeats while a long step runs."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager


@contextmanager
def periodically(task: Callable[[], None], pauses: Iterable[float]) -> Iterator[None]:
    """Runs the task after each of the `pauses`, in seconds, until the block ends."""
    ended = threading.Event()

    def repeat() -> None:
        for pause in pauses:
            if ended.wait(pause):
                return
            task()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()  # A thread that lingered would keep workers from being forked.
