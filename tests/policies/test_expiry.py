"""The `expire` and `remove` rules, on a cache that the test keeps beside the policy's state."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import make

from policies import BUILT_IN
from simulator import EvictionView, Request

EVICTION = list({path: name for name, path in BUILT_IN.items() if ".eviction." in path}.values())
# Each policy's rules must be compiled, so the quick tier has one for each shared structure.
QUICK = ("lru", "s3fifo", "lfu", "arc")
CASES = {"seed": st.integers(0, 2**32), "chance": st.sampled_from([0.02, 0.2, 0.6])}


class Cache:
    """Calls a policy's rules as the engine does. It fails if a victim is not cached."""

    def __init__(self, name, contents, sizes, capacity, **options):
        self.contents, self.sizes, self.capacity = contents, sizes, capacity
        self.held, self.victims, self.position = set(), [], -1
        policy = make(name, **options)
        policy.view = EvictionView(
            capacity=capacity,
            sizes=np.array(sizes),
            rng=np.random.default_rng(0),
            future=np.array(contents, np.int32),
            rents=lambda: np.zeros(len(contents)),
        )
        self.rules, self.state = policy.rules, policy.new_state()

    def room(self):
        return self.capacity - sum(self.sizes[content] for content in self.held)

    def call(self, rule, content, default=None):
        size, room = self.sizes[content], self.room()
        request = Request(content, size, self.position, 0.0, 0, room, self.capacity, 0.0)
        rule = getattr(self.rules, rule)
        return rule(self.state, request) if rule else default

    def request(self, content):
        self.position += 1
        self.call("on_request", content)
        if content in self.held:
            self.call("on_hit", content)
        elif self.sizes[content] <= self.capacity and self.call("admit", content, True):
            while self.room() < self.sizes[content]:
                self.victims.append(self.call("evict", content))
                self.held.remove(self.victims[-1])
            self.held.add(content)
            self.call("on_insert", content)
        while (victim := self.call("shed", content, -1)) != -1:
            self.held.remove(victim)

    def drop(self, rule, content):
        self.held.remove(content)
        self.call(rule, content)


class PlainList:
    """LRU, FIFO, Clock or SIEVE on a list, from oldest to newest."""

    def __init__(self, name, sizes, capacity):
        self.name, self.sizes, self.capacity = name, sizes, capacity
        self.order, self.hit, self.hand, self.victims = [], set(), 0, []

    def request(self, content):
        if content in self.order and self.name == "lru":
            self.order.append(self.order.pop(self.order.index(content)))
        elif content in self.order and self.name != "fifo":
            self.hit.add(content)
        elif content not in self.order and self.sizes[content] <= self.capacity:
            while sum(self.sizes[c] for c in [*self.order, content]) > self.capacity:
                self.evict()
            self.order.append(content)

    def evict(self):
        while self.order[self.hand] in self.hit:
            self.hit.remove(self.order[self.hand])
            if self.name == "clock":
                self.order.append(self.order.pop(0))
            else:
                self.hand = (self.hand + 1) % len(self.order)
        self.victims.append(self.order[self.hand])
        self.drop(self.victims[-1])

    def drop(self, content):
        self.hand -= self.order.index(content) < self.hand
        self.order.remove(content)
        self.hit.discard(content)
        self.hand = self.hand if self.hand < len(self.order) else 0


def random_cache(name, rng, **options):
    count = int(rng.integers(1, 25))
    sizes = rng.integers(1, rng.choice([2, 9]), count).tolist()
    contents = (rng.zipf(1.2, 300) % count).tolist()
    return Cache(name, contents, sizes, int(rng.integers(1, 40)), **options)


def leaving(cache, rng, chance):
    """With that chance one cached content leaves, and now and then all of them do."""
    count = len(cache.held) if rng.random() < 0.01 else int(rng.random() < chance)
    return rng.permutation(sorted(cache.held))[:count].tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [pytest.param(name, {}, marks=[pytest.mark.slow] * (name not in QUICK)) for name in EVICTION]
    + [("slru", {"segments": 3, "rigid": True}), ("lirs", {"small": 0.3, "stack": 1})],
)
@given(**CASES)
def test_every_victim_is_cached(name, options, seed, chance):
    rng = np.random.default_rng(seed)
    cache, outdated = random_cache(name, rng, **options), set()
    assert cache.rules.expire
    for content in cache.contents:
        if content not in outdated:
            cache.request(content)
        for gone in leaving(cache, rng, chance):
            rule = "remove" if rng.random() < 0.05 else "expire"
            cache.drop(rule, gone)
            if rule == "remove":
                outdated.add(gone)


@pytest.mark.parametrize("name", ["lru", "fifo", "clock", "sieve"])
@given(**CASES)
def test_victims_equal_those_of_a_plain_list(name, seed, chance):
    rng = np.random.default_rng(seed)
    cache = random_cache(name, rng)
    plain = PlainList(name, cache.sizes, cache.capacity)
    for content in cache.contents:
        cache.request(content)
        plain.request(content)
        assert cache.victims == plain.victims
        for gone in leaving(cache, rng, chance):
            cache.drop("expire", gone)
            plain.drop(gone)


def test_wtinylfu_keeps_its_counts_when_the_cache_is_emptied():
    contents = [*range(100)] * 9 + [*range(99)] + [*range(100, 200)] * 2
    cache = Cache("wtinylfu", contents, [1] * 200, 100)
    for position, content in enumerate(contents):
        if position == 900:
            for gone in sorted(cache.held):
                cache.drop("expire", gone)
        cache.request(content)
    assert cache.held >= set(range(99))
