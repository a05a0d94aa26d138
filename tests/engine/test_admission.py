"""Admission filters, in front of every kind of eviction policy."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, instance_of, instances, make

import simulator
from simulator import EvictionPolicy, InputError
from simulator.engine.simulate import simulate
from simulator.engine.terms import Admission, PolicySetup, Terms
from simulator.testing import check_policy


class Hooks(EvictionPolicy):
    """LRU."""

    def start(self):
        self.order = []

    def on_hit(self, content):
        self.order.remove(content)
        self.order.append(content)

    def on_insert(self, content):
        self.order.append(content)

    def evict(self):
        return self.order.pop(0)


class Decides(Hooks):
    def decide(self, contents):
        return super().decide(contents)


def hits(instance, policy, wait=False, rng=None, **admission):
    terms = Terms(wait=wait, admission=Admission(**admission) if admission else None)
    setup = PolicySetup(lambda: policy, terms)
    return simulate(instance, setup, rng or np.random.default_rng(0), "simpy").record.hit.tolist()


@given(instances(contents=8, requests=60), st.integers(0, 6), st.integers(1, 4))
def test_a_filtered_lru_equals_its_plain_statement(instance, max_size, min_requests):
    sizes, cache, seen, expected = instance.sizes.tolist(), [], Counter(), []
    for content in instance.requests.content.tolist():
        seen[content] += 1
        expected.append(content in cache)
        if sizes[content] <= min(max_size, instance.capacity) and seen[content] >= min_requests:
            cache = [c for c in cache if c != content] + [content]
            while sum(sizes[c] for c in cache) > instance.capacity:
                cache.pop(0)
    assert hits(instance, make("lru"), max_size=max_size, min_requests=min_requests) == expected


@given(instances(contents=8, requests=60), st.booleans())
def test_every_kind_of_policy_is_filtered_alike(instance, wait):
    found = [
        hits(instance, policy, wait, max_size=5, min_requests=2, chance=0.6)
        for policy in (make("lru"), Hooks(), Decides())
    ]
    assert found[0] == found[1] == found[2]


def test_requests_that_wait_together_all_count():
    instance = instance_of([(0, 1, 2), (0, 1, 2), (1, 1, 2), (0, 4, 4), (1, 4, 4)], [1, 1], 2)
    assert hits(instance, make("lru"), True, min_requests=2)[-2:] == [True, False]


@pytest.mark.parametrize("chance", [0, 0.1, 1])
def test_each_fetch_has_its_own_chance_and_the_policys_numbers_are_untouched(chance):
    instance = instance_of([(c, s, s) for s in (1, 2, 3) for c in range(5000)], [1] * 5000, 5000)
    rng = np.random.default_rng(3)
    shares = np.reshape(hits(instance, make("lru"), rng=rng, chance=chance), (3, -1)).mean(axis=1)
    assert shares == pytest.approx([0, chance, 1 - (1 - chance) ** 2], abs=0.02)
    assert rng.random() == np.random.default_rng(3).random()


def test_a_filter_is_swept():
    frame = simulator.run(
        {
            "workload": SMALL,
            "policies": ["lru", {"name": "lru", "label": "picky"}],
            "sweep": {"policies.picky.admission.max_size": [0, "1 MB"]},
        }
    )
    picky, plain = (frame[frame.policy == label].hits.tolist() for label in ("picky", "lru"))
    assert picky == [0, plain[1]] and plain[1] > 0
    check_policy(Hooks, admission={"chance": 0.5}, wait=True)


def test_an_option_of_that_name_stays_the_classs():
    class Own(Hooks):
        def __init__(self, admission):
            assert admission == "mine"

    policy = {"name": Own, "admission": "mine", "duecache": {"admission": {"chance": 0}}}
    frame = simulator.run({"workload": SMALL, "policies": [policy]})
    assert (frame.status[0], frame.hits[0]) == ("ok", 0)


@pytest.mark.parametrize(
    ("name", "admission", "message"),
    [
        ("pbc", {"chance": 0.5}, "only eviction policies"),
        ("lru", 2, "a filter is a table"),
        ("lru", {"chance": 2}, r"admission\.chance: 2 is not allowed"),
        ("lru", {"min_request": 2}, "min_requests"),
        ("lru", {"max_size": "big"}, r"admission\.max_size"),
    ],
)
def test_a_bad_filter_is_refused(name, admission, message):
    with pytest.raises(InputError, match=message):
        simulator.run({"workload": SMALL, "policies": [{"name": name, "admission": admission}]})
