"""Copies that go stale in a single cache: when they hit, how they are renewed, when they leave."""

from typing import Any, NamedTuple

import numpy as np

from simulator.engine.control.eviction_control import EvictionControl
from simulator.engine.fast.cache_state import CacheState
from simulator.engine.fast.heap import least_key, new_heap, pop, push
from simulator.engine.fast.steps import has, let_shed, offer, on_hit, take_out_expired, wide
from simulator.model.freshness import EARLY, UNCACHEABLE, Replies
from simulator.support import spool
from simulator.support.blockwise import position_type

IS_LOAD, IS_FREE = 1, 2
_FETCHES = 2**36
"""An entry of the heap is a content times this number, plus a fetch."""


class Copies(NamedTuple):
    """The first three are the server's `Replies`, and the next three the cache's `Freshness`."""

    by_content: np.ndarray
    lifetime: np.ndarray
    reply_validator: np.ndarray
    grace: float
    keep: float
    revalidate: bool
    end: float
    """When the run ends."""
    # For each content, of its latest copy:
    fetched_at: np.ndarray
    stale_at: np.ndarray
    validator: np.ndarray
    brought_by: np.ndarray
    # A heap of the times at which copies leave, each with its content and fetch:
    leaving_at: np.ndarray
    leaving: np.ndarray
    # For each fetch, of which there are `fetch_count[0]`:
    cause: np.ndarray
    kind: np.ndarray
    fetch_count: np.ndarray
    carrier: np.ndarray
    """For each request, the fetch that brought its copy. Of those that waited, only the oldest."""


def new_copies(control: EvictionControl) -> Copies:
    instance, (grace, keep, revalidate, _) = control.instance, control.instance._freshness
    contents, requests = len(instance.sizes), len(instance.requests)
    return Copies(
        *Replies.of(instance),
        float(grace),
        float(keep),
        bool(revalidate),
        float(control.fetch_time.max(initial=instance.slots * instance.slot_length)),
        control.fetched_at[0],
        np.full(contents, np.inf),
        np.zeros(contents, np.int32),
        np.zeros(contents, position_type(requests)),
        *new_heap(2 * contents if keep < np.inf else 0),
        spool.zeros(requests, position_type(requests)),
        spool.zeros(requests, np.int8),
        np.zeros(1, np.int64),
        spool.zeros(requests, position_type(requests)),
    )


def can_serve(copies: Copies, content: int, now: float) -> bool:
    return now < copies.stale_at[content] + copies.grace


def serve_hit(copies: Copies, content: int, request: int, now: float) -> None:
    """A stale copy still hits during its grace, and is then renewed."""
    copies.carrier[request] = copies.brought_by[content]
    if now >= copies.stale_at[content]:
        _note_copy(copies, content, log_fetch(copies, content, request, True, IS_LOAD), now)
        _leave_in_time(copies, content, now)


def fetch_and_offer(
    state: Any, cache: CacheState, copies: Copies, content: int, miss: int, now: float, request: Any
) -> None:
    fetch = copies.carrier[miss] = log_fetch(copies, content, miss, cache.held[content], 0)
    receive_copy(state, cache, copies, content, fetch, now, request)


def log_fetch(copies: Copies, content: int, cause: int, is_held: bool, kind: int) -> int:
    fetch = copies.fetch_count[0]
    copies.fetch_count[0] = fetch + 1
    is_free = is_held and copies.revalidate
    if is_free and len(copies.reply_validator):
        is_free = copies.validator[content] == copies.reply_validator[cause]
    copies.cause[fetch], copies.kind[fetch] = cause, kind + IS_FREE * is_free
    return fetch


def receive_copy(
    state: Any,
    cache: CacheState,
    copies: Copies,
    content: int,
    fetch: int,
    now: float,
    request: Any,
) -> None:
    """To the policy, the renewal of a stale copy for a miss is a hit."""
    renews, is_of_use = cache.held[content], _note_copy(copies, content, fetch, now)
    if is_of_use and not renews:
        offer(state, cache, 0, content, wide(copies.cause[fetch]), request)
    elif not (renews and copies.kind[fetch] & IS_LOAD):
        if renews:
            on_hit(state, request)
        if has.shed:
            let_shed(state, cache, 0, request)
    if cache.held[content]:
        _leave_in_time(copies, content, now)


def next_expiry(copies: Copies) -> float:
    return least_key(copies.leaving_at, copies.leaving)


def expire_next(state: Any, cache: CacheState, copies: Copies, position: int) -> None:
    now = copies.leaving_at[1]
    content, fetch = divmod(pop(copies.leaving_at, copies.leaving), _FETCHES)
    if cache.held[content] and copies.brought_by[content] == fetch:
        take_out_expired(state, cache, content, position, now)


def _note_copy(copies: Copies, content: int, fetch: int, now: float) -> bool:
    """Returns whether the new copy can serve a request, or at least be revalidated."""
    cause = copies.cause[fetch]
    if len(copies.reply_validator):
        copies.validator[content] = copies.reply_validator[cause]
    copies.brought_by[content] = fetch
    if not len(copies.by_content):
        return True
    lifetime = copies.lifetime[cause] if len(copies.lifetime) else copies.by_content[content]
    copies.fetched_at[content], copies.stale_at[content] = now, now + lifetime - EARLY
    if copies.revalidate and lifetime != UNCACHEABLE:
        return now < copies.stale_at[content] + copies.grace + copies.keep
    return can_serve(copies, content, now)


def _leave_in_time(copies: Copies, content: int, now: float) -> None:
    leaves_at = copies.stale_at[content] + copies.grace + copies.keep
    if leaves_at < np.inf:
        if copies.leaving[0] + 2 >= len(copies.leaving):
            _drop_replaced_copies(copies)
        entry = content * _FETCHES + wide(copies.brought_by[content])
        push(copies.leaving_at, copies.leaving, max(leaves_at, now), entry)


def _drop_replaced_copies(copies: Copies) -> None:
    """This leaves at most one entry for each content, so the heap does not grow with the trace."""
    count, copies.leaving[0] = copies.leaving[0], 0
    for place in range(1, count + 1):
        entry = copies.leaving[place]
        if copies.brought_by[entry // _FETCHES] == entry % _FETCHES:
            push(copies.leaving_at, copies.leaving, copies.leaving_at[place], entry)
