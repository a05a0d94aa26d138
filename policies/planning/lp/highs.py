"""Set up the HiGHS solver so that its results are repeatable."""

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
    """Reset HiGHS's global thread pool around a solve, since it refuses to change its size."""
    import highspy

    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)
