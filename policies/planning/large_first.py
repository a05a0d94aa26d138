"""Contents far larger than the rest are rounded first, while the small ones can still adapt."""

from collections.abc import Callable

import numpy as np

from policies.planning.demand import CacheDemand
from policies.planning.lp.column_generation import Relaxation
from policies.planning.lp.rounding import WHOLE, round_nearest
from policies.planning.pricing import FREE

_MOST_LARGE = 200


def large_first(demand: CacheDemand, capacity: int) -> tuple[CacheDemand, int]:
    """Move the large contents to the front, where each gets a block, and return their number."""
    large = np.flatnonzero(demand.sizes > max(capacity / 200, 4 * np.median(demand.sizes)))
    large = large[np.argsort(-demand.sizes[large], kind="stable")[:_MOST_LARGE]]
    rest = np.delete(np.arange(len(demand)), large)
    return demand.rows(np.append(large, rest)), len(large)


def round_largest(relaxation: Relaxation, large: np.ndarray, resolve: Callable[[], bool]) -> None:
    """Round the single-content blocks `large`, biggest first, while the rest can still adapt.

    Only the rounded variable is fixed each time. `resolve` re-solves, and returns False to stop.
    """
    large = large[np.argsort(-relaxation.sizes[large], kind="stable")]
    while True:
        occupancy = relaxation.occupancy()
        fractional = np.minimum(occupancy, 1 - occupancy)[large] > WHOLE
        fractional &= relaxation.fixed[large] == FREE
        if not fractional.any():
            return
        first = int(fractional.any(axis=1).argmax())
        candidates = np.zeros_like(occupancy)
        candidates[large[first], fractional[first]] = occupancy[large[first], fractional[first]]
        round_nearest(relaxation, candidates)
        relaxation.enforce(large[first : first + 1])
        if not resolve():
            return
