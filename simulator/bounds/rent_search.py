"""The tight bound when requests can wait: a search for the rents that prove the most.

Charge a rent for room in each gap, and drop the capacity. What the contents then pay in all, less
the rent of the whole cache, bounds the backhaul at any rents. The best rents are spikes at the
moments when the cache is most crowded. So only the gaps of a grid bear rent, and after each round
of steps the grid moves to where the crowding has turned out to be.
"""

from typing import NamedTuple

import numpy as np

from simulator.bounds.problem import Problem
from simulator.bounds.windows import FETCH, Windows, cheapest, on_grid, windows_of
from simulator.support.compiling import compiled

# A turnover is the stretch over which the rent of a size unit adds up to the cost of fetching it.
_GAPS_PER_TURNOVER, _FEWEST_GAPS = 32, 256
_STRIDES = (1.0, 0.55, 0.2)  # each round's first step; the later ones shrink to nothing
_SLIDE, _GROWTH = 32.0, 0.7
_MOMENTUM = 0.8
# The next grid is chosen from at least this many gaps for each of its own, and this many in all.
_FEWEST_CANDIDATES, _ENOUGH_CANDIDATES = 8, 2**17
_SAMPLES = 4  # each round keeps this many sets of rents, to find the crowded gaps


class RentSolution(NamedTuple):
    backhaul: int
    """The lower bound on the backhaul volume that these rents prove."""
    gaps: np.ndarray
    rents: np.ndarray
    """The rent in each of `gaps`, where fetching a size unit costs `FETCH`."""


def search_rents(problem: Problem, reach: int) -> RentSolution:
    """Search for the rents that give the highest bound, starting from a constant 1 / `reach`."""
    count, windows = len(problem.contents), windows_of(problem)
    if len(windows.sizes) == 0:
        return RentSolution(windows.settled, np.empty(0, np.int64), np.empty(0, np.int64))
    width = _width(reach, count)
    gaps = np.arange(width // 2, count, width)
    rents = np.full(len(gaps), FETCH * width // reach)
    found: list[RentSolution] = []
    for stride in _STRIDES:
        grid = on_grid(windows, gaps, count + 1)
        backhaul, rents, samples = _ascend(grid, problem.capacity, rents, stride, _steps(count))
        found.append(RentSolution(backhaul, gaps, rents))
        if len(gaps) < count and len(found) < len(_STRIDES):
            width = _width(count * FETCH // (int(rents.sum()) + 1), count)
            moved = np.union1d(gaps[rents > 0], _peaks(windows, gaps, samples, width, count))
            gaps, rents = moved, _carried(rents, gaps, moved)
    return max(found, key=lambda each: each.backhaul)


def _width(turnover: int, count: int) -> int:
    """Return the spacing of the gaps that bear rent."""
    return max(1, min(turnover // _GAPS_PER_TURNOVER, count // _FEWEST_GAPS))


def _steps(count: int) -> int:
    """Return the steps per round: fewer for small instances, which are many, and for huge ones."""
    return max(50, min(count // 150, 150, 40_000_000 // count))


def _ascend(
    windows: Windows, capacity: int, rents: np.ndarray, stride: float, steps: int
) -> tuple[int, np.ndarray, list[np.ndarray]]:
    """Take subgradient steps. Return the best bound, its rents, and samples of the later rents."""
    paid = _running_total(rents)
    level, crowding = paid / FETCH, np.zeros(len(rents))
    pools = np.empty(len(level)), np.empty(len(level), np.int64)
    best, best_fetched, best_held, samples = -np.inf, 0, rents, []
    for left in range(steps, 0, -1):
        fetched, held = cheapest(windows, paid)
        tried = paid[1:] - paid[:-1]
        value = fetched + float((tried * (held - float(capacity))).sum()) / FETCH
        if value > best:
            best, best_fetched, best_held, rents = value, fetched, held, tried
        if left <= steps // 2 and (left - 1) % (steps // 2 // _SAMPLES) == 0:
            samples.append(tried)
        crowding += (1 - _MOMENTUM) * (np.minimum(held / capacity - 1, 1) - crowding)
        _step(level, crowding, stride * (left / steps) ** 2, paid, *pools)
    # The bound is recomputed in Python's integers, so that rounding cannot raise it.
    rented = rents > 0
    surplus = rents[rented].astype(object) @ (best_held[rented] - capacity).astype(object)
    return best_fetched - (-int(surplus) // FETCH), rents, samples


@compiled(allocates=False)
def _step(
    level: np.ndarray,
    crowding: np.ndarray,
    stride: float,
    paid: np.ndarray,
    means: np.ndarray,
    ends: np.ndarray,
) -> None:
    """Steepen `level`, the running total of the rent, where the cache is crowded.

    Scaling each rent finds their height. Moving the total itself lets a spike slide in time.
    """
    below = level[0]
    for gap in range(len(crowding)):
        rent, below = level[gap + 1] - below, level[gap + 1]
        level[gap + 1] = level[gap] + rent * (1 + stride * _GROWTH * crowding[gap])
    for gap in range(len(crowding)):
        level[gap] -= stride * _SLIDE * crowding[gap]
        level[gap + 1] += stride * _SLIDE * crowding[gap]
    # No rent may be negative, so wherever the total now falls, pool neighbours to their mean.
    pools = 0
    for at in range(len(level)):
        mean, start = level[at], at
        while pools > 0 and means[pools - 1] >= mean:
            pools -= 1
            before = ends[pools - 1] if pools else 0
            mean += (means[pools] - mean) * (start - before) / (at + 1 - before)
            start = before
        means[pools], ends[pools] = mean, at + 1
        pools += 1
    pool = 0
    for at in range(len(level)):
        pool += at == ends[pool]
        level[at] = means[pool]
        paid[at] = int((means[pool] - means[0]) * FETCH)


def _peaks(
    windows: Windows, gaps: np.ndarray, samples: list[np.ndarray], width: int, count: int
) -> np.ndarray:
    """Find the most crowded gap at the sampled rents, in each stretch of about `width`."""
    spacing = max(1, min(width // _FEWEST_CANDIDATES, count // _ENOUGH_CANDIDATES))
    considered = np.zeros(count, bool)
    considered[::spacing] = considered[gaps] = True
    candidates = np.flatnonzero(considered)
    fine = on_grid(windows, candidates, count + 1)
    crowding = np.zeros(len(candidates))
    for rents in samples:
        crowding += cheapest(fine, _running_total(_carried(rents, gaps, candidates)))[1]
    each = width // spacing
    stretches = np.pad(crowding, (0, -len(crowding) % each)).reshape(-1, each)
    return candidates[stretches.argmax(axis=1) + each * np.arange(len(stretches))]


def _carried(rents: np.ndarray, gaps: np.ndarray, new_gaps: np.ndarray) -> np.ndarray:
    """Copy rents to a new grid, which must include every gap that bears rent."""
    carried, rented = np.zeros(len(new_gaps), np.int64), rents > 0
    carried[np.searchsorted(new_gaps, gaps[rented])] = rents[rented]
    return carried


def _running_total(rents: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(rents)])
