"""How long a copy stays fresh, and what a cache does with it after that."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.model.requests import facts_of, read_only
from simulator.model.workload import Workload
from simulator.support.blockwise import mapped, picked
from simulator.support.units import FOREVER

EARLY = 5e-7
"""Times are told apart to a microsecond, so a copy is made to go stale half of one early."""


class Freshness(NamedTuple):
    grace: float = 0.0
    """For this long a stale copy still hits, and the first such hit starts a fetch."""
    keep: float = math.inf
    """After its grace, a stale copy keeps its room this long, unless it is evicted."""
    revalidate: bool = False
    """Whether fetching over a copy that is held and unchanged costs no bytes."""
    collapse: bool = True
    """Whether requests join a fetch that is under way."""


LIKE = {
    "nginx": Freshness(collapse=False),
    "varnish": Freshness(grace=10.0, keep=0.0, revalidate=True),
}

UNCACHEABLE = -math.inf
"""The lifetime of a reply that may not be kept, not even to be revalidated."""


def with_lifetime(workload: Workload, seconds: float | None) -> Workload:
    """Give this lifetime to the contents that have none. With None, drop all lifetimes."""
    requests, facts = workload.requests, dict(facts_of(workload.requests))
    of_replies, lifetimes = facts.pop("lifetime", None), None
    if seconds is not None:
        seconds = math.inf if seconds >= FOREVER else seconds
        lifetimes = np.full(len(workload.sizes), seconds)
        if (given := workload._lifetimes) is not None:
            lifetimes = np.where(np.isnan(given), seconds, given)
        if of_replies is not None:
            facts["lifetime"] = of_replies
    return replace(workload, requests=replace(requests, _facts=facts), _lifetimes=lifetimes)


class Replies(NamedTuple):
    """What the server says with each fetch. A column by request is empty if it adds nothing."""

    by_content: np.ndarray
    lifetime: np.ndarray
    validator: np.ndarray

    @staticmethod
    def of(workload: Workload) -> "Replies":
        if workload.lifetimes is None:
            return Replies(np.zeros(0), np.zeros(0), read_only([], np.int32))
        facts, by_content = facts_of(workload.requests), workload.lifetimes.copy()
        content = workload.requests.content
        if len(lifetime := facts.get("lifetime", np.zeros(0))):
            # A reply that names none has its content's, which bounds take to be the longest.
            lifetime = mapped(
                lambda own, of: np.where(np.isnan(own), by_content[of], own), lifetime, content
            )
        if (passes := facts.get("uncacheable")) is not None:
            by_content[picked(content, passes)] = UNCACHEABLE
            lifetime[passes[: len(lifetime)]] = UNCACHEABLE
        return Replies(by_content, lifetime, read_only(facts.get("validator", []), np.int32))
