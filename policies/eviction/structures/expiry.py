"""Until when each cached copy can save bytes."""

import math
from typing import NamedTuple

import numpy as np

from simulator import EvictionView, Request, compiled

# It is read-only like a view's arrays, or Numba would compile each policy twice.
_EMPTY = np.empty(0)
_EMPTY.flags.writeable = False


class Expiry(NamedTuple):
    """The arrays are by content, and are empty if every copy stays useful."""

    fetched_at: np.ndarray
    lifetimes: np.ndarray
    useful_for: np.ndarray


def expiry_of(view: EvictionView) -> Expiry:
    """A stale copy saves bytes only by revalidation, since even a hit in its grace fetches."""
    while_stale = view.grace + view.keep if view.revalidate else 0.0
    if view.lifetimes is None or view.fetched_at is None or while_stale == math.inf:
        return Expiry(_EMPTY, _EMPTY, np.empty(0))
    return Expiry(view.fetched_at, view.lifetimes, view.lifetimes + while_stale)


@compiled(allocates=False)
def useful_until(expiry: Expiry, content: int, request: Request) -> float:
    """When a content's copy stops being useful, once this request has been served."""
    fetched_at = expiry.fetched_at[content]
    # A policy hears of a hit in the grace before the copy is renewed.
    if content == request.content and request.time >= fetched_at + expiry.lifetimes[content]:
        fetched_at = request.time
    return fetched_at + expiry.useful_for[content]
