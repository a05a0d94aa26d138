"""A single cache without a clock of its own: its caller brings each slot's decision."""

from typing import Any

import numpy as np

from simulator.engine.control.cells import cells_of
from simulator.engine.control.slot_control import ViewControl
from simulator.engine.fast.slots import CellQueue, record_of
from simulator.engine.record import Record, miss_volumes
from simulator.model.instance import Instance
from simulator.model.pieces import sent_volumes
from simulator.model.requests import read_only
from simulator.model.slot_policy import SlotView
from simulator.model.workload import first_counted
from simulator.support.compiling import compiled


class SteppedRun(ViewControl):
    """`view` is that of the slot which awaits a decision, or None after the last."""

    def __init__(self, instance: Instance, rng: np.random.Generator, lookahead: int) -> None:
        super().__init__(instance, cells_of(instance, [rng]), lookahead)
        self.choices[0].wrong_type = "step() was given {}. Give"
        self._queue, self._first_counted = CellQueue(self, 0), first_counted(instance)
        self._sent, fetched = read_only(sent_volumes(instance)), miss_volumes(instance)
        self._fetched = read_only(
            instance.sizes[instance.requests.content] if fetched is None else fetched
        )
        self.view: SlotView | None = self.show(1, [self._queue.waiting])[0]

    def step(self, decision: Any) -> float:
        """Serve one slot, and return what the ledger counts in it."""
        assert self.view is not None
        slot, instance, queue = self.view.slot, self.instance, self._queue
        self.follow(slot, self.choices[0], decision, [self.view])
        waited, (start, stop) = queue.waiting.copy(), queue.made_by[slot - 1 : slot + 1]
        queue.serve(slot)
        columns = queue.last_slot, self._sent, self._fetched, queue.hit
        served, missed = _counted_volumes(slot, waited, start, stop, self._first_counted, *columns)
        loaded = (self.choices[0].loaded_volume + self._reloaded(slot)) * (
            slot > instance.warmup_slots
        )
        self.view = self.show(slot + 1, [queue.waiting])[0] if slot < instance.slots else None
        return instance.costs.total(served, missed + loaded)

    def _reloaded(self, slot: int) -> int:
        if (fresh_slots := self.instance.fresh_slots) is None:
            return 0
        held = self.choices[0].listed
        slots = slot - self.choices[0].log.since(held)
        return int(self.instance.sizes[held[(slots > 0) & (slots % fresh_slots[held] == 0)]].sum())

    def record(self) -> Record:
        return record_of(self, [self._queue])


@compiled(allocates=False)
def _counted_volumes(
    now: int,
    waited: np.ndarray,
    start: int,
    stop: int,
    first_counted: int,
    deadline: np.ndarray,
    sent: np.ndarray,
    fetched: np.ndarray,
    hit: np.ndarray,
) -> tuple[int, int]:
    """The volume just served, of those that waited and a range, and what its misses fetched."""
    served = missed = 0
    for i in range(len(waited) + stop - start):
        at = waited[i] if i < len(waited) else start + i - len(waited)
        counted, miss = at >= first_counted, (not hit[at]) & (deadline[at] == now)
        served += sent[at] * (counted & (hit[at] | miss))
        missed += fetched[at] * (counted & miss)
    return served, missed
