"""A workload: a catalogue of contents and the requests for them over a row of slots."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from simulator.model.labels import Labels
from simulator.model.requests import Requests, facts_of, read_only, whole_numbers
from simulator.model.versions import Versions
from simulator.support import limits, spool
from simulator.support.blockwise import any_of, counts, descents, is_same, mapped, picked, sorting

HOUR = 3600.0
# A slot starts this share of its length early, which keeps 0.3 s in slot 4 of 0.1 s slots.
SLOT_NUDGE = 1e-10


class Sample(NamedTuple):
    """What is known of the trace from which a workload keeps a share of the contents."""

    share: float
    requests_by_slot: np.ndarray
    """Entry t counts the whole trace's requests in slot t + 1."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Workload:
    """Make one with `Workload.build`, which checks and sorts the requests.

    `sizes` (the paper's l) and `ids` (the names in the user's data) are indexed by content.
    Requests made, and loads done, in the first `warmup_slots` slots are not counted. The last
    `drain_slots` slots were added only to leave room for deadlines, and have no requests.
    """

    requests: Requests
    sizes: np.ndarray
    ids: np.ndarray
    slots: int
    slot_length: float = HOUR
    warmup_slots: int = 0
    drain_slots: int = 0
    _versions: Versions | None = None
    _lifetimes: np.ndarray | None = None
    _real_times: bool = True
    _sample: Sample | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "sizes", read_only(self.sizes, np.int64))
        object.__setattr__(self, "ids", read_only(self.ids))
        # `dataclasses.replace` with another catalogue hands on the lifetimes of the old one.
        if self._lifetimes is not None and len(self._lifetimes) != len(self.sizes):
            object.__setattr__(self, "_lifetimes", None)

    @cached_property
    def lifetimes(self) -> np.ndarray | None:
        """For each content, the seconds for which a copy stays fresh, which may be infinite. It is
        None if nothing expires. Where a content's replies differ, this is the longest.
        """
        if (given := self._lifetimes) is None:
            return None
        expires = np.isfinite(given).any() or "lifetime" in facts_of(self.requests)
        return read_only(np.where(np.isnan(given), np.inf, given)) if expires else None

    @property
    def counted(self) -> Requests:
        """The requests made after the warm-up."""
        return self.requests[first_counted(self) :]

    @staticmethod
    def build(
        *,
        content: Any,
        sizes: Any,
        slot: Any = None,
        time: Any = None,
        deadline: Any = None,
        slots: int | None = None,
        slot_length: float = HOUR,
        ids: Any = None,
        due: Any = None,
        request_class: Any = None,
        lifetimes: Any = None,
        byte_range: Any = None,
        uncacheable: Any = None,
    ) -> "Workload":
        """A workload from one entry per request, in any order, and one size per content.

        Args:
            content: For each request, the index of its content, from 0.
            sizes: The size of each content, a whole number from 1.
            slot: Each request's slot, from 1. Give this, or `time`, or both.
            time: Each request's arrival, in seconds from 0.
            deadline: Each request's last slot, by default its own. It is cut to `slots`.
            slots: The number of slots. By default the latest deadline is the last.
            slot_length: How long a slot lasts, in seconds.
            ids: The name of each content, by default 1, 2 and so on.
            due: The deadlines as times, in seconds from 0.
            request_class: The name of each request's class, by which results are broken down.
            lifetimes: For each content, the seconds for which a copy stays fresh. NaN leaves that
                to the scenario's `workload.lifetime`.
            byte_range: Two rows: each request's first byte, and one past its last.
            uncacheable: For each request, whether its reply may be neither kept nor shared.
        """
        content, sizes = whole_numbers("content", content), whole_numbers("sizes", sizes)
        if slot is None and time is None:
            raise ValueError("give each request a slot or a time")
        if time is not None:
            time = np.asarray(time, dtype=np.float64)
            if any_of(lambda block: ~np.isfinite(block), time.reshape(-1)):
                raise ValueError("every time must be a finite number of seconds")
        slot = whole_numbers("slot", slot_of(time, slot_length) if slot is None else slot)
        real_times = time is not None
        time = time if real_times else (slot - 1) * float(slot_length)
        if due is not None:
            due = np.asarray(due, dtype=np.float64)
            if due.shape != time.shape or any_of(_is_impossible, due, time):
                raise ValueError("due needs one finite time per request, not before its arrival")
            if deadline is None:
                deadline = np.maximum(slot, slot_of(due, slot_length))
        deadline = slot if deadline is None else whole_numbers("deadline", deadline)
        ids = np.arange(1, len(sizes) + 1) if ids is None else np.asarray(ids)
        if not len(content) == len(slot) == len(deadline) == len(time):
            raise ValueError("content, slot, time and deadline need one entry per request")
        if len(ids) != len(sizes):
            raise ValueError("ids and sizes need one entry per content")
        slots = int(deadline.max(initial=1) if slots is None else slots)
        _check_ranges(content, slot, deadline, sizes, slots)
        facts = _web_facts(content, sizes, byte_range, uncacheable)
        if "start" not in facts:  # With ranges, the volume is known once they are cut into pieces.
            check_volume(content, sizes)
        if lifetimes is not None:
            lifetimes = read_only(lifetimes, np.float64)
            if lifetimes.shape != sizes.shape or np.any(lifetimes < 0):
                raise ValueError("lifetimes needs 0 or more seconds for each content, or NaN")

        if deadline.max(initial=1) > slots:
            if due is None:  # all that remains of what is cut off
                due = mapped(partial(_due_by_slot, float(slot_length)), time, slot, deadline)
                facts["due_by_slot"] = spool.full(len(due), True, bool)
            deadline = mapped(lambda last: np.minimum(last, slots), deadline)
        named = {"class": request_class}
        labels = {role: Labels.of(names) for role, names in named.items() if names is not None}
        if any(len(column) != len(content) for column in labels.values()):
            raise ValueError("request_class needs one entry per request")
        requests = Requests(content, slot, deadline, time, due, labels or None, facts or None)
        requests = requests[sorting(time)]
        if descents(requests.slot):
            raise ValueError("a later time must not have an earlier slot")
        return Workload(
            requests=requests,
            sizes=sizes,
            ids=ids,
            slots=slots,
            slot_length=float(slot_length),
            _lifetimes=lifetimes,
            _real_times=real_times,
        )


def _is_impossible(due: np.ndarray, time: np.ndarray) -> np.ndarray:
    return ~(np.isfinite(due) & (due >= time))


def slot_of(time: np.ndarray, slot_length: float) -> np.ndarray:
    """The slot that holds each time."""

    def of_block(block: np.ndarray) -> np.ndarray:
        slots = block / slot_length
        slots += 1 + SLOT_NUDGE
        return slots.clip(-1, 2**30, out=slots).astype(np.int32)

    return mapped(of_block, time)


def _due_by_slot(
    length: float, time: np.ndarray, slot: np.ndarray, deadline: np.ndarray
) -> np.ndarray:
    return np.where(deadline > slot, np.maximum(time, (deadline - 1) * length), time)


def first_counted(workload: Workload) -> int:
    """The index of the first request after the warm-up."""
    warmup = np.int32(workload.warmup_slots)
    return int(np.searchsorted(workload.requests.slot, warmup, side="right"))


def made_by_slot(workload: Workload) -> list[int]:
    """Entry t is how many requests are made up to the end of slot t, from t = 0."""
    slots = np.arange(workload.slots + 1, dtype=np.int32)
    return np.searchsorted(workload.requests.slot, slots, side="right").tolist()


def slot_starts(workload: Workload, early: bool) -> list[float]:
    """When each slot starts, moved where need be to keep every request in its own slot.

    With `early`, a slot starts where `slot_of` begins to count a time to it.
    """
    starts = (np.arange(workload.slots) - SLOT_NUDGE * early) * workload.slot_length
    starts[0] = 0
    time, made = workload.requests.time, np.array(made_by_slot(workload)[:-1])
    before, after = made > 0, made < len(time)
    starts[before] = np.maximum(starts[before], time[made[before] - 1])
    starts[after] = np.minimum(starts[after], time[made[after]])
    return starts.tolist()


def outdated_slots(workload: Workload) -> tuple[np.ndarray, np.ndarray]:
    """The versions that go out of date, and the slot during which each does."""
    assert workload._versions is not None
    content, position, time, _ = workload._versions
    slots = np.concatenate([[1], workload.requests.slot, [workload.slots]])
    slot = slot_of(time, workload.slot_length)
    return content, np.clip(slot, slots[position], slots[position + 1])


def catalogue_volume(workload: Workload) -> int:
    """What `cache.fraction` is a share of. A content that changes counts once, and one that may
    never be kept does not count.
    """
    if versions := workload._versions:
        return versions.catalogue_volume
    sizes, content, facts = workload.sizes, workload.requests.content, facts_of(workload.requests)
    if (passes := facts.get("uncacheable")) is not None:
        passed = counts(picked(content, passes), len(sizes))
        sizes = sizes[(passed == 0) | (passed < counts(content, len(sizes)))]
    # Contents that are asked for in ranges may be of any size.
    return min(int(sizes.sum(dtype=object if "start" in facts else None)), limits.VOLUME)


def requested_volume(requests: Requests, sizes: np.ndarray) -> int:
    return int(counts(requests.content, len(sizes)) @ sizes)


def _check_ranges(
    content: np.ndarray, slot: np.ndarray, deadline: np.ndarray, sizes: np.ndarray, slots: int
) -> None:
    limits.check("slots", slots, limits.SLOTS, "Use longer slots.")
    limits.check("requests", len(content), limits.STREAMED_REQUESTS, "Use fewer.")
    limits.check("contents", len(sizes), limits.CONTENTS, "Use fewer.")
    if sizes.min(initial=1) < 1:
        raise ValueError("every size must be at least 1")
    if content.min(initial=0) < 0 or content.max(initial=-1) >= len(sizes):
        raise ValueError(f"content must be an index from 0 to {len(sizes) - 1}")
    if slot.min(initial=1) < 1 or slot.max(initial=1) > slots:
        raise ValueError(f"every request must be made in a slot from 1 to {slots}")
    if not is_same(deadline, slot) and any_of(np.less, deadline, slot):
        raise ValueError("a deadline must not come before its request's slot")


def _web_facts(
    content: np.ndarray, sizes: np.ndarray, byte_range: Any, uncacheable: Any
) -> dict[str, np.ndarray]:
    facts: dict[str, np.ndarray] = {}
    if byte_range is not None:
        start, stop = (
            whole_numbers("byte_range", end).astype(np.int64, copy=False) for end in byte_range
        )
        if not len(start) == len(stop) == len(content):
            raise ValueError("byte_range needs a row of starts and one of stops, one per request")
        if any_of(lambda a, b, own: (a < 0) | (b <= a) | (b > sizes[own]), start, stop, content):
            raise ValueError("a byte range needs 0 <= start < stop <= the content's size")
        facts |= {"start": start, "stop": stop}
    if uncacheable is not None:
        facts["uncacheable"] = np.asarray(uncacheable, bool)
        if facts["uncacheable"].shape != content.shape:
            raise ValueError("uncacheable needs one entry per request")
    return facts


def check_volume(
    content: np.ndarray, sizes: np.ndarray, remedy: str = "Give sizes in a larger unit."
) -> None:
    if int(sizes.max(initial=0)) * (len(content) + len(sizes)) > limits.VOLUME:
        volume = (counts(content, len(sizes)) + 1.0) @ sizes
        limits.check("size units in all", volume, limits.VOLUME, remedy)
