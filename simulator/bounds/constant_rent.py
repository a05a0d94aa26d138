"""The quick bound: one rent for all time. With no waiting it is PFOO-L, for bytes.

To save a fetch, a content must be held from the moment that its last request was due until the
next arrives. That takes size × distance out of a budget of capacity × requests. The shortest
distances give the most for the least, so spending the budget on them in order bounds the saving
of any policy (Berger, Beckmann and Harchol-Balter, 2018).
"""

from typing import NamedTuple

import numpy as np

from simulator.bounds.problem import NEVER, Problem
from simulator.support.compiling import compiled, prefetch

# Longer traces count distances in bins. That weakens the bound by a part of one bin, no more.
_EXACT_UP_TO, _BINS = 2**20, 2**15
_SIZE, _DUE = range(2)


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
    return Distances(volumes, uses, shift, *_tally(problem, known, shift, volumes, uses))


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
    problem: Problem, known: np.ndarray, shift: int, volumes: np.ndarray, uses: np.ndarray
) -> tuple[int, int]:
    """Fills in `volumes` and `uses`. Returns the volumes requested and fetched."""
    contents, ends = problem.contents, problem.ends
    requested = fetched = 0
    for index in range(len(contents)):
        prefetch(known, contents[min(index + 32, len(contents) - 1)])
        content, position = contents[index], index + 1
        size, due = known[content, _SIZE], known[content, _DUE]
        end = ends[index] - problem.offset if len(ends) else position
        requested += size
        if position <= due:
            known[content, _DUE] = min(due, end)
            continue
        known[content, _DUE] = end
        fetched += size
        if due != NEVER and size <= problem.capacity:
            volumes[(position - due) >> shift] += size
            uses[(position - due) >> shift] += float(size) * (position - due)
    return requested, fetched
