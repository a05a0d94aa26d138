"""State with named fields, which compiled rules can change in place."""

from typing import Any

import numpy as np

from simulator import compiled


def records(count: int, /, **fields: type) -> np.ndarray:
    """An array of zeros, read as `table[content].field`. A content's fields lie side by side."""
    return np.zeros(count, np.dtype((np.record, np.dtype(list(fields.items()), align=True))))


def variables(**values: float) -> Any:
    """Single numbers, read and set as attributes. Each has the type of its first value."""
    table = records(1, **{name: type(value) for name, value in values.items()})
    table[0] = tuple(values.values())
    return table[0]


@compiled(allocates=False)
def requests_since(kept: int, position: int) -> int:
    """How many requests ago a position was that is `kept` in 32 bits, where room is short.

    The trace may be of any length, but a distance of over two billion requests wraps around.
    """
    return (position - kept) & (2**31 - 1)
