"""The quick bound: one rent for all time. With no waiting it is PFOO-L, for bytes.

To save a fetch, a content must be held from the moment that its last request was due until the
next arrives. That takes size × distance out of a budget of capacity × requests. The shortest
distances give the most for the least, so spending the budget on them in order bounds the saving
of any policy (Berger, Beckmann and Harchol-Balter, 2018).

Where a content's requests outlast a copy, at least one of the distances between them cannot be
saved. The longest is left out, which is the choice that favours a policy most.
"""

from typing import Any, NamedTuple

import numpy as np

from simulator.bounds.problem import NEVER, Problem
from simulator.support.compiling import compiled, prefetch

# Longer traces count distances in bins. That weakens the bound by a part of one bin, no more.
_EXACT_UP_TO, _BINS = 2**20, 2**15
_SIZE, _DUE = range(2)
# A stretch is a run of a content's distances that one copy could span.
_STRETCH = np.dtype([("expires", np.float64), ("longest", np.int64)])


class ConstantRent(NamedTuple):
    requested: int
    backhaul: int
    reach: int
    """The longest distance that the budget pays for. The rent of a gap is its inverse."""


class Distances(NamedTuple):
    """By distance: the volume that holding could save, and the budget that it would use."""

    volumes: np.ndarray
    uses: np.ndarray
    shift: int
    requested: int
    fetched: int
    """The volume that is fetched if nothing is ever held."""


def distances(problem: Problem) -> Distances:
    """Tally the reuse distances. They are the same for any capacity that every content fits in."""
    count = len(problem.contents)
    shift = 0 if count <= _EXACT_UP_TO else (count // _BINS).bit_length()
    # Size and due position lie side by side, so a request costs one memory access, not two.
    known = np.column_stack([problem.sizes, problem.free_until])
    volumes, uses = np.zeros((count >> shift) + 1, np.int64), np.zeros((count >> shift) + 1)
    stretches = np.zeros(len(problem.expiry.of_free_copy), (np.record, _STRETCH))
    stretches["expires"] = problem.expiry.of_free_copy
    requested, fetched = _tally(problem, known, stretches, shift, volumes, uses)
    return Distances(volumes, uses, shift, requested, fetched)


def constant_rent(problem: Problem, found: Distances | None = None) -> ConstantRent:
    volumes, uses, shift, requested, fetched = found or distances(problem)
    count = len(problem.contents)
    # The bound holds at any rent, so rounding cannot spoil the choice of one.
    budget = problem.capacity * count
    whole = int(np.searchsorted(np.cumsum(uses), float(budget), side="right"))
    saved, reach = int(volumes[:whole].sum()), max(whole << shift, 1)
    if whole < len(volumes):
        spent = float(uses[:whole].sum())
        if budget > 2**53:  # beyond this, sums of floats are rounded
            spent *= 1 - count * 2.0**-52
        saved += (budget - int(spent)) // reach
    return ConstantRent(requested, fetched - min(saved, int(volumes.sum())), reach)


@compiled(allocates=False)
def _tally(
    problem: Problem,
    known: np.ndarray,
    stretches: np.ndarray,
    shift: int,
    volumes: np.ndarray,
    uses: np.ndarray,
) -> tuple[int, int]:
    """Fills in `volumes` and `uses`. Returns the volumes requested and fetched."""
    contents, ends, expiry = problem.contents, problem.ends, problem.expiry
    requested = fetched = 0
    for index in range(len(contents)):
        prefetch(known, contents[min(index + 32, len(contents) - 1)])
        content, position = contents[index], index + 1
        size, due = known[content, _SIZE], known[content, _DUE]
        end = ends[index] - problem.offset if len(ends) else position
        requested += size
        if position <= due:
            known[content, _DUE] = min(due, end)
            if len(stretches) and end < due and stretches[content].longest == 0:
                stretches[content].expires = expiry.times[index]
            continue
        known[content, _DUE] = end
        fetched += size
        distance = 0 if due == NEVER or size > problem.capacity else position - due
        if len(stretches):
            distance = _extend(
                stretches[content], distance, expiry.arrivals[index], expiry.times[index]
            )
        if distance:
            _count(size, distance, shift, volumes, uses)
    for content in range(len(stretches)):
        if stretches[content].longest:
            _count(known[content, _SIZE], stretches[content].longest, shift, volumes, uses)
    return requested, fetched


@compiled(allocates=False)
def _extend(stretch: Any, distance: int, arrival: float, expires: float) -> int:
    """Add a distance to a stretch, which holds back its longest. Returns the other, or 0."""
    shorter = min(distance, stretch.longest)
    stretch.longest = max(distance, stretch.longest)
    if distance == 0 or arrival >= stretch.expires:
        stretch.expires, stretch.longest = expires, 0
    return shorter


@compiled(allocates=False)
def _count(size: int, distance: int, shift: int, volumes: np.ndarray, uses: np.ndarray) -> None:
    volumes[distance >> shift] += size
    uses[distance >> shift] += float(size) * distance
