import gc
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import Fixed, held_sets, instance_of, instances, make, play, recount, rows_of, slow

from policies import BUILT_IN
from simulator import (
    Costs,
    Decisions,
    EvictionPolicy,
    Plan,
    Planner,
    PolicyError,
    Schedule,
    SlotPolicy,
)
from simulator.testing import check_policy

THREE = instance_of([(0, 1, 2), (1, 2, 2), (2, 2, 3)], [4, 4, 4], capacity=8)
ONLINE = [
    name
    for name, policy in ((name, make(name)) for name in BUILT_IN)
    if not (isinstance(policy, Planner) or getattr(policy, "clairvoyant", False))
]


class Scripted(SlotPolicy):
    def __init__(self, answer):
        self.answer, self.views = answer, []

    def update(self, view):
        self.views.append(view)
        return self.answer(view)


def at_random(view):
    order = view.rng.permutation(len(view.sizes))[: view.rng.integers(len(view.sizes) + 1)]
    return order[np.cumsum(view.sizes[order]) <= view.capacity]


@given(instances(contents=6, slots=7, requests=40))
def test_ledger_equals_a_recount_and_a_replay(instance):
    outcome = play(instance, Scripted(at_random))
    held, ledger = held_sets(outcome), outcome.ledger
    expected = recount(instance, held)
    assert {key: ledger.totals()[key] for key in expected} == expected
    assert {
        key: sum(values) for key, values in ledger.by_slot().items()
    }.items() <= expected.items()
    schedule = Schedule.from_slots(map(sorted, held))
    assert (
        instance.cost(schedule)
        == play(instance, Fixed(Plan(schedule))).total_cost
        == expected["total_cost"]
    )


def test_costs_are_exact_beyond_64_bits():
    size = 2**58 + 1
    instance = instance_of([(0, 1, 1)] * 3, [size], size, costs=Costs(1000, 1))
    assert play(instance, "none").total_cost == 3000 * size
    assert play(instance, "pbc").total_cost == 3 * size + 999 * size


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 6), st.integers(0, 3))))
def test_schedule_joins_stays_that_touch(stays):
    table = np.zeros((4, 9), bool)
    for content, first, extra in stays:
        table[content, first - 1 : first + extra] = True
    content, first, extra = np.array(stays, int).reshape(-1, 3).T
    joined, expected = Schedule(content, first, first + extra), Schedule.from_matrix(table)
    assert {k: v.tolist() for k, v in vars(joined).items()} == {
        k: v.tolist() for k, v in vars(expected).items()
    }
    assert len(joined.content) == (np.diff(table.astype(int), prepend=0) == 1).sum()


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([0, 1, 2], "take 12, but the capacity is 8"),
        ([3], "index 3 is not a content"),
        ([-1], "index -1 is not a content"),
        ([1, 1], "content 1 is chosen twice"),
        ([0.5], "integer content indices"),
        ([True], "integer content indices"),
        ([[0]], "integer content indices"),
        (None, "returned None"),
    ],
)
def test_a_bad_decision_names_its_slot(answer, message):
    with pytest.raises(PolicyError, match=f"slot 2: .*{message}"):
        play(THREE, Scripted(lambda view: answer if view.slot == 2 else []))


@pytest.mark.parametrize(
    "answer", [[0, 2], {0, 2}, (2, 0), np.uint8([0, 2]), np.array([True, False, True])]
)
def test_a_decision_may_take_any_usual_form(answer):
    assert held_sets(play(THREE, Scripted(lambda _: answer))) == [{0, 2}] * 3


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (Plan(Schedule([0, 1, 2], [1, 1, 3], [3, 3, 3])), "slot 3: .*capacity"),
        (Plan(Schedule([7], [1], [1])), "index 7"),
        (Plan(Schedule([0], [1], [4])), "reaches slot 4"),
        (Plan(Schedule(), cost=1), "claims a cost of 1, but it costs 120"),
        (Plan(Schedule(), lower_bound=121), "claims a lower bound"),
        (Schedule(), "Return Plan"),
    ],
)
def test_a_bad_plan_is_refused(plan, message):
    with pytest.raises(PolicyError, match=message):
        play(THREE, Fixed(plan))


@pytest.mark.parametrize(
    ("decisions", "message"),
    [
        (([1, 1, 0], [], []), "already cached"),
        (([1, 0, 1], [], []), "over its capacity"),
        (([0, 0, 0], [1], [0]), "not cached"),
        (([1, 0, 0], [0], [5]), "out of order"),
        (([1], [], []), "one `admitted` per request"),
    ],
)
def test_the_engine_checks_eviction_decisions(decisions, message):
    class Batch(EvictionPolicy):
        def decide(self, contents):
            return Decisions(*(np.array(column, int) for column in decisions))

    with pytest.raises(PolicyError, match=f"slot 1: .*{message}"):
        play(instance_of([(0, 1, 1), (0, 1, 1), (1, 1, 1)], [3, 3], 4), Batch())


@given(instances(slots=6), st.integers(0, 7))
def test_a_view_shows_exactly_what_the_lookahead_allows(instance, lookahead):
    policy = Scripted(at_random)
    held, shown = held_sets(play(instance, policy, lookahead)), []
    for view in policy.views:
        visible = [row for row in rows_of(instance) if row[1] < view.slot + lookahead]
        unserved = [
            (f, o, d)
            for f, o, d in visible
            if d >= view.slot and not any(f in h for h in held[o - 1 : view.slot - 1])
        ]
        shown += rows_of(replace(instance, requests=view.arrivals))
        assert rows_of(replace(instance, requests=view.pending)) == unserved
        assert shown == visible


def test_a_view_is_read_only_and_leads_to_no_other_request():
    policy = Scripted(lambda _: [])
    play(THREE, policy)
    view = policy.views[0]
    with pytest.raises(FrozenInstanceError):
        view.capacity = 99
    columns = [*vars(view.pending).values(), *vars(view.arrivals).values()]
    columns = [column for column in columns if column is not None]
    assert not any(array.flags.writeable for array in [view.sizes, view.cached, *columns])
    assert all(len(column) == 1 and not isinstance(column.base, np.ndarray) for column in columns)
    assert not any(found is THREE for found in gc.get_referents(*gc.get_referents(view)))


@pytest.mark.slow
@pytest.mark.parametrize("policy", ONLINE)
@pytest.mark.parametrize("lookahead", [0, 1, 3])
def test_requests_beyond_the_lookahead_change_no_earlier_decision(policy, lookahead):
    def instance(seed_of_future):
        rows = []
        for slot in range(1, 11):
            rng = np.random.default_rng([slot, seed_of_future if slot >= 5 + lookahead else 0])
            rows += [
                (rng.zipf(1.3) % 60, slot, slot + rng.integers(4))
                for _ in range(rng.integers(20, 40))
            ]
        return instance_of(rows, np.arange(60) % 5 + 1, 20, slots=10)

    one, other = (held_sets(play(instance(seed), policy, lookahead)) for seed in (1, 2))
    # An eviction policy's record is of the end of each slot, so it has seen that slot's requests.
    settled = 4 + min(lookahead, 1) if "eviction" in BUILT_IN[policy] else 5
    assert one[:settled] == other[:settled]
    assert policy == "none" or one != other


@pytest.mark.parametrize("policy", slow(BUILT_IN, but=["lru", "pbc", "rcga", "none"]))
def test_every_built_in_passes_the_edge_cases(policy):
    assert check_policy(policy) is None


def test_check_policy_catches_the_usual_mistakes():
    class Overfull(SlotPolicy):
        def update(self, view):
            return np.unique(view.pending.content)

    class NeedsRequests(SlotPolicy):
        def update(self, view):
            wanted = view.pending.content.max()
            return [wanted] if view.sizes[wanted] <= view.capacity else []

    class OwnDice(SlotPolicy):
        def update(self, view):
            return at_random(replace(view, rng=np.random.default_rng()))

    for policy, message in [
        (Overfull, "capacity"),
        (NeedsRequests, "ValueError"),
        (OwnDice, "two runs differ"),
    ]:
        with pytest.raises(AssertionError, match=message):
            check_policy(policy)


def test_slips_in_eviction_hooks_are_caught():
    class Forgetful(EvictionPolicy):
        def admit(self, content):
            pass

    class Misspelt(EvictionPolicy):
        def onhit(self, content):
            pass

    for policy, message in [(Forgetful, "returned None"), (Misspelt, "Did you mean 'on_hit'")]:
        with pytest.raises(AssertionError, match=message):
            check_policy(policy)


@given(instances(contents=6, slots=7, requests=20))
def test_a_stored_view_still_shows_what_its_slot_found_cached(instance):
    policy = Scripted(at_random)
    before = [set(), *held_sets(play(instance, policy))]
    for view, held in zip(policy.views, before, strict=False):
        assert view.held.tolist() == np.flatnonzero(view.cached).tolist() == sorted(held)
        assert len(view.cached) == len(instance.sizes) and not view.held.flags.writeable
        assert replace(view, cached=~view.cached).held.tolist() == [
            content for content in range(len(instance.sizes)) if content not in held
        ]


def test_a_policy_may_reuse_the_array_that_it_returned():
    answer = np.zeros(1, np.int64)

    def next_content(view):
        answer[0] = view.slot - 1
        return answer

    assert held_sets(play(THREE, Scripted(next_content))) == [{0}, {1}, {2}]
