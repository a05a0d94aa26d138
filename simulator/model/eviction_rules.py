"""The rules of an eviction policy: the functions that the engine calls, and what they are told."""

from collections.abc import Callable
from typing import Any, NamedTuple

NOBODY = -1
"""Stands where an index of a content, a request or a cell would, if there is none."""


class Request(NamedTuple):
    """What a rule is told. For `evict`, it is the request that needs the room."""

    content: int
    """The index of the content."""
    size: int
    """The size of that content."""
    position: int
    """How many requests came before the one that arrived last."""
    time: float
    """The present time, in seconds after the start of slot 1."""
    waiting: int
    """How many requests wait for this content. During a fetch, those that it serves."""
    room: int
    """The capacity that is free."""
    capacity: int
    """The size of the whole cache."""
    due: float
    """On arrival, the time until which the request may wait. During a fetch, the present time."""


Rule = Callable[[Any, Request], Any]


class Rules(NamedTuple):
    """Functions of the policy's state and a `Request`, each under `@compiled(allocates=False)`."""

    evict: Rule
    """Forget one cached content and return it. Called until the newcomer fits."""
    on_hit: Rule | None = None
    """Called when a request finds its content in the cache."""
    admit: Rule | None = None
    """Return whether to keep a content that was just fetched. It fits in an empty cache."""
    on_insert: Rule | None = None
    """Called once the content is in the cache."""
    remove: Rule | None = None
    """Forget this cached content. It is out of date, and will never be offered again."""
    on_request: Rule | None = None
    """Called first for every request as it arrives, whether it hits, misses or waits."""
    shed: Rule | None = None
    """Called after every request and fetch. Forget and return a content that should go although no
    room is needed, or return -1.
    """
    prefetch: Callable[[Any, int], None] | None = None
    """Takes the state and a content that is requested soon. It may only `prefetch` memory."""
    expire: Rule | None = None
    """This cached content has left without `evict`, and may be offered again. Stop counting it as
    cached, but keep what you have learned about it.
    """
