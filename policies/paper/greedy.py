"""The greedy flow that PBC and RBC share (Algorithm 4 of Ahani and Yuan)."""

from abc import abstractmethod
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from simulator import Requests, SlotPolicy, SlotView, compiled


@dataclass
class Greedy(SlotPolicy):
    """A content's popularity (P) is the number of its requests that are due in this slot.

    By default only unserved requests count, and a content that nobody waits for is not loaded.
    `literal` drops both conditions, as the paper's text does.
    """

    literal: bool = False

    def __post_init__(self) -> None:
        self._due: dict[int, list[np.ndarray]] = defaultdict(list)
        self._counts = np.zeros(0, np.int32)

    @abstractmethod
    def order(self, popularity: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The order in which to consider the candidates."""

    def update(self, view: SlotView) -> np.ndarray:
        candidates, popularity, cached = (self._all if self.literal else self._active)(view)
        order = self.order(popularity, view.rng)
        ranked, popularity, cached = candidates[order], popularity[order], cached[order]
        residents = np.flatnonzero(cached)
        residents = residents[by_popularity(popularity[residents])[::-1]]
        return ranked[_admit(popularity, view.sizes[ranked], cached, residents, view.capacity)]

    def _all(self, view: SlotView) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return all contents as candidates, the popularity of each, and whether it is cached."""
        popularity = np.zeros(len(view.sizes), dtype=np.int64)
        self._remember(view.arrivals)
        for contents in self._due.pop(view.slot, []):
            np.add.at(popularity, contents, 1)
        return np.arange(len(popularity)), popularity, view.cached

    def _active(self, view: SlotView) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Like `_all`, but only for contents that are due or cached, which is much faster."""
        if len(self._counts) != len(view.sizes):
            self._counts = np.zeros(len(view.sizes), np.int32)
        due = _count_due(view.pending.content, view.pending.deadline, view.slot, self._counts)
        due.sort()
        return _merge(due, view.held, self._counts)

    def _remember(self, arrivals: Requests) -> None:
        order = np.argsort(arrivals.deadline)
        deadlines, starts = np.unique(arrivals.deadline[order], return_index=True)
        groups = np.split(arrivals.content[order], starts[1:])
        for deadline, contents in zip(deadlines.tolist(), groups, strict=False):
            self._due[deadline].append(contents)


@compiled
def by_popularity(popularity: np.ndarray) -> np.ndarray:
    """Sort positions from the most popular to the least, with a stable counting sort."""
    most = 0
    for count in popularity:
        most = max(most, count)
    starts = np.zeros(most + 2, np.int64)
    for count in popularity:
        starts[most - count + 1] += 1
    for rank in range(most):
        starts[rank + 1] += starts[rank]
    order = np.empty(len(popularity), np.int64)
    for position, count in enumerate(popularity):
        order[starts[most - count]] = position
        starts[most - count] += 1
    return order


@compiled
def _count_due(
    content: np.ndarray, deadline: np.ndarray, slot: int, counts: np.ndarray
) -> np.ndarray:
    """Add the requests due in `slot` to `counts`, and return their distinct contents."""
    due, found = np.empty(len(content), np.int32), 0
    for i in range(len(content)):
        if deadline[i] == slot:
            due[found] = content[i]
            found += counts[content[i]] == 0
            counts[content[i]] += 1
    return due[:found]


@compiled
def _merge(
    due: np.ndarray, held: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Merge two sorted lists into contents, their counts and whether held. Clear `counts`."""
    most = len(due) + len(held)
    union, popularity = np.empty(most, np.int64), np.empty(most, np.int64)
    cached = np.empty(most, np.bool_)
    i = j = found = 0
    while i < len(due) or j < len(held):
        is_held = i == len(due) or (j < len(held) and held[j] <= due[i])
        content = held[j] if is_held else due[i]
        union[found], popularity[found], cached[found] = content, counts[content], is_held
        i += counts[content] > 0
        j += is_held
        found += 1
        counts[content] = 0
    return union[:found], popularity[:found], cached[:found]


@compiled
def _admit(
    popularity: np.ndarray, sizes: np.ndarray, cached: np.ndarray, residents: np.ndarray, room: int
) -> np.ndarray:
    """Walk the candidates in order. `residents` lists the cached ones, least popular first."""
    # The residents not yet passed (Ψ) sit in a Fenwick tree of sizes and popularities, so that
    # the popularity a load would displace is found without walking through them.
    count = len(residents)
    place = np.zeros(len(sizes), np.int64)
    tree = _fenwick_tree(residents, sizes, popularity, place)
    top = 1
    while 2 * top <= count:
        top *= 2
    # A load no larger than the unwanted residents displaces nothing of value.
    unwanted = sizes[residents][popularity[residents] == 0].sum()

    chosen = np.zeros(len(sizes), np.bool_)
    for i in range(len(sizes)):
        if cached[i]:
            unwanted -= sizes[i] * (popularity[i] == 0)
            node = place[i]
            while node <= count:
                tree[node, 0] -= sizes[i]
                tree[node, 1] -= popularity[i]
                node += node & -node
        if sizes[i] > room:
            continue
        displaced = 0
        if not cached[i] and sizes[i] >= unwanted:
            displaced = _displaced(tree, top, residents, popularity, sizes[i])
        if popularity[i] >= displaced:
            chosen[i] = True
            room -= sizes[i]
    return chosen


@compiled
def _fenwick_tree(
    residents: np.ndarray, sizes: np.ndarray, popularity: np.ndarray, place: np.ndarray
) -> np.ndarray:
    """Build the tree of sizes and popularities, and fill `place` with each resident's node."""
    tree = np.zeros((len(residents) + 1, 2), np.int64)
    for node in range(1, len(tree)):
        place[residents[node - 1]] = node
        tree[node, 0] += sizes[residents[node - 1]]
        tree[node, 1] += popularity[residents[node - 1]]
        parent = node + (node & -node)
        if parent < len(tree):
            tree[parent, 0] += tree[node, 0]
            tree[parent, 1] += tree[node, 1]
    return tree


@compiled(allocates=False)
def _displaced(
    tree: np.ndarray, step: int, residents: np.ndarray, popularity: np.ndarray, size: int
) -> int:
    """Sum the popularity of the least popular residents, until their sizes exceed `size`."""
    node = displaced = 0
    while step:
        if node + step < len(tree) and tree[node + step, 0] <= size:
            node += step
            size -= tree[node, 0]
            displaced += tree[node, 1]
        step //= 2
    return displaced + (popularity[residents[node]] if node < len(residents) else 0)
