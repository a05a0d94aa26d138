"""The least backhaul when nobody can wait and contents may be held in part.

Each size unit is then a page of its own, and Belady's rule is optimal: keep the units that are
needed soonest, the newcomer's among them.
"""

import math

import numpy as np

from simulator.bounds.problem import NEVER, Problem
from simulator.support.compiling import compiled, prefetch

# The positions for which something is held are a set of bits. Above them stand levels of
# summaries, one bit for each word below, so the furthest position is found in a few steps.
_WORD_BITS = 5
_LOW_BITS = 2**_WORD_BITS - 1


def exact_backhaul(problem: Problem) -> int:
    count = len(problem.contents)
    words = [(count >> _WORD_BITS) + 1]
    while words[-1] > 1:
        words.append(((words[-1] - 1) >> _WORD_BITS) + 1)
    return _missed_volume(
        problem,
        np.zeros(len(problem.sizes), np.int32),
        np.zeros(count + 1, np.int32),
        np.zeros(count + 1, np.int64),
        np.zeros(sum(words), np.int64),
        np.cumsum([0, *words[:-1]]),
    )


@compiled(allocates=False)
def _missed_volume(
    problem: Problem,
    first: np.ndarray,
    following: np.ndarray,
    held: np.ndarray,
    bits: np.ndarray,
    levels: np.ndarray,
) -> int:
    """Run Belady's rule on size units, and return the volume missed.

    `held` is the volume kept for the request at each position, and `following` is the position of
    the next request for the same content, or 0.
    """
    contents, sizes, capacity = problem.contents, problem.sizes, problem.capacity
    for position in range(len(contents), 0, -1):
        prefetch(first, contents[max(position - 32, 0)])
        following[position] = first[contents[position - 1]]
        first[contents[position - 1]] = position
    missed, room = 0, capacity
    # The steps up to 0 offer the cache what the warm-up has paid for.
    for position in range(1 - len(sizes), len(contents) + 1):
        if position > 0:
            ahead = min(position + 16, len(contents))
            prefetch(sizes, contents[ahead - 1])
            prefetch(held, following[ahead])
            size, needed = sizes[contents[position - 1]], following[position]
            missed += size - held[position]
            room += held[position]
        else:
            size = sizes[-position]
            needed = 0 if problem.free_until[-position] == NEVER else first[-position]
        if needed == 0 or size > capacity:
            continue
        held[needed] = size
        room -= size
        _add(bits, levels, int(needed))  # uncompiled, 32 bits would overflow in the shift
        while room < 0:  # positions that have passed stay in the set, but are never the furthest
            furthest = _largest(bits, levels)
            dropped = min(held[furthest], -room)
            held[furthest] -= dropped
            room += dropped
            if held[furthest] == 0:
                _discard(bits, levels, furthest)
    return missed


@compiled(allocates=False)
def _add(bits: np.ndarray, levels: np.ndarray, member: int) -> None:
    for start in levels:
        bits[start + (member >> _WORD_BITS)] |= 1 << (member & _LOW_BITS)
        member >>= _WORD_BITS


@compiled(allocates=False)
def _discard(bits: np.ndarray, levels: np.ndarray, member: int) -> None:
    for start in levels:
        bits[start + (member >> _WORD_BITS)] &= ~(1 << (member & _LOW_BITS))
        member >>= _WORD_BITS
        if bits[start + member]:
            break


@compiled(allocates=False)
def _largest(bits: np.ndarray, levels: np.ndarray) -> int:
    member = 0
    for level in range(len(levels) - 1, -1, -1):
        highest_bit = math.frexp(float(bits[levels[level] + member]))[1] - 1
        member = (member << _WORD_BITS) + highest_bit
    return member
