"""Round the pooled LP's fractional solution to one sequence of slots for each content."""

import numpy as np

from policies.planning.lp.column_generation import Relaxation
from policies.planning.pricing import price_rows
from simulator import compiled


def round_blocks(relaxation: Relaxation) -> tuple[np.ndarray, np.ndarray]:
    """Assign each block's contents to its columns, so that slots fill as they do in the LP.

    Returns the slots held, which may overfill a slot a little, and the rows that had a choice.
    """
    demand, master = relaxation.demand, relaxation.master
    held = np.zeros((len(demand), demand.slots), bool)
    fractional = np.zeros(len(demand), bool)
    error = np.zeros(demand.slots)
    used = np.flatnonzero(master.weight > 1e-9)
    # Large contents come first, so that the many small ones can make up for their rounding.
    for block in np.argsort(-relaxation.sizes / np.diff(relaxation.starts), kind="stable"):
        rows = slice(*relaxation.starts[block : block + 2])
        columns = used[master.block[used] == block]
        if not len(columns):
            continue  # too small for the LP's tolerances to notice
        options = np.stack([_sequences(relaxation, rows, column) for column in columns])
        fractional[rows] = (options != options[0]).any(axis=(0, 2))
        held[rows] = options[0]
        order = np.flatnonzero(fractional[rows])
        order = order[np.argsort(-demand.sizes[rows][order], kind="stable")]
        _choose(options, master.weight[columns], demand.sizes[rows], order, error, held[rows])
    return held, fractional


def _sequences(relaxation: Relaxation, rows: slice, column: int) -> np.ndarray:
    master, count = relaxation.master, rows.stop - rows.start
    if count == 1 or master.origin[column] < 0:
        return np.tile(master.usage[column] > 0, (count, 1))
    prices = relaxation.price_log[master.origin[column]]
    return price_rows(relaxation.demand.rows(rows), prices)[1]


@compiled
def _choose(
    options: np.ndarray,
    weights: np.ndarray,
    sizes: np.ndarray,
    order: np.ndarray,
    error: np.ndarray,
    held: np.ndarray,
) -> None:
    """Give each row the option that keeps the running `error` in room taken smallest."""
    for row in order:
        for option in range(len(options)):
            for slot in range(len(error)):
                error[slot] -= weights[option] * sizes[row] * options[option, row, slot]
        best, least = 0, np.inf
        for option in range(len(options)):
            square = 0.0
            for slot in range(len(error)):
                square += (error[slot] + sizes[row] * options[option, row, slot]) ** 2
            if square < least:
                best, least = option, square
        for slot in range(len(error)):
            held[row, slot] = options[best, row, slot]
            error[slot] += sizes[row] * held[row, slot]
