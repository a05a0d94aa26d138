from collections import OrderedDict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import instance_of, instances, play

import simulator
from policies import BUILT_IN
from simulator import EvictionPolicy

EVICTION = [name for name, place in BUILT_IN.items() if "eviction" in place]


class Plain(EvictionPolicy):
    """The simple policies in a few lines each, on a list from oldest to newest."""

    clairvoyant = True

    def __init__(self, rule):
        self.rule, self.order, self.uses, self.last = rule, [], {}, {}
        self.now, self.hand = -1, None

    def touch(self, content, uses):
        self.uses[content], self.last[content] = uses, self.now

    def on_hit(self, content):
        self.touch(content, self.uses[content] + 1)

    def on_insert(self, content):
        self.order.append(content)
        self.touch(content, 1)

    def decide(self, contents):
        parts = []
        for at in range(len(contents)):
            self.now += 1
            admitted, evicted, _ = super().decide(contents[at : at + 1])
            parts.append((admitted, evicted, np.full(len(evicted), at)))
        return simulator.Decisions(
            *(np.concatenate([p[i] for p in parts] or [[]]) for i in range(3))
        )

    def evict(self):
        future = self.view.future[self.now :].tolist()
        keys = {
            "fifo": self.order.index,
            "lru": self.last.get,
            "lfu": lambda c: (self.uses[c], self.last[c]),
            "belady": lambda c: (-future.index(c) if c in future else -np.inf, self.last[c]),
        }
        victim = min(self.order, key=keys[self.rule]) if self.rule in keys else self.sweep()
        self.order.remove(victim)
        return victim

    def sweep(self):
        at = self.order.index(self.hand) if self.hand is not None and self.rule == "sieve" else 0
        while self.uses[self.order[at]] > 1:
            self.uses[self.order[at]] = 1
            if self.rule == "clock":
                self.order.append(self.order.pop(0))
            else:
                at = (at + 1) % len(self.order)
        self.hand = self.order[at + 1] if at + 1 < len(self.order) else None
        return self.order[at]


def hits(instance, policy):
    return play(instance, policy).record.hit.tolist()


def in_a_row(contents, sizes, capacity):
    return instance_of([(content, 1, 1) for content in contents], sizes, capacity)


@pytest.mark.parametrize("rule", ["fifo", "lru", "clock", "sieve", "lfu", "belady"])
@given(instance=instances(contents=12, requests=120))
def test_compiled_policy_equals_its_plain_statement(rule, instance):
    assert hits(instance, rule) == hits(instance, Plain(rule))


def arc_of_the_paper(contents, c):
    t1, t2, b1, b2, p, found = OrderedDict(), OrderedDict(), OrderedDict(), OrderedDict(), 0, []

    def make_room(in_b2):
        source, ghost = (t1, b1) if t1 and (len(t1) > p or (in_b2 and len(t1) == p)) else (t2, b2)
        ghost[source.popitem(last=False)[0]] = 1

    for x in contents:
        found.append(x in t1 or x in t2)
        if x in b1 or x in b2:
            p = (
                min(p + max(len(b2) / len(b1), 1), c)
                if x in b1
                else max(p - max(len(b1) / len(b2), 1), 0)
            )
            make_room(x in b2)
        elif not found[-1]:
            total = len(t1) + len(t2) + len(b1) + len(b2)
            if len(t1) == c:
                t1.popitem(last=False)
            elif total >= c:
                if len(t1) + len(b1) == c or total == 2 * c:
                    (b1 if len(t1) + len(b1) == c else b2).popitem(last=False)
                make_room(False)
            t1[x] = 1
            continue
        for queue in (t1, t2, b1, b2):
            queue.pop(x, None)
        t2[x] = 1
    return found


@given(st.integers(0, 2**32), st.integers(1, 8))
def test_arc_with_equal_sizes_is_the_papers(seed, capacity):
    contents = (np.random.default_rng(seed).zipf(1.3, 300) % 25).tolist()
    assert hits(in_a_row(contents, [1] * 25, capacity), "arc") == arc_of_the_paper(
        contents, capacity
    )


@pytest.mark.parametrize("policy", ["s3fifo", "wtinylfu", "arc", "sieve", "lfu"])
def test_a_scan_does_not_flush_the_favourites(policy):
    favourites = list(range(10))
    instance = in_a_row(favourites * 4 + list(range(10, 160)) + favourites, [1] * 160, 100)
    assert all(hits(instance, policy)[-10:]) and not any(hits(instance, "lru")[-10:])


@pytest.mark.parametrize("policy", EVICTION)
def test_a_content_larger_than_the_cache_evicts_nothing(policy):
    outcome = play(in_a_row([0, 1, 2, 2, 0, 1], [2, 3, 41], 40), policy)
    assert outcome.record.hit.tolist() == [False, False, False, False, True, True]
    assert outcome.total_cost == 10 * (2 + 3 + 82) + 5
    assert outcome.ledger.totals()["update_cost"] == 0


@pytest.mark.slow
def test_misses_equal_libcachesims(shared_traces):
    exact = {
        "lru": 93_716,
        "fifo": 93_763,
        "clock": 93_668,
        "sieve": 92_368,
        "lfu": 92_368,
        "s3fifo": 91_412,
        "belady": 82_481,
    }
    near = {"arc": 91_405, "gdsf": 90_274, "wtinylfu": 91_891, "random": 93_488}
    workload = {"path": shared_traces / "cloudphysics.oracleGeneral.bin.zst"}
    frame = simulator.run(
        {"workload": workload, "cache": {"capacity": "100 MB"}, "policies": [*exact, *near]}
    )
    misses = dict(zip(frame.policy, 113_872 - frame.hits, strict=True))
    assert misses == exact | {name: pytest.approx(count, abs=1138) for name, count in near.items()}


@pytest.mark.parametrize("capacity", [3000, 70_000, 10**6])
@pytest.mark.parametrize("policy", ["LRU", "FIFO", "Clock", "Sieve"])
def test_against_libcachesim_itself(policy, capacity):
    peer = pytest.importorskip("libcachesim")
    rng, records = np.random.default_rng(0), np.zeros(20_000, "<u4,<u8,<u4,<i8")
    records["f1"] = rng.zipf(1.2, len(records)) % 3000
    records["f2"] = rng.integers(1, 5000, 3000)[records["f1"]]
    records.tofile("t.oracleGeneral.bin")
    reader = peer.TraceReader("t.oracleGeneral.bin", peer.TraceType.ORACLE_GENERAL_TRACE)
    miss_ratio = getattr(peer, policy)(capacity, hashpower=14).process_trace(reader)[0]
    scenario = {"workload": {"path": "t.oracleGeneral.bin"}, "cache": {"capacity": capacity}}
    assert simulator.run(scenario | {"policies": [policy]}).hits[0] == round(
        (1 - miss_ratio) * len(records)
    )


def test_a_policy_that_admits_nothing_gets_a_note():
    workload = {"users": 30, "contents": 15, "size_min": 5}
    scenario = {"workload": workload, "cache": {"capacity": 20}, "policies": ["s3fifo", "lru"]}
    refusing, lru = simulator.run(scenario).note
    assert "admitted nothing" in refusing and not isinstance(lru, str)
