"""What a cache does with a copy whose lifetime is over."""

import math
from typing import NamedTuple

EARLY = 5e-7
"""Times are told apart to a microsecond, so a copy is made to go stale half of one early."""


class Freshness(NamedTuple):
    grace: float = 0.0
    """For this long a stale copy still hits, and the first such hit starts a fetch."""
    keep: float = math.inf
    """After its grace, a stale copy keeps its room this long, unless it is evicted."""
    revalidate: bool = False
    """Whether fetching over a copy that is held and unchanged costs no bytes."""
    collapse: bool = True
    """Whether requests join a fetch that is under way."""


LIKE = {
    "nginx": Freshness(collapse=False),
    "varnish": Freshness(grace=10.0, keep=0.0, revalidate=True),
}
