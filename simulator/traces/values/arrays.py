"""Numbers between NumPy and Arrow, without a copy.

Arrow's own conversions import pandas, which would be a quarter of a small study's time.
"""

import numpy as np
import pyarrow as pa

_TYPES = {pa.int64(): np.int64, pa.uint64(): np.uint64, pa.int32(): np.int32, pa.float64(): float}


def as_arrow(numbers: np.ndarray) -> pa.Array:
    data = pa.py_buffer(np.ascontiguousarray(numbers))
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), [None, data])


def as_numpy(column: pa.Array) -> np.ndarray:
    """The column as a read-only array, in which nulls are NaN."""
    if column.null_count or not len(column) or column.type not in _TYPES:
        return column.to_numpy(zero_copy_only=False)
    numbers = np.frombuffer(column.buffers()[1], _TYPES[column.type], column.offset + len(column))
    numbers.flags.writeable = False
    return numbers[column.offset :]


def text_bytes(text: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """For fast hashing: the 64-bit word that starts at each byte, and each value's offset."""
    offsets = np.frombuffer(text.buffers()[1], np.int32)[text.offset : text.offset + len(text) + 1]
    data = np.frombuffer(text.buffers()[2], np.uint8)[offsets[0] : offsets[-1]]
    padded = np.append(data, np.zeros(8, np.uint8))
    return np.ndarray(len(data) + 1, "<u8", padded, strides=(1,)), offsets - offsets[0]
