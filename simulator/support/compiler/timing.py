"""Announcing compiles, and keeping their time out of a run's."""

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack

from simulator.support.memory import gc_paused

COMPILE_NOTICE = "Compiling inner loops with Numba. This happens once and takes a few seconds."
_SECONDS_BETWEEN_LINES = 3


class _CompilerWatch:
    """Announces compiles, and adds up the time spent compiling or loading code."""

    def __init__(self) -> None:
        self.forward: Callable[[], None] | None = None
        """A worker process sets this, so that its parent announces the compile."""
        self.say: Callable[[str], None] = lambda text: print(text, file=sys.stderr, flush=True)
        self.announced = False
        self.seconds = 0.0
        self.depth = 0
        self.since = 0.0
        self._compiled = 0
        self._said = 0.0
        self._pause = ExitStack()

    def enter(self) -> None:
        if self.depth == 0:
            self.since = time.perf_counter()
            self._pause.enter_context(gc_paused())  # Collecting would take a sixth of the time.
        self.depth += 1

    def leave(self) -> None:
        self.depth -= 1
        if self.depth == 0:
            self._pause.close()
            self.seconds += time.perf_counter() - self.since

    def compiling(self) -> None:
        now = time.perf_counter()
        if self.forward:
            self.forward()
        elif not self.announced:
            self.announced, self._said = True, now
            self.say(COMPILE_NOTICE)
        elif now - self._said > _SECONDS_BETWEEN_LINES:
            self._said = now
            self.say(f"  still compiling: {self._compiled} functions done")
        self._compiled += 1


watch = _CompilerWatch()
