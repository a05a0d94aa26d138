"""Reading the cells of HTTP headers, of which a log has few distinct ones."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from simulator.traces.values.arrays import as_numpy
from simulator.traces.values.numbers import as_text

UNSET = ["", "-", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None", "(null)"]
"""What logs and tables write for a missing value."""


def read_distinct(column: pa.Array, read: Callable[[str], Any], dtype: Any) -> np.ndarray:
    """Calls `read` once for each distinct cell, with "" for a missing one."""
    encoded = as_text(column).dictionary_encode()
    values = [read("" if text in UNSET else text) for text in encoded.dictionary.to_pylist()]
    return np.array(values, dtype)[as_numpy(encoded.indices)]
