"""Garbage collection: pausing it while many lasting objects are made, and returning memory."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def gc_paused() -> Iterator[None]:
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def release_free_memory() -> None:
    """Release what Arrow and the C library keep for reuse, a seventh of a large study's peak."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # Only glibc has this function.
            ctypes.CDLL(None).malloc_trim(0)
