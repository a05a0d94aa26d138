"""When each request is due, in seconds, and what follows from that for the horizon."""

from dataclasses import replace

import numpy as np

from simulator.model.requests import Requests, facts_of, read_only
from simulator.model.workload import Workload, first_counted, slot_of
from simulator.support import limits
from simulator.support.compiling import compiled

# Times are told apart to a microsecond, so that 0.7 s + 0.1 s is the same moment as 0.8 s.
DECIMALS = 6


def due_times(workload: Workload) -> np.ndarray:
    """The exact time where it is known. Else the start of the deadline slot, or the arrival."""
    requests, exact = workload.requests, workload.requests.exact_due
    if exact is None and np.array_equal(requests.deadline, requests.slot):
        return requests.time
    starts = np.arange(-1, workload.slots) * float(workload.slot_length)
    starts = np.maximum(starts, starts.round(DECIMALS))
    if exact is None:
        return _slot_starts(starts, requests)
    # Whoever replaced the deadline slots may have left exact times that no longer belong to them.
    in_slot = slot_of(exact, workload.slot_length)
    agrees = np.clip(in_slot, requests.slot, workload.slots, out=in_slot) == requests.deadline
    if np.any(exact < requests.time):
        exact = np.maximum(exact, requests.time)
    return exact if agrees.all() else np.where(agrees, exact, _slot_starts(starts, requests))


def _slot_starts(starts: np.ndarray, requests: Requests) -> np.ndarray:
    due = np.maximum(starts[requests.deadline], requests.time)
    return np.where(requests.deadline > requests.slot, due, requests.time)


def fetch_times(workload: Workload, margin: float) -> np.ndarray:
    """When each request stops waiting: `margin` before it is due, but not before it is made."""
    due = due_times(workload)
    if not margin:
        return due
    return np.clip((due - margin).round(DECIMALS), workload.requests.time, due)


def last_arrivals(time: np.ndarray, until: np.ndarray) -> np.ndarray:
    """For each request, the position of the last one that arrives while it waits."""
    last = np.empty(len(time), np.int32)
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
    last_before = (np.searchsorted(requests.slot, slots) - 1).astype(np.int32)
    last = np.maximum(last_arrivals(requests.time, due), last_before[requests.deadline])
    return last if np.any(last > np.arange(len(last), dtype=np.int32)) else None


def can_wait(workload: Workload) -> bool:
    due, time = due_times(workload), workload.requests.time
    return due is not time and bool(np.any(due > time))


def uncut_deadlines(workload: Workload) -> np.ndarray:
    """Each request's deadline slot, had the horizon not cut it short."""
    requests = workload.requests
    if requests.exact_due is None:
        return requests.deadline
    at_end = requests.deadline == workload.slots
    wanted = slot_of(requests.exact_due, workload.slot_length)
    return np.where(at_end, np.maximum(wanted, requests.deadline), requests.deadline)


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
    if workload.requests.exact_due is None:
        return 0
    late = uncut_deadlines(workload)[first_counted(workload) :] > workload.slots
    return int(np.count_nonzero(late))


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
