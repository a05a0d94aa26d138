"""What a planner is told instead of the true requests. The catalogue stays the true one."""

from dataclasses import replace

import numpy as np

from simulator.model.instance import Instance
from simulator.model.pieces import cut_into_pieces, pieces_of
from simulator.model.requests import Requests
from simulator.model.workload import Workload


def noisy(instance: Instance, level: float, rng: np.random.Generator) -> Instance:
    """With chance `level`, forecast a request for a random content instead of its own."""
    requests = instance.requests
    wrong = rng.random(len(requests)) < level
    guess = rng.integers(0, max(len(instance.sizes), 1), len(requests))
    return replace(
        instance, requests=replace(requests, content=np.where(wrong, guess, requests.content))
    )


def previous_period(instance: Instance, period: int) -> Instance:
    """Forecast that each slot repeats the one `period` before it. The first period is empty."""
    past = instance.requests
    time = past.time + period * instance.slot_length
    return _within(
        instance, Requests(past.content, past.slot + period, past.deadline + period, time)
    )


def from_workload(instance: Instance, other: Workload) -> Instance:
    """Forecast another workload's requests, matched by id. Unknown contents are left out."""
    pieces = pieces_of(instance)
    other = cut_into_pieces(Instance.of(other, 0), pieces and pieces.chunk)
    # Replies that may not be kept repeat the ids of other contents, and come after them.
    index = {
        str(name): content for content, name in reversed(list(enumerate(instance.ids.tolist())))
    }
    known = np.array([index.get(str(name), -1) for name in other.ids.tolist()], dtype=np.int32)
    requests = replace(other.requests, content=known[other.requests.content])
    return _within(instance, requests[requests.content >= 0])


def _within(instance: Instance, requests: Requests) -> Instance:
    requests = requests[requests.slot <= instance.slots - instance.drain_slots]
    deadline = np.minimum(requests.deadline, instance.slots)
    return replace(instance, requests=replace(requests, deadline=deadline))
