"""LeCaR (Vietri and others, 2018), which learns by regret whether to follow LRU or LFU."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from policies.eviction.structures import heap, queues
from policies.eviction.structures.records import requests_since, variables
from simulator import CompiledEviction, Request, Rules, compiled, prefetch

CACHED, LRU_GHOST, LFU_GHOST = 1, 2, 3


class _Experts(NamedTuple):
    recency: queues.Queues
    """A ghost's mark is the position at which it was evicted."""
    frequency: heap.Heap
    rng: np.random.Generator
    own: Any
    """`own.log_odds` is log(LRU's weight / LFU's). Plain weights would underflow in a long run."""


@compiled(allocates=False)
def _on_hit(experts: _Experts, request: Request) -> None:
    recency, frequency, _, _ = experts
    queues.renew(recency, request.content)
    heap.set_priority(frequency, request.content, heap.priority_of(frequency, request.content) + 1)


@compiled(allocates=False)
def _admit(experts: _Experts, request: Request) -> bool:
    recency, frequency, _, own = experts
    node = recency.nodes[request.content]
    if node.queue != queues.NOWHERE:
        age = requests_since(node.mark, request.position)
        regret = own.discount ** (age / max(frequency.counters.count, 1))
        own.log_odds += own.learning_rate * (regret if node.queue == LFU_GHOST else -regret)
        queues.take_out(recency, request.content)
    return True


@compiled(allocates=False)
def _evict(experts: _Experts, request: Request) -> int:
    recency, frequency, rng, own = experts
    by_lru = rng.random() < (1 + math.tanh(own.log_odds / 2)) / 2
    victim = queues.oldest(recency, CACHED) if by_lru else heap.lowest(frequency).content
    heap.take_out(frequency, victim)
    queues.take_out(recency, victim)
    recency.nodes[victim].mark = request.position
    queues.push_within(recency, LRU_GHOST if by_lru else LFU_GHOST, victim, request.capacity // 2)
    return victim


@compiled(allocates=False)
def _on_insert(experts: _Experts, request: Request) -> None:
    queues.push(experts.recency, CACHED, request.content)
    heap.set_priority(experts.frequency, request.content, 1.0)


@compiled(allocates=False)
def _remove(experts: _Experts, request: Request) -> None:
    queues.take_out(experts.recency, request.content)
    heap.take_out(experts.frequency, request.content)


@compiled(allocates=False)
def _prefetch(experts: _Experts, content: int) -> None:
    prefetch(experts.recency.nodes, content)
    prefetch(experts.frequency.place, content)


class Lecar(CompiledEviction):
    """Evicts as LRU or as LFU would, by chance. A victim that returns counts against its rule."""

    rules = Rules(
        on_hit=_on_hit,
        admit=_admit,
        evict=_evict,
        on_insert=_on_insert,
        remove=_remove,
        expire=_remove,
        prefetch=_prefetch,
    )

    def __init__(
        self,
        learning_rate: Annotated[float, Field(ge=0, le=100)] = 0.45,
        discount: Annotated[float, Field(gt=0, le=1)] = 0.005,
        lru_weight: Annotated[float, Field(ge=0, le=1)] = 0.5,
    ) -> None:
        self.learning_rate, self.discount, self.lru_weight = learning_rate, discount, lru_weight

    def new_state(self) -> _Experts:
        with np.errstate(
            divide="ignore"
        ):  # a weight of 0 or 1 gives infinite odds, which never move
            log_odds = float(np.log(self.lru_weight) - np.log(1 - self.lru_weight))
        rate, discount = float(self.learning_rate), float(self.discount)
        own = variables(log_odds=log_odds, learning_rate=rate, discount=discount)
        sizes = self.view.sizes
        return _Experts(queues.create(sizes, 3), heap.create(len(sizes)), self.view.rng, own)
