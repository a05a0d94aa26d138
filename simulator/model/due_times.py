"""When each request is due, in seconds, and what follows from that for the horizon."""

from dataclasses import replace
from functools import partial

import numpy as np

from simulator.model.requests import Requests, facts_of, read_only
from simulator.model.workload import Workload, slot_of
from simulator.support import limits, spool
from simulator.support.blockwise import (
    any_of,
    blocks,
    count_of,
    is_same,
    mapped,
    position_type,
    positions_in,
)
from simulator.support.compiling import compiled

# Times are told apart to a microsecond, so that 0.7 s + 0.1 s is the same moment as 0.8 s.
DECIMALS = 6


def due_times(workload: Workload) -> np.ndarray:
    """The exact time where it is known. Else the start of the deadline slot, or the arrival."""
    requests, exact = workload.requests, workload.requests.exact_due
    if exact is None and not _any_later_slot(requests):
        return requests.time
    starts = np.arange(-1, workload.slots) * float(workload.slot_length)
    starts = np.maximum(starts, starts.round(DECIMALS))

    def by_slot(time: np.ndarray, slot: np.ndarray, deadline: np.ndarray) -> np.ndarray:
        return np.where(deadline > slot, np.maximum(starts[deadline], time), time)

    def checked(
        time: np.ndarray, slot: np.ndarray, deadline: np.ndarray, exact: np.ndarray
    ) -> np.ndarray:
        """Whoever replaced the deadline slots may have left times that no longer belong to them."""
        agrees = slot_of(exact, workload.slot_length).clip(slot, workload.slots) == deadline
        exact = np.maximum(exact, time)
        return exact if agrees.all() else np.where(agrees, exact, by_slot(time, slot, deadline))

    columns = requests.time, requests.slot, requests.deadline
    if exact is None:
        return mapped(by_slot, *columns)
    if any_of(lambda *block: checked(*block) != block[-1], *columns, exact):
        return mapped(checked, *columns, exact)
    return exact


def _any_later_slot(requests: Requests) -> bool:
    deadline, slot = requests.deadline, requests.slot
    return not is_same(deadline, slot) and any_of(np.not_equal, deadline, slot)


def any_later(until: np.ndarray, time: np.ndarray) -> bool:
    return until is not time and any_of(np.greater, until, time)


def fetch_times(workload: Workload, margin: float) -> np.ndarray:
    """When each request stops waiting: `margin` before it is due, but not before it is made."""
    due = due_times(workload)
    if not margin:
        return due
    time = workload.requests.time
    return mapped(lambda due, time: (due - margin).round(DECIMALS).clip(time, due), due, time)


def last_arrivals(time: np.ndarray, until: np.ndarray) -> np.ndarray:
    """For each request, the position of the last one that arrives while it waits."""
    last = spool.zeros(len(time), position_type(len(time)))
    _find_last_arrivals(read_only(time), read_only(until), last)
    return last


@compiled(allocates=False)
def _find_last_arrivals(time: np.ndarray, until: np.ndarray, last: np.ndarray) -> None:
    found = 0
    for position in range(len(time)):
        last[position] = position
        if until[position] > time[position]:
            # With one deadline for all, the answer is a step or two beyond the one before.
            found, step = max(found, position) if time[found] <= until[position] else position, 1
            while found + step < len(time) and time[found + step] <= until[position]:
                found, step = found + step, 2 * step
            while step := step // 2:
                if found + step < len(time) and time[found + step] <= until[position]:
                    found += step
            last[position] = found


def window_ends(workload: Workload) -> np.ndarray | None:
    """`last_arrivals` for any kind of policy, or None if waiting could gain nothing."""
    requests, due = workload.requests, due_times(workload)
    if due is requests.time:
        return None
    # A generator may give times that lie outside their slots, and slot policies go by the slots.
    slots = np.arange(workload.slots + 1, dtype=np.int32)
    last_before = np.searchsorted(requests.slot, slots) - 1
    last, gains = last_arrivals(requests.time, due), False
    for part in blocks(len(last)):
        last[part] = np.maximum(last[part], last_before[requests.deadline[part]])
        gains = gains or bool(np.any(last[part] > positions_in(part)))
    return last if gains else None


def can_wait(workload: Workload) -> bool:
    return any_later(due_times(workload), workload.requests.time)


def uncut_deadlines(workload: Workload) -> np.ndarray:
    """Each request's deadline slot, had the horizon not cut it short."""
    requests = workload.requests
    if requests.exact_due is None:
        return requests.deadline
    return mapped(partial(_uncut, workload), requests.deadline, requests.exact_due)


def _uncut(workload: Workload, deadline: np.ndarray, due: np.ndarray) -> np.ndarray:
    wanted = slot_of(due, workload.slot_length)
    return np.where(deadline == workload.slots, np.maximum(wanted, deadline), deadline)


def due_by_slot(workload: Workload) -> np.ndarray | bool:
    """For each request or for all, whether its deadline was given only as a slot."""
    requests = workload.requests
    return requests.exact_due is None or facts_of(requests).get("due_by_slot", False)


def delivery_deadlines(workload: Workload) -> np.ndarray:
    """When each request is to be delivered: at its exact due time, or else as its slot ends."""
    by_slot, ends = due_by_slot(workload), uncut_deadlines(workload) * workload.slot_length
    return np.where(by_slot, ends, due_times(workload))


def cut_deadlines(workload: Workload) -> int:
    """How many counted requests are due after the last slot."""
    counted = workload.counted
    if counted.exact_due is None:
        return 0
    columns = counted.deadline, counted.exact_due
    return count_of(lambda *block: _uncut(workload, *block) > workload.slots, *columns)


def drained(workload: Workload) -> Workload:
    """With empty slots at the end, so that no deadline is cut short."""
    deadline = uncut_deadlines(workload)
    slots = int(deadline.max(initial=workload.slots))
    remedy = "workload.drain adds slots up to the last deadline, so use longer slots."
    limits.check("slots", slots, limits.SLOTS, remedy)
    return replace(
        workload,
        requests=replace(workload.requests, deadline=deadline),
        slots=slots,
        drain_slots=workload.drain_slots + slots - workload.slots,
    )
