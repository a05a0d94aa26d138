"""Which contents a sample keeps. That goes by a hash of the id, so it is the same in every file.

The hash is SipHash-2-4 (Aumasson and Bernstein, 2012) of the id's text, stirred once more. It must
not change, or a scenario would keep other contents than before. It equals pandas' `hash_array`,
which needs a Python object for each row.
"""

import numpy as np
import pyarrow as pa

from simulator.support.compiling import compiled
from simulator.traces.values.arrays import text_bytes

_KEY = np.frombuffer(b"0123456789123456" * 2, "<u8")
_START = np.frombuffer(b"somepseudorandomlygeneratedbytes", ">u8") ^ _KEY
_ROWS_AT_ONCE = 2**17

State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


def in_sample(ids: pa.Array, share: float) -> np.ndarray:
    hashes = np.empty(len(ids), np.uint64)
    for start in range(0, len(ids), _ROWS_AT_ONCE):
        text = ids[start : start + _ROWS_AT_ONCE].cast(pa.string())
        _sip_hash(*text_bytes(text), _START, hashes[start:])
    for shift, factor in [(30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)]:
        hashes ^= hashes >> np.uint64(shift)
        hashes *= np.uint64(factor)
    return (hashes >> np.uint64(11)) < share * 2**53


@compiled(allocates=False)
def _rotated(value: np.uint64, bits: int) -> np.uint64:
    return (value << np.uint64(bits)) | (value >> np.uint64(64 - bits))


@compiled(allocates=False)
def _rounds(a: np.uint64, b: np.uint64, c: np.uint64, d: np.uint64, count: int) -> State:
    for _ in range(count):
        a, c = a + b, c + d
        b, d = _rotated(b, 13) ^ a, _rotated(d, 16) ^ c
        a, c = _rotated(a, 32) + d, c + b
        b, d = _rotated(b, 17) ^ c, _rotated(d, 21) ^ a
        c = _rotated(c, 32)
    return a, b, c, d


@compiled(allocates=False)
def _sip_hash(
    word_at_byte: np.ndarray, offsets: np.ndarray, start: np.ndarray, hashes: np.ndarray
) -> None:
    for row in range(len(offsets) - 1):
        a, b, c, d = start[0], start[1], start[2], start[3]
        end = offsets[row + 1]
        for at in range(offsets[row], end + 1, 8):
            word = word_at_byte[at]
            if at + 8 > end:  # the last word holds the bytes left over, and the length
                word &= (np.uint64(1) << np.uint64(8 * (end - at))) - np.uint64(1)
                word |= np.uint64(end - offsets[row]) << np.uint64(56)
            a, b, c, d = _rounds(a, b, c, d ^ word, 2)
            a ^= word
        a, b, c, d = _rounds(a, b, c ^ np.uint64(0xFF), d, 4)
        hashes[row] = a ^ b ^ c ^ d
