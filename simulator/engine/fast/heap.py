"""A binary heap in two arrays that outlast a call, which a compiled list cannot do cheaply.

Entries go by their key, and then by their item. They start at place 1; `items[0]` counts them.
"""

import numpy as np


def new_heap(most: int) -> tuple[np.ndarray, np.ndarray]:
    """Its pages take no memory until they are used."""
    return np.zeros(most + 2), np.zeros(most + 2, np.int64)


def least_key(keys: np.ndarray, items: np.ndarray) -> float:
    return keys[1] if items[0] else np.inf


def push(keys: np.ndarray, items: np.ndarray, key: float, item: int) -> None:
    place = items[0] = items[0] + 1
    while place > 1 and _is_before(key, item, keys[place // 2], items[place // 2]):
        keys[place], items[place] = keys[place // 2], items[place // 2]
        place //= 2
    keys[place], items[place] = key, item


def pop(keys: np.ndarray, items: np.ndarray) -> int:
    least, count = items[1], items[0] - 1
    key, item, items[0] = keys[count + 1], items[count + 1], count
    place, child = 1, 2
    while child <= count:
        if child < count and _is_before(
            keys[child + 1], items[child + 1], keys[child], items[child]
        ):
            child += 1
        if not _is_before(keys[child], items[child], key, item):
            break
        keys[place], items[place] = keys[child], items[child]
        place, child = child, 2 * child
    keys[place], items[place] = key, item
    return least


def _is_before(key: float, item: int, other_key: float, other_item: int) -> bool:
    return key < other_key or (key == other_key and item < other_item)
