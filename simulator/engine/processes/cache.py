"""A station's cache: the copies that it holds, and the room that they take."""

import numpy as np

from simulator.engine.processes.clock import SlotClock
from simulator.engine.processes.request import TimedRequest
from simulator.engine.processes.server import Copy
from simulator.engine.record import Stays
from simulator.model.instance import Instance, slots_between_loads


class Cache:
    def __init__(self, clock: SlotClock, instance: Instance) -> None:
        self.clock, self.sizes, self._slots = clock, instance.sizes.data, instance.slots
        self.capacity = self.room = instance.capacity
        self.freshness = instance._freshness
        self.held: dict[int, Copy] = {}
        self._first_slot: dict[int, int] = {}
        self._ended: list[tuple[int, int, int]] = []

    def can_serve(self, request: TimedRequest) -> bool:
        raise NotImplementedError

    def store(self, copy: Copy) -> None:
        """Add a copy, or put it in the place of an older one."""
        if copy.content not in self.held:
            self._first_slot[copy.content] = self.clock.slot
            self.room -= self.sizes[copy.content]
        self.held[copy.content] = copy

    def remove(self, content: int, last_slot: int | None = None) -> None:
        del self.held[content]
        first, last = self._first_slot.pop(content), last_slot or self.clock.slot - 1
        self.room += self.sizes[content]
        if first <= last:
            self._ended.append((content, first, last))

    def empty(self) -> None:
        for content in list(self.held):
            self.remove(content, self.clock.slot)

    def stays(self) -> Stays:
        lasting = [(content, first, self._slots) for content, first in self._first_slot.items()]
        return Stays(*np.array(self._ended + lasting, np.int64).reshape(-1, 3).T)


class SlotCache(Cache):
    """A load is fresh for as many whole slots as its lifetime has, and is then repeated."""

    def __init__(self, clock: SlotClock, instance: Instance, renews_for_free: np.ndarray) -> None:
        """The last says for each content whether a load over a held copy costs no bytes."""
        super().__init__(clock, instance)
        self._slot_length, self._loaded_in = instance.slot_length, dict[int, int]()
        self.awaited: set[Copy] = set()
        """The loads that have their room, but are still on their way."""
        self._fresh_slots = None if instance.lifetimes is None else slots_between_loads(instance)
        self._renews_for_free = renews_for_free

    def can_serve(self, request: TimedRequest) -> bool:
        copy = self.held.get(request.content)
        return copy is not None and copy not in self.awaited and request.used_until < copy.stale_at

    def needs_load(self, content: int) -> bool:
        return content not in self.held or (
            self._fresh_slots is not None
            and self.clock.slot - self._loaded_in[content] >= self._fresh_slots[content]
        )

    def revalidates(self, copy: Copy) -> bool:
        return copy.content in self.held and self._renews_for_free[copy.content]

    def reserve(self, copy: Copy) -> None:
        self.store(copy)
        self.awaited.add(copy)
        self._loaded_in[copy.content] = self.clock.slot

    def ages(self) -> np.ndarray:
        """The seconds since each content was loaded, in the order of the contents."""
        loaded_in = np.array([self._loaded_in[content] for content in sorted(self.held)], np.int32)
        return (self.clock.slot - loaded_in) * self._slot_length
