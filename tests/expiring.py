"""Instances whose contents expire, and their optimum by brute force."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from hypothesis import strategies as st
from real_time import cost_of, decision_moments, subsets, timed_rows

from simulator.model.freshness import Freshness

PLAIN = [Freshness(), Freshness(keep=0)]
ANY_RULES = [
    *PLAIN,
    Freshness(grace=2),
    Freshness(grace=3, keep=1),
    Freshness(revalidate=True),
    Freshness(grace=1, keep=2, revalidate=True),
]


def with_lifetimes(instance, lifetimes, **rules):
    lifetimes = np.full(len(instance.sizes), lifetimes, float)
    return replace(instance, _lifetimes=lifetimes, _freshness=Freshness(**rules))


@st.composite
def expiring(draw, instances, rules=ANY_RULES, lifetimes=(0, 1, 2, 3, 4, 5, 8, math.inf)):
    instance, rng = draw(instances), np.random.default_rng(draw(st.integers(0, 2**32)))
    chosen = rng.choice(lifetimes, len(instance.sizes))
    return with_lifetimes(instance, chosen, **draw(st.sampled_from(rules))._asdict())


def optimum(instance, on_arrival=False):
    """The least cost over all decisions to fetch, renew and keep, at every moment that matters.

    With `on_arrival` nobody waits, and only a content that has just been requested is fetched.
    """
    rows, sizes, lifetimes = timed_rows(instance), instance.sizes.tolist(), instance._lifetimes
    rules, counted_from = instance._freshness, instance.warmup_slots * instance.slot_length
    latest, moments = decision_moments(rows, counted_from, on_arrival)

    @cache
    def rest(at, copies, waiting):
        """`copies` has each held content with the time at which it goes stale."""
        if at == len(moments):
            return 0
        now, turn = moments[at]
        held = {one: stale for one, stale in copies if now < stale + rules.grace + rules.keep}
        if turn < len(rows) and now >= held.get(rows[turn][0], -1):
            waiting |= {turn}
        # A hit on a stale copy starts a fetch at once.
        forced = {
            rows[each][0]
            for each in waiting
            if latest[each] == moments[at]
            or (each == turn and now < held.get(rows[each][0], -math.inf) + rules.grace)
        }
        free = {rows[each][0] for each in waiting if rows[each][1] < counted_from}
        free |= set(held) if rules.revalidate else set()
        optional = set() if on_arrival else set(range(len(sizes))) - forced
        costs = []
        for chosen in subsets({one for one in optional if held.get(one) != math.inf}):
            fetched = chosen | forced
            paid = sum(sizes[content] for content in fetched - free) * (now >= counted_from)
            left = frozenset(each for each in waiting if rows[each][0] not in fetched)
            offered = held | {content: now + lifetimes[content] for content in fetched}
            costs += [
                paid + rest(at + 1, kept, left)
                for kept in subsets(offered.items())
                if sum(sizes[content] for content, _ in kept) <= instance.capacity
            ]
        return min(costs)

    return cost_of(instance, rest(0, frozenset(), frozenset()))
