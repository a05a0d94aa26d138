"""Starting HiGHS."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def new_solver(**options: Any) -> Any:
    """A silent solver on one thread, so that its answer is the same on any number of cores."""
    import highspy

    solver = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        solver.setOptionValue(name, value)
    return solver


@contextmanager
def own_threads() -> Iterator[None]:
    """Goes around each solve. HiGHS keeps one pool of threads, and refuses any other size."""
    import highspy

    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)
