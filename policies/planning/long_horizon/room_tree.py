"""The spare room in each slot, as a tree that changes or searches a range in logarithmic time.

A node holds the least room below it, less its parent's least, so nothing is ever pushed down.
"""

import numpy as np

from simulator import compiled

_PLENTY = 2**62


def room_tree(spare: np.ndarray) -> np.ndarray:
    """Build the tree. Slot t is leaf t + 1, since updates start just outside their range."""
    leaves = 1 << (len(spare) + 1).bit_length()
    tree = np.zeros(2 * leaves, np.int64)
    tree[leaves:] = _PLENTY
    tree[leaves + 1 : leaves + 1 + len(spare)] = spare
    while leaves > 1:
        pairs = tree[leaves : 2 * leaves].reshape(-1, 2)
        tree[leaves // 2 : leaves] = pairs.min(axis=1)
        pairs -= tree[leaves // 2 : leaves, None]
        leaves //= 2
    return tree


def fits(tree: np.ndarray) -> bool:
    return bool(tree[1] >= 0)


@compiled(allocates=False)
def add_room(tree: np.ndarray, first: int, last: int, amount: int) -> None:
    left, right = len(tree) // 2 + first, len(tree) // 2 + last + 2
    while left ^ right != 1:
        tree[left ^ 1] += amount * (1 - (left & 1))
        tree[right ^ 1] += amount * (right & 1)
        _lift(tree, left)
        _lift(tree, right)
        left, right = left >> 1, right >> 1
    while left > 1:
        _lift(tree, left)
        left >>= 1


@compiled(allocates=False)
def _lift(tree: np.ndarray, node: int) -> None:
    least = min(tree[node], tree[node ^ 1])
    tree[node] -= least
    tree[node ^ 1] -= least
    tree[node >> 1] += least


@compiled(allocates=False)
def least_room(tree: np.ndarray, first: int, last: int) -> int:
    left, right = len(tree) // 2 + first + 1, len(tree) // 2 + last + 1
    from_left, from_right = tree[left], tree[right]
    while left >> 1 != right >> 1:
        from_left = min(from_left, tree[left | 1] if left & 1 == 0 else from_left)
        from_right = min(from_right, tree[right ^ 1] if right & 1 else from_right)
        left, right = left >> 1, right >> 1
        from_left += tree[left]
        from_right += tree[right]
    least = min(from_left, from_right)
    while left > 1:
        left >>= 1
        least += tree[left]
    return least
