"""The `SlotView` that a cell's policy is shown as each slot starts."""

from functools import cached_property

import numpy as np

from simulator.engine.control.cells import Cell
from simulator.model.requests import Requests, read_only
from simulator.model.slot_policy import SlotView
from simulator.model.workload import made_by_slot
from simulator.support.compiling import compiled


class _LazyView(SlotView):
    """Given `held`, it makes the mask over the catalogue only for a policy that reads it."""

    @cached_property
    def cached(self) -> np.ndarray:
        mask = np.zeros(len(self.sizes), dtype=bool)
        mask[self.held] = True
        return read_only(mask)


class SlotViews:
    def __init__(self, cell: Cell, lookahead: int) -> None:
        instance = cell.instance
        self._requests, self._made_by = instance.requests, made_by_slot(instance)
        self._lookahead, self._slots, self._shown = lookahead, instance.slots, 0
        self._nobody = np.zeros(0, np.int32)
        self._no_requests = _copied(self._requests, self._nobody, 0, 0)
        self._constants = {
            "slots": instance.slots,
            "lookahead": lookahead,
            "capacity": instance.capacity,
            "costs": instance.costs,
            "sizes": instance.sizes,
            "rng": cell.rng,
            "arriving": read_only(np.zeros(0, np.int64)),
            "fresh_slots": instance.fresh_slots,
        }

    def show(
        self,
        slot: int,
        held: np.ndarray,
        ages: np.ndarray | None,
        waiting: np.ndarray,
        outdated: np.ndarray,
    ) -> SlotView:
        """Call it once for each slot. `waiting` are positions among the cell's own requests."""
        visible = self._made_by[min(slot + self._lookahead - 1, self._slots)]
        # The constructor would be most of a quiet slot's time.
        view = object.__new__(_LazyView)
        vars(view).update(
            self._constants,
            slot=slot,
            held=held,
            ages=ages,
            pending=self._select(waiting, self._made_by[slot - 1], visible),
            arrivals=self._select(self._nobody, self._shown, visible),
            outdated=outdated,
        )
        self._shown = visible
        return view

    def pending_positions(self, slot: int, waiting: np.ndarray) -> np.ndarray:
        """Where the `pending` of the latest view stand among the cell's own requests."""
        return np.concatenate([waiting, np.arange(self._made_by[slot - 1], self._shown)])

    def _select(self, positions: np.ndarray, start: int, stop: int) -> Requests:
        if start == stop and not len(positions):
            return self._no_requests
        return _copied(self._requests, positions, start, stop)


def _copied(requests: Requests, positions: np.ndarray, start: int, stop: int) -> Requests:
    """Those at `positions`, then a range, in new arrays: a slice would lead to the future."""
    columns = (requests.content, requests.slot, requests.deadline, requests.time)
    content, slot, deadline, time = _gather(columns, positions, start, stop)
    for column in (content, slot, deadline, time):
        column.setflags(write=False)
    copy = object.__new__(Requests)
    vars(copy).update(content=content, slot=slot, deadline=deadline, time=time, exact_due=None)
    return copy


@compiled
def _gather(
    columns: tuple[np.ndarray, ...], positions: np.ndarray, start: int, stop: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    count = len(positions) + stop - start
    content, slot = np.empty(count, np.int32), np.empty(count, np.int32)
    deadline, time = np.empty(count, np.int32), np.empty(count, np.float64)
    for i in range(count):
        at = positions[i] if i < len(positions) else start + i - len(positions)
        content[i], slot[i] = columns[0][at], columns[1][at]
        deadline[i], time[i] = columns[2][at], columns[3][at]
    return content, slot, deadline, time
