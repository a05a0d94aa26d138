"""Dense indices for content ids, handed out batch by batch.

This is the costly step in loading a large trace. pandas and Arrow wait for memory at every row;
a hash table of our own can fetch ahead.
"""

import numpy as np
import pyarrow as pa

from simulator.support import limits
from simulator.support.blockwise import picked
from simulator.support.compiling import compiled, prefetch
from simulator.traces.values.arrays import as_arrow, as_numpy, text_bytes

_AHEAD = 16
_CODE_BITS = 27
_ROWS_AT_ONCE = 2**16


class IdIndex:
    """A hash table of ids. Each row holds a key and the id's code + 1. An integer is its own key.

    For text the key is a hash, and the row also says where in the pool the text is kept, so that
    two ids with the same hash stay two contents.
    """

    def __init__(self) -> None:
        self._reset(None)

    def _reset(self, kind: pa.DataType | None) -> None:
        self._kind = kind
        self._table = np.zeros((2**17, 2), np.uint64)
        self._pool, self._pool_used = np.zeros(0, np.uint64), 0
        self._ids: list[pa.Array] = []
        self._keys: list[np.ndarray] = []
        self._count = 0

    def add(self, ids: pa.Array) -> np.ndarray:
        """A code for each id. `finish` turns the codes into content indices."""
        if self._kind not in (None, ids.type, pa.string()):
            seen = self._ids
            self._reset(pa.string())
            for batch in seen:
                self.add(batch)
        self._kind = self._kind or ids.type
        ids = ids.cast(self._kind)
        starts = range(0, len(ids), _ROWS_AT_ONCE)
        codes = [self._add(ids[start : start + _ROWS_AT_ONCE]) for start in starts]
        limits.check("contents", self._count, limits.CONTENTS, "Keep fewer with workload.sample.")
        return np.concatenate(codes) if codes else np.zeros(0, np.int32)

    def _add(self, ids: pa.Array) -> np.ndarray:
        while 3 * (self._count + len(ids)) > 2 * len(self._table):
            self._table = _rehash(self._table, np.zeros((2 * len(self._table), 2), np.uint64))
        if self._kind == pa.string():
            keys, words, starts = _hash(*text_bytes(ids))
            if self._pool_used + len(words) > len(self._pool):
                more = np.zeros(len(self._pool) + len(words), np.uint64)
                self._pool = np.append(self._pool, more)
        else:
            keys = as_numpy(ids).view(np.uint64).copy()
            words, starts = np.zeros(0, np.uint64), np.zeros(0, np.int64)
        codes, new, self._pool_used = _look_up(
            self._table, keys, self._count, (words, starts, self._pool, self._pool_used)
        )
        if len(new):
            self._count += len(new)
            self._ids.append(ids.take(as_arrow(new)))
            self._keys.append(keys[new])
        return codes

    def finish(self, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The content index of each of the `codes`, and the ids by index.

        Indices follow the order of the keys, so they depend neither on the order of the rows nor
        on what is requested when.
        """
        if not self._count:
            return np.zeros(0, np.int32), np.zeros(0, np.int64)
        if self._kind == pa.string():
            ids = pa.chunked_array(self._ids).to_numpy()
            order = np.argsort(np.concatenate(self._keys))
        else:  # sorting and looking up is several times faster than argsort
            ids = as_numpy(pa.concat_arrays(self._ids))
            order = self.add(as_arrow(np.sort(ids)))
        index = np.empty(self._count, np.int32)
        index[order] = np.arange(self._count, dtype=np.int32)
        return picked(index, codes), ids[order]


@compiled(allocates=False)
def _mix(value: np.uint64) -> np.uint64:
    value = (value ^ (value >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return value ^ (value >> np.uint64(29))


@compiled
def _hash(
    word_at_byte: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the ids' hashes, their lengths and bytes as 64-bit words, and where each starts."""
    count = len(offsets) - 1
    keys, starts = np.empty(count, np.uint64), np.zeros(count + 1, np.int64)
    words, used = np.empty(2 * count + offsets[count] // 8, np.uint64), 0
    for row in range(count):
        key = words[used] = np.uint64(offsets[row + 1] - offsets[row])
        used += 1
        for at in range(offsets[row], offsets[row + 1], 8):
            spare = np.uint64(8 * max(at + 8 - offsets[row + 1], 0))
            words[used] = word_at_byte[at] << spare
            key = _mix(_mix(key) + words[used])
            used += 1
        keys[row], starts[row + 1] = key, used
    return keys, words[:used], starts


@compiled(allocates=False)
def _bucket(table: np.ndarray, key: np.uint64) -> int:
    return int(np.int64(_mix(key) & np.uint64(len(table) - 1)))


@compiled
def _rehash(old: np.ndarray, table: np.ndarray) -> np.ndarray:
    for row in range(len(old)):
        if old[row, 1]:
            at = _bucket(table, old[row, 0])
            while table[at, 1]:
                at = (at + 1) & (len(table) - 1)
            table[at, 0], table[at, 1] = old[row, 0], old[row, 1]
    return table


@compiled
def _look_up(
    table: np.ndarray, keys: np.ndarray, count: int, text: tuple
) -> tuple[np.ndarray, np.ndarray, int]:
    """Returns the codes, the rows that brought a new id, and how much of the pool is used."""
    words, starts, pool, used = text
    codes, new, added = np.empty(len(keys), np.int32), np.empty(len(keys), np.int64), 0
    for row in range(len(keys)):
        prefetch(table, _bucket(table, keys[min(row + 2 * _AHEAD, len(keys) - 1)]))
        first = last = 0
        if len(starts):
            coming = table[_bucket(table, keys[min(row + _AHEAD, len(keys) - 1)]), 1]
            prefetch(pool, np.int64(coming) >> _CODE_BITS)
            first, last = starts[row], starts[row + 1]
        at = _bucket(table, keys[row])
        while table[at, 1]:
            same, kept = table[at, 0] == keys[row], np.int64(table[at, 1]) >> _CODE_BITS
            for word in range(last - first):
                same = same and pool[kept + word] == words[first + word]
            if same:
                break
            at = (at + 1) & (len(table) - 1)
        if not table[at, 1]:
            new[added] = row
            added += 1
            table[at, 0], table[at, 1] = keys[row], (used << _CODE_BITS) + count + added
            for word in range(first, last):
                pool[used] = words[word]
                used += 1
        codes[row] = (np.int64(table[at, 1]) & (2**_CODE_BITS - 1)) - 1
    return codes, new[:added], used
