"""The restricted master LP: mix known columns so that every slot stays within its room.

It lives in HiGHS and is only ever edited, so each solve starts from the last basis. A variable
is the volume of a block that follows a column. That puts every coefficient within ±1
whatever the sizes, and leaves their range to the right-hand sides.
"""

import numpy as np

from policies.planning.lp.highs import new_solver, own_threads
from simulator import PolicyError

_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1
_LARGEST_ROOM = 1e6
_MOST_ENTRIES = 60_000_000  # about 4 GB
_LEAST_SECONDS = 0.05
_OUT_OF_TIME = "Time limit reached"


class Master:
    """Column j belongs to `block[j]`, saves `saving[j]` and takes `usage[j]` in each slot.

    HiGHS sees usage less the block's `usual` usage. A good guess at it makes the matrix sparse.
    """

    def __init__(self, block_sizes: np.ndarray, room: np.ndarray, usual: np.ndarray) -> None:
        self.block_sizes, self._slots, self._usual = block_sizes, len(room), usual
        self._unit = max(1.0, float(room.max()) / _LARGEST_ROOM)
        self._lp = new_solver(presolve="off", solver="simplex", simplex_scale_strategy=0)
        upper = np.append(room - usual.sum(axis=0), block_sizes) / self._unit
        lower = np.append(np.full(len(room), -np.inf), upper[len(room) :])
        empty = np.zeros(0, np.int32)
        self._lp.addRows(len(upper), lower, upper, 0, empty, empty, np.zeros(0))
        self.block, self.saving, self.origin = (np.zeros(0, np.int64) for _ in range(3))
        self.usage = np.zeros((0, len(room)), np.int64)
        self.allowed = np.zeros(0, bool)
        self.weight, self.value = np.zeros(0), 0.0
        self._strategy = _PRIMAL_SIMPLEX

    def add(self, block: np.ndarray, saving: np.ndarray, usage: np.ndarray, origin: int) -> None:
        """Add columns. `origin` is stored with them, so the caller knows where they came from."""
        count, size = len(block), self.block_sizes[block]
        if (len(self.block) + count) * self._slots > _MOST_ENTRIES:
            raise PolicyError(
                f"its LP has grown past {_MOST_ENTRIES:,} columns × slots, and would soon exhaust "
                "the memory. Use rcga_plus at this size, or longer slots."
            )
        entries = np.column_stack([(usage - self._usual[block]) / size[:, None], np.ones(count)])
        column, row = np.nonzero(entries)
        self._lp.addCols(
            count,
            -saving / size,
            np.zeros(count),
            np.full(count, np.inf),
            len(row),
            np.searchsorted(column, np.arange(count)).astype(np.int32),
            np.where(row == self._slots, row + block[column], row).astype(np.int32),
            entries[column, row],
        )
        self.block, self.saving = np.append(self.block, block), np.append(self.saving, saving)
        self.origin = np.append(self.origin, np.full(count, origin))
        self.usage = np.vstack([self.usage, usage])
        self.allowed = np.append(self.allowed, np.ones(count, bool))
        self.weight = np.append(self.weight, np.zeros(count))

    def allow(self, allowed: np.ndarray) -> None:
        """Hold every column outside the mask at zero."""
        changed = np.flatnonzero(allowed != self.allowed).astype(np.int32)
        upper = np.where(allowed[changed], np.inf, 0.0)
        self._lp.changeColsBounds(len(changed), changed, np.zeros(len(changed)), upper)
        self.allowed, self._strategy = allowed, _DUAL_SIMPLEX

    def keep(self, kept: np.ndarray) -> None:
        """Delete the columns outside the mask."""
        self._lp.deleteCols(int((~kept).sum()), np.flatnonzero(~kept).astype(np.int32))
        for name in ("block", "saving", "origin", "usage", "allowed", "weight"):
            setattr(self, name, getattr(self, name)[kept])

    def solve(self, seconds: float = np.inf) -> bool:
        """Sets `value`, each column's `weight` (w), `prices` (−π) and `block_values` (−β).

        Returns False, and leaves them as they were, if that would take more than `seconds`.
        """
        # HiGHS's clock runs on from one solve to the next.
        self._lp.setOptionValue("time_limit", self._lp.getRunTime() + max(seconds, _LEAST_SECONDS))
        self._lp.setOptionValue("simplex_strategy", self._strategy)
        with own_threads():
            self._lp.run()
        # A stale basis can be too ill-conditioned to go on from.
        if self._status() not in ("Optimal", _OUT_OF_TIME):
            self._lp.clearSolver()
            self._lp.setOptionValue("simplex_strategy", _DUAL_SIMPLEX)
            with own_threads():
                self._lp.run()
        if self._status() == _OUT_OF_TIME:
            return False
        if self._status() != "Optimal":
            raise PolicyError(f"HiGHS could not solve the master LP: {self._status()}.")
        self._strategy = _PRIMAL_SIMPLEX
        solution = self._lp.getSolution()
        duals = -np.array(solution.row_dual)
        self.prices, self.block_values = np.maximum(duals[: self._slots], 0), duals[self._slots :]
        self.weight = np.array(solution.col_value) * self._unit / self.block_sizes[self.block]
        self.value = float((self.weight * self.saving).sum())
        return True

    def reduced_gain(self, block: np.ndarray, saving: np.ndarray, usage: np.ndarray) -> np.ndarray:
        """What each column would add to the value, per size unit: its negated reduced cost."""
        rent = np.einsum("jt,t->j", usage - self._usual[block], self.prices)
        return (saving - rent) / self.block_sizes[block] - self.block_values[block]

    def _status(self) -> str:
        return str(self._lp.modelStatusToString(self._lp.getModelStatus()))
