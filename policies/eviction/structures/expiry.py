"""Until when each cached copy can save bytes."""

import math
from typing import NamedTuple

import numpy as np

from simulator import EvictionView, compiled


class Expiry(NamedTuple):
    """Both arrays are by content, and are empty if every copy stays useful."""

    fetched_at: np.ndarray
    useful_for: np.ndarray


def expiry_of(view: EvictionView) -> Expiry:
    """A stale copy saves bytes only by revalidation, since even a hit in its grace fetches."""
    while_stale = view.grace + view.keep if view.revalidate else 0.0
    if view.lifetimes is None or view.fetched_at is None or while_stale == math.inf:
        return Expiry(read_only_view(np.empty(0)), np.empty(0))
    return Expiry(read_only_view(view.fetched_at), view.lifetimes + while_stale)


def read_only_view(values: np.ndarray) -> np.ndarray:
    """Numba would compile a policy twice if an array were writable in only some runs."""
    view = values.view()
    view.flags.writeable = False
    return view


@compiled(allocates=False)
def useful_until(expiry: Expiry, content: int) -> float:
    return expiry.fetched_at[content] + expiry.useful_for[content]
