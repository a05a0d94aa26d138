"""The tailored rounding algorithm (the paper's TRA), repeated until the plan is whole."""

from collections.abc import Callable

import numpy as np

from policies.planning.lp.column_generation import Relaxation
from policies.planning.pricing import BARRED, FREE, HELD

WHOLE = 1e-6


def round_repeatedly(
    relaxation: Relaxation, stop: Callable[[], bool] = lambda: False
) -> np.ndarray:
    """Alternate TRA and column generation. Returns the slots held by each content.

    If `stop` ends it early, the result is what has been fixed so far.
    """
    while not stop():
        occupancy = relaxation.occupancy()
        held = occupancy > 0.5
        # The LP's tolerances could hide a few bytes too many, so the fit is checked in integers.
        fits = np.all(relaxation.sizes @ held <= relaxation.room)
        if fits and np.abs(occupancy - held).max() <= WHOLE:
            return held
        before = relaxation.fixed.copy()
        _fix_ones(relaxation, occupancy)
        round_nearest(relaxation, occupancy)
        _bar_what_cannot_fit(relaxation)
        changed = np.flatnonzero((relaxation.fixed != before).any(axis=1))
        if not len(changed):
            break
        relaxation.enforce(changed)
        relaxation.solve(enough=stop)
    return relaxation.fixed == HELD


def _fix_ones(relaxation: Relaxation, occupancy: np.ndarray) -> None:
    ones = (occupancy >= 1 - WHOLE) & (relaxation.fixed == FREE)
    taken = np.cumsum(ones * relaxation.sizes[:, None], axis=0)
    relaxation.fixed[ones] = np.where(taken <= relaxation.spare_room(), HELD, BARRED)[ones]


def round_nearest(relaxation: Relaxation, occupancy: np.ndarray) -> None:
    fractional = (occupancy > WHOLE) & (relaxation.fixed == FREE)
    if not fractional.any():
        return
    to_zero = np.where(fractional, occupancy, np.inf)
    to_one = np.where(fractional, 1 - occupancy, np.inf)
    if to_zero.min() < to_one.min():
        relaxation.fixed.flat[to_zero.argmin()] = BARRED
    else:
        content, slot = np.unravel_index(to_one.argmin(), to_one.shape)
        fits = relaxation.sizes[content] <= relaxation.spare_room()[slot]
        relaxation.fixed[content, slot] = HELD if fits else BARRED


def _bar_what_cannot_fit(relaxation: Relaxation) -> None:
    too_large = relaxation.sizes[:, None] > relaxation.spare_room()
    relaxation.fixed[too_large & (relaxation.fixed == FREE)] = BARRED
