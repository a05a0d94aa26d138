"""What each cache is to hold in each slot: by a plan, by its own slot policy, or by a joint one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simulator.engine.control.cells import Cell
from simulator.engine.control.choices import Choice, check_indices, check_volume
from simulator.engine.control.slot_views import SlotViews
from simulator.engine.record import Stays
from simulator.model.instance import Instance, holdable, slots_between_loads
from simulator.model.joint_policies import JointSlotPolicy, NetworkView
from simulator.model.network import PARENT
from simulator.model.requests import read_only
from simulator.model.schedule import Schedule
from simulator.model.slot_policy import SlotPolicy, SlotView
from simulator.model.workload import outdated_slots
from simulator.support.errors import Place, PolicyError, shorten

Arrays = Sequence[np.ndarray]


class CacheContents(NamedTuple):
    """For each cell, its contents in order, and their ages if anything expires."""

    held: Arrays
    ages: Arrays | None
    links: Sequence[dict[str, Any]] = ()
    """In a closed loop, the fields of each view that tell of the backhaul."""


class SlotControl(ABC):
    has_cache = True
    """Without one, a miss fetches only the bytes that its client is sent."""

    def __init__(self, instance: Instance, cells: list[Cell], waits: bool = True) -> None:
        self.instance, self.cells, self.waits = instance, cells, waits
        self.wanted = np.zeros((len(cells), len(instance.sizes)), bool)
        """For each cell and content, whether it is to be held in the present slot."""

    def decide(self, slot: int, waiting: Arrays, holdings: CacheContents | None = None) -> None:
        """Bring `wanted` up to date as a slot starts.

        For each cell, `waiting` has the positions of the unserved among its own requests, and
        `holdings` has its contents, if they may differ from what was wanted.
        """
        raise NotImplementedError

    @abstractmethod
    def stays(self) -> list[Stays]:
        """What was wanted in each cell, once the last slot is decided."""

    def parents_schedule(self) -> Schedule | None:
        """What the parent is to hold, if that was decided together with the cells."""
        return None


def _place(slot: int, cache: str = "") -> Place:
    return Place(f"slot {slot}, {cache}" if cache else f"slot {slot}")


class _BySlot:
    def __init__(self, content: np.ndarray, slot: np.ndarray, slots: int) -> None:
        order = np.argsort(slot, kind="stable")
        self._content = content[order]
        self._starts = np.searchsorted(slot[order], np.arange(slots + 2)).tolist()

    def __getitem__(self, slot: int) -> np.ndarray:
        return self._content[self._starts[slot] : self._starts[slot + 1]]


class PlanControl(SlotControl):
    """Follows a schedule for each cell."""

    def __init__(
        self,
        instance: Instance,
        cells: list[Cell],
        schedules: Sequence[Schedule],
        parent: Schedule | None = None,
    ) -> None:
        super().__init__(instance, cells)
        for cell, one in zip(cells, schedules, strict=True):
            _check_plan(cell, Stays(one.content, one.first, one.last))
        self._stays, self._parent = [Stays(*holdable(instance, one)) for one in schedules], parent
        _, first, last = map(np.concatenate, zip(*self._stays, strict=True))
        flat = np.concatenate(
            [n * len(instance.sizes) + s.content for n, s in enumerate(self._stays)]
        )
        self._entering = _BySlot(flat, first, instance.slots)
        self._leaving = _BySlot(flat, last + 1, instance.slots)

    def decide(self, slot: int, waiting: Arrays, holdings: CacheContents | None = None) -> None:
        if slot == 1:  # A plan may be followed more than once.
            self.wanted[:] = False
        self.wanted.put(self._leaving[slot], False)
        self.wanted.put(self._entering[slot], True)

    def stays(self) -> list[Stays]:
        return self._stays

    def parents_schedule(self) -> Schedule | None:
        return self._parent


def _check_plan(cell: Cell, stays: Stays) -> None:
    instance = cell.instance
    check_indices(stays.content, len(instance.sizes))
    if (last := stays.last.max(initial=0)) > instance.slots:
        raise PolicyError(f"the plan reaches slot {last}, but the last is {instance.slots}.")
    changes = np.zeros(instance.slots + 2, np.int64)
    np.add.at(changes, stays.first, instance.sizes[stays.content])
    np.subtract.at(changes, stays.last + 1, instance.sizes[stays.content])
    volumes = np.cumsum(changes)
    slot = int(np.argmax(volumes > instance.capacity))
    with _place(slot, cell.place):
        check_volume(int(volumes[slot]), instance.capacity)


class ViewControl(SlotControl):
    """Shows each cell a view, and follows the decision that comes back."""

    def __init__(
        self, instance: Instance, cells: list[Cell], lookahead: int, waits: bool = True
    ) -> None:
        super().__init__(instance, cells, waits)
        self._views = [SlotViews(cell, lookahead) for cell in cells]
        self.choices = [
            Choice(row, instance.sizes, cell.instance.capacity, instance.slots)
            for cell, row in zip(cells, self.wanted, strict=True)
        ]
        self._between_loads = None if instance.lifetimes is None else slots_between_loads(instance)
        self._just_outdated = read_only(np.zeros(0, np.int32))
        if instance._versions:
            content, slot = outdated_slots(instance)
            self._outdated_before = _BySlot(content, slot + 1, instance.slots)
            self._is_outdated = np.zeros(len(instance.sizes), bool)

    def stays(self) -> list[Stays]:
        return [choice.log.stays() for choice in self.choices]

    def show(
        self, slot: int, waiting: Arrays, holdings: CacheContents | None = None
    ) -> list[SlotView]:
        held, ages, links = holdings or self._chosen(slot)
        if self.instance._versions:
            self._just_outdated = read_only(self._outdated_before[slot].copy())
            self._is_outdated[self._just_outdated] = True
            ages = ages and [
                age[~self._is_outdated[own]] for age, own in zip(ages, held, strict=True)
            ]
            held = list(map(self._current, held))
        shown = [
            views.show(
                slot,
                held[cell],
                read_only(ages[cell]) if ages else None,
                waiting[cell],
                self._just_outdated,
            )
            for cell, views in enumerate(self._views)
        ]
        for view, link in zip(shown, links, strict=False):
            vars(view).update(link)
        return shown

    def follow(self, slot: int, choice: Choice, decision: Any, shown: list[SlotView]) -> None:
        """An outdated version is loaded only for pending requests, which `shown` lists.

        A content that goes stale within a slot is never loaded.
        """
        chosen = decision if decision is choice.listed else choice.as_indices(decision)
        if (fresh_slots := self.instance.fresh_slots) is not None and chosen is not choice.listed:
            check_indices(chosen, len(self.instance.sizes))
            chosen = chosen[fresh_slots[chosen.astype(np.int64)] > 0]
        if self.instance._versions:
            check_indices(chosen, len(self.instance.sizes))
            chosen = chosen.astype(np.int64)
            if (outdated := self._is_outdated[chosen]).any():
                pending = np.concatenate([view.pending.content for view in shown])
                chosen = chosen[~outdated | np.isin(chosen, pending)]
        choice.follow(slot, chosen)

    def _chosen(self, slot: int) -> CacheContents:
        held = [choice.listed for choice in self.choices]
        if self._between_loads is None:
            return CacheContents(held, None)
        slots = [
            (slot - 1 - choice.log.since(own)) % self._between_loads[own] + 1
            for choice, own in zip(self.choices, held, strict=True)
        ]
        return CacheContents(held, [own * self.instance.slot_length for own in slots])

    def _current(self, contents: np.ndarray) -> np.ndarray:
        if self.instance._versions:
            return read_only(contents[~self._is_outdated[contents]])
        return contents


class PolicyControl(ViewControl):
    """Asks each cell's own slot policy."""

    def __init__(
        self,
        instance: Instance,
        cells: list[Cell],
        policies: list[SlotPolicy],
        lookahead: int,
        waits: bool,
    ) -> None:
        super().__init__(instance, cells, lookahead, waits)
        self._policies, self.has_cache = policies, not policies[0].holds_nothing

    def decide(self, slot: int, waiting: Arrays, holdings: CacheContents | None = None) -> None:
        for cell, view in enumerate(self.show(slot, waiting, holdings)):
            with _place(slot, self.cells[cell].place):
                self.follow(slot, self.choices[cell], self._policies[cell].update(view), [view])


class JointControl(ViewControl):
    """Asks one joint slot policy for all cells and the parent."""

    def __init__(
        self, instance: Instance, cells: list[Cell], policy: JointSlotPolicy, lookahead: int
    ) -> None:
        super().__init__(instance, cells, lookahead)
        assert instance.network is not None
        self._policy, self._network = policy, instance.network
        sizes, capacity = instance.sizes, self._network.parent_capacity or 0
        self._parent = Choice(np.zeros(len(sizes), bool), sizes, capacity, instance.slots)
        self._covers = np.zeros((len(self._network.zones), len(cells)), bool)
        for zone, covering in enumerate(self._network.zones):
            self._covers[zone, list(covering)] = True

    def decide(self, slot: int, waiting: Arrays, holdings: CacheContents | None = None) -> None:
        shown = self.show(slot, waiting, holdings)
        with _place(slot):
            decisions = self._ask(slot, shown, waiting)
        caches, choices = (
            [*(cell.place for cell in self.cells), PARENT],
            [*self.choices, self._parent],
        )
        for cache, choice, decision in zip(caches, choices, decisions, strict=False):
            with _place(slot, cache):
                self.follow(slot, choice, decision, shown)

    def parents_schedule(self) -> Schedule:
        return Schedule(*self._parent.log.stays())

    def _ask(self, slot: int, shown: list[SlotView], waiting: Arrays) -> Sequence[Any]:
        reach = []
        for cell, views, own in zip(self.cells, self._views, waiting, strict=True):
            assert cell.positions is not None
            pending = cell.positions[views.pending_positions(slot, own)]
            reach.append(read_only(self._covers[self._network.zone[pending]]))
        decisions = self._policy.update_network(
            NetworkView(
                cells=shown,
                reach=reach,
                parent_capacity=self._network.parent_capacity,
                parent_held=self._current(self._parent.listed),
            )
        )
        caches = len(shown) + (self._network.parent_capacity is not None)
        if not hasattr(decisions, "__len__") or len(decisions) != caches:
            raise PolicyError(
                f"update_network() returned {shorten(decisions)}. Return a list of {caches}: the "
                "contents of each cell, then of the parent if there is one."
            )
        return decisions
