"""NumPy's operations on whole columns, done block by block so that memory does not grow with them.

Code that a long trace passes through uses these wherever NumPy would make an array with an entry
for each request. Slices, compiled loops and reductions such as `max` make none, and stay as is.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from simulator.support import spool
from simulator.support.compiling import compiled
from simulator.support.spool import Spool

BLOCK = 2**16
"""So many entries of a few columns fit in the processor's cache."""
_MOST_IN_32_BITS = 2**31 - 2

Columns = dict[str, np.ndarray]


def position_type(length: int) -> Any:
    return np.int32 if length <= _MOST_IN_32_BITS else np.int64


def blocks(length: int) -> Iterator[slice]:
    """There is always a block, so that an empty result has its type."""
    for start in range(0, max(length, 1), BLOCK):
        yield slice(start, min(start + BLOCK, length))


def positions_in(part: slice) -> np.ndarray:
    return np.arange(part.start, part.stop)


def in_blocks(*columns: np.ndarray) -> Iterator[list[np.ndarray]]:
    return ([column[part] for column in columns] for part in blocks(len(columns[0])))


def table_in_blocks(table: Mapping[str, np.ndarray]) -> Iterator[Columns]:
    return (dict(zip(table, block, strict=True)) for block in in_blocks(*table.values()))


def joined(parts: Iterable[np.ndarray]) -> np.ndarray:
    """The blocks one after the other, in the type of the first."""
    return joined_table({"": part} for part in parts)[""]


def joined_table(parts: Iterable[Mapping[str, np.ndarray]]) -> Columns:
    table: dict[str, Spool] = {}
    for part in parts:
        for name, block in part.items():
            if name not in table:
                table[name] = Spool(block.dtype)
            table[name].append(block)
    return {name: whole.column() for name, whole in table.items()}


def concatenated(columns: Iterable[np.ndarray]) -> np.ndarray:
    return joined(block for column in columns for (block,) in in_blocks(column))


def mapped(function: Callable[..., np.ndarray], *columns: np.ndarray) -> np.ndarray:
    """`function(*columns)`, for a function that takes each entry by itself."""
    if len(columns[0]) <= BLOCK:
        return function(*columns)
    return joined(function(*block) for block in in_blocks(*columns))


def picked(column: np.ndarray, which: Any) -> np.ndarray:
    """`column[which]`, by a slice, a mask or positions."""
    if not isinstance(which, np.ndarray) or which.size <= BLOCK:
        return column[which]
    if which.dtype != bool:
        return mapped(column.take if column.flags.c_contiguous else column.__getitem__, which)
    if len(which) != len(column):
        raise IndexError(f"a mask of {len(which):,} entries for a column of {len(column):,}")
    return mapped(np.ndarray.__getitem__, column, which)


def positions(test: Callable[..., np.ndarray], *columns: np.ndarray) -> np.ndarray:
    """Where the test holds."""
    kind = position_type(len(columns[0]))
    return joined(
        (part.start + np.flatnonzero(test(*(column[part] for column in columns)))).astype(kind)
        for part in blocks(len(columns[0]))
    )


def any_of(test: Callable[..., Any], *columns: np.ndarray) -> bool:
    return any(np.any(test(*block)) for block in in_blocks(*columns))


def count_of(test: Callable[..., Any], *columns: np.ndarray) -> int:
    return sum(int(np.count_nonzero(test(*block))) for block in in_blocks(*columns))


def total_of(function: Callable[..., np.ndarray], *columns: np.ndarray, dtype: Any = None) -> Any:
    return sum(function(*block).sum(dtype=dtype).item() for block in in_blocks(*columns))


def is_same(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two columns are views of the same memory, as slots and deadlines often are."""
    return one.__array_interface__ == other.__array_interface__


def descents(column: np.ndarray) -> int:
    """How many entries are less than the one before them."""
    return count_of(np.less, column[1:], column[:-1])


def counts(group: np.ndarray, groups: int) -> np.ndarray:
    """How often each number below `groups` occurs."""
    found = np.zeros(groups, np.int64)
    for (block,) in in_blocks(group):
        np.add.at(found, block, 1)
    return found


def first_positions(group: np.ndarray, groups: int) -> np.ndarray:
    """Where each number below `groups` first occurs, or the column's length."""
    first = np.full(groups, len(group))
    for part in blocks(len(group)):
        np.minimum.at(first, group[part], positions_in(part))
    return first


def last_positions(group: np.ndarray, groups: int) -> np.ndarray:
    """Where each number below `groups` last occurs, or -1."""
    last = np.full(groups, -1)
    for part in blocks(len(group)):
        np.maximum.at(last, group[part], positions_in(part))
    return last


def largest_by_group(group: np.ndarray, values: np.ndarray, groups: int) -> np.ndarray:
    most = np.zeros(groups, values.dtype)
    for block in in_blocks(group, values):
        np.maximum.at(most, *block)
    return most.astype(np.int64)


def latest_known(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each entry, its group's last value above 0 up to there, or else its first, or 0."""
    found = spool.zeros(len(values), values.dtype)
    _carry_forward(group, values, np.zeros(group.max(initial=0) + 1, values.dtype), found)
    return found


@compiled(allocates=False)
def _carry_forward(
    group: np.ndarray, values: np.ndarray, latest: np.ndarray, found: np.ndarray
) -> None:
    for at in range(len(group)):
        if values[at] > 0 and not latest[group[at]]:
            latest[group[at]] = values[at]
    for at in range(len(group)):
        if values[at] > 0:
            latest[group[at]] = values[at]
        found[at] = latest[group[at]]


def ranks_among_distinct(column: np.ndarray) -> np.ndarray:
    """For each entry, how many distinct values are less. Memory follows those values."""
    found = [column[:0]]
    for (block,) in in_blocks(column):
        found.append(_distinct(block))
        if len(found) * BLOCK > len(found[0]):
            found = [_distinct(np.concatenate(found))]
    return mapped(_distinct(np.concatenate(found)).searchsorted, column)


def _distinct(values: np.ndarray) -> np.ndarray:
    """It is many times as fast as `np.unique`, which hashes."""
    ordered = np.sort(values)
    return np.append(ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]])


def inverse(order: np.ndarray) -> np.ndarray:
    """For each position, its place in the `order`."""
    places = spool.zeros(len(order), order.dtype)
    for part in blocks(len(order)):
        places[order[part]] = positions_in(part)
    return places


def stable_order(key: np.ndarray) -> np.ndarray:
    """`np.argsort(key, kind="stable")`, for keys that a float holds exactly.

    A long column is sorted in runs, which are cut at the same keys and merged stretch by stretch.
    NumPy orders complex numbers by their real part first, so one holds a key with its position.
    """
    if len(key) <= spool.IN_MEMORY:
        return np.argsort(key, kind="stable")
    # The table of cuts has the square of the number of runs, and this keeps it within a run's size.
    length = max(spool.IN_MEMORY // 4, round(len(key) ** (2 / 3)))
    starts = range(0, len(key), length)
    pairs = joined(_sorted_pairs(key[start : start + length], start) for start in starts)
    runs = [pairs[start : start + length] for start in starts]
    step = max(length // len(runs), 1)
    splitters = np.sort(np.concatenate([run[::step] for run in runs]))[:: len(runs)]
    cuts = np.array([np.append(run.searchsorted(splitters), len(run)) for run in runs])

    def merged(begin: np.ndarray, end: np.ndarray) -> np.ndarray:
        stretch = np.concatenate([runs[n][begin[n] : end[n]] for n in np.flatnonzero(end > begin)])
        return stretch.imag[np.argsort(stretch.real, kind="stable")].astype(position_type(len(key)))

    return joined(merged(begin, end) for begin, end in pairwise(cuts.T))


def sorting(key: np.ndarray) -> np.ndarray | slice:
    """What to pick from columns to sort them by the key. It copies nothing that is in order."""
    return stable_order(key) if descents(key) else slice(None)


def _sorted_pairs(key: np.ndarray, start: int) -> np.ndarray:
    order, pairs = np.argsort(key, kind="stable"), np.empty(len(key), complex)
    pairs.real, pairs.imag = key[order], start + order
    return pairs
