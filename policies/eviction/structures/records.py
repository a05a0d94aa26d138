"""State with named fields, which compiled rules can change in place."""

from typing import Any

import numpy as np


def records(count: int, /, **fields: type) -> np.ndarray:
    """An array of zeros, read as `table[content].field`. A content's fields lie side by side."""
    return np.zeros(count, np.dtype((np.record, np.dtype(list(fields.items()), align=True))))


def variables(**values: float) -> Any:
    """Single numbers, read and set as attributes. Each has the type of its first value."""
    table = records(1, **{name: type(value) for name, value in values.items()})
    table[0] = tuple(values.values())
    return table[0]
